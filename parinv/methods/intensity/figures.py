"""An intensity job's figures, of its sites and its search. Maps are in km from the event."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import plane_axes
from parinv.figures import maps, page
from parinv.figures.beach_ball import draw_beach_ball
from parinv.figures.fault import STAR
from parinv.figures.neighbours import natural_neighbours, voronoi_cells
from parinv.figures.numbers import scaled
from parinv.inversion.problem import Problem
from parinv.methods.intensity.prepare import Setup
from parinv.observations.screening import PlainDecay, SoilRegression
from parinv.observations.survey import Survey
from parinv.parallel.comm import Comm
from parinv.results.summary import Summary
from parinv.search.problem import evaluate
from parinv.sources.line import Source, length_km, mechanism, width_km

_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_RASTER = 160
_SLICE = 61
_SLICES = ("strike rake", "strike dip", "longitude latitude", "moment_nm depth_km")
_LABELS = {"moment_nm": "Moment (N m)", "depth_km": "Depth (km)"}  # the rest are angles
_MOST_BALLS, _BALL = 12, (-1.1, 1.1)


def data_name(setup: Setup) -> str:
    return page.data_name(bool(setup.known))


def _box(places: Array) -> tuple[float, float, float, float]:
    margin = 1 + 0.04 * np.ptp(places, axis=0).max()
    (west, south), (east, north) = places.min(axis=0) - margin, places.max(axis=0) + margin
    return west, east, south, north


def _frame(axes: Any, setup: Setup, places: Array, title: str) -> None:
    west, east, south, north = _box(places)
    maps.label_axes(axes, setup.frame)
    axes.set(xlim=(west, east), ylim=(south, north), title=title)
    if len(places) <= 2000:
        axes.plot(*places.T, ".", c="black", ms=2.5 if len(places) < 400 else 1)


def degree_colours(values: Array) -> tuple[Array, dict[str, Any]]:
    """The limits between whole degrees, and their colours."""
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm, ListedColormap

    low, high = np.floor(np.array([values.min(), values.max()]) + 0.5)
    limits = np.arange(low - 0.5, high + 1)
    colours = colormaps["magma_r"](np.linspace(0.02, 0.8, len(limits) - 1))
    return limits, {"cmap": ListedColormap(colours), "norm": BoundaryNorm(limits, len(colours))}


def degree_bar(figure: Any, image: Any, axes: Any, limits: Array) -> None:
    degrees = (limits[:-1] + 0.5).astype(int)
    bar = figure.colorbar(image, ax=axes, label="Intensity")
    bar.set_ticks(degrees, labels=[_ROMAN[degree - 1] for degree in degrees])
    bar.minorticks_off()


def _contours(axes: Any, places: Array, values: Array, levels: Any, **style: Any) -> Any:
    """Natural-neighbour isolines inside the sites' hull; dots where the sites have none."""
    west, east, south, north = _box(places)
    x, y = np.meshgrid(np.linspace(west, east, _RASTER), np.linspace(south, north, _RASTER))
    field = natural_neighbours(places, values, np.column_stack([x.ravel(), y.ravel()]))
    if np.isnan(field).all():
        return axes.scatter(*places.T, c=values, s=80, **style)
    return axes.contourf(x, y, field.reshape(x.shape), levels, **style)


@page.shared
def draw_setup(setup: Setup, path: Path) -> None:
    """The observed intensities on their Voronoi cells; or, without any, the sites."""
    from matplotlib.collections import PolyCollection

    places = setup.places_km()[: len(setup.observed) or None]
    with page.figure(path, 7, 6.2, layout="compressed") as figure:
        axes = figure.subplots()
        if survey := setup.survey:
            limits, style = degree_colours(setup.observed)
            outlines = voronoi_cells(places, _box(places))
            cells = PolyCollection(outlines, array=setup.observed, ec="0.6", lw=0.2, **style)
            degree_bar(figure, axes.add_collection(cells), axes, limits)
            if (outlying := survey.outlying[survey.used]).any():
                ring = {"mfc": "none", "mec": page.BLUE, "mew": 1.5, "ms": 9}
                axes.plot(*places[outlying].T, "o", label="Outlier", **ring)
        title = f"{data_name(setup)} at {len(places)} sites" if setup.survey else "Sites"
        _frame(axes, setup, places, title)
        axes.plot(0, 0, label="Centre of the job", **STAR)
        page.legend(figure, 2)


def _draw_source(axes: Any, setup: Setup, source: Source) -> None:
    centre = setup.frame.places_km(np.array([source["latitude"]]), np.array([source["longitude"]]))
    along, down = plane_axes(source["strike"], source["dip"])
    ends = source["along_fraction"] - 1, source["along_fraction"]
    line = centre + np.outer(ends, along[1::-1]) * length_km(source)
    side = down[1::-1] * width_km(source["moment_nm"]) / 2
    corners = np.vstack([line - side, (line + side)[::-1]])
    axes.fill(
        *corners.T, fill=False, ec=page.BLUE, lw=2, label="The source, seen from above", zorder=3
    )
    if down[2] > 0.01:
        trace = line - down[1::-1] * source["depth_km"] / down[2]
        axes.plot(*trace.T, "--", c=page.BLUE, lw=2, label="Its plane at the surface")
    axes.plot(*centre.T, label="Nucleation", **STAR)
    corner = axes.inset_axes((0.01, 0.01, 0.18, 0.18), xlim=_BALL, ylim=_BALL, aspect="equal")
    corner.set_axis_off()
    draw_beach_ball(corner, mechanism(source))


@page.shared
def draw_isoseismals(path: Path, setup: Setup, source: Source, predicted: Array) -> None:
    count = len(setup.observed) or len(predicted)
    panels = {data_name(setup): setup.observed} if setup.survey else {}
    panels["Predicted"] = predicted[:count]
    places = setup.places_km()[:count]
    limits, style = degree_colours(np.concatenate([*panels.values()]))
    with page.figure(path, 1.4 + 5 * len(panels), 5.6, layout="compressed") as figure:
        all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
            image = _contours(axes, places, values, limits, **style)
            _frame(axes, setup, places, title)
        _draw_source(all_axes[-1], setup, source)
        degree_bar(figure, image, all_axes, limits)
        page.legend(figure, 3)


@page.shared
def draw_residuals(
    path: Path, setup: Setup, predicted: Array, decay: PlainDecay, summary: Summary
) -> None:
    places, residuals = setup.places_km()[: len(predicted)], predicted - setup.observed
    distance = np.linalg.norm(places - decay.centre_km, axis=1)
    most = max(np.abs(residuals).max(), 1)
    with page.figure(path, 11.5, 5) as figure:
        left, right = figure.subplots(1, 2)
        image = left.scatter(
            *places.T, c=residuals, cmap="RdBu_r", vmin=-most, vmax=most, ec="0.4", lw=0.3, zorder=3
        )
        _frame(left, setup, places, f"Residuals: misfit {summary['misfit']:.4g}")
        figure.colorbar(image, ax=left, label="Predicted less data (degrees)")
        order = np.argsort(distance)
        right.plot(
            distance, setup.observed, "o", mfc="none", mec="black", ms=5, label=data_name(setup)
        )
        right.plot(distance, predicted, "+", c=page.RED, ms=5, label="The source")
        right.plot(distance[order], decay(places)[order], c=page.BLUE, label="Plain decay")
        right.set(xlabel="Distance from the decay's centre (km)", ylabel="Intensity")
        right.set_title(f"A plain decay with distance: misfit {summary['plain_decay_misfit']:.4g}")
        right.legend(frameon=False)


@page.shared
def draw_soils(path: Path, survey: Survey, soils: dict[str, SoilRegression]) -> None:
    with page.figure(path, 7, 4.8) as figure:
        axes, soil, lines = figure.subplots(), np.array([o.soil for o in survey.observations]), []
        for n, (name, fit) in enumerate(soils.items()):
            distance = np.logspace(fit.logs.min(), fit.logs.max())
            line, half = fit.band(distance)
            axes.plot(10**fit.logs, survey.intensity[soil == name], ".", c=f"C{n}", alpha=0.5)
            axes.fill_between(distance, line - half, line + half, color=f"C{n}", alpha=0.25, lw=0)
            lines += axes.plot(distance, line, c=f"C{n}", ls=("-", "--", ":", "-.")[n % 4])
        axes.set(xlabel="Distance from the event (km)", ylabel="Intensity", xscale="log")
        page.plain_log_labels(axes.xaxis)
        axes.set_title("Regressions by soil class, with 95 % confidence bands")
        labels = [f"Class {name} ({len(fit.logs)})" for name, fit in soils.items()]
        axes.legend(lines, labels, frameon=False)


@page.shared
def draw_scenario(path: Path, setup: Setup, statistics: dict[str, Array], sources: int) -> None:
    mean, places = statistics["intensity_mean"], setup.places_km()
    degree = int(np.clip(np.floor(mean.max()), 4, 11))
    degrees = {"Mean": mean, "84th percentile": statistics["intensity_p84"]}
    spreads = {
        "Standard deviation": (statistics["intensity_std"], "Degrees"),
        f"{_ROMAN[degree - 1]} or more": (100 * statistics[f"at_least_{degree}"], "Sources (%)"),
    }
    with page.figure(path, 11, 9) as figure:
        upper, lower = figure.subplots(2, 2)
        for axes, (title, values) in zip(upper, degrees.items(), strict=True):
            limits, style = degree_colours(np.concatenate([*degrees.values()]))
            degree_bar(figure, _contours(axes, places, values, limits, **style), axes, limits)
            _frame(axes, setup, places, title)
        for axes, (title, (values, label)) in zip(lower, spreads.items(), strict=True):
            image = _contours(axes, places, values, 10, cmap="viridis_r")
            figure.colorbar(image, ax=axes, label=label)
            _frame(axes, setup, places, title)
        figure.suptitle(f"Synthetic intensities of {sources:,} random sources")


@page.shared
def draw_niches(
    path: Path, setup: Setup, niches: list[dict[str, Any]], decay_misfit: float
) -> None:
    balls = []
    for n, each in enumerate(niches[:_MOST_BALLS], 1):
        note = f"auxiliary of {each['auxiliary_of']}" * bool(each["auxiliary_of"])
        balls.append((f"Niche {n}: misfit {each['misfit']:.4g}", mechanism(each), note))
    if known := setup.job.reference:
        balls.append(("Reference", (known.strike, known.dip, known.rake), ""))
    columns = min(len(balls), 5)
    rows = -(-len(balls) // columns)
    with page.figure(path, max(7.5, 2 * columns), 0.5 + 2.4 * rows) as figure:
        for n, (title, plane, note) in enumerate(balls):
            axes = figure.add_subplot(rows, columns, n + 1)
            axes.set(xlim=_BALL, ylim=(-1.7, 1.1), aspect="equal", title=title)
            draw_beach_ball(axes, plane)
            axes.text(0, -1.15, "{:g} / {:g} / {:g}\n".format(*plane) + note, ha="center", va="top")
            axes.set_axis_off()
        figure.suptitle(f"A plain decay scores {decay_misfit:.4g}. Each rake may be 180\u00b0 off.")


@page.shared
def draw_slices(path: Path, problem: Problem, best: Array) -> None:
    from matplotlib.colors import PowerNorm

    bounds = problem.bounds
    searched = (pair for pair in map(str.split, _SLICES) if set(pair) <= set(bounds.names))
    pairs = [[bounds.names.index(name) for name in pair] for pair in searched]
    if not pairs:
        return
    rows, columns = -(-len(pairs) // 2), min(len(pairs), 2)
    with page.figure(path, 5.2 * columns, 0.4 + 3.8 * rows) as figure:
        for n, pair in enumerate(pairs):
            x, y = np.meshgrid(*np.linspace(bounds.lower[pair], bounds.upper[pair], _SLICE).T)
            models = np.tile(best, (x.size, 1))
            models[:, pair] = np.column_stack([x.ravel(), y.ravel()])
            misfits = evaluate(Comm(), problem.misfits, models, problem.batch).reshape(x.shape)
            keys = (bounds.names[k] for k in pair)
            labels = (_LABELS.get(key, f"{key.capitalize()} (\u00b0)") for key in keys)
            (across, wide), (up, high) = map(scaled, labels, bounds.upper[pair])
            axes = figure.add_subplot(rows, columns, n + 1, xlabel=across, ylabel=up)
            axes.locator_params(nbins=5)  # longitudes are long
            image = axes.pcolormesh(
                x / wide, y / high, misfits, cmap="viridis", norm=PowerNorm(0.5)
            )
            axes.plot(*best[pair] / [wide, high], clip_on=False, **STAR)
            figure.colorbar(image, ax=axes, label="Misfit")
        figure.suptitle("The misfit through the best source, all else held")
