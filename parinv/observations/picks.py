"""S on the records of stations whose clocks are their own."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parinv.formats.trace import Trace
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile, Location, key_name
from parinv.job.sections import RecordsSection
from parinv.observations.archive import Archive, event_time, read_archive
from parinv.observations.calibration import Unusable, calibration_of, direction_of
from parinv.observations.channels import Arrival, Channel, read_channels
from parinv.observations.stations import Station, is_teleseismic
from parinv.observations.windows import Windows
from parinv.signal.conditioning import rotation
from parinv.signal.onsets import picking_band, rival_onset, s_onset

_MOST_SAMPLES = 200_000
_LEAST_SAMPLES = 20
_LEAST_S_MINUS_P = 0.5


class Pick(NamedTuple):
    """On the station's clock, to 0.01 s: typed into the table, it gives the same windows."""

    time: float
    rival: float | None  # a later, stronger onset


@dataclass(frozen=True)
class Sensor:
    name: str
    channels: list[Channel]
    is_absolute: bool  # whether its files tie it to the origin time

    @property
    def usable(self) -> list[Channel]:
        return [each for each in self.channels if len(each.samples) >= _LEAST_SAMPLES]


def with_picks(
    file: JobFile,
    place: Location,
    section: RecordsSection,
    stations: list[Station],
    windows: Windows,
    arrival: Arrival,
    inputs: Inputs,
) -> tuple[list[Station], dict[str, str]]:
    """The stations with their automatic S, which a warning lists; and by code, the failures."""
    sensors, picks, failed = read_sensors(file, place, section, stations, inputs), {}, {}
    for station in stations:
        if not wants_pick(section, station, own := sensors.get(station.code.lower(), [])):
            continue
        if pick := pick_s(station, own, windows, arrival):
            picks[station.code] = pick
            continue
        failed[station.code] = (
            f"no S can be picked at {station.code}. That needs horizontal records of a near "
            "station, on which S stands out. Give its s_arrival_s, or leave it out."
        )
    used = ", ".join(f"{code} {pick.time:.2f}" for code, pick in picks.items())
    rivals = ", ".join(f"{code} {p.rival:.2f}" for code, p in picks.items() if p.rival is not None)
    note = f"{key_name(place)}: these automatic S arrivals are used, in s: {used}." + bool(
        rivals
    ) * (
        f" Stronger motion begins later at {rivals}. Judge these in the figure of `parinv check`; "
        "a station's s_arrival_s overrides its pick."
    )
    if picks and note not in inputs.notes:
        inputs.notes.append(note)
    picked = [
        replace(s, s_arrival_s=picks[s.code].time) if s.code in picks else s for s in stations
    ]
    return picked, failed


def wants_pick(section: RecordsSection, station: Station, sensors: list[Sensor]) -> bool:
    undated = bool(sensors) and not any(each.is_absolute for each in sensors)
    return section.s_arrivals == "auto" and station.s_arrival_s is None and undated


def read_sensors(
    file: JobFile, place: Location, section: RecordsSection, stations: list[Station], inputs: Inputs
) -> dict[str, list[Sensor]]:
    """By the station's code in lower case."""
    if not section.table:
        archive = read_archive(file, place, section, inputs)
        return {code: _sensors(archive, section, own) for code, own in archive.traces.items()}
    source = inputs.read(section.table, file.place(*place, "table"))
    codes = [station.code for station in stations]
    tabled = read_channels(source, inputs, codes, event_time=event_time(file))[1]
    return {
        code.lower(): [Sensor(code, own, all(channel.by_date for channel in own))]
        for code, own in tabled.items()
    }


def _sensors(archive: Archive, section: RecordsSection, traces: list[Trace]) -> list[Sensor]:
    """Without the channels whose direction or unit is unknown, which the job's errors name."""
    sensors: dict[str, Sensor] = {}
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
        sensor = sensors.setdefault(name, Sensor(name, [], trace.origin is not None or trace.dated))
        sensor.channels.append(channel)
    return list(sensors.values())


def spanning(windows: Windows, first: float, last: float) -> Windows:
    return replace(windows, duration_s=min(last - first, _MOST_SAMPLES * windows.dt))


def pick_s(
    station: Station, sensors: list[Sensor], windows: Windows, arrival: Arrival
) -> Pick | None:
    """A station has one clock, so the first sensor that shows S stands for all."""
    if is_teleseismic(station):  # its records seldom hold both P and S
        return None
    s_minus_p = max(arrival(station, "s") - arrival(station, "p"), _LEAST_S_MINUS_P)
    return next(filter(None, (_pick(each.usable, windows, s_minus_p) for each in sensors)), None)


def _pick(channels: list[Channel], windows: Windows, s_minus_p: float) -> Pick | None:
    if not any(abs(each.dip) < 45 for each in channels):
        return None
    band = picking_band(s_minus_p, max(channel.dt for channel in channels))
    first, last = max(channel.start for channel in channels), min(each.last for each in channels)
    turned = rotation(*np.array([(each.azimuth, each.dip) for each in channels]).T)
    if turned is None or last - first < 2 / band[0]:
        return None
    whole = spanning(replace(windows, quantity="velocity", band_hz=band), first, last)
    traces = np.array([channel.window(whole, first, None) for channel in channels])
    # A lone horizontal channel gives neither north nor east, but shows S all the same.
    motion = turned[0] @ traces
    if not motion[:2].any():
        motion[0] = traces[np.argmin([abs(channel.dip) for channel in channels])]
    if (onset := s_onset(motion, whole.dt, s_minus_p)) is None:
        return None
    rival = rival_onset(motion, whole.dt, s_minus_p, onset)
    return Pick(round(first + onset, 2), rival and round(first + rival, 2))
