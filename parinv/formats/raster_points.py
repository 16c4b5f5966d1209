"""A map as a table of points, such as OpenQuake's site model or GMT's XYZ."""

import re
from dataclasses import replace

import numpy as np

from parinv.arrays import Array, Names
from parinv.errors import InputError
from parinv.formats.table import Table, read_table
from parinv.formats.table_text import find_header, plain_name
from parinv.formats.text import Source, parse_number

MOST_POINTS = 5_000_000
_PLACE = ("longitude", "latitude")
_AXES = {"longitude": ("x",), "latitude": ("y",)}
_NO_DATA = -999.0  # OpenQuake's mark; GDAL's are lower
_LEAST_REACH = 10 / 6.371e6  # 10 m, for the rounding of coordinates


def sample_points(
    source: Source, text: str, latitudes: Array, longitudes: Array, names: Names
) -> Array:
    if text.count("\n") > MOST_POINTS + 1000:
        raise source.error(f"more than {MOST_POINTS:,} rows, which is the limit. Crop it.")
    table, name = _table(source, text, names), names[0]
    hint = "Places must be in degrees, and without a header the longitude comes first."
    east = table.numbers("longitude", within=(-360, 360), hint=hint)
    north = table.numbers("latitude", within=(-90, 90), hint=hint)
    table.columns[name] = ["" if c.lower() in ("nan", "-nan") else c for c in table.columns[name]]
    values = table.numbers(name, np.nan)
    if (marked := values <= _NO_DATA).any():
        source.note(f"values of {_NO_DATA:g} or less are taken for no-data.")
        values[marked] = np.nan

    # A global grid has both 0 and 360, which need not agree, so only the same numbers count.
    _, first, same = np.unique(east + 1j * north, return_index=True, return_inverse=True)
    for row in np.flatnonzero(~np.isclose(values, values[first[same]], equal_nan=True))[:1]:
        line = table.lines[first[same[row]]]
        raise table.error(row, f"line {line} gives this place another {name}. Remove one.")
    nearest = _nearest(_on_sphere(north[first], east[first]), _on_sphere(latitudes, longitudes))
    return np.where(nearest >= 0, values[first[nearest]], np.nan)


def _table(source: Source, text: str, names: Names) -> Table:
    columns, top = [*_PLACE, names[0]], text[:1_000_000].split("\n")[:200]
    try:
        header = find_header(source, top, _PLACE, (), _AXES)[2]
    except InputError:
        if not (row := _first_xyz(top)):
            raise source.error(
                "this is no ESRI ASCII grid, GeoTIFF or netCDF grid, nor a table with a header of "
                f"{', '.join(columns)} or with just those three columns."
            ) from None
        source.note(f"it has no header, so its columns are taken for {', '.join(columns)}.")
        if re.search(r"\d,\d", " ".join(row)) and not re.search(r"\d\.\d", text):
            # No header shows that these commas part nothing.
            source = replace(source, data=text.replace(",", ".").encode())
        return read_table(source, columns, (), MOST_POINTS, header=columns)
    spellings = list(map(plain_name, names))
    if len(list(filter(None, header))) == 3:  # among more columns, z may be a height
        spellings += ["z", "value"]
    return read_table(source, columns, (), MOST_POINTS, {**_AXES, names[0]: spellings})


def _first_xyz(lines: list[str]) -> list[str]:
    """The first row of three cells. Nothing under unknown names, whose order may be another."""
    for line in lines:
        if line.lstrip(' \t"').startswith(("#", "%", "//")):
            continue
        for parting in (r'[\s;|"]+', r'[\s,;|"]+'):
            words = list(filter(None, re.split(parting, line)))
            if len(words) == 3:
                numbers = [parse_number(word.rstrip(","), decimal_comma=True) for word in words]
                return [] if None in numbers[:2] else words
    return []


def _on_sphere(latitudes: Array, longitudes: Array) -> Array:
    north, east = np.radians(latitudes), np.radians(longitudes)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _nearest(points: Array, places: Array) -> Array:
    """Each place's point, or -1 if that is farther than the points there are from each other."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    distances, nearest = tree.query(places)
    used, which = np.unique(nearest, return_inverse=True)
    # The third neighbour spans a grid's longer side. The median over nine points follows a
    # density that varies, yet gives a stray point no great reach.
    around = tree.query(points[used], list(range(1, min(9, len(points)) + 1)))[1]
    spacings = tree.query(points[around], [4 if len(points) >= 9 else min(2, len(points))])[0]
    reach = np.maximum(1.001 * np.median(spacings[..., 0], axis=1), _LEAST_REACH)
    return np.where(distances <= reach[which], nearest, -1)
