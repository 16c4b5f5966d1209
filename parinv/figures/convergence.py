"""The course of searches on islands, and of their polishes."""

from pathlib import Path

import numpy as np

from parinv.figures import page
from parinv.search.problem import Outcome

_MOST_NAMED = 5


@page.shared
def draw(
    path: Path,
    stages: list[tuple[Outcome, Outcome | None]],
    beside: tuple[str, float] | None = None,
) -> None:
    """Each stage is a search and its polish. `beside` is a named misfit to compare with."""
    with page.figure(path, 7, 3.8) as figure:
        axes, start = figure.subplots(), 0
        for number, phases in enumerate(stages, 1):
            if len(stages) > 1:
                axes.axvline(start, color="0.85", lw=0.8, zorder=1)
                name = " Stage" * (len(stages) <= _MOST_NAMED) + f" {number}"
                axes.text(start, 1.01, name, transform=axes.get_xaxis_transform())
            styles = (page.BLUE, "Best of each island"), (page.RED, "Polish")
            for outcome, (colour, label) in zip(phases, styles, strict=True):
                if outcome:
                    models = start + np.linspace(0, outcome.evaluations, len(outcome.history))
                    if len(models) == 1:  # only its end is known
                        models += outcome.evaluations
                    dots = ".-" if label == "Polish" and 1 in (len(stages), len(models)) else "-"
                    axes.plot(models, outcome.history, dots, color=colour, lw=1, label=label)
                    start += outcome.evaluations
        if beside:
            axes.axhline(beside[1], c=page.RED, ls="--", label=beside[0])
        axes.set(xlabel="Models evaluated", ylabel="Misfit")
        axes.locator_params(axis="x", nbins=4, integer=True)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        low, high = axes.dataLim.intervaly
        if high > 5 * low > 0:
            axes.set_yscale("log")
            page.plain_log_labels(axes.yaxis)
        page.legend(figure, 3)
