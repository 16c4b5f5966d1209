"""A table of static displacements."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.formats.table import read_table
from parinv.formats.text import Source
from parinv.greens.ray import FARTHEST_KM

MOST_SITES = 200_000
VALUES = ("east_m", "north_m", "up_m")
SIGMAS = ("sigma_east_m", "sigma_north_m", "sigma_up_m")


@dataclass(frozen=True)
class Offsets:
    """`values` and `sigmas` are [site, east or north or up], with NaN where there is none."""

    codes: list[str]
    latitudes: Array
    longitudes: Array
    receivers: Array  # [site, north or east or turn]
    values: Array
    sigmas: Array


def read_offsets(source: Source, frame: Frame) -> Offsets:
    table = read_table(source, ("code", "latitude", "longitude"), (*VALUES, *SIGMAS), MOST_SITES)
    swapped = "Are latitude and longitude swapped, or a sign lost?"
    latitudes = table.numbers("latitude", None, (-90, 90), swapped)
    longitudes = table.numbers("longitude", None, (-180, 360))
    receivers = np.array(
        [frame.to_local(*place) for place in zip(latitudes, longitudes, strict=True)]
    )
    distances, codes = np.hypot(*receivers[:, :2].T) / 1e3, table.texts("code")
    for row in np.flatnonzero(distances > FARTHEST_KM)[:1]:
        raise table.error(
            int(row),
            f"{codes[row]} is {distances[row]:.0f} km from the epicentre, past the range of flat "
            f"layers, {FARTHEST_KM:.0f} km. {swapped}",
        )
    values = [table.numbers(name, np.nan, (-100, 100), "Offsets are in metres.") for name in VALUES]
    sigmas = [table.numbers(name, np.nan, (0, np.inf)) for name in SIGMAS]
    return Offsets(
        codes, latitudes, longitudes, receivers, np.column_stack(values), np.column_stack(sigmas)
    )
