"""The small events' records: cut about their S, and judged against the noise."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.coordinates import Frame
from parinv.formats.places import NO_ORIGIN
from parinv.greens.ray import FARTHEST_KM, travel_times
from parinv.job.request import Request
from parinv.job.schemas.envelope import EnvelopeJob, EnvelopeRecords
from parinv.job.sections import Event, RawRecords
from parinv.observations.records import read_group
from parinv.observations.stations import Station, check_codes
from parinv.observations.windows import SAMPLES_A_PERIOD
from parinv.parallel.session import random_stream
from parinv.signal import filters
from parinv.signal.envelopes import envelopes, hops
from parinv.sources.stochastic import stochastic_record

_NOISE_LEAD_S, _NOISE_S, _PEAK_S = 5.0, 4.0, 5.0


@dataclass(frozen=True)
class SmallEvent:
    """Its dictionaries are by station code."""

    name: str
    position: Array  # north, east and depth
    scale: float  # to the high-frequency level of the first small event
    invented: bool
    records: dict[str, Array]  # [component, sample], tapered; zero where there is no channel
    snr: dict[str, float]  # NaN where nothing was recorded before it
    unusable: dict[str, str]


def distance_to(station: Station, positions: Array) -> Array:
    return np.linalg.norm(positions - [*station.receiver[:2], 0], axis=-1)


def arrival(positions: Array, station: Station, phase: str) -> Array:
    """Of the direct wave from `positions[..., north or east or depth]`."""
    speeds = station.medium.vp if phase == "p" else station.medium.vs
    away = np.linalg.norm(positions[..., :2] - station.receiver[:2], axis=-1)
    return travel_times(station.medium.top, speeds, positions[..., 2], away) * (phase != "origin")


def read_small_event(
    request: Request,
    job: EnvelopeJob,
    index: int,
    frame: Frame,
    stations: list[Station],
    band_hz: Pair,
) -> SmallEvent:
    section, file = job.small_events[index], request.file
    place = ("small_events", index)
    if (xy := section.frame.xy_km) and not frame.xy_km:
        raise file.error(f"it {NO_ORIGIN}", *place, "x_km")
    level = frame.from_xy(*xy) if xy else frame.to_local(section.latitude, section.longitude)[:2]
    position = np.array([*level, 1e3 * section.depth_km])
    if np.hypot(*position[:2]) > FARTHEST_KM * 1e3:
        raise file.error(
            "it is far from the event. Is a sign lost?", *place, "x_km" if xy else "latitude"
        )
    check_codes(file, section.stations or (), stations, *place, "stations")
    check_codes(file, section.s_arrivals_s, stations, *place, "s_arrivals_s")
    first, own = job.small_events[0].moment, section.moment
    if len(job.small_events) > 1 and not own:
        cause = "small events are scaled to one another, so give its magnitude or moment_nm."
        raise file.error(cause, *place)
    picks = {code.lower(): time for code, time in section.s_arrivals_s.items()}
    if job.records[0].files and job.event.time and section.time and not section.table:
        # On one clock, what makes the event's picked S late makes a small event's late too.
        hypocentre = np.array([0, 0, 1e3 * job.event.depth_km])
        for each in (each for each in stations if each.s_arrival_s is not None):
            later = arrival(position, each, "s") - arrival(hypocentre, each, "s")
            picks.setdefault(each.code.lower(), float(each.s_arrival_s + later))
    stations = [replace(each, s_arrival_s=picks.get(each.code.lower())) for each in stations]
    summation = job.summation
    window = summation.model_dump(include={"lead_s", "window_s"})
    records = job.records[0].model_copy(update={"band_hz": band_hz, "start": "s", **window})
    name = section.name or f"small event {index + 1}"
    scale = (first / own) ** (1 / 3) if first and own else 1.0
    event = SmallEvent(name, position, scale, not (section.has_data or records.files), {}, {}, {})
    if event.invented:
        _invent(request, job, index, event, stations, records)
    else:
        if section.has_data:
            records = records.model_copy(
                update={key: getattr(section, key) for key in RawRecords.model_fields}
            )
        elif not (section.time and job.event.time):
            cause = "give it files, or its time and event.time to cut it from the event's."
            raise file.error(cause, *place)
        _cut(request, index, event, stations, records)
    for code, record in event.records.items():
        time = np.arange(record.shape[1]) * summation.window_s / record.shape[1]
        ramps = np.minimum(2 * time / summation.lead_s, 5 * (1 - time / summation.window_s))
        event.records[code] = record * filters.ramp(ramps)
    return event


def _cut(
    request: Request, index: int, event: SmallEvent, sites: list[Station], section: EnvelopeRecords
) -> None:
    place, inputs = ("small_events", index), request.inputs
    # The readers cut by the origin time of the job's event, so this one stands in for it.
    own = request.file.content["small_events"][index]
    origin = {key: own[key] for key in Event.model_fields if key in own}
    file = replace(request.file, content={**request.file.content, "event": origin})

    def time(station: Station, phase: str) -> float:
        return float(arrival(event.position, station, phase))

    read = partial(read_group, file, place, stations=sites, arrival=time, inputs=inputs)
    signal = read(section, unusable=event.unusable)
    before, notes = {"start": "p", "lead_s": _NOISE_LEAD_S, "window_s": _NOISE_S}, len(inputs.notes)
    noise = read(section.model_copy(update=before), unusable={})
    del inputs.notes[notes:]  # they would repeat those of the signal
    levels = dict(zip(noise.stations, noise.station_rms(noise.records), strict=True))
    peak, width = int((section.lead_s + _PEAK_S) / signal.dt), hops(section.rms_window_s, signal.dt)
    for n, record, fitted in zip(signal.stations, signal.records, signal.fitted, strict=True):
        code, size = sites[n].code, np.sqrt(np.mean(record[fitted, :peak] ** 2, axis=0))
        loudest = envelopes(size, min(width, hops(len(size) * signal.dt / 2, signal.dt))).max()
        event.records[code], event.snr[code] = record, float(loudest / (levels.get(n) or np.nan))


def _invent(
    request: Request,
    job: EnvelopeJob,
    index: int,
    event: SmallEvent,
    stations: list[Station],
    section: EnvelopeRecords,
) -> None:
    moment = job.small_events[index].moment
    if section.table or not job.synthetic or not moment:
        raise request.file.error(
            "it has no records. Give it files or a table. Only a job with [synthetic] and no real "
            "records invents them, from a magnitude.",
            *("small_events", index),
        )
    dt = 1 / (SAMPLES_A_PERIOD * section.band_hz[1])
    time = np.arange(int(np.ceil(section.window_s / dt - 1e-6))) * dt - section.lead_s
    frequency = np.fft.rfftfreq(2 * len(time), dt)
    response = filters.butterworth(frequency, section.band_hz)
    response = response * filters.derivative(frequency, filters.DERIVATIVES[section.fit] - 2)
    for n, station in enumerate(stations):
        rng = random_stream(job.seed, "small event", index, n)
        record = stochastic_record(moment, float(distance_to(station, event.position)), time, rng)
        record = np.fft.irfft(np.fft.rfft(record, 2 * len(time)) * response)[:, : len(time)]
        event.records[station.code], event.snr[station.code] = record, np.nan
