"""GMT's and COARDS's grids: netCDF-4 through h5py, and classic netCDF through SciPy."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from parinv.arrays import Array, Names
from parinv.errors import InputError
from parinv.formats.raster_cells import (
    MOST_BLOCK_BYTES,
    TO_DEGREES,
    blanked,
    cells_along,
    check_degrees,
    check_shape,
    gather,
)
from parinv.formats.table_text import plain_name
from parinv.formats.text import Source, shown

Variables = Mapping[str, Any]
MARKS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
_AXES = {"latitude": ("lat", "latitude", "y"), "longitude": ("lon", "longitude", "long", "x")}
_UNNAMED = ("z", "band1")  # as GMT and GDAL call any quantity
_LENGTHS = ("m", "km", "meter", "meters", "metre", "metres", "ft", "feet")
_UNWRITTEN = {"f4": 9.96921e36, "f8": 9.96921e36, "i2": -32767, "i4": -2147483647, "u2": 65535}
_WINDOW = (1024, 1024)


def sample_netcdf(source: Source, latitudes: Array, longitudes: Array, names: Names) -> Array:
    import h5py
    from scipy.io import netcdf_file

    stream = io.BytesIO(source.data)
    try:
        if source.data.startswith(b"CDF"):
            with netcdf_file(stream, mmap=False) as file:
                return _sample(source, file.variables, latitudes, longitudes, names)
        with h5py.File(stream, "r") as file:
            # Links and external storage would lead to other files.
            own = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            arrays = {n: file[n] for n in own if isinstance(file[n], h5py.Dataset)}
            held = {n: each for n, each in arrays.items() if not (each.external or each.is_virtual)}
            return _sample(source, held, latitudes, longitudes, names)
    except InputError:
        raise
    except Exception as error:  # both libraries fail in many ways
        raise source.error(
            f"this netCDF file cannot be read ({shown(str(error))}). If it is cut or damaged, "
            "get it again; if not, rewrite it with `gmt grdconvert`."
        ) from None


def _sample(
    source: Source, variables: Variables, latitudes: Array, longitudes: Array, names: Names
) -> Array:
    name = _grid_name(source, variables, names)
    grid = variables[name]
    check_shape(source, *grid.shape[-2:])
    y, x = (_axis_name(source, variables, axis) for axis in _AXES)
    shape = (variables[y].shape[0], variables[x].shape[0])
    order = _dimensions(grid, (y, x), shape)
    turned = order == (x, y)
    if set(order) != {y, x} or grid.shape[-2:] != (shape[::-1] if turned else shape):
        raise source.error(f"its variable {shown(name)} does not lie on {y} and {x}.")
    if math.prod(getattr(grid, "chunks", None) or ()) * 8 > MOST_BLOCK_BYTES:
        raise source.error("its chunks are too large. Rewrite it with `gmt grdconvert`.")
    y_edges, x_edges = (_edges(source, axis, variables[axis], axis == x) for axis in (y, x))
    check_degrees(source, y_edges, x_edges)
    cells = [cells_along(y_edges, latitudes), cells_along(x_edges, longitudes, 360)]

    def read(rows: Array, columns: Array) -> Array:
        window = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
        block = grid[(0,) * (len(grid.shape) - 2) + window]
        return _unpacked(grid, block[rows - rows.min(), columns - columns.min()])

    unit = plain_name(_attribute(grid, "units", ""))
    if unit.split("_")[0] in _LENGTHS and unit.startswith("km") != ("_km" in names[0]):
        source.note(f"its unit is {shown(unit)}, but its values are taken for {names[0]}.")
    return gather(cells[turned], cells[not turned], _WINDOW, read)


def _grid_name(source: Source, variables: Variables, names: Names) -> str:
    if "x_range" in variables:
        raise source.error("this is GMT 3's old grid format. Rewrite it with `gmt grdconvert`.")
    grids = {plain_name(n): n for n, each in variables.items() if len(each.shape or ()) >= 2}
    name = next((grids[n] for n in map(plain_name, names) if n in grids), None)
    if name is None:
        if len(grids) != 1:
            has = ", ".join(map(shown, list(grids.values())[:10])) or "none"
            raise source.error(f"it has no grid named {' or '.join(names)}. Its grids: {has}.")
        (name,) = grids.values()
        if plain_name(name) not in _UNNAMED:
            source.note(f"its only grid, {shown(name)}, is taken for {names[0]}.")
    if (layers := math.prod(variables[name].shape[:-2])) != 1:
        raise source.error(f"its variable {shown(name)} has {layers:,} layers. Extract one.")
    return name


def _axis_name(source: Source, variables: Variables, axis: str) -> str:
    lists = {name.lower(): name for name, each in variables.items() if len(each.shape or ()) == 1}
    for spelling in _AXES[axis]:
        if spelling in lists:
            return lists[spelling]
    raise source.error(f"it has no list of {axis}s named {' or '.join(_AXES[axis])}. {TO_DEGREES}")


def _dimensions(grid: Any, usual: tuple[str, str], shape: tuple[int, int]) -> tuple[str, ...]:
    if hasattr(grid, "dimensions"):
        return tuple(grid.dimensions[-2:])
    # HDF5 keeps their names where no checksum guards them, so ask only if the shape cannot tell.
    if shape[0] == shape[1] and "DIMENSION_LIST" in grid.attrs:
        return tuple(each[0].name.lstrip("/") for each in list(grid.dims)[-2:])
    return usual if grid.shape[-2:] == shape else usual[::-1]


def _edges(source: Source, name: str, variable: Any, is_longitude: bool) -> Array:
    """Coordinates are the cells' centres, in gridline and in pixel registration alike."""
    if (unit := plain_name(_attribute(variable, "units", ""))) in _LENGTHS:
        raise source.error(f"its {name} is in {unit}, not in degrees. {TO_DEGREES}")
    centres = _unpacked(variable, variable[:])
    if is_longitude and np.abs(centres).max() <= 360:
        centres = np.unwrap(centres, period=360)
    steps = np.diff(centres)
    if not (len(steps) and ((steps > 0).all() or (steps < 0).all())):
        raise source.error(f"its {name} must have two values or more, which rise or fall.")
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1] + steps[-1] / 2]


def _unpacked(variable: Any, stored: Array) -> Array:
    kind, values = stored.dtype.str[1:], stored.astype(float)
    fill = _attribute(variable, "_FillValue", _UNWRITTEN.get(kind, np.nan))
    for mark in (*np.ravel(fill), *np.ravel(_attribute(variable, "missing_value", ()))):
        values = blanked(values, float(mark), rounded=kind[0] == "f")
    if kind[0] == "i" and _attribute(variable, "_Unsigned", "") == "true":
        values %= 256.0**stored.itemsize
    scale, offset = _attribute(variable, "scale_factor", 1), _attribute(variable, "add_offset", 0)
    return values * np.asarray(scale, float).item() + np.asarray(offset, float).item()


def _attribute(variable: Any, name: str, default: Any) -> Any:
    value = variable.attrs.get(name) if hasattr(variable, "attrs") else vars(variable).get(name)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None or (isinstance(default, str) and not isinstance(value, str)):
        return default
    return value
