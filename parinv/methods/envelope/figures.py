"""The figures of an envelope job."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import page
from parinv.figures.slip import draw_fields
from parinv.inversion.plan import Answer
from parinv.observations.small_ratio import Ratios
from parinv.sources.blocks import Layout, Pattern
from parinv.sources.subfaults import Fault

_MOST_TRIALS = 6
_WEIGHT = "Weight of high-frequency radiation"


def draw_source(folder: Path, whole: Fault, front: Array, patterns: dict[str, Pattern]) -> None:
    weights = {name: each.weights for name, each in patterns.items()}
    draw_fields(folder / "radiation.png", whole, weights, _WEIGHT)
    delays = {name: each.delays for name, each in patterns.items()}
    most = max(np.abs([*delays.values()]).max(), 0.01)
    draw_fields(folder / "delays.png", whole, delays, "Delay (s)", "RdBu_r", (-most, most))
    times = {name: front + own for name, own in delays.items()}
    limits = np.min([*times.values()]), np.max([*times.values()])
    draw_fields(folder / "rupture-times.png", whole, times, "Rupture time (s)", "viridis", limits)


def draw_trials(path: Path, layout: Layout, weights: Array, misfits: list[float]) -> None:
    ranked = np.argsort(misfits, kind="stable")[:_MOST_TRIALS]
    fields = {f"Trial {n + 1}, misfit {misfits[n]:.3g}": weights[n, layout.blocks] for n in ranked}
    draw_fields(path, layout.fault, fields, _WEIGHT)


def draw_resolution(path: Path, answers: list[Answer], rows: list[dict[str, Any]]) -> None:
    fields = {}
    for answer, row in zip(answers, rows, strict=True):
        name, correlation = f"{row['parameters']} parameters", row["weight_correlation"]
        layout = answer.plan.empirical.layout
        fields[f"Known, {name}"] = answer.plan.known.source(layout).weights[0]
        found = f"Found, {name}" + ("" if correlation is None else f", r = {correlation:.2f}")
        fields[found] = answer.rupture(layout).weights[0, layout.blocks]
    draw_fields(path, layout.fault, fields, _WEIGHT)


@page.shared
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
