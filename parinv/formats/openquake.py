"""Writing ground-motion fields, and their sites, as the OpenQuake engine imports them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import wrapped

_GRAVITY = 9.80665
SITE_DECIMALS = 5  # the engine rounds to these


def write_sites(path: Path, latitudes: Array, longitudes: Array) -> None:
    with path.open("w", encoding="ascii") as file:
        file.write("site_id,lon,lat\n")
        file.writelines(
            f"{n},{wrapped(longitude):.{SITE_DECIMALS}f},{latitude:.{SITE_DECIMALS}f}\n"
            for n, (latitude, longitude) in enumerate(zip(latitudes, longitudes, strict=True))
        )


def write_fields(path: Path, periods_s: Sequence[float], fields: Iterable[Array]) -> None:
    """Each field is [site, measure] in SI: PGA, PGV, then PSA. The file has g, and cm/s for PGV."""
    measures = ["PGA", "PGV", *(f"SA({float(period)})" for period in periods_s)]
    scales = np.array([100 if name == "PGV" else 1 / _GRAVITY for name in measures])
    row = "%d,%d" + ",%.5e" * len(measures) + "\n"
    with path.open("w", encoding="ascii") as file:
        file.write(",".join(["event_id", "site_id", *(f"gmv_{name}" for name in measures)]) + "\n")
        for event, field in enumerate(fields):
            file.writelines(
                row % (event, site, *values)
                for site, values in enumerate((field * scales).tolist())
            )
