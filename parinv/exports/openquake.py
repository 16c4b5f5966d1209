"""An ensemble's realizations, as OpenQuake's ground-motion fields."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.exports.run import Run
from parinv.formats.openquake import SITE_DECIMALS, write_fields, write_sites

_MEASURES = ("pga", "pgv", "psa")


def export_openquake(path: Path, run: Run) -> None:
    """The sites go beside it, with `-sites` after its name."""
    latitudes, longitudes = (run.arrays["sites"][name][()] for name in ("latitude", "longitude"))
    settings = run.job["ensemble"]
    if settings["horizontal"] == "larger":
        run.notes.append(
            "These are the larger of two horizontal components. If your fragility or "
            "vulnerability functions take a mean, run with another ensemble.horizontal."
        )
    if settings["periods_s"] and settings["damping"] != 0.05:
        run.notes.append(f"SA has a damping of {settings['damping']:g}; OpenQuake's has 0.05.")
    places = np.column_stack([latitudes, longitudes % 360]).round(SITE_DECIMALS)
    if twice := len(places) - len(np.unique(places, axis=0)):
        run.notes.append(f"{twice} site(s) lie on another, which OpenQuake may refuse.")
    write_sites(path.with_stem(f"{path.stem}-sites"), latitudes, longitudes)
    write_fields(path, settings["periods_s"], _fields(run))


def _fields(run: Run) -> Iterator[Array]:
    """One at a time, since all may not fit in memory."""
    if "realizations" not in run.arrays:  # the mean of `forward` is its one field
        yield np.column_stack([run.arrays["statistics"][name]["mean"][()] for name in _MEASURES])
        return
    measures = [run.arrays["realizations"][name] for name in _MEASURES]
    for number in range(len(measures[0])):
        yield np.column_stack([each[number] for each in measures])
