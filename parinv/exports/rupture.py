"""The slip model, as FSP or SRF."""

from pathlib import Path

import numpy as np

from parinv.exports.earthquake import Earthquake, SlipModel
from parinv.exports.run import Run
from parinv.formats.fsp import write_fsp
from parinv.formats.srf import write_srf


def export_fsp(path: Path, run: Run, quake: Earthquake) -> None:
    slip = _slip_model(run, quake)
    bands = [each["band_hz"] for each in run.job.get("records", []) if "band_hz" in each]
    write_fsp(
        path,
        slip.ruptures,
        quake.segments,
        quake.frame,
        slip.medium,
        _mean_speed(quake, slip),
        (np.min(bands), np.max(bands)) if bands else None,
        slip.slip_rate,
        quake.moment,
        run.notes,
    )


def export_srf(path: Path, run: Run, quake: Earthquake) -> None:
    slip = _slip_model(run, quake)
    write_srf(
        path,
        slip.ruptures,
        quake.segments,
        slip.rigidities,
        quake.frame,
        slip.medium,
        slip.slip_rate,
        run.notes,
    )


def _slip_model(run: Run, quake: Earthquake) -> SlipModel:
    assert quake.slip is not None
    if not quake.slip.timed:
        run.notes.append(
            "The run has static offsets only, so it has no true timing: "
            "rupture times and rise times are placeholders."
        )
    return quake.slip


def _mean_speed(quake: Earthquake, slip: SlipModel) -> float:
    """Straight distance from the hypocentre over time, both weighted by slip; 0 without timing."""
    distance = time = 0.0
    for rupture, segment in zip(slip.ruptures, quake.segments, strict=True):
        away = np.linalg.norm(rupture.points.positions(segment) - [0, 0, quake.depth], axis=-1)
        distance += float(np.sum(rupture.slip * away))
        time += float(np.sum(rupture.slip * rupture.time))
    return distance / time if slip.timed and time > 0 else 0.0
