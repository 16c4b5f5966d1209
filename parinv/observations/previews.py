"""Records beyond their windows, to be looked at. They are read even if a window does not fit."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array
from parinv.formats.trace import Trace
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile, Location
from parinv.job.sections import RecordsSection
from parinv.observations.archive import Archive, event_time, read_archive
from parinv.observations.calibration import Unusable, calibration_of, direction_of
from parinv.observations.channels import Arrival, Channel, Timing, read_channels
from parinv.observations.records import read_group
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.signal.conditioning import rotation
from parinv.signal.onsets import picking_band, s_onset

_MOST_SAMPLES = 200_000
_LEAST_SAMPLES = 20
_EDGE = 0.03  # of a record in counts, tapered and not shown at each end, unless in the window
_LEAST_S_MINUS_P = 0.5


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
    suggested_s: float | None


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
    if section.table:
        source = inputs.read(section.table, file.place(*place, "table"))
        codes = [station.code for station in stations]
        tabled = read_channels(source, inputs, codes, event_time=event_time(file))[1]
        sensors = {
            code.lower(): [_Sensor(code, own, all(channel.by_date for channel in own))]
            for code, own in tabled.items()
        }
    else:
        archive = read_archive(file, place, section, inputs)
        sensors = {code: _sensors(archive, section, own) for code, own in archive.traces.items()}
    previews = []
    for station, start in zip(stations, windows.starts.tolist(), strict=True):
        timing = Timing.at(station, start, arrival)
        own = sensors.get(station.code.lower(), ())
        previews += [_preview(station, sensor, windows, timing) for sensor in own]
    return previews


@dataclass(frozen=True)
class _Sensor:
    name: str
    channels: list[Channel]
    is_absolute: bool  # whether its files tie it to the origin time


def _direction_name(channel: Channel) -> str:
    if abs(channel.dip) > 45:
        return "up" if channel.dip < 0 else "down"
    return f"{channel.azimuth:g}\N{DEGREE SIGN}"


def _sensors(archive: Archive, section: RecordsSection, traces: list[Trace]) -> list[_Sensor]:
    """Without the channels whose direction or unit is unknown, which the job's errors name."""
    sensors: dict[str, _Sensor] = {}
    for trace in traces:
        instruments, origin = archive.instruments_of(trace), archive.origin(trace)
        try:
            unit, response = calibration_of(trace, instruments, section, [])
        except Unusable:
            continue
        if (angles := direction_of(trace, instruments, [])) is None:
            continue
        samples, start = np.nan_to_num(trace.samples * unit.factor), trace.start - origin
        azimuth, dip = angles
        channel = Channel(
            trace.source, samples, unit.quantity, trace.dt, start, azimuth, dip, response
        )
        name = ".".join(filter(None, trace.id._replace(channel=trace.id.instrument)[1:]))
        sensor = sensors.setdefault(
            name, _Sensor(name, [], trace.origin is not None or trace.dated)
        )
        sensor.channels.append(channel)
    return list(sensors.values())


def _preview(station: Station, sensor: _Sensor, windows: Windows, timing: Timing) -> Preview:
    channels = [each for each in sensor.channels if len(each.samples) >= _LEAST_SAMPLES]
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
            values = channel.window(_spanning(windows, first, last), first, at_rest)
            times = first + windows.dt * np.arange(len(values))
            curves.append(Curve(_direction_name(channel), times, values))
    own_clock = not sensor.is_absolute or station.s_arrival_s is not None
    needs_pick = own_clock and any(abs(each.dip) < 45 for each in channels)
    suggested = _suggested_s(channels, windows, timing) if needs_pick else None
    return Preview(station, sensor.name, curves, timing, end, needs_pick, suggested)


def _spanning(windows: Windows, first: float, last: float) -> Windows:
    return replace(windows, duration_s=min(last - first, _MOST_SAMPLES * windows.dt))


def _suggested_s(channels: list[Channel], windows: Windows, timing: Timing) -> float | None:
    s_minus_p = max(timing.s - timing.p, _LEAST_S_MINUS_P)
    band = picking_band(s_minus_p, max(channel.dt for channel in channels))
    first, last = max(channel.start for channel in channels), min(each.last for each in channels)
    turned = rotation(*np.array([(each.azimuth, each.dip) for each in channels]).T)
    if turned is None or last - first < 2 / band[0]:
        return None
    whole = _spanning(replace(windows, quantity="velocity", band_hz=band), first, last)
    traces = np.array([channel.window(whole, first, None) for channel in channels])
    # A lone horizontal channel gives neither north nor east, but shows S all the same.
    motion = turned[0] @ traces
    if not motion[:2].any():
        motion[0] = traces[np.argmin([abs(channel.dip) for channel in channels])]
    onset = s_onset(motion, whole.dt, s_minus_p)
    return None if onset is None else first + onset
