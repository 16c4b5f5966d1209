"""The figures of stages of control points."""

from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, page
from parinv.inversion.plan import Answer
from parinv.sources.points import Points
from parinv.sources.subfaults import Fault


def draw_stages(path: Path, answer: Answer, slips: list[Array]) -> None:
    panels = []
    for n, (stage, slip) in enumerate(zip(answer.plan.stages, slips, strict=True)):
        title = "{} x {}: ".format(*stage.source.counts)
        title += f"misfit {answer.results[n].best.misfit:.4g}, AICc {answer.scores[n]:.0f}"
        panels.append(
            (title + " (selected)" * (n == answer.selected), slip, stage.source.positions())
        )
    _draw_stages(path, answer.plan.fault, panels)


@page.shared
def _draw_stages(path: Path, whole: Fault, panels: list[tuple[str, Array, list[Points]]]) -> None:
    most = max(slip.max() for _, slip, _ in panels)
    with fault.segment_rows(path, whole.segments, len(panels)) as (figure, rows):
        for row, (title, slip, points) in zip(rows, panels, strict=True):
            image = fault.draw_row(row, whole, slip, title, (0, most))
            for axes, own in zip(row, points, strict=True):
                dots = np.meshgrid(own.along / 1e3, own.down / 1e3)
                axes.plot(*dots, ".", color="#1b9e77", clip_on=False)
        figure.colorbar(image, ax=figure.axes, label="Slip (m)", shrink=0.6)


@page.shared
def draw_errors(path: Path, whole: Fault, speed: Array, errors: dict[str, Array]) -> None:
    bound = ", all else held: a lower bound"
    panels = (
        ("Rupture velocity", speed / 1e3, "Velocity (km/s)"),
        (f"Error of slip{bound}", errors["slip"], "Error (m)"),
        (f"Error of rupture velocity{bound}", errors["speed"] / 1e3, "Error (km/s)"),
    )
    with fault.segment_rows(path, whole.segments, len(panels)) as (figure, rows):
        for row, (title, field, unit) in zip(rows, panels, strict=True):
            image = fault.draw_row(row, whole, field, title, (field.min(), field.max()), "viridis")
            figure.colorbar(image, ax=row, label=unit, shrink=0.8)
