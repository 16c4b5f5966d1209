"""An ensemble beside the empirical model and beside observations."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.empirical import NAME
from parinv.figures import page
from parinv.methods.ensemble.figures import title_of
from parinv.shaking.comparison import Comparison, label, residual_rows
from parinv.shaking.setup import Setup
from parinv.shaking.statistics import Statistics, quantities

_MOST_SPECTRA, _MOST_COMPARED = 8, 60
_SHOWN_PERIODS = (0.3, 1.0, 3.0)  # the job's nearest ones get panels
_UNITS = {"pga": "m/s\u00b2", "pgv": "m/s", "psa": "m/s\u00b2", "arias": "m/s", "duration": "s"}
_DEVIATION = "Mean \u00b1 deviation"
_GREEN = "#1b7837"  # of the empirical model


def draw(
    folder: Path,
    setup: Setup,
    found: dict[str, Statistics],
    comparison: Comparison,
    single: bool = False,
) -> None:
    title, observed = title_of(setup, single), comparison.observed
    _draw_distance(folder / "distance.png", setup, comparison, title)
    if not np.isnan(comparison.empirical).all():
        _draw_empirical(folder / "empirical.png", comparison, title)
    if not np.isnan(observed[:, 0]).all():
        _draw_observed(folder / "observed.png", setup, found["pga"], observed[:, 0], title)
    if (observed > 0).any():
        _draw_bias(folder / "bias.png", setup, comparison, title)
        _draw_residuals(folder / "residuals.png", setup, comparison, title)
    if setup.job.ensemble.periods_s:
        _draw_spectra(folder / "spectra.png", setup, found, comparison, title)


def _logarithmic(axes: Any, x: bool = True, y: bool = True) -> None:
    for wanted, name, axis in ((x, "xscale", axes.xaxis), (y, "yscale", axes.yaxis)):
        if wanted and max(axis.get_data_interval()) > 0:
            axes.set(**{name: "log"})
            page.plain_log_labels(axis)


@contextmanager
def _titled(path: Path, title: str, width_in: float, height_in: float) -> Iterator[Any]:
    """A figure with one legend for all its axes."""
    with page.figure(path, width_in, height_in) as figure:
        yield figure
        page.legend(figure, 5)
        figure.suptitle(title)


def _shown(comparison: Comparison, among: Array) -> list[int]:
    """Of the measures `among`: all but the spectra, and a few of those."""
    own = [(int(n), comparison.measures[n][1]) for n in np.flatnonzero(among)]
    spectra = [(n, period) for n, period in own if period]
    chosen = {n for n, period in own if not period}
    for wanted in _SHOWN_PERIODS if spectra else ():
        chosen.add(min(spectra, key=lambda each: abs(np.log(each[1] / wanted)))[0])
    return sorted(chosen)


@page.shared
def _draw_distance(path: Path, setup: Setup, comparison: Comparison, title: str) -> None:
    distance = np.maximum(setup.distances() / 1e3, 0.1)
    shown = _shown(comparison, np.ones(len(comparison.measures)))
    rows = -(-len(shown) // (columns := 2 if len(shown) < 5 else 3 if len(shown) < 7 else 4))
    with _titled(path, title, 3.3 * columns, 0.9 + 2.7 * rows) as figure:
        for place, n in enumerate(shown, 1):
            axes, measure = figure.add_subplot(rows, columns, place), comparison.measures[n]
            median, spread = comparison.median[:, n], np.exp(comparison.ln_std[:, n])
            if spread.max() > 1:
                name = "One deviation among ruptures"
                axes.vlines(distance, median / spread, median * spread, "#a6cee3", label=name)
            if not np.isnan(own := comparison.empirical[:, n]).all():
                axes.plot(distance, own, "x", c=_GREEN, ms=4, label=f"{NAME} at the site")
            axes.plot(distance, median, "o", c=page.BLUE, ms=3, label="Simulated median")
            if (own := comparison.observed[:, n])[own > 0].size:
                axes.plot(distance, own, "D", c=page.RED, ms=3, label=page.data_name())
            ylabel = f"{label(measure)} ({_UNITS[measure[0]]})"
            axes.set(xlabel="Distance to the fault (km)", ylabel=ylabel)
            _logarithmic(axes)


def _by_period(figure: Any, comparison: Comparison, among: Array) -> list[tuple[Any, Any, Any]]:
    """Axes for the peaks and for the spectra, each with its measures and their places."""
    measures, own = comparison.measures, np.flatnonzero(among)
    peaks = [n for n in own if not measures[n][1]]
    spectra = sorted((n for n in own if measures[n][1]), key=lambda n: measures[n][1] or 0)
    parts = [part for part in (peaks, spectra) if part]
    widths = [len(part) if part is peaks else 8 for part in parts]
    row = figure.subplots(1, len(parts), sharey=True, squeeze=False, width_ratios=widths)[0]
    panels = []
    for axes, part in zip(row, parts, strict=True):
        axes.axhline(0, c="black", lw=0.8)
        if part is peaks:
            places = np.arange(len(part), dtype=float)
            names = [label(measures[n]).split()[0] for n in part]
            axes.set(xticks=places, xticklabels=names, xlim=(-0.6, len(part) - 0.4))
        else:
            places = np.array([measures[n][1] for n in part])
            axes.set(xlabel="Period of PSA (s)", xscale="log")
            axes.set_xlim(places[0] / 1.3, places[-1] * 1.3)
            page.plain_log_labels(axes.xaxis)
        panels.append((axes, part, places))
    return panels


def _draw_band(axes: Any, places: Array, low: Array, high: Array, **style: Any) -> None:
    """Filled along periods, and as bars for single measures."""
    if axes.get_xscale() == "log" and len(places) > 1:
        axes.fill_between(places, low, high, lw=0, **style)
    else:
        axes.vlines(places, low, high, lw=14, **style)


def _line(axes: Any) -> str:
    return "-" if axes.get_xscale() == "log" else ""


@page.shared
def _draw_empirical(path: Path, comparison: Comparison, title: str) -> None:
    ratios = comparison.over_empirical
    with _titled(path, title, 7.5, 4.2) as figure:
        for axes, part, places in _by_period(figure, comparison, np.isfinite(ratios).sum(axis=0)):
            sigma = np.nanmean(comparison.empirical_ln_std[:, part], axis=0)
            low, middle, high = np.nanpercentile(ratios[:, part], [5, 50, 95], axis=0)
            _draw_band(axes, places, -2 * sigma, 2 * sigma, color="0.92", label="Two deviations")
            _draw_band(axes, places, -sigma, sigma, color="0.82", label=f"One of {NAME}")
            _draw_band(axes, places, low, high, color="#a6cee3", label="90 % of the sites")
            axes.plot(places, middle, "o", ls=_line(axes), c=page.BLUE, label="The middle site")
        figure.axes[0].set_ylabel(f"ln(simulated median / {NAME})")


@page.shared
def _draw_bias(path: Path, setup: Setup, comparison: Comparison, title: str) -> None:
    among = np.count_nonzero(comparison.observed > 0, axis=0)
    rows = dict(zip(np.flatnonzero(among), residual_rows(setup, comparison), strict=True))
    with _titled(path, title, 7.5, 4.2) as figure:
        for axes, part, places in _by_period(figure, comparison, among):
            bias, low, high, std, theirs = (
                np.array([rows[n][key] for n in part], float)
                for key in ("bias", "bias_low", "bias_high", "std", "empirical_bias")
            )
            _draw_band(axes, places, bias - std, bias + std, color="0.88", label="One deviation")
            _draw_band(axes, places, low, high, color="#a6cee3", label="90 % interval of the mean")
            axes.plot(places, bias, "o", ls=_line(axes), c=page.BLUE, label="Mean")
            axes.plot(places, theirs, "x", ls=_line(axes), c=_GREEN, label=f"Mean for {NAME}")
        figure.axes[0].set_ylabel("ln(observed / predicted median)")


@page.shared
def _draw_residuals(path: Path, setup: Setup, comparison: Comparison, title: str) -> None:
    shown = _shown(comparison, np.count_nonzero(comparison.observed > 0, axis=0))
    ours, theirs = map(comparison.residuals, (comparison.median, comparison.empirical))
    across = {"Distance to the fault (km)": np.maximum(setup.distances() / 1e3, 0.1)}
    if np.ptp(setup.vs30[: setup.named]) > 0:
        across["Vs30 (m/s)"] = setup.vs30
    with _titled(path, title, 1.5 + 3.5 * len(across), 1.4 + 1.6 * len(shown)) as figure:
        grid = figure.subplots(len(shown), len(across), sharex="col", sharey=True, squeeze=False)
        for row, n in zip(grid, shown, strict=True):
            has = ~np.isnan(ours[:, n])
            for axes, places in zip(row, across.values(), strict=True):
                axes.axhline(0, c="black", lw=0.8)
                axes.plot(places[has], theirs[has, n], "x", c=_GREEN, ms=4, label=NAME)
                axes.plot(places[has], ours[has, n], "o", c=page.BLUE, ms=4, label="Simulation")
            row[0].set_ylabel(label(comparison.measures[n]))
        for axes, name in zip(grid[-1], across, strict=True):
            axes.set_xlabel(name)
            _logarithmic(axes, y=False)
        figure.supylabel("ln(observed / predicted median)", size=7.5)


def _deviation(amounts: dict[str, Array]) -> tuple[Array, Array]:
    """One either side of the mean, but not below the least."""
    mean, std = amounts["mean"], amounts["std"]
    return np.maximum(mean - std, amounts["min"]), mean + std


@page.shared
def _draw_observed(path: Path, setup: Setup, pga: Statistics, observed: Array, title: str) -> None:
    sites = np.flatnonzero(~np.isnan(observed))
    sites = sites[np.argsort(setup.distances()[sites], kind="stable")]
    amounts, at = {key: values[sites] for key, values in pga.amounts.items()}, np.arange(len(sites))
    with page.figure(path, min(12, 4.5 + 0.3 * len(sites)), 4.8) as figure:
        axes = figure.subplots()
        axes.vlines(at, amounts["min"], amounts["max"], "0.5", lw=1, label="Range")
        axes.vlines(at, *_deviation(amounts), page.BLUE, lw=7, label=_DEVIATION)
        axes.plot(at, amounts["mean"], "_", c="black", ms=12, label="Mean")
        axes.plot(at, observed[sites], "D", c=page.RED, label=page.data_name())
        if len(sites) <= _MOST_COMPARED:
            axes.set_xticks(
                at, [setup.sites[n].code for n in sites], rotation=90 * (len(sites) > 10)
            )
        axes.set(xlabel="Stations, the nearest first", ylabel="PGA (m/s\u00b2)", title=title)
        _logarithmic(axes, x=False)
        page.legend(figure, 4)


@page.shared
def _draw_spectra(
    path: Path, setup: Setup, found: dict[str, Statistics], comparison: Comparison, title: str
) -> None:
    """At the stations with records, then the nearest named ones, or else the nearest sites."""
    candidates, spectra = slice(setup.named or None), quantities(setup.job.ensemble)["psa"]
    recorded, model = comparison.observed[:, spectra], comparison.empirical[:, spectra]
    keys = (setup.distances()[candidates], np.isnan(recorded[candidates]).all(axis=1))
    sites = np.lexsort(keys)[: max(_MOST_SPECTRA, min(len(setup.recorded), 3 * _MOST_SPECTRA))]
    periods = np.array(setup.job.ensemble.periods_s)
    order, pairs = np.argsort(periods), 1 + (len(sites) > 3)
    rows = -(-len(sites) // pairs)
    title += f", {100 * setup.job.ensemble.damping:g} % damping"
    with _titled(path, title, 5.6 * pairs, 1 + 2.1 * rows) as figure:
        for n, site in enumerate(sites):
            for column, (name, scale) in enumerate((("psv", periods / (2 * np.pi)), ("psa", 1.0))):
                axes = figure.add_subplot(rows, 2 * pairs, 2 * n + column + 1)
                at = periods[order]
                own = {key: values[site, order] for key, values in found[name].amounts.items()}
                axes.fill_between(at, own["min"], own["max"], color="0.88", label="Range")
                axes.fill_between(at, *_deviation(own), color="#a6cee3", label=_DEVIATION)
                axes.plot(at, own["mean"], ".-", c=page.BLUE, label="Mean")
                axes.plot(at, (model[site] * scale)[order], "--", c=_GREEN, label=NAME)
                if not np.isnan(recorded[site]).all():
                    seen = (recorded[site] * scale)[order]
                    axes.plot(at, seen, ".-", c=page.RED, label=page.data_name())
                ylabel = "PSV (m/s)" if name == "psv" else "PSA (m/s\u00b2)"
                axes.set(title=setup.sites[site].code, xlabel="Period (s)", ylabel=ylabel)
                _logarithmic(axes)
