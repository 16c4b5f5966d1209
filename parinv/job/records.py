"""A group of records: from its table of plain-text files to windows ready to fit."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array
from parinv.formats.columns import read_columns
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown
from parinv.greens.ray import travel_times
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.sections import RecordsSection
from parinv.job.stations import MOST_STATIONS, Station
from parinv.job.windows import COMPONENTS, Windows
from parinv.signal.conditioning import filtered_window, rotation
from parinv.signal.filters import DERIVATIVES, ringing_s, round_step

MOST_WINDOW_SAMPLES = 100_000
_OUTPUT_SAMPLES_A_PERIOD = 20  # smooth enough to plot, and to interpolate by straight lines
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_UNITS = {
    "g": ("acceleration", 9.80665),
    "%g": ("acceleration", 0.0980665),
    "gal": ("acceleration", 1e-2),
    **{
        length + per: (quantity, factor)
        for length, factor in _LENGTHS.items()
        for per, quantity in (("", "displacement"), ("/s", "velocity"), ("/s2", "acceleration"))
    },
}
_UNIT_SPELLINGS = (
    *(("sec", "s"), ("/s/s", "/s2"), ("^", ""), ("**", ""), ("\u00b2", "2"), (" ", "")),
    *(("\u00b5", "u"), ("\u03bc", "u"), ("_", "/")),
)


@dataclass(frozen=True)
class _Channel:
    row: int
    source: Source
    samples: Array  # SI
    quantity: str
    dt: float
    start: float  # on the station's clock
    azimuth: float
    dip: float


def first_arrival(station: Station, depth: float, phase: str) -> float:
    """Of the direct wave from the hypocentre, in s after the origin."""
    if phase == "origin":
        return 0.0
    medium = station.medium
    speeds = medium.vp if phase == "p" else medium.vs
    return float(travel_times(medium.top, speeds, np.array(depth), np.array(station.distance)))


def read_group(
    file: JobFile,
    index: int,
    section: RecordsSection,
    stations: list[Station],
    depth: float,
    inputs: Inputs,
) -> Windows:
    """Without a table, the group describes synthetics at every station."""
    top_hz = section.band_hz[1]
    wanted = np.array([name in (section.components or COMPONENTS) for name in COMPONENTS])
    windows = Windows(
        section.fit,
        section.band_hz,
        section.window_s,
        section.max_lag_s,
        section.dt_s or round_step(1 / (_OUTPUT_SAMPLES_A_PERIOD * top_hz)),
        section.weighting == "station",
        np.arange(len(stations)),
        np.array([first_arrival(s, depth, section.start) - section.lead_s for s in stations]),
        np.tile(wanted, (len(stations), 1)),
    )
    span = section.window_s + 2 * (section.max_lag_s + ringing_s(section.band_hz))
    if max(span / windows.dt, section.window_s / windows.output_dt / 10) > MOST_WINDOW_SAMPLES:
        raise file.error(
            f"the window and the filter's ringing span {span:.4g} s, which is past the limit of "
            f"{MOST_WINDOW_SAMPLES:,} samples. Shorten window_s, narrow the band or raise dt_s.",
            *("records", index),
        )
    if section.table is None:
        return windows

    source = inputs.read(section.table, file.place("records", index, "table"))
    table = read_table(
        source,
        ("station", "file", "azimuth", "unit", "dt_s"),
        ("dip", "quantity", "start_s"),
        3 * MOST_STATIONS,
    )
    channels = _read_channels(table, inputs, top_hz)
    by_code: dict[str, list[_Channel]] = {}
    for code, channel in zip(
        table.choices("station", [s.code for s in stations]), channels, strict=True
    ):
        by_code.setdefault(code, []).append(channel)
    chosen = np.array([n for n, station in enumerate(stations) if station.code in by_code])
    data, fitted = [], []
    for n in chosen:
        station, start = stations[n], float(windows.starts[n])
        if station.s_arrival_s is not None:
            start += station.s_arrival_s - first_arrival(station, depth, "s")
        own = by_code[station.code]
        motion, known = _station_window(table, station.code, own, windows, start, wanted)
        data.append(motion)
        fitted.append(known)
    return replace(
        windows,
        stations=chosen,
        starts=windows.starts[chosen],
        fitted=np.array(fitted),
        data=np.array(data),
    )


def _read_channels(table: Table, inputs: Inputs, top_hz: float) -> list[_Channel]:
    steps = table.numbers("dt_s", None, (1e-6, 1e3), "It is the time between samples.")
    starts = table.numbers("start_s", np.nan)
    azimuths = table.numbers("azimuth", None, (-360, 360))
    dips = table.numbers("dip", 0.0, (-90, 90), "Up is -90, and horizontal is 0.")
    quantities = table.choices("quantity", list(DERIVATIVES), default="")
    channels = []
    for row, (name, unit) in enumerate(zip(table.texts("file"), table.texts("unit"), strict=True)):
        plain = unit.lower()
        for spelling, meaning in _UNIT_SPELLINGS:
            plain = plain.replace(spelling, meaning)
        if plain not in _UNITS:
            raise table.error(row, f"the unit {shown(unit)} is unknown. Use {', '.join(_UNITS)}.")
        quantity, factor = _UNITS[plain]
        if quantities[row] not in ("", quantity):
            raise table.error(row, f"{unit} is a unit of {quantity}, not of {quantities[row]}.")
        if top_hz >= 0.5 / steps[row]:
            raise table.error(
                row,
                f"band_hz reaches {top_hz:g} Hz, which is not below the Nyquist frequency of "
                f"{name} ({0.5 / steps[row]:g} Hz). Lower the band, or mend dt_s.",
            )
        source = inputs.read(name, f"{table.source.name}, line {table.lines[row]}", table.source)
        samples, own_start = read_columns(source, steps[row])
        start = (own_start or 0.0) if np.isnan(starts[row]) else starts[row]
        if own_start and abs(own_start - start) > steps[row]:
            source.note(f"its times start at {own_start:g} s, but start_s = {start:g} is used.")
        channels.append(
            _Channel(
                row, source, samples * factor, quantity, steps[row], start, azimuths[row], dips[row]
            )
        )
    return channels


def _station_window(
    table: Table, code: str, channels: list[_Channel], windows: Windows, start: float, wanted: Array
) -> tuple[Array, Array]:
    """North, east and up from `start` on the station's clock, and which of them are fitted."""
    traces, flat = [], []
    for channel in channels:
        end = channel.start + channel.dt * len(channel.samples)
        slack = 1.01 * channel.dt
        if start < channel.start - slack or start + windows.duration_s > end + slack:
            raise table.error(
                channel.row,
                f"the record {channel.source.name} is too short for its window: it runs from "
                f"{channel.start:g} to {end:.6g} s, and {code}'s window from {start:.6g} to "
                f"{start + windows.duration_s:.6g} s. Shorten window_s, or check start_s, dt_s "
                "and the station's s_arrival_s.",
            )
        if np.ptp(channel.samples) == 0:
            flat.append(channel)
            channel.source.note("every sample is the same. If the channel is dead, leave it out.")
        order = DERIVATIVES[windows.quantity] - DERIVATIVES[channel.quantity]
        window = (start - channel.start, windows.duration_s, windows.dt, windows.samples)
        traces.append(filtered_window(channel.samples, channel.dt, order, windows.band_hz, *window))

    row = channels[-1].row
    turned = rotation(*np.array([(channel.azimuth, channel.dip) for channel in channels]).T)
    if turned is None:
        cause = f"{code}'s channels point the same way, or it has more than three."
        raise table.error(row, f"{cause} Check their azimuth and dip.")
    matrix, determined = turned
    if determined.sum() < len(channels):
        cause = f"{code}'s channels cannot be rotated to north, east and up."
        raise table.error(row, f"{cause} Add the missing one, or check azimuth and dip.")
    fitted = determined & wanted
    motion = matrix @ np.array(traces) * fitted[:, None]
    if len(flat) == len(channels) or not motion.any():
        raise table.error(row, f"{code} has no signal on the components to fit. Leave it out.")
    return motion, fitted
