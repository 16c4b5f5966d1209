"""Where on Earth a GeoTIFF's cells are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.formats.raster_cells import TO_DEGREES, cells_along, check_degrees, even_edges
from parinv.formats.text import Source

_PIXEL_SCALE, _TIEPOINT, _MATRIX, _KEYS = 33550, 33922, 34264, 34735
_MODEL, _RASTER_TYPE, _GEOGRAPHIC, _MERIDIAN, _ANGLE_UNIT = 1024, 1025, 2048, 2051, 2054
_PROJECTED, _LENGTH_UNIT = 3072, 3076
_USER_DEFINED, _WGS84, _GREENWICH, _DEGREES = 32767, 4326, 8901, (9102, 9122)


def tiff_cells(
    source: Source,
    tags: Mapping[int, Any],
    shape: tuple[int, int],
    latitudes: Array,
    longitudes: Array,
) -> tuple[Array, Array]:
    """Each place's row and column, or -1."""
    entries = np.array(tags.get(_KEYS, ()), int).reshape(-1, 4)[1:].tolist()
    keys = {key: value for key, elsewhere, _, value in entries if not elsewhere}
    y_edges, x_edges = _edges(source, tags, shape, keys.get(_RASTER_TYPE) == 2)
    if keys.get(_MODEL) == 1 or _PROJECTED in keys:
        code = keys.get(_PROJECTED, _USER_DEFINED)
        x, y = _transformed(source, code, keys.get(_LENGTH_UNIT), latitudes, longitudes)
        return cells_along(y_edges, y), cells_along(x_edges, x)
    if keys.get(_MODEL, 2) != 2:
        raise source.error(f"its coordinates are neither geographic nor EPSG's. {TO_DEGREES}")
    if (
        keys.get(_ANGLE_UNIT, _DEGREES[0]) not in _DEGREES
        or keys.get(_MERIDIAN, _GREENWICH) != _GREENWICH
    ):
        raise source.error(f"its longitudes are not degrees from Greenwich. {TO_DEGREES}")
    check_degrees(source, y_edges, x_edges)
    if _MODEL not in keys and _GEOGRAPHIC not in keys:
        source.note("it names no coordinate system, so it is taken to be in degrees.")
    if keys.get(_GEOGRAPHIC, _WGS84) not in (_WGS84, _USER_DEFINED):
        longitudes, latitudes = _transformed(source, keys[_GEOGRAPHIC], None, latitudes, longitudes)
    return cells_along(y_edges, latitudes), cells_along(x_edges, longitudes, 360)


def _edges(
    source: Source, tags: Mapping[int, Any], shape: tuple[int, int], pixel_is_point: bool
) -> tuple[Array, Array]:
    if len(tags.get(_TIEPOINT, ())) == 6 and _PIXEL_SCALE in tags:
        column, row, _, x, y, _ = tags[_TIEPOINT]
        dx, dy = tags[_PIXEL_SCALE][0], -tags[_PIXEL_SCALE][1]
        if dy > 0:  # GDAL reads this as north-up, against the standard
            raise source.error(f"its pixel scale is negative, which is ambiguous. {TO_DEGREES}")
        x, y = x - column * dx, y - row * dy
    elif _MATRIX in tags:
        dx, x_by_row, _, x, y_by_column, dy, _, y = tags[_MATRIX][:8]
        if x_by_row or y_by_column:
            raise source.error(f"its grid is rotated. {TO_DEGREES}")
    elif _TIEPOINT in tags:
        raise source.error(f"it is placed by control points, not a pixel scale. {TO_DEGREES}")
    else:
        raise source.error(
            "this TIFF does not say where it lies, and a world file (.tfw) is not read. "
            "Make a GeoTIFF of it with gdal_translate."
        )
    if pixel_is_point:
        x, y = x - dx / 2, y - dy / 2
    return even_edges(source, y, dy, shape[0]), even_edges(source, x, dx, shape[1])


def _transformed(
    source: Source, code: int, length_unit: int | None, latitudes: Array, longitudes: Array
) -> tuple[Array, Array]:
    """x and y in an EPSG system."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    if code == _USER_DEFINED:
        raise source.error(f"its projection is user-defined, without an EPSG code. {TO_DEGREES}")
    try:
        system = CRS.from_epsg(code)
        transformer = Transformer.from_crs(_WGS84, system, always_xy=True)
    except ProjError:
        raise source.error(f"its system, EPSG:{code}, is unknown. {TO_DEGREES}") from None
    unit = system.axis_info[0]
    units = _DEGREES if system.is_geographic else (length_unit or int(unit.unit_code),)
    if int(unit.unit_code) not in units:
        raise source.error(f"it is in EPSG:{code} with an unusual unit. {TO_DEGREES}")
    # Lists, because pyproj takes an array of one place for a number.
    x, y = transformer.transform(((longitudes + 180) % 360 - 180).tolist(), latitudes.tolist())
    return np.array(x), np.array(y)
