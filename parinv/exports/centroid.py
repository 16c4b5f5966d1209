"""The source as one moment tensor, in CMTSOLUTION or QuakeML."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from parinv.earth.fault import Segment
from parinv.exports.earthquake import Earthquake, SlipModel
from parinv.exports.run import Run
from parinv.formats.moment_tensor import write_cmtsolution, write_quakeml
from parinv.sources.point_source import Patches, PointSource

_NO_TIME = datetime(1970, 1, 1, tzinfo=UTC)
# Of a slip rate about its middle, in squared rise times.
_VARIANCES = {"boxcar": 1 / 12, "cosine": 1 / 12 - 1 / (2 * np.pi**2)}


def export_cmtsolution(path: Path, run: Run, quake: Earthquake) -> None:
    write_cmtsolution(path, _point_source(run, quake), quake.frame, quake.depth, _time(run, quake))


def export_quakeml(path: Path, run: Run, quake: Earthquake) -> None:
    source, time = _point_source(run, quake), _time(run, quake)
    write_quakeml(path, source, quake.frame, quake.depth, time, run.notes)


def _time(run: Run, quake: Earthquake) -> datetime:
    if quake.time is None:
        run.notes.append(f"The job gives no origin time, so {_NO_TIME:%Y-%m-%d} stands for it.")
    return quake.time or _NO_TIME


def _point_source(run: Run, quake: Earthquake) -> PointSource:
    assert quake.moment is not None
    if quake.slip:
        parts = _cells(quake.segments, quake.slip)
        if not quake.slip.timed:
            run.notes.append(
                "The run has static offsets only, so it has no true timing: "
                "time shift and duration are 0."
            )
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
