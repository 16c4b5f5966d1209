"""The figures of an ensemble. A `single` rupture has no spread to show."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, maps, page
from parinv.methods.ensemble.prepare import Setup
from parinv.methods.ensemble.statistics import Statistics
from parinv.sources.rupture import Rupture

_MOST_SPECTRA, _MOST_COMPARED = 8, 60


def _draw_places(axes: Any, setup: Setup) -> None:
    maps.draw_fault(axes, [setup.segment], setup.frame)
    if setup.named:
        maps.draw_stations(axes, setup.sites[: setup.named])
    axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _east_north_km(setup: Setup) -> Array:
    return np.array([(site.receiver.east, site.receiver.north) for site in setup.sites]).T / 1e3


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
    places, grid = _east_north_km(setup), setup.job.grid
    east, north = np.ptp(places, axis=1) + 1
    height = 1.4 + 5 * float(np.clip(north / east, 0.5, 1))
    for name, (values, label, palette) in panels.items():
        colours = page.light_part(palette, 0.7)
        with page.figure(folder / f"{name}.png", 7, height, layout="compressed") as figure:
            axes = figure.subplots()
            if grid and min(grid.shape) > 1 and np.ptp(values[setup.named :]) > 0:
                fields = (
                    each[setup.named :].reshape(grid.shape[::-1]) for each in (*places, values)
                )
                image = axes.contourf(*fields, cmap=colours, **_levels(values[setup.named :]))
            else:
                image = axes.scatter(*places, s=200, c=values, cmap=colours, edgecolors="0.5")
            _draw_places(axes, setup)
            figure.colorbar(image, ax=axes, label=label, format="%g")
            axes.set_title(_what(setup, single))


def _levels(values: Array) -> dict[str, Any]:
    """Steps of 1, 2 and 5 where values span decades, as peak motions do."""
    from matplotlib.colors import LogNorm

    if not values.max() > 20 * values.min() > 0:
        return {"levels": 12}
    decades = np.arange(np.floor(np.log10(values.min())), np.log10(values.max()) + 1)
    steps = np.outer(10**decades, [1, 2, 5]).ravel()
    low, high = np.searchsorted(steps, [values.min(), values.max()])
    return {"levels": steps[max(low - 1, 0) : high + 1], "norm": LogNorm()}


def _what(setup: Setup, single: bool) -> str:
    settings = setup.job.ensemble
    horizontal = {
        "larger": "larger horizontal",
        "geometric_mean": "geometric mean",
        "rotd50": "RotD50",
    }
    count = "One simulated rupture" if single else f"{settings.realizations} simulated ruptures"
    return f"{count}, {horizontal[settings.horizontal]}, to {settings.lowpass_hz:g} Hz"


def draw_comparisons(
    folder: Path,
    setup: Setup,
    found: dict[str, Statistics],
    observed: Array,
    recorded: Array,
    single: bool = False,
) -> None:
    title = _what(setup, single)
    _draw_distance(folder / "distance.png", setup, found["pga"], observed, title)
    if not np.isnan(observed).all():
        _draw_observed(folder / "observed.png", setup, found["pga"], observed, title)
    if setup.job.ensemble.periods_s:
        _draw_spectra(folder / "spectra.png", setup, found, recorded, title)


def _logarithmic(axes: Any, x: bool = True) -> None:
    for name, axis in (("xscale", axes.xaxis), ("yscale", axes.yaxis))[not x :]:
        if max(axis.get_data_interval()) > 0:
            axes.set(**{name: "log"})
            page.plain_log_labels(axis)


def _draw_distance(path: Path, setup: Setup, pga: Statistics, observed: Array, title: str) -> None:
    distance, amounts = np.maximum(setup.distances() / 1e3, 0.1), pga.amounts
    with page.figure(path, 6.5, 4.8) as figure:
        axes = figure.subplots()
        axes.vlines(distance, amounts["min"], amounts["max"], "0.85", lw=0.8, label="Range")
        axes.plot(distance, amounts["mean"], "o", c=page.BLUE, ms=3, label="Mean at a site")
        if not np.isnan(observed).all():
            axes.plot(distance, observed, "D", c=page.RED, ms=5, label="Observed")
        axes.set(xlabel="Distance to the fault (km)", ylabel="PGA (m/s\u00b2)", title=title)
        _logarithmic(axes)
        axes.legend(frameon=False, loc="lower left")


def _draw_observed(path: Path, setup: Setup, pga: Statistics, observed: Array, title: str) -> None:
    sites = np.flatnonzero(~np.isnan(observed))
    sites = sites[np.argsort(setup.distances()[sites], kind="stable")]
    amounts, at = {key: values[sites] for key, values in pga.amounts.items()}, np.arange(len(sites))
    with page.figure(path, min(12, 4.5 + 0.3 * len(sites)), 4.8) as figure:
        axes = figure.subplots()
        low = np.maximum(amounts["mean"] - amounts["std"], amounts["min"])
        axes.vlines(at, amounts["min"], amounts["max"], "0.5", lw=1, label="Range")
        axes.vlines(
            at,
            low,
            amounts["mean"] + amounts["std"],
            page.BLUE,
            lw=7,
            label="Mean \u00b1 deviation",
        )
        axes.plot(at, amounts["mean"], "_", c="black", ms=12, label="Mean")
        axes.plot(at, observed[sites], "D", c=page.RED, label="Observed")
        if len(sites) <= _MOST_COMPARED:
            axes.set_xticks(
                at, [setup.sites[n].code for n in sites], rotation=90 * (len(sites) > 10)
            )
        axes.set(xlabel="Stations, the nearest first", ylabel="PGA (m/s\u00b2)", title=title)
        _logarithmic(axes, x=False)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _draw_spectra(
    path: Path, setup: Setup, found: dict[str, Statistics], recorded: Array, title: str
) -> None:
    """At the stations with records, then the nearest named ones, or else the nearest sites."""
    candidates = slice(setup.named or None)
    keys = (setup.distances()[candidates], np.isnan(recorded[candidates, 0]))
    sites = np.lexsort(keys)[: max(_MOST_SPECTRA, min(len(setup.recorded), 3 * _MOST_SPECTRA))]
    periods = np.array(setup.job.ensemble.periods_s)
    order, pairs = np.argsort(periods), min(2, len(sites))
    rows = -(-len(sites) // pairs)
    with page.figure(path, 5.6 * pairs, 1 + 2.1 * rows) as figure:
        for n, site in enumerate(sites):
            for column, (name, unit, scale) in enumerate(
                (("psv", "m/s", periods / (2 * np.pi)), ("psa", "m/s\u00b2", 1.0))
            ):
                axes = figure.add_subplot(rows, 2 * pairs, 2 * n + column + 1)
                at, own = (
                    periods[order],
                    {k: v[site, order] for k, v in found[name].amounts.items()},
                )
                low = np.maximum(own["mean"] - own["std"], own["min"])
                axes.fill_between(at, own["min"], own["max"], color="0.88", label="Range")
                axes.fill_between(
                    at,
                    low,
                    own["mean"] + own["std"],
                    color="#a6cee3",
                    label="Mean \u00b1 deviation",
                )
                axes.plot(at, own["mean"], ".-", c=page.BLUE, label="Mean")
                if not np.isnan(recorded[site, 0]):
                    axes.plot(at, (recorded[site] * scale)[order], ".-", c=page.RED, label="Record")
                axes.set(
                    title=setup.sites[site].code,
                    xlabel="Period (s)",
                    ylabel=f"{name.upper()} ({unit})",
                )
                _logarithmic(axes)
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=4,
            frameon=False,
        )
        figure.suptitle(f"{title}, {100 * setup.job.ensemble.damping:g} % damping")


def draw_slip(path: Path, setup: Setup, ruptures: dict[str, Rupture]) -> None:
    most = max(rupture.slip.max() for rupture in ruptures.values())
    with fault.panels(path, setup.segment, len(ruptures), min(2, len(ruptures))) as (
        figure,
        all_axes,
    ):
        for axes, (title, rupture) in zip(all_axes, ruptures.items(), strict=True):
            row, column = np.unravel_index(rupture.time.argmin(), rupture.time.shape)
            own = replace(
                setup.segment, hypocenter=(rupture.points.along[column], rupture.points.down[row])
            )
            image = fault.draw_field(axes, own, rupture.points, rupture.slip, 0, most)
            fault.draw_fronts(axes, rupture)
            axes.set_title(f"{title}: slip and fronts (s)")
        figure.colorbar(image, ax=all_axes, label="Slip (m)", shrink=0.8)
