"""Which cell of a raster holds a place, and reading only the blocks that have such cells."""

from collections.abc import Callable

import numpy as np

from parinv.arrays import Array
from parinv.formats.text import Source

MOST_SIDE = 2_000_000  # cells; the globe at one arc second is 1,296,000 wide
MOST_BLOCK_BYTES = 2**29
TO_DEGREES = "Reproject it with `gdalwarp -t_srs EPSG:4326`."
_SLACK = 1e-6  # of a cell, so that rounding does not decide for a place on an edge


def check_shape(source: Source, rows: float, columns: float) -> None:
    if not all(side >= 1 and side % 1 == 0 for side in (rows, columns)):
        raise source.error(f"its header gives {rows:g} rows of {columns:g} cells, which cannot be.")
    if max(rows, columns) > MOST_SIDE:
        raise source.error(f"it has more than {MOST_SIDE:,} cells a side, the limit. Crop it.")


def even_edges(source: Source, first: float, step: float, count: int) -> Array:
    edges = first + step * np.arange(count + 1.0)
    if not (np.isfinite(edges).all() and np.diff(edges).all()):
        raise source.error(f"its header gives cells of {step:g} from {first:g}, which cannot be.")
    return edges


def check_degrees(source: Source, y_edges: Array, x_edges: Array) -> None:
    """By the cells' centres, since a cell on a pole reaches beyond it."""
    y, x = ((edges[1:] + edges[:-1]) / 2 for edges in (y_edges, x_edges))
    if not (np.abs(y).max() <= 90.001 and np.abs(x).max() <= 540 and np.ptp(x) <= 361):
        raise source.error(
            f"its x runs from {x_edges.min():.8g} to {x_edges.max():.8g} and its y from "
            f"{y_edges.min():.8g} to {y_edges.max():.8g}, which cannot be degrees of longitude "
            f"and latitude. {TO_DEGREES}"
        )


def cells_along(edges: Array, places: Array, period: float | None = None) -> Array:
    """Indices, or -1 outside. An edge between two cells belongs to the one east or north."""
    count, falling = len(edges) - 1, edges[0] > edges[-1]
    rising = edges[::-1] if falling else edges
    slack = _SLACK * np.diff(rising).min()
    places = places + slack
    if period:
        places = rising[0] + (places - rising[0]) % period
    index = np.minimum(np.searchsorted(rising, places, side="right") - 1, count - 1)
    inside = (places >= rising[0]) & (places <= rising[-1] + 2 * slack)
    return np.where(inside, count - 1 - index if falling else index, -1)


def gather(
    rows: Array, columns: Array, block: tuple[int, int], read: Callable[[Array, Array], Array]
) -> Array:
    """The cells' values. `read` gets the rows and columns of those in one block at a time."""
    values = np.full(len(rows), np.nan)
    inside = np.flatnonzero((rows >= 0) & (columns >= 0))
    blocks = rows[inside] // block[0] * MOST_SIDE + columns[inside] // block[1]
    order = np.argsort(blocks)
    for own in np.split(inside[order], np.flatnonzero(np.diff(blocks[order])) + 1):
        if len(own):
            values[own] = read(rows[own], columns[own])
    return values


def blanked(values: Array, no_data: float, rounded: bool) -> Array:
    """A `rounded` mark may differ from its cells in the digits that a float32 lacks."""
    return np.where(np.isclose(values, no_data, rtol=2e-6 * rounded, atol=0), np.nan, values)
