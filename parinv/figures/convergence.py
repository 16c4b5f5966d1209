"""The course of one search on islands, and of its polish."""

from pathlib import Path

import numpy as np

from parinv.figures import page
from parinv.search.problem import Outcome


def draw(path: Path, searched: Outcome, polished: Outcome | None) -> None:
    with page.figure(path, 6.5, 3.6) as figure:
        axes = figure.subplots()
        axes.plot(searched.history, color=page.BLUE, lw=0.9)[0].set_label("An island's best")
        if polished:
            steps = len(searched.history) - 1 + np.arange(len(polished.history))
            axes.plot(steps, polished.history, ".-", color=page.RED, label="Polish")
        axes.set(xlabel="Generation or sweep", ylabel="Misfit")
        if (polished or searched).misfit > 0:
            axes.set_yscale("log")
            page.plain_log_labels(axes.yaxis)
        axes.legend(frameon=False)
