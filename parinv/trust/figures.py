"""The spread of error runs over the fault, and the prediction of stations left out."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, page
from parinv.trust.subject import Subject

_MAPS = {
    "answer": "The answer",
    "mean": "Mean of the {}",
    "std": "Their deviation",
    "p5": "Their 5th percentile",
    "p95": "Their 95th percentile",
}
_MOST_LABELS = 60


@page.shared
def draw_maps(path: Path, subject: Subject, maps: dict[str, Array], drawn: str) -> None:
    cells, most = subject.look.cells, max(maps["p95"].max(), maps["answer"].max())
    assert cells is not None
    with fault.segment_rows(path, cells.segments, len(_MAPS)) as (figure, rows):
        for row, (key, name) in zip(rows, _MAPS.items(), strict=True):
            image = fault.draw_row(row, cells, maps[key], name.format(drawn), (0, most))
        for axes, grid, resolved in zip(
            rows[0], cells.grids, cells.split(maps["resolved"]), strict=True
        ):
            along, down = (
                np.append(0, np.cumsum(sizes)) / 1e3 for sizes in (grid.lengths, grid.widths)
            )
            hatching = {"hatch": "////", "facecolor": "none", "edgecolor": "0.5", "lw": 0}
            axes.pcolor(along, down, np.ma.masked_array(resolved, resolved), **hatching)
        figure.colorbar(image, ax=figure.axes, label=subject.look.label, shrink=0.6)
        figure.suptitle("Hatched: not resolved")


@page.shared
def draw_left_out(path: Path, subject: Subject, stations: list[dict[str, Any]]) -> None:
    """As each station's misfit over the mean station's data, which suits every kind of data."""
    count, unit = len(stations), subject.sizes / subject.sizes.mean()
    series = (
        ("trivial_variance_reduction", subject.look.trivial_name.capitalize(), "s", "0.6"),
        ("variance_reduction", "The answer, which was fitted to it", "o", page.BLUE),
        ("left_out_variance_reduction", "Inversions without it", "D", page.RED),
    )
    with page.figure(path, max(7.5, 0.16 * count * (count <= _MOST_LABELS)), 4.2) as figure:
        axes = figure.subplots()
        for key, label, marker, colour in series:
            misfits = unit * (1 - np.array([each[key] for each in stations]))
            if count <= _MOST_LABELS:
                axes.plot(misfits, marker, color=colour, ms=5, label=label, clip_on=False)
            else:
                axes.plot(np.nancumsum(misfits), color=colour, label=label)
        if count <= _MOST_LABELS:
            axes.set(xlabel="Station", ylabel="Misfit (1 is the mean station's whole signal)")
            axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set_xticks(range(count), subject.stations, rotation=90, fontsize=6)
        else:
            axes.set(xlabel="Stations, in the job's order", ylabel="Misfit, summed up to each")
        axes.set_ylim(bottom=0)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
