"""Loose waveforms, dealt into batches that can share a group of records."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parinv.drafting.sorting import Heap
from parinv.drafting.source import Outlook
from parinv.formats.trace import Trace
from parinv.greens.ray import FARTHEST_KM
from parinv.greens.teleseismic import FARTHEST_DEG, NEAREST_DEG
from parinv.observations.archive import Archive, by_station
from parinv.observations.thinning import well_spread

KM_A_DEGREE = 111.195
_PROCESSED = re.compile(r"process|filter|synth", re.IGNORECASE)
# By SEED's letter of the instrument. Networks of GNSS use X and Y.
_QUANTITIES = {"N": "acceleration", "H": "velocity", "L": "velocity"}
_QUANTITIES |= {"X": "displacement", "Y": "displacement"}
_LEAST_NEAR, _FARTHER = 4, 2.5  # with fewer stations in reach, it grows by this factor


class Kind(NamedTuple):
    """What a batch's records have in common."""

    far: bool
    is_gnss: bool
    dated: bool
    quantity: str  # if the unit is still to be found; then its folder counts too
    folder: str


@dataclass(frozen=True)
class Placed:
    traces: list[Trace]
    distance_km: float
    azimuth: float


Batch = dict[str, Placed]  # by the station's code


def batches(heap: Heap, outlook: Outlook, traces: list[Trace]) -> dict[Kind, Batch]:
    """Each station is in at most one batch of seismometers, and one of GNSS."""
    time = outlook.event.time
    archive = Archive({}, by_station(heap.instruments), time.timestamp() if time else None)
    offers: dict[tuple[str, bool], dict[tuple[Kind, str], Placed]] = defaultdict(dict)
    for trace in traces:
        path, place = trace.source.key, archive.place(trace)
        if not trace.id.station or not place or abs(place[0]) > 90:
            cause = "nothing places its station. Add StationXML, or tables of stations and records."
            heap.leave_out(path, cause)
            continue
        north, east, _ = outlook.frame.to_local(*place)
        away = float(np.hypot(north, east) / 1e3)
        if away > FARTHEST_KM and not NEAREST_DEG < away / KM_A_DEGREE < FARTHEST_DEG:
            heap.leave_out(
                path,
                f"it is {away / KM_A_DEGREE:.0f} degrees away. Stations count within "
                f"{FARTHEST_KM:.0f} km, and from {NEAREST_DEG:.0f} to {FARTHEST_DEG:.0f} degrees.",
            )
        elif kind := _kind(heap, archive, trace, away > FARTHEST_KM):
            own = offers[trace.id.station.lower(), kind.is_gnss]
            empty = Placed([], away, float(np.arctan2(east, north)))
            own.setdefault((kind, str(Path(path).parent)), empty).traces.append(trace)
    found: dict[Kind, Batch] = defaultdict(dict)
    for own in offers.values():
        best = min(own, key=lambda key: _rank(key[0], own[key]))
        for trace in (trace for key in own if key != best for trace in own[key].traces):
            heap.leave_out(
                trace.source.key, "its station has another record that is less processed."
            )
        found[best[0]][own[best].traces[0].id.station] = own[best]
    return _within_reach(heap, outlook, found)


def _kind(heap: Heap, archive: Archive, trace: Trace, far: bool) -> Kind | None:
    responds = any(each.response for each in archive.instruments_of(trace))
    coded = _QUANTITIES.get(trace.id.instrument[1:], "")
    quantity = trace.quantity or coded
    is_gnss = quantity == "displacement" and coded == quantity and not far
    if trace.unit or (responds and not trace.quantity):
        return Kind(far, is_gnss, trace.dated, "", "")
    if trace.is_whole and not is_gnss:
        heap.leave_out(trace.source.key, "it is in counts, and no file has its response. Add one.")
    elif not quantity:
        heap.leave_out(trace.source.key, "nothing says what it measures. Give a table of records.")
    else:
        return Kind(far, is_gnss, trace.dated, quantity, str(Path(trace.source.key).parent))
    return None


def _rank(kind: Kind, own: Placed) -> tuple[bool, bool, bool, int]:
    """A record that has been through an unknown filter cannot be modelled."""
    first = own.traces[0]
    named = _PROCESSED.search("/".join(Path(first.source.key).parts[-2:]))
    channels = len({each.id.channel for each in own.traces})
    return bool(named), bool(kind.quantity), not kind.dated, -channels


def _within_reach(heap: Heap, outlook: Outlook, found: dict[Kind, Batch]) -> dict[Kind, Batch]:
    near = [e.distance_km for kind, batch in found.items() if not kind.far for e in batch.values()]
    reach = outlook.reach_km
    if np.sum(np.array(near) <= reach) < _LEAST_NEAR:
        reach *= _FARTHER
    kept: dict[Kind, Batch] = defaultdict(dict)
    for kind, batch in found.items():
        for code, own in batch.items():
            if kind.far or own.distance_km <= reach:
                kept[kind][code] = own
                continue
            for trace in own.traces:
                heap.leave_out(
                    trace.source.key,
                    f"it is {own.distance_km:.0f} km away, and flat layers hardly predict this "
                    f"event's waves beyond {reach:.0f} km.",
                )
    return dict(sorted(kept.items()))


def some_of(batch: Batch, most: int) -> Batch:
    """Those that are best spread around the source."""
    ways = np.reshape([(each.distance_km, each.azimuth) for each in batch.values()], (-1, 2))
    codes = list(batch)
    return {codes[n]: batch[codes[n]] for n in sorted(well_spread(ways[:, 0], ways[:, 1], most))}
