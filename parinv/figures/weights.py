"""The choice of a smoothing, and what the data add to the priors."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, page
from parinv.sources.subfaults import Fault


@page.shared
def draw_trade_off(path: Path, rungs: list[dict[str, Any]], chosen: int) -> None:
    """Each rung has a `strength`, `roughness`, `misfit` and `log_evidence`."""
    panels = (
        ("roughness", "misfit", "Roughness of slip (relative)", "Misfit (no slip scores 1)"),
        (
            "strength",
            "log_evidence",
            "Smoothing (weights.strength)",
            "Evidence (natural logarithm)",
        ),
    )
    with page.figure(path, 9, 3.8) as figure:
        for axes, (x, y, across, up) in zip(figure.subplots(1, 2), panels, strict=True):
            places = np.array([(each[x], each[y]) for each in rungs])
            axes.plot(*places.T, "o-", c=page.BLUE, label="Tried, with its strength")
            axes.plot(*places[chosen], "o", c=page.RED, ms=9, label="Chosen")
            for place, each in zip(places, rungs, strict=True):
                axes.annotate(f"{each['strength']:.3g}", place, (6, 5), textcoords="offset points")
            axes.set(xlabel=across, ylabel=up, xscale="log" if x == "strength" else "linear")
            axes.margins(0.15)
        page.plain_log_labels(axes.xaxis)
        page.legend(figure, 2)


@page.shared
def draw_seen(path: Path, whole: Fault, unaided: Array, slip: Array, seen: Array) -> None:
    """One value a cell each: the slip of the priors alone and of the answer, in m, and a share."""
    most = max(slip.max(), unaided.max(), 1e-9)
    panels = (
        ("The priors alone", unaided, (0, most), None, "Slip (m)"),
        ("What the data added", slip - unaided, (-most, most), "RdBu_r", "Slip (m)"),
        ("What the data see", seen, (0, 1), "viridis", "Seen (share of variance)"),
    )[0 if unaided.any() else 2 :]  # without a moment, the priors alone give no slip
    with fault.segment_rows(path, whole.segments, len(panels)) as (figure, rows):
        for row, (title, field, limits, colours, unit) in zip(rows, panels, strict=True):
            image = fault.draw_row(row, whole, field, title, limits, colours)
            figure.colorbar(image, ax=row, label=unit, shrink=0.8)
