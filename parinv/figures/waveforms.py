"""Records beside their synthetics: a row a station, a column a component."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.figures import page
from parinv.job.stations import Station
from parinv.job.windows import Windows
from parinv.signal.filters import SI_UNITS

_ROWS_A_PAGE = 16
_NAMES = ("North", "East", "Up")


def draw_groups(
    folder: Path,
    stations: Sequence[Station],
    groups: list[Windows],
    traces: list[Array],
    lags_s: list[Array],
    label: str = "Record",
) -> None:
    """As waveforms.png, waveforms-2.png and so on."""
    pages = (
        drawing
        for windows, synthetics, lags in zip(groups, traces, lags_s, strict=True)
        for drawing in _pages(windows, stations, synthetics, lags, label)
    )
    for number, draw in enumerate(pages, 1):
        draw(folder / ("waveforms.png" if number == 1 else f"waveforms-{number}.png"))


def _pages(
    windows: Windows, stations: Sequence[Station], synthetics: Array, lags_s: Array, label: str
) -> Iterator[Callable[[Path], None]]:
    """For each page, a function that draws it. `synthetics` are sampled at `output_dt`."""

    def draw(rows: range, path: Path) -> None:
        components = np.flatnonzero(windows.fitted.any(axis=0))
        with page.figure(path, 2 + 4 * len(components), 1.4 + 0.62 * len(rows)) as figure:
            columns = figure.subplots(1, len(components), sharey=True, squeeze=False)[0]
            names = []
            for level, n in enumerate(rows):
                traces = [(synthetics[n], windows.output_dt, "#d7301f", "Synthetic")]
                if windows.data is not None:
                    traces.insert(0, (windows.data[n], windows.dt, "black", label))
                peak = max(np.abs(trace[0]).max() for trace in traces)
                for axes, component in zip(columns, components, strict=True):
                    for values, dt, colour, name in traces:
                        if windows.fitted[n, component] and values[component].any():
                            curve = level - 0.55 * values[component] / peak
                            axes.plot(dt * np.arange(len(curve)), curve, colour, lw=0.8, label=name)
                lag = f", lag {lags_s[n]:+.2f} s" if lags_s.any() else ""
                code, unit = stations[windows.stations[n]].code, SI_UNITS[windows.quantity]
                names.append(f"{code}\n{peak:.3g} {unit}{lag}")
            for axes, component in zip(columns, components, strict=True):
                axes.set(title=_NAMES[component], xlabel="Time in the window (s)")
                axes.set(xlim=(0, windows.duration_s), ylim=(len(rows) - 0.3, -0.7))
                axes.set_yticks(range(len(rows)), names)
            lines = {line.get_label(): line for axes in columns for line in axes.lines}
            figure.legend(lines.values(), lines, loc="outside lower center", ncols=2, frameon=False)
            low, high = windows.band_hz
            figure.suptitle(
                f"{windows.quantity.capitalize()}, {low:g}-{high:g} Hz, each row scaled to its peak"
            )

    for first in range(0, len(synthetics), _ROWS_A_PAGE):
        yield partial(draw, range(first, min(first + _ROWS_A_PAGE, len(synthetics))))
