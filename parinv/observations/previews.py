"""Records beyond their windows, to be looked at. They are read even if a window does not fit."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile, Location
from parinv.job.sections import RecordsSection
from parinv.observations.channels import Arrival, Channel, Timing
from parinv.observations.picks import Sensor, pick_s, read_sensors, spanning, wants_pick
from parinv.observations.records import read_group
from parinv.observations.stations import Station
from parinv.observations.windows import Windows

_EDGE = 0.03  # of a record in counts, tapered and not shown at each end, unless in the window


@dataclass(frozen=True)
class Curve:
    name: str  # pieces of one channel share it
    times: Array
    values: Array


@dataclass(frozen=True)
class Preview:
    """One sensor. Times are on its station's clock."""

    station: Station
    sensor: str
    curves: list[Curve]  # of the quantity fitted, and filtered
    timing: Timing
    window_end: float
    needs_pick: bool  # whether its clock is its own, and it has a channel that can show S
    suggested_s: float | None = None
    rival_s: float | None = None


def preview_group(
    file: JobFile,
    place: Location,
    section: RecordsSection,
    stations: list[Station],
    arrival: Arrival,
    inputs: Inputs,
) -> list[Preview]:
    bare = section.model_copy(update={"table": None, "files": []})
    windows = read_group(file, place, bare, stations, arrival, inputs)
    sensors = read_sensors(file, place, section, stations, inputs)
    previews = []
    for station, start in zip(stations, windows.starts.tolist(), strict=True):
        own = sensors.get(station.code.lower(), [])
        if wants_pick(section, station, own) and (pick := pick_s(station, own, windows, arrival)):
            station = replace(station, s_arrival_s=pick.time)
        timing = Timing.at(station, start, arrival)
        previews += [_preview(station, sensor, windows, timing, arrival) for sensor in own]
    return previews


def _direction_name(channel: Channel) -> str:
    if abs(channel.dip) > 45:
        return "up" if channel.dip < 0 else "down"
    return f"{channel.azimuth:g}\N{DEGREE SIGN}"


def _preview(
    station: Station, sensor: Sensor, windows: Windows, timing: Timing, arrival: Arrival
) -> Preview:
    channels = sensor.usable
    end = timing.start + windows.duration_s
    # An archive's hours are cut down; but a record that misses its window is shown whole.
    margin = max(windows.duration_s, 10 / windows.band_hz[1])
    span = min(timing.start, timing.p) - margin / 2, end + margin
    if not (sensor.is_absolute and any(c.start < end and c.last > span[0] for c in channels)):
        span = -np.inf, np.inf
    curves = []
    for channel in channels:
        edge = _EDGE * (channel.last - channel.start) * (channel.response is not None)
        first = max(span[0], float(np.clip(timing.start, channel.start, channel.start + edge)))
        last = min(span[1], float(np.clip(end, channel.last - edge, channel.last)))
        if last - first > 2 * windows.dt:
            at_rest = float(np.clip(timing.p, first, last)) if windows.band_hz[0] == 0 else None
            values = channel.window(spanning(windows, first, last), first, at_rest)
            times = first + windows.dt * np.arange(len(values))
            curves.append(Curve(_direction_name(channel), times, values))
    own_clock = not sensor.is_absolute or station.s_arrival_s is not None
    needs_pick = own_clock and any(abs(each.dip) < 45 for each in channels)
    pick = pick_s(station, [sensor], windows, arrival) if needs_pick else None
    return Preview(station, sensor.name, curves, timing, end, needs_pick, *pick or ())
