"""Slip models beside each other, on one scale of slip and one of distance."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.figures import fault, page
from parinv.sources.points import regular_points


class SlipPanel(NamedTuple):
    title: str
    segments: list[Segment]
    slips: list[Array]  # each segment's, in m, as [down, along]


@page.shared
def draw_side_by_side(path: Path, models: list[SlipPanel], note: str = "") -> None:
    """A row a model, and a column a segment."""
    columns = max(len(each.segments) for each in models)
    lengths = [
        max(each.segments[n].length for each in models if n < len(each.segments))
        for n in range(columns)
    ]
    widths = [max(segment.width for segment in each.segments) for each in models]
    inches = min(5.6 / sum(lengths), 2.6 / max(widths))
    size = max(inches * sum(lengths) + 0.5 * columns + 1.1, 4.5), inches * sum(widths) + len(models)
    most = max(max(slip.max() for each in models for slip in each.slips), 1e-9)
    with page.figure(path, *size, layout="compressed") as figure:
        shares = {"width_ratios": lengths, "height_ratios": widths}
        rows = figure.subplots(len(models), columns, squeeze=False, **shares)
        for row, model, width in zip(rows, models, widths, strict=True):
            for axes in row[len(model.segments) :]:
                axes.set_axis_off()
            for axes, segment, slip, length in zip(row, *model[1:], lengths, strict=False):
                points = regular_points(segment, *np.shape(slip)[::-1])
                image = fault.draw_field(axes, segment, points, slip, 0, most, star=len(row) == 1)
                axes.set(xlim=(0, length / 1e3), ylim=(width / 1e3, 0), facecolor="0.9")
            row[0].set_title(model.title, loc="left")
        figure.colorbar(image, ax=figure.axes, label="Slip (m)", shrink=0.8)
        if note:
            figure.suptitle(note)
