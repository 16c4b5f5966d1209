"""Records beyond their windows, with the arrivals that place those."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parinv.figures import page
from parinv.job.sections import RecordsSection
from parinv.observations.previews import Preview
from parinv.signal.filters import SI_UNITS

MOST_ROWS = 96  # of a group
_A_PAGE = 12
_P_COLOUR, _PICK_COLOUR, _WINDOW_COLOUR = "#2166ac", "#1b9e77", "#fee8b0"


def draw_records(
    folder: Path, groups: Sequence[tuple[RecordsSection, list[Preview]]]
) -> list[Path]:
    """As records.png, records-2.png and so on."""
    paths: list[Path] = []
    for section, previews in groups:
        for first in range(0, min(len(previews), MOST_ROWS), _A_PAGE):
            paths.append(folder / ("records" + f"-{len(paths) + 1}" * bool(paths) + ".png"))
            _draw_page(paths[-1], section, previews[first : first + _A_PAGE])
    return paths


def _draw_page(path: Path, section: RecordsSection, previews: list[Preview]) -> None:
    columns = 1 + (len(previews) > _A_PAGE // 2)
    rows = -(-len(previews) // columns)
    height = 1.0 + 1.5 * rows
    # Fixed margins, because a constrained layout takes longer than all the rest.
    with page.figure(path, 7 + 4 * columns, height, layout="none") as figure:
        figure.subplots_adjust(0.05, 0.85 / height, 0.99, 1 - 0.65 / height, 0.1, 0.55)
        for n, preview in enumerate(previews):
            axes = figure.add_subplot(rows, columns, n + 1)
            _draw_sensor(axes, preview, SI_UNITS[section.fit])
            if n >= len(previews) - columns:
                axes.set_xlabel("Time on the station's clock (s)")
        page.legend(figure, 4, "lower center")
        low, high = section.band_hz
        title = f"{section.fit.capitalize()}, {low:g}-{high:g} Hz"
        figure.suptitle(title, y=1 - 0.1 / height)


def _draw_sensor(axes: Any, preview: Preview, unit: str) -> None:
    names = sorted({curve.name for curve in preview.curves})
    peak = max((np.abs(curve.values).max() for curve in preview.curves), default=0.0)
    for curve in preview.curves:
        level = names.index(curve.name)
        axes.plot(curve.times, level - 0.6 * curve.values / (peak or 1), "black", lw=0.6)
    timing = preview.timing
    axes.axvspan(timing.start, preview.window_end, color=_WINDOW_COLOUR, lw=0, label="Window")
    axes.axvline(timing.p, color=_P_COLOUR, lw=1, label="Predicted P")
    axes.margins(x=0.01)
    # A teleseismic S, minutes after a window of P, would squeeze that to nothing.
    left, right = axes.get_xlim()
    if timing.s < right + (right - left) / 4:
        axes.axvline(timing.s, color=page.RED, lw=1, label="Predicted S, or s_arrival_s")
    title = f"{preview.sensor}, {preview.station.distance / 1e3:.0f} km, peak {peak:.3g} {unit}"
    if preview.suggested_s is not None:
        axes.axvline(preview.suggested_s, color=_PICK_COLOUR, ls="--", lw=1.4, label="Suggested S")
        title += f", suggested S at {preview.suggested_s:.2f} s"
    axes.set_title(title, loc="left", y=1, pad=3)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(names), 1) - 0.3, -0.7)
