"""The source for simulation codes and catalogues: FSP, SRF, CMTSOLUTION and QuakeML."""

from pathlib import Path

import numpy as np

from parinv.earth.fault import Segment
from parinv.exports.earthquake import Earthquake, SlipModel
from parinv.exports.run import Run
from parinv.formats.fsp import SlipFile, write_fsp
from parinv.formats.moment_tensor import write_cmtsolution, write_quakeml
from parinv.formats.srf import write_srf
from parinv.sources.point_source import Patches, PointSource

_DATE = "%Y-%m-%d"
# Of a slip rate about its middle, in squared rise times.
_VARIANCES = {"boxcar": 1 / 12, "cosine": 1 / 12 - 1 / (2 * np.pi**2)}


def export_fsp(path: Path, run: Run, quake: Earthquake) -> None:
    slip = _slip_model(run, quake)
    bands = [each["band_hz"] for each in run.job.get("records", []) if "band_hz" in each]
    band = (np.min(bands), np.max(bands)) if bands else None
    write_fsp(path, _as_file(run, quake, slip), _mean_speed(quake, slip), band, quake.moment)


def export_srf(path: Path, run: Run, quake: Earthquake) -> None:
    slip = _slip_model(run, quake)
    write_srf(path, _as_file(run, quake, slip), slip.rigidities)


def _as_file(run: Run, quake: Earthquake, slip: SlipModel) -> SlipFile:
    return SlipFile(
        slip.ruptures, quake.segments, quake.frame, slip.medium, slip.slip_rate, run.notes
    )


def _slip_model(
    run: Run, quake: Earthquake, untimed: str = "rupture times and rise times are placeholders"
) -> SlipModel:
    assert quake.slip is not None
    if not quake.slip.timed:
        run.notes.append(f"The run has static offsets only, so it has no true timing: {untimed}.")
    return quake.slip


def _mean_speed(quake: Earthquake, slip: SlipModel) -> float:
    """Straight distance from the hypocentre over time, both weighted by slip; 0 without timing."""
    distance = time = 0.0
    for rupture, segment in zip(slip.ruptures, quake.segments, strict=True):
        away = np.linalg.norm(rupture.points.positions(segment) - [0, 0, quake.depth], axis=-1)
        distance += float(np.sum(rupture.slip * away))
        time += float(np.sum(rupture.slip * rupture.time))
    return distance / time if slip.timed and time > 0 else 0.0


def export_cmtsolution(path: Path, run: Run, quake: Earthquake) -> None:
    source, time = _point_source(run, quake), quake.origin(run, _DATE)
    write_cmtsolution(path, source, quake.frame, quake.depth, time)


def export_quakeml(path: Path, run: Run, quake: Earthquake) -> None:
    source, time = _point_source(run, quake), quake.origin(run, _DATE)
    write_quakeml(path, source, quake.frame, quake.depth, time, run.notes)


def _point_source(run: Run, quake: Earthquake) -> PointSource:
    assert quake.moment is not None
    if quake.slip:
        parts = _cells(quake.segments, _slip_model(run, quake, "time shift and duration are 0"))
    elif quake.line:
        parts = [_fronts(quake.segments[0], quake.line)]
    else:
        parts = [_whole(quake.segments[0], quake.moment)]
        run.notes.append(
            "Realizations differ, so the centroid is the fault's centre, "
            "and time shift and duration are 0."
        )
    source = PointSource.of(parts)
    if source.tensor_moment < 0.99 * source.summed_moment:
        run.notes.append(
            f"The cells differ in mechanism, so their summed tensor has a moment of "
            f"{source.tensor_moment:.3g} N m, where theirs sum to {source.summed_moment:.3g} N m."
        )
    return source


def _cells(segments: list[Segment], slip: SlipModel) -> list[Patches]:
    return [
        Patches(
            segment,
            own.points.positions(segment).reshape(-1, 3),
            np.ravel(own.slip * own.points.areas * rigidity[:, None]),
            own.rake.ravel(),
            slip.timed * np.ravel(own.time + own.rise_time / 2),
            slip.timed * _VARIANCES[slip.slip_rate] * own.rise_time.ravel() ** 2,
        )
        for segment, own, rigidity in zip(segments, slip.ruptures, slip.rigidities, strict=True)
    ]


def _fronts(segment: Segment, line: dict[str, float]) -> Patches:
    """The line's two branches, each of which gives out moment evenly as its front runs."""
    along, down = segment.hypocenter
    runs = np.array([segment.length - along, -along])
    speeds = 1e3 * line["vs_km_s"] * np.array([line["mach_along"], line["mach_against"]])
    durations = np.abs(runs) / speeds
    return Patches(
        segment,
        segment.position(along + runs / 2, down),
        line["moment_nm"] * np.abs(runs) / segment.length,
        np.full(2, segment.rake),
        durations / 2,
        _VARIANCES["boxcar"] * durations**2,
    )


def _whole(segment: Segment, moment: float) -> Patches:
    centre, zero = segment.position([segment.length / 2], segment.width / 2), np.zeros(1)
    return Patches(segment, centre, zero + moment, zero + segment.rake, zero, zero)
