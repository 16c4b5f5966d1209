"""Which small event stands for each segment at each station."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.job.request import Request
from parinv.job.schemas.envelope import EnvelopeJob
from parinv.observations.small_events import SmallEvent
from parinv.observations.stations import Station
from parinv.observations.windows import COMPONENTS, Windows


def share_out(
    request: Request,
    job: EnvelopeJob,
    events: list[SmallEvent],
    segments: list[Segment],
    stations: list[Station],
    windows: Windows,
) -> tuple[Windows, Array]:
    """The windows of the stations that have small events, and those of each."""
    if idle := [each.code for n, each in enumerate(stations) if n not in windows.stations]:
        request.inputs.notes.append(f"{', '.join(idle)}: no record of the event, so not used.")
    shares = {
        place: share
        for place, (n, wanted) in enumerate(zip(windows.stations, windows.fitted, strict=True))
        if (share := _at_station(request, job, events, segments, stations[n], wanted))
    }
    if not shares:
        why = "".join(f"\n  {note}" for note in request.inputs.notes[-20:])
        raise request.file.error(f"no station has a usable small event.{why}", "small_events")
    windows = windows.at(np.array(list(shares)))
    fitted = np.array([own for _, own in shares.values()])
    data = None if windows.data is None else windows.data * fitted[..., None]
    windows = replace(windows, fitted=fitted, data=data)
    return windows, np.array([chosen for chosen, _ in shares.values()])


def _at_station(
    request: Request,
    job: EnvelopeJob,
    events: list[SmallEvent],
    segments: list[Segment],
    station: Station,
    wanted: Array,
) -> tuple[list[int], Array] | None:
    """The small event of each segment at this station, and the components that all of them have.

    Of the usable ones that the job assigns, it is the nearest to the segment's centre.
    """
    code, notes, least = station.code, request.inputs.notes, job.summation.least_snr
    reasons, has = {}, {}
    for n, event in enumerate(events):
        if code not in event.records:
            reasons[n] = event.unusable.get(code, "it has no record there.")
        elif event.snr[code] < least:
            reasons[n] = f"its signal-to-noise ratio is {event.snr[code]:.1f}, below {least:g}."
        elif not (own := event.records[code].any(axis=1) & wanted).any():
            reasons[n] = "it has none of the event's components."
        else:
            has[n] = own
    if not has:
        why = " ".join(f"{events[n].name}: {reason}" for n, reason in reasons.items())
        notes.append(f"{code} has no usable small event, and is left out. {why}")
        return None
    chosen = []
    for number, segment in enumerate(segments, 1):
        centre = segment.position(segment.length / 2, segment.width / 2)
        assigned = [
            n
            for n, each in enumerate(job.small_events)
            if number in (each.segments or [number])
            and code.lower() in map(str.lower, each.stations or [code])
        ]
        usable = [n for n in assigned if n in has]
        best = min(
            usable or has,
            key=lambda n: (-has[n].sum(), np.linalg.norm(events[n].position - centre)),
        )
        if not usable:
            why = (
                " ".join(f"{events[n].name}: {reasons[n]}" for n in assigned) or "None is assigned."
            )
            notes.append(f"At {code}, {events[best].name} stands in on segment {number}. {why}")
        chosen.append(best)
    common = np.all([has[n] for n in chosen], axis=0)
    if lost := [COMPONENTS[k] for k in np.flatnonzero(wanted & ~common)]:
        notes.append(f"At {code}, a small event lacks {', '.join(lost)}, so that is not fitted.")
    return (chosen, common) if common.any() else None
