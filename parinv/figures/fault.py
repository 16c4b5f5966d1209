"""Fields on a fault's plane, seen from the hanging wall."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment
from parinv.figures import page
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture
from parinv.sources.subfaults import Fault

_MOST_COLUMNS, _MOST_STACKED, _MOST_ARROWS, _MOST_FRONTS = 4, 4, 30, 30
STAR = {"marker": "*", "ms": 10, "mfc": "white", "mec": "black", "ls": "", "zorder": 5}


@contextmanager
def panels(
    path: Path, segment: Segment, count: int, columns: int, alike: bool
) -> Iterator[tuple[Any, list[Any]]]:
    """A figure with `count` axes in the segment's proportions; `alike` if all show that one."""
    rows, shape = -(-count // columns), float(np.clip(segment.width / segment.length, 0.15, 3))
    width = min(6.5 if columns == 1 else 9.6 / columns, 4 / shape)
    if columns == 1 and page.is_column():
        width = min(width, 4.5)
    size = columns * (width + 0.8) + 1.2, rows * (width * shape + 0.8)
    with page.figure(path, *size, layout="compressed") as figure:
        yield figure, (axes := [figure.add_subplot(rows, columns, n + 1) for n in range(count)])
        figure.get_layout_engine().set(wspace=0.06)  # or neighbours' ticks meet
        if alike:
            _label_outer(axes, columns)


@contextmanager
def segment_rows(
    path: Path, segments: list[Segment], sets: int
) -> Iterator[tuple[Any, list[list[Any]]]]:
    """For each of `sets`, axes for every segment. Up to four stand side by side, to one scale."""
    count = len(segments)
    if count == 1 or count > _MOST_COLUMNS:
        first = segments[0]
        paired = sets > 1 and first.length < 2 * first.width and not page.is_column()
        threes = paired and sets in (3, 5, 6) and first.length < 1.5 * first.width
        columns = _MOST_COLUMNS if count > 1 else 1 + paired + threes
        with panels(path, first, sets * count, columns, count == 1) as (figure, axes):
            yield figure, [axes[n * count : (n + 1) * count] for n in range(sets)]
        return
    lengths = [segment.length for segment in segments]
    abreast = 1 + (sets > _MOST_STACKED and not page.is_column())
    lines, columns = -(-sets // abreast), abreast * count
    shape = max(segment.width for segment in segments) / sum(lengths) / abreast
    height = min(10 * shape, 3, max(9 / lines, 1.5))
    size = max(height / shape, 4) + 0.2 * columns + 1.6, lines * (height + 0.4) + 0.6
    with page.figure(path, *size, layout="compressed") as figure:
        ratios = [*lengths, sum(lengths) / 10, *lengths] if abreast > 1 else lengths  # with a gap
        grid = figure.add_gridspec(lines, len(ratios), width_ratios=ratios)
        places = (divmod(n, columns) for n in range(sets * count))
        axes = [figure.add_subplot(grid[line, n + n // count]) for line, n in places]
        yield figure, [axes[n * count : (n + 1) * count] for n in range(sets)]
        for each, (n, segment) in zip(axes, cycle(enumerate(segments, 1))):
            each.set_xlabel(f"Segment {n} (km)\nstrike {segment.strike % 360:.0f}\u00b0")
        _label_outer(axes, columns)


def _label_outer(axes: list[Any], columns: int) -> None:
    """Inner labels repeat the outer ones, and cost room and time."""
    for n, each in enumerate(axes):
        if n % columns:
            each.set_ylabel("")
            each.tick_params(labelleft=each.get_ylim() != axes[n - 1].get_ylim())
        if n + columns < len(axes) and each.get_xlim() == axes[n + columns].get_xlim():
            each.set_xlabel("")
            each.tick_params(labelbottom=False)


def draw_field(
    axes: Any,
    segment: Segment,
    points: Points,
    field: Array,
    low: float,
    high: float,
    colours: str | None = None,
    star: bool = True,
) -> Any:
    """With the hypocentre as a star. Returns what a colour bar needs."""
    along, down = (
        np.append(0, np.cumsum(sizes)) / 1e3 for sizes in (points.lengths, points.widths)
    )
    image = axes.pcolorfast(
        along, down, field, vmin=low, vmax=high, cmap=colours or page.slip_colours()
    )
    if star:
        axes.plot(*np.divide(segment.hypocenter, 1e3), clip_on=False, **STAR)
    axes.set(xlim=(0, along[-1]), ylim=(down[-1], 0), aspect="equal")
    axes.set(xlabel=f"Along strike {segment.strike % 360:.0f}\u00b0 (km)", ylabel="Down dip (km)")
    return image


def draw_row(
    row: list[Any], whole: Fault, field: Array, name: str, limits: Pair, colours: str | None = None
) -> Any:
    """One value a subfault, on each segment's axes."""
    for n, (axes, part) in enumerate(zip(row, whole.split(field), strict=True)):
        place = whole.segments[n], whole.grids[n]
        image = draw_field(axes, *place, part, *limits, colours, star=n == whole.first)
    name_row(row, name)
    return image


def name_row(row: list[Any], name: str) -> None:
    """Segments that stand side by side share one title, and are numbered under the figure."""
    if len(row) > _MOST_COLUMNS:
        for n, axes in enumerate(row):
            axes.set_title(f"{name}\n" * (n == 0) + f"Segment {n + 1}")
        return
    ends = np.cumsum([0, *(axes.get_xlim()[1] for axes in row)])
    middle, share = divmod(float(np.interp(ends[-1] / 2, ends, range(len(ends)))), 1)
    row[int(middle)].set_title(name, x=share)


def draw_arrows(axes: Any, rupture: Rupture, longest_m: float) -> None:
    points, every = rupture.points, 1 + max(rupture.points.shape) // _MOST_ARROWS
    arrows = (rupture.slip * np.exp(-1j * np.radians(rupture.rake)))[::every, ::every]
    cell = every * min(points.lengths[0], points.widths[0]) / 1e3
    style = {"angles": "xy", "scale_units": "xy", "units": "xy", "pivot": "middle", "minlength": 0}
    size = {"scale": longest_m / cell, "width": cell / 12}
    places = points.along[::every] / 1e3, points.down[::every] / 1e3
    axes.quiver(*places, arrows.real, arrows.imag, color="#00b8a9", **style, **size)


def draw_fronts(axes: Any, rupture: Rupture, latest_s: float) -> None:
    """At about seven even times to `latest_s`, so that panels which share that compare."""
    from matplotlib.patheffects import withStroke
    from matplotlib.ticker import MaxNLocator

    points, time = rupture.points, rupture.time
    step = np.diff(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, max(latest_s, 1e-3)))[0]
    levels = step * np.arange(1, _MOST_FRONTS)
    levels = levels[(time.min() < levels) & (levels < time.max())]
    if min(points.shape) > 1 and levels.size:
        place = points.along / 1e3, points.down / 1e3
        fronts = axes.contour(*place, time, levels, colors="0.55", linewidths=0.6)
        for label in axes.clabel(fronts, fmt="%g s", fontsize=6.5, colors="black"):
            label.set_path_effects([withStroke(linewidth=1.8, foreground="white")])


def add_depths(axes: Any, segment: Segment) -> None:
    """On the right, unless the plane is too flat for depth to tell its rows apart."""
    top, sine = segment.corner[2] / 1e3, np.sin(np.radians(segment.dip))
    if sine > 0.05:
        ways = (lambda down: top + down * sine, lambda depth: (depth - top) / sine)
        axes.secondary_yaxis("right", functions=ways).set_ylabel("Depth (km)")
