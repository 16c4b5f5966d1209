"""The columns that place a table's rows: latitude and longitude, or local x and y."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import FLAT_KM, Frame
from parinv.errors import InputError
from parinv.formats.table import Table
from parinv.formats.table_text import find_header, match_columns, plain_name
from parinv.formats.text import Source

GEOGRAPHIC, LOCAL = ("latitude", "longitude"), ("x_km", "y_km")
SWAPPED = "Are latitude and longitude swapped, or a sign lost?"
NO_ORIGIN = "needs the epicentre's x_km and y_km under [event]; they are 0 if it is the origin."


def place_columns(source: Source, header: Sequence[str] = ()) -> tuple[str, str]:
    """Local ones only if the table, or the `header` given for it, has no geographic ones."""
    lines = source.text().split("\n", 1000)[:1000]

    def has(*names: str) -> bool:
        if header:
            return len(match_columns(list(map(plain_name, header)), names, {})) == len(names)
        with suppress(InputError):
            return bool(find_header(source, lines, names, (), {}))
        return False

    return LOCAL if not has(*GEOGRAPHIC) and any(map(has, LOCAL)) else GEOGRAPHIC


def local_places(table: Table) -> Array | None:
    """[row, x or y] in km, if that is how the table gives them."""
    return np.column_stack(list(map(table.numbers, LOCAL))) if "x_km" in table.columns else None


def read_places(table: Table, frame: Frame | None) -> tuple[Array, Array]:
    """Latitudes and longitudes. Without a frame, those of local places are NaN."""
    if (local := local_places(table)) is None:
        latitudes = table.numbers("latitude", None, (-90, 90), SWAPPED)
        return latitudes, table.numbers("longitude", None, (-180, 360))
    if frame is None:
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    if frame.xy_km is None:
        raise table.source.error(f"a table in x and y {NO_ORIGIN}")
    north, east = frame.from_xy(*local.T)
    distances = np.hypot(north, east) / 1e3
    for row in np.flatnonzero(distances >= FLAT_KM)[:1]:
        raise table.error(
            int(row),
            f"this place is {distances[row]:.6g} km from the epicentre, past the {FLAT_KM:.0f} km "
            "of local coordinates. Are x and y in km, and from the same origin as the event's?",
        )
    return frame.to_geographic(north, east)


def far_hint(frame: Frame) -> str:
    """For a latitude and longitude that lie too far from the epicentre."""
    if frame.xy_km and not (frame.latitude or frame.longitude):
        return "[event] has only x and y: add its latitude and longitude, or give all in x and y."
    return SWAPPED
