"""A group of records: from its table of plain-text files to windows ready to fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.formats.table import Table
from parinv.greens.ray import travel_times
from parinv.job.channels import Channel, read_channels, station_rotation
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.sections import RecordsSection
from parinv.job.stations import Station
from parinv.job.windows import COMPONENTS, Windows
from parinv.signal.conditioning import filtered_window
from parinv.signal.filters import DERIVATIVES, ringing_s, round_step

MOST_WINDOW_SAMPLES = 100_000
_OUTPUT_SAMPLES_A_PERIOD = 20  # smooth enough to plot, and to interpolate by straight lines


def direct_arrival(depth: float, station: Station, phase: str) -> float:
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
    arrival: Callable[[Station, str], float],
    inputs: Inputs,
) -> Windows:
    """Without a table, the group describes synthetics at every station.

    `arrival` gives a station's time of "p", "s" or "origin".
    """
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
        np.array([arrival(s, section.start) - section.lead_s for s in stations]),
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
    table, by_code = read_channels(source, inputs, [s.code for s in stations], top_hz)
    chosen = np.array([n for n, station in enumerate(stations) if station.code in by_code])
    data, fitted = [], []
    for n in chosen:
        station, start = stations[n], float(windows.starts[n])
        if station.s_arrival_s is not None:
            start += station.s_arrival_s - arrival(station, "s")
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


def _station_window(
    table: Table, code: str, channels: list[Channel], windows: Windows, start: float, wanted: Array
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

    matrix, determined = station_rotation(table, code, channels)
    fitted = determined & wanted
    motion = matrix @ np.array(traces) * fitted[:, None]
    if len(flat) == len(channels) or not motion.any():
        raise table.error(channels[-1].row, f"{code} has no signal to fit. Leave it out.")
    return motion, fitted
