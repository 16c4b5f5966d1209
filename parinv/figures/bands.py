"""Data beside the bands that a posterior predicts for them."""

from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.figures import page

_REACH = 1.645  # standard deviations each way hold 90 %
_MOST_ROWS, _COLUMNS, _MOST_VALUES = 24, 3, 400
_LABELS = "90 % of what could be observed", "90 % of the samples' predictions"


@page.shared
def draw_band(
    path: Path,
    name: str,
    kind: str,
    stations: list[str],
    step_s: float,
    observed: Array,
    mean: Array,
    of_source: Array,
    with_errors: Array,
) -> None:
    """Series have a `step_s`, and show each station's strongest channel. `name` is the data's."""
    arrays = np.array([observed, mean, with_errors, of_source])
    inside = np.abs(observed - mean) <= _REACH * with_errors
    share = 100 * np.mean(inside[with_errors > 0])
    title = f"{kind.capitalize()}: {share:.0f} % are in the grey band"
    if not step_s:
        label = "Offset (m)" if kind == "offsets" else "Value (SI)"
        _draw_values(path, name, title, label, arrays[:, np.isfinite(observed)])
        return
    owners = np.repeat(stations, observed[0].size // observed.shape[-1])
    series = arrays.reshape(4, len(owners), -1)
    sizes, codes = np.linalg.norm(series[0], axis=1), list(dict.fromkeys(stations))
    codes = codes[:: -(-len(codes) // _MOST_ROWS)]
    rows, times = -(-len(codes) // _COLUMNS), step_s * np.arange(series.shape[-1])
    with page.figure(path, 10, 1.4 + 1.1 * rows) as figure:
        for n, code in enumerate(codes):
            axes = figure.add_subplot(rows, _COLUMNS, n + 1, yticks=[], xlim=times[[0, -1]])
            data, middle, *spreads = series[:, np.argmax(np.where(owners == code, sizes, -1))]
            for spread, colour, label in zip(spreads, ("0.85", page.RED), _LABELS, strict=True):
                ends = middle - _REACH * spread, middle + _REACH * spread
                axes.fill_between(times, *ends, color=colour, lw=0, label=None if n else label)
            axes.plot(times, data, color="black", lw=0.8, label=None if n else name)
            axes.set_title(code, loc="left", fontsize=6.5, pad=2)
            axes.set_xlabel("Time in the window (s)" * (n >= len(codes) - _COLUMNS))
        figure.suptitle(f"{title}. Each station's strongest channel, at its own scale")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw_values(path: Path, name: str, title: str, quantity: str, arrays: Array) -> None:
    order = np.argsort(arrays[1])[:: -(-arrays.shape[1] // _MOST_VALUES)]
    (data, middle, *spreads), places = arrays[:, order], np.arange(1, len(order) + 1)
    with page.figure(path, 9, 4) as figure:
        axes = figure.subplots()
        for spread, colour, label in zip(spreads, ("0.8", page.RED), _LABELS, strict=True):
            ends = middle - _REACH * spread, middle + _REACH * spread
            axes.vlines(places, *ends, colour, lw=min(300 / len(places), 4), label=label)
        axes.plot(places, data, ".", color="black", ms=3, label=name)
        axes.set(xlabel="Values (in the order of their predictions)", ylabel=quantity, title=title)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
