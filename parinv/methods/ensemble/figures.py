"""The maps and the ruptures of an ensemble. A `single` rupture has no spread to show."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, maps, page
from parinv.shaking.direct.memory import DRAWN_CELLS
from parinv.shaking.setup import Setup
from parinv.shaking.simulation import Source
from parinv.shaking.statistics import Statistics
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture

_MOST_SEGMENTS = 12
_HORIZONTALS = {
    "larger": "larger horizontal",
    "geometric_mean": "geometric mean",
    "rotd50": "RotD50",
}


def _draw_places(axes: Any, setup: Setup) -> None:
    maps.draw_fault(axes, setup.segments, setup.frame)
    if setup.named:
        maps.draw_stations(axes, setup.sites[: setup.named])
    page.legend(axes.figure, 3)


def _east_north_km(setup: Setup) -> Array:
    return setup.places()[::-1] / 1e3


def draw_setup(setup: Setup, path: Path) -> None:
    with page.figure(path, 6.5, 6.5) as figure:
        axes = figure.subplots()
        if setup.job.grid:
            axes.plot(*_east_north_km(setup)[:, setup.named :], ".", c="0.6", ms=3, label="Grid")
        _draw_places(axes, setup)


def draw_maps(
    folder: Path, setup: Setup, found: dict[str, Statistics], single: bool = False
) -> None:
    mean = "" if single else "Mean "
    panels = {
        "pga": (found["pga"].amounts["mean"], f"{mean}PGA (m/s\u00b2)", "magma_r"),
        "pgv": (found["pgv"].amounts["mean"], f"{mean}PGV (m/s)", "magma_r"),
    }
    if not single:
        label = "Coefficient of variation of PGA (%)"
        panels["pga-variation"] = (found["pga"].cov_percent, label, "viridis_r")
    for name, panel in panels.items():
        _draw_map(folder / f"{name}.png", setup, title_of(setup, single), *panel)


@page.shared
def _draw_map(
    path: Path, setup: Setup, title: str, values: Array, label: str, palette: str
) -> None:
    places, grid = _east_north_km(setup), setup.job.grid
    east, north = np.ptp(places, axis=1) + 1
    height, colours = 1.4 + 5 * float(np.clip(north / east, 0.5, 1)), page.light_part(palette, 0.7)
    with page.figure(path, 7, height, layout="compressed") as figure:
        axes = figure.subplots()
        if grid and min(grid.shape) > 1 and np.ptp(values[setup.named :]) > 0:
            fields = (e[setup.named :].reshape(grid.shape[::-1]) for e in (*places, values))
            image = axes.contourf(*fields, cmap=colours, **_levels(values[setup.named :]))
        else:
            image = axes.scatter(*places, s=200, c=values, cmap=colours, edgecolors="0.5")
        _draw_places(axes, setup)
        figure.colorbar(image, ax=axes, label=label, format="%g")
        axes.set_title(title)


def _levels(values: Array) -> dict[str, Any]:
    """Steps of 1, 2 and 5 where values span decades, as peak motions do."""
    from matplotlib.colors import LogNorm

    if not values.max() > 20 * values.min() > 0:
        return {"levels": 12}
    decades = np.arange(np.floor(np.log10(values.min())), np.log10(values.max()) + 1)
    steps = np.outer(10**decades, [1, 2, 5]).ravel()
    low, high = np.searchsorted(steps, [values.min(), values.max()])
    return {"levels": steps[max(low - 1, 0) : high + 1], "norm": LogNorm()}


def title_of(setup: Setup, single: bool) -> str:
    settings = setup.job.ensemble
    count = "One simulated rupture" if single else f"{settings.realizations} simulated ruptures"
    return f"{count}, {_HORIZONTALS[settings.horizontal]}, to {settings.top_hz:g} Hz"


def draw_slip(path: Path, titled: Iterable[tuple[str, Source]]) -> None:
    sources = {
        title: source._replace(ruptures=[thinned(each) for each in source.ruptures])
        for title, source in titled
    }
    _draw_slip(path, sources)


@page.shared
def _draw_slip(path: Path, sources: dict[str, Source]) -> None:
    most = max(rupture.slip.max() for each in sources.values() for rupture in each.ruptures)
    latest_s = max(rupture.time.max() for each in sources.values() for rupture in each.ruptures)
    segments = next(iter(sources.values())).segments[:_MOST_SEGMENTS]
    with fault.segment_rows(path, segments, len(sources)) as (figure, rows):
        for row, (title, source) in zip(rows, sources.items(), strict=True):
            first = np.argmin([rupture.time.min() for rupture in source.ruptures])
            for n, (axes, rupture) in enumerate(zip(row, source.ruptures, strict=False)):
                points = rupture.points
                j, i = np.unravel_index(rupture.time.argmin(), points.shape)
                own = replace(source.segments[n], hypocenter=(points.along[i], points.down[j]))
                image = fault.draw_field(axes, own, points, rupture.slip, 0, most, star=n == first)
                fault.draw_fronts(axes, rupture, latest_s)
            fault.name_row(row, title)
        figure.colorbar(image, ax=figure.axes, label="Slip (m)", shrink=0.8)


def thinned(rupture: Rupture) -> Rupture:
    """For a figure, which takes some hundred bytes a cell: one cell for each block of them."""
    points = rupture.points
    step = int(np.ceil(np.sqrt(points.size / DRAWN_CELLS)))
    rows, columns = (np.arange(0, count, step) for count in points.shape)
    sizes = np.add.reduceat(points.lengths, columns), np.add.reduceat(points.widths, rows)
    rows, columns = (
        (first + np.append(first[1:], count) - 1) // 2  # the middle of each
        for first, count in zip((rows, columns), points.shape, strict=True)
    )
    fields = rupture.slip, rupture.time, rupture.rake, rupture.rise_time
    return Rupture(
        Points(points.along[columns], points.down[rows], *sizes),
        *(field[np.ix_(rows, columns)] for field in fields),
    )
