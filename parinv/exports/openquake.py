"""An ensemble's realizations, as OpenQuake's ground-motion fields."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from parinv.arrays import Array, Floats
from parinv.earth.coordinates import wrapped
from parinv.exports.run import Run
from parinv.formats.units import UNITS

_MEASURES = ("pga", "pgv", "psa")
_SITE_DECIMALS = 5  # the engine rounds to these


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
    places = np.column_stack([latitudes, longitudes % 360]).round(_SITE_DECIMALS)
    if twice := len(places) - len(np.unique(places, axis=0)):
        run.notes.append(f"{twice} site(s) lie on another, which OpenQuake may refuse.")
    _write_sites(path.with_stem(f"{path.stem}-sites"), latitudes, longitudes)
    _write_fields(path, settings["periods_s"], _fields(run))


def _fields(run: Run) -> Iterator[Array]:
    """One at a time, since all may not fit in memory."""
    if "realizations" not in run.arrays:  # the mean of `forward` is its one field
        yield np.column_stack([run.arrays["statistics"][name]["mean"][()] for name in _MEASURES])
        return
    measures = [run.arrays["realizations"][name] for name in _MEASURES]
    for number in range(len(measures[0])):
        yield np.column_stack([each[number] for each in measures])


def _write_sites(path: Path, latitudes: Array, longitudes: Array) -> None:
    with path.open("w", encoding="ascii") as file:
        file.write("site_id,lon,lat\n")
        file.writelines(
            f"{n},{wrapped(longitude):.{_SITE_DECIMALS}f},{latitude:.{_SITE_DECIMALS}f}\n"
            for n, (latitude, longitude) in enumerate(zip(latitudes, longitudes, strict=True))
        )


def _write_fields(path: Path, periods_s: Floats, fields: Iterable[Array]) -> None:
    """Each field is [site, measure] in SI: PGA, PGV, then PSA. The file has g, and cm/s for PGV."""
    measures = ["PGA", "PGV", *(f"SA({float(period)})" for period in periods_s)]
    scales = np.array([100 if name == "PGV" else 1 / UNITS["g"].factor for name in measures])
    row = "%d,%d" + ",%.5e" * len(measures) + "\n"
    with path.open("w", encoding="ascii") as file:
        file.write(",".join(["event_id", "site_id", *(f"gmv_{name}" for name in measures)]) + "\n")
        for event, field in enumerate(fields):
            file.writelines(
                row % (event, site, *values)
                for site, values in enumerate((field * scales).tolist())
            )
