"""Records beside their synthetics: a row a station, a column a component."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from parinv.arrays import Array, Names
from parinv.figures import page
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.signal.filters import SI_UNITS

_ROWS_A_PAGE = 16
PREDICTED = "Predicted"
_NAMES = ("North", "East", "Up")
Curves = dict[str, tuple[Array, Array]]  # by name: times, and [station, component, time]


def data_label(synthetic: bool) -> str:
    return page.data_name(synthetic, "Record", "Synthetic record")


def draw_records(
    paths: Iterator[Path],
    stations: Sequence[Station],
    windows: Windows,
    traces: Array,
    lags_s: Array,
    synthetic_data: bool,
    fits: Sequence[float | None] = (),
    titles: Names = _NAMES,
) -> None:
    """`titles` name the components, and `fits` are the stations' variance reductions."""
    curves = {PREDICTED: (windows.output_dt * np.arange(traces.shape[-1]), traces)}
    if windows.data is not None:
        recorded = windows.dt * np.arange(windows.samples), windows.data
        curves = {data_label(synthetic_data): recorded, **curves}
    notes = [f", lag {lag:+.2f} s" * bool(lags_s.any()) for lag in lags_s]
    for n, share in enumerate(fits):
        notes[n] = notes[n] if share is None else f", VR {share:.2f}{notes[n]}"
    draw_pages(paths, windows, stations, curves, windows.quantity.capitalize(), notes, titles)


def draw_pages(
    paths: Iterator[Path],
    windows: Windows,
    stations: Sequence[Station],
    curves: Curves,
    what: str,
    notes: list[str],
    titles: Names = _NAMES,
) -> None:
    for first in range(0, len(notes), _ROWS_A_PAGE):
        rows = slice(first, first + _ROWS_A_PAGE)
        own = {name: (times, values[rows]) for name, (times, values) in curves.items()}
        labels = [
            (_heading(stations[n]), e)
            for n, e in zip(windows.stations[rows], notes[rows], strict=True)
        ]
        _draw_page(
            next(paths),
            replace(windows, data=None),
            windows.fitted[rows],
            own,
            what,
            labels,
            titles,
        )


def _heading(station: Station) -> str:
    azimuth = np.degrees(np.arctan2(station.receiver.east, station.receiver.north)) % 360
    return f"{station.code}, {station.distance / 1e3:,.0f} km, {azimuth:.0f}\u00b0"


@page.shared
def _draw_page(
    path: Path,
    windows: Windows,
    fitted: Array,
    curves: Curves,
    what: str,
    labels: list[tuple[str, str]],
    titles: Names,
) -> None:
    components = np.flatnonzero(windows.fitted.any(axis=0)).tolist()
    unit, names = SI_UNITS[windows.quantity].replace("s2", "s\u00b2"), []
    shared = np.ptp(windows.starts) < 1e-6  # or else each station has its own start
    start, clock = (windows.starts[0], "after the origin") if shared else (0.0, "in the window")
    height = 0.55 if any(values.min() < 0 for _, values in curves.values()) else 0.9
    with page.figure(path, 2 + 4 * len(components), 1.4 + 0.62 * len(labels)) as figure:
        columns = figure.subplots(1, len(components), sharey=True, squeeze=False)[0]
        for n, (code, note) in enumerate(labels):
            peak = max(np.abs(values[n]).max() for _, values in curves.values())
            for axes, component in zip(columns, components, strict=True):
                for name, (times, values) in curves.items():
                    if fitted[n, component] and values[n, component].any():
                        curve = n - height * values[n, component] / peak
                        colour = page.RED if name == PREDICTED else "black"
                        axes.plot(start + times, curve, colour, lw=0.6, label=name)
            names.append(f"{code}\n{peak:.3g} {unit}{note}")
        for axes, component in zip(columns, components, strict=True):
            axes.set(title=titles[component], xlabel=f"Time {clock} (s)")
            axes.set(
                xlim=(start, start + windows.duration_s), ylim=(len(labels) - 0.3, -height - 0.15)
            )
            axes.set_yticks(range(len(labels)), names, fontsize=6.5)
        page.legend(figure, 2)
        low, high = windows.band_hz
        figure.suptitle(f"{what}, {low:g}-{high:g} Hz, each row scaled to its peak")
