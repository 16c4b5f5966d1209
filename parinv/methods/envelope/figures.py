"""The figures of an envelope job."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, maps, page
from parinv.methods.envelope.driver import Inversion
from parinv.methods.envelope.prepare import Setup
from parinv.observations.small_ratio import Ratios
from parinv.results.summary import Summary
from parinv.sources.blocks import Pattern
from parinv.sources.subfaults import Fault

_MOST_TRIALS = 6
_WEIGHT = "Weight of high-frequency radiation"


def draw_setup(setup: Setup, path: Path) -> None:
    with page.figure(path, 6.5, 6.5) as figure:
        axes = figure.subplots()
        maps.draw_fault(axes, setup.fault.segments, setup.frame)
        maps.draw_stations(axes, [setup.stations[n] for n in setup.windows.stations])
        north, east, _ = np.transpose([event.position for event in setup.events]) / 1e3
        axes.plot(east, north, "o", mfc="#fdae61", mec="black", ms=6, label="Small event", zorder=4)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw_rows(
    path: Path,
    whole: Fault,
    fields: dict[str, Array],
    label: str,
    colours: str,
    limits: tuple[float, float],
) -> None:
    with fault.segment_rows(path, whole.segments, len(fields)) as (figure, rows):
        for row, (name, field) in zip(rows, fields.items(), strict=True):
            image = fault.draw_row(row, whole, field, name, limits, colours)
        figure.colorbar(image, ax=figure.axes, label=label, shrink=min(0.8, 2 / len(rows)))


def _draw_weights(path: Path, whole: Fault, fields: dict[str, Array]) -> None:
    most = max(field.max() for field in fields.values())
    _draw_rows(path, whole, fields, _WEIGHT, "magma_r", (0, max(most, 1e-9)))


def draw_source(folder: Path, setup: Setup, patterns: dict[str, Pattern]) -> None:
    whole = setup.fault
    _draw_weights(
        folder / "radiation.png", whole, {name: each.weights for name, each in patterns.items()}
    )
    delays = {name: each.delays for name, each in patterns.items()}
    most = max(np.abs([*delays.values()]).max(), 0.01)
    _draw_rows(folder / "delays.png", whole, delays, "Delay (s)", "RdBu_r", (-most, most))
    times = {name: setup.front + own for name, own in delays.items()}
    limits = np.min([*times.values()]), np.max([*times.values()])
    _draw_rows(folder / "rupture-times.png", whole, times, "Rupture time (s)", "viridis", limits)


def draw_trials(path: Path, inversion: Inversion) -> None:
    ranked = sorted(enumerate(inversion.trials, 1), key=lambda pair: pair[1].misfit)
    fields = {
        f"Trial {n}, misfit {trial.misfit:.3g}": trial.pattern.weights[inversion.layout.blocks]
        for n, trial in ranked[:_MOST_TRIALS]
    }
    _draw_weights(path, inversion.layout.fault, fields)


def draw_resolution(path: Path, inversions: list[Inversion], resolution: Summary) -> None:
    fields: dict[str, Any] = {}
    ordered = sorted(inversions, key=lambda each: each.layout.size)
    for each, row in zip(ordered, resolution["layouts"], strict=True):
        name, correlation = f"{row['parameters']} parameters", row["weight_correlation"]
        fields[f"Known, {name}"] = each.known and each.known.weights
        found = f"Found, {name}" + ("" if correlation is None else f", r = {correlation:.2f}")
        fields[found] = each.best.pattern.weights[each.layout.blocks]
    _draw_weights(path, inversions[0].layout.fault, fields)


def draw_ratios(path: Path, ratios: Ratios) -> None:
    fit, frequency = ratios.fit, np.geomspace(ratios.frequency[0] / 30, ratios.frequency[-1] * 3)
    with page.figure(path, 6.5, 4.2) as figure:
        axes = figure.subplots()
        axes.loglog(ratios.frequency, ratios.stations.T, c="0.75", lw=0.8)[0].set_label("A station")
        axes.plot(ratios.frequency, np.median(ratios.stations, axis=0), "k.-", label="Median")
        axes.plot(frequency, fit.at(frequency), page.RED, label=f"N = {fit.n:.3g}, c = {fit.c:.3g}")
        axes.set(xlabel="Frequency (Hz)", ylabel="The event's spectrum over the small event's")
        page.plain_log_labels(axes.xaxis)
        page.plain_log_labels(axes.yaxis)
        axes.legend(frameon=False)
