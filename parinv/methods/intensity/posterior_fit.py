"""The posterior's fit to the sites: its arrays, and the figure that leads the report."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import maps, page
from parinv.methods.intensity.figures import data_name, degree_bar, degree_colours
from parinv.methods.intensity.posterior import LinePosterior
from parinv.methods.intensity.posterior_setup import PosteriorSetup
from parinv.methods.intensity.prepare import Setup
from parinv.parallel.session import random_stream
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.posterior import PERCENTILES

_FOR_BANDS, _MOST_LINES = 1000, 60  # of the samples


def write_fit(out: Output, setup: Setup, own: PosteriorSetup, posterior: LinePosterior) -> None:
    likelihood, lines = own.likelihood, posterior.lines.some(slice(_FOR_BANDS))
    draws = {name: each.values[:_FOR_BANDS] for name, each in posterior.draws.items()}
    deviates = random_stream(out.session.seed, "bands").standard_normal(len(lines.strike))
    scatter = np.hypot(draws["regional_sigma"], draws["site_sigma"]) * deviates

    def bands(squared_km2: Array) -> tuple[Array, Array]:
        """Percentiles of the expected intensity, and of an observed one."""
        mean = likelihood.predicted(lines, draws["decay"], squared_km2)
        mean += draws["event_term"][:, None]
        return np.percentile(mean, PERCENTILES, 0), np.percentile(mean.T + scatter, PERCENTILES, 1)

    squared_km2 = lines.squared_distances(likelihood.places_km)
    distance_km, (expected, observable) = np.median(squared_km2, axis=0) ** 0.5, bands(squared_km2)
    latitudes, longitudes = own.frame.to_geographic(*1e3 * likelihood.places_km.T[::-1])
    out.arrays["posterior"]["fit"] = {
        "latitude": Measured(latitudes, "degree"),
        "longitude": Measured(longitudes, "degree"),
        "distance_km": Measured(distance_km, "km"),
        "observed": likelihood.observed,
        "expected": expected.T,
        "observable": observable.T,
    }
    grid = np.geomspace(0.9 * distance_km.min(), 1.1 * distance_km.max(), 60)
    curves = grid, *bands(grid[None] ** 2)
    _draw(out.figure("line-source"), setup, own, posterior, distance_km, curves)


@page.shared
def _draw(
    path: Path,
    setup: Setup,
    own: PosteriorSetup,
    posterior: LinePosterior,
    distance_km: Array,
    curves: tuple[Array, Array, Array],
) -> None:
    (low, middle, high), (grid, curve, spread) = posterior.summary["mw"], curves
    with page.figure(path, 11.5, 5.4) as figure:
        left, right = figure.subplots(1, 2)
        _draw_map(figure, left, own, posterior)
        left.set_title(f"Mw {middle:.1f} (90 %: {low:.1f} to {high:.1f})")
        right.fill_between(grid, spread[0], spread[2], color="0.88", label="90 % of sites")
        band = {"color": page.BLUE, "alpha": 0.5, "lw": 0}
        right.fill_between(grid, curve[0], curve[2], label="90 % of the mean", **band)
        rings = {"mfc": "none", "mec": "black", "mew": 0.6, "ms": 4}
        right.plot(distance_km, own.likelihood.observed, "o", label=data_name(setup), **rings)
        right.set(xlabel="Distance from the line (km)", ylabel="Intensity", xscale="log")
        right.set_title(f"The law {own.law_name}, with this event's own terms")
        page.plain_log_labels(right.xaxis)
        page.legend(figure, 5)


def _draw_map(figure: Any, axes: Any, own: PosteriorSetup, posterior: LinePosterior) -> None:
    from matplotlib.collections import LineCollection

    summary, likelihood = posterior.summary, own.likelihood
    limits, style = degree_colours(likelihood.observed)
    dots = {"s": 22, "ec": "0.4", "lw": 0.3, **style}
    degree_bar(
        figure, axes.scatter(*likelihood.places_km.T, c=likelihood.observed, **dots), axes, limits
    )
    lines = posterior.lines.some(slice(_MOST_LINES))
    angle, middles = np.radians(lines.strike), np.column_stack([lines.east_km, lines.north_km])
    halves = np.column_stack([np.sin(angle), np.cos(angle)]) * lines.length_km[:, None] / 2
    ends = list(np.stack([middles - halves, middles + halves], axis=1))
    axes.add_collection(
        LineCollection(ends, color=page.BLUE, alpha=0.4, lw=1, label="Sampled lines")
    )
    centre = own.frame.places_km(*np.array([[summary["latitude"]], [summary["longitude"]]]))[0]
    ring = summary["radius_km"] * np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    axes.plot(centre[0] + ring.real, centre[1] + ring.imag, c="black", label="90 % of centres")
    maps.label_axes(axes, own.frame)
    near_km = np.median(np.hypot(*(likelihood.places_km - centre).T))
    half = 1.1 * max(near_km, 1.5 * summary["radius_km"], summary["length_km"][1])
    axes.set(xlim=centre[0] + [-half, half], ylim=centre[1] + [-half, half])
