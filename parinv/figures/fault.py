"""Fields on a fault's plane, seen from the hanging wall."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.figures import page
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture

STAR = {"marker": "*", "ms": 13, "mfc": "white", "mec": "black", "ls": "", "zorder": 5}


@contextmanager
def panels(
    path: Path, segment: Segment, count: int, columns: int = 1
) -> Iterator[tuple[Any, list[Any]]]:
    """A figure with `count` axes in the segment's proportions."""
    rows, shape = -(-count // columns), float(np.clip(segment.width / segment.length, 0.15, 3))
    width = min(6.5 if columns == 1 else 9.6 / columns, 4 / shape)
    size = columns * (width + 0.8) + 1.2, rows * (width * shape + 0.8)
    with page.figure(path, *size, layout="compressed") as figure:
        yield figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def draw_field(
    axes: Any,
    segment: Segment,
    points: Points,
    field: Array,
    low: float,
    high: float,
    colours: str = "magma_r",
) -> Any:
    """With the hypocentre as a star. Returns what a colour bar needs."""
    along, down = (
        np.append(0, np.cumsum(sizes)) / 1e3 for sizes in (points.lengths, points.widths)
    )
    image = axes.pcolorfast(along, down, field, vmin=low, vmax=high, cmap=colours)
    axes.plot(*np.divide(segment.hypocenter, 1e3), clip_on=False, **STAR)
    axes.set(xlim=(0, along[-1]), ylim=(down[-1], 0), aspect="equal")
    axes.set(xlabel=f"Along strike, toward {segment.strike:g}\u00b0 (km)", ylabel="Down dip (km)")
    return image


def draw_fronts(axes: Any, rupture: Rupture) -> None:
    points = rupture.points
    if min(points.shape) > 1 and np.ptp(rupture.time) > 0:
        place = points.along / 1e3, points.down / 1e3
        fronts = axes.contour(*place, rupture.time, 10, colors="#2b8cbe", linewidths=0.8)
        axes.clabel(fronts, fmt="%g", fontsize=8)
