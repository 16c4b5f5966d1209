"""Warnings of a fault that is too small, a window that is too short, and an unlikely moment."""

from collections.abc import Iterator

import numpy as np

from parinv.arrays import Array
from parinv.greens.ray import travel_times
from parinv.observations.stations import is_teleseismic
from parinv.propagators.parts import first_arrival
from parinv.sources.cells import Ruptures
from parinv.sources.priors import buried_edges
from parinv.sources.subfaults import Fault
from parinv.terms.records import Records

_EDGE_SHARE = 0.6  # of the peak slip
_MOST_UNHEARD, _MOMENT_FACTOR = 0.1, 2.0
_MOST_CELLS = 400  # about, whose waves are timed
_ALONG = "Raise its length_km"
_EDGES = {
    "start": ("first end along strike", f"{_ALONG} and its first hypocenter_km alike"),
    "end": ("far end along strike", _ALONG),
    "top": ("buried top edge", "Raise its width_km and its second hypocenter_km alike"),
    "bottom": ("bottom edge", "Raise its width_km"),
}


def edge_doubts(fault: Fault, slip: Array) -> Iterator[str]:
    """Of the slip in m on each cell."""
    for edge in buried_edges(fault) if np.ptp(slip) > 0.5 * slip.max() else ():
        if min(fault.grids[edge.segment].shape) < 4 or not edge.cells.size:
            continue  # every cell is then at an edge
        if (share := slip[edge.cells].max() / slip.max()) > _EDGE_SHARE:
            where, mend = _EDGES[edge.side]
            yield (
                f"Slip at the {where} of segment {edge.segment + 1} is {share:.0%} of its peak, so "
                f"the rupture may go on beyond it. {mend}."
            )


def moment_doubts(moment_nm: float, event_nm: float | None) -> Iterator[str]:
    if event_nm and not 1 / _MOMENT_FACTOR < moment_nm / event_nm < _MOMENT_FACTOR:
        yield (
            f"The moment is {moment_nm / event_nm:.2g} times the event's {event_nm:.3g} N m. Check "
            "the records' unit, the fault's size and source.slip_m; or lower band_hz, since "
            "waves that do not fit draw the moment down."
        )


def window_doubts(
    fault: Fault, slip: Ruptures, terms: list[Records], depth: float
) -> Iterator[str]:
    """Of the cells whose waves most stations of every group get only after their window.

    Slip that no window holds goes to zero, so it is the fault's area that counts, too.
    """
    some = slice(None, None, 1 + fault.size // _MOST_CELLS)
    onsets, places = (slip.time + slip.rise_time / 2)[some], fault.positions[some]
    overruns = [_overruns(term, places, depth) + onsets for term in terms]
    late = np.min([np.median(each, axis=0) for each in overruns], axis=0)
    sizes = {"area": fault.areas[some], "moment": (fault.areas * slip.slip)[some] + 1e-30}
    shares = {name: float(np.average(late > 0, weights=own)) for name, own in sizes.items()}
    if shares[name := max(shares, key=shares.__getitem__)] > _MOST_UNHEARD:
        yield (
            f"The windows end before the waves from {shares[name]:.0%} of the fault's {name} reach "
            f"most stations, so slip there is hardly seen. Lengthen window_s by "
            f"{np.ceil(late.max()):.0f} s, or make the fault smaller."
        )


def _overruns(term: Records, places: Array, depth: float) -> Array:
    """[station, place]: by how many seconds waves that leave at the origin time miss the window."""
    windows, found = term.sampling(final=True), []
    for n, end in zip(windows.stations, windows.starts + windows.duration_s, strict=True):
        station, phase = term.network[n], term.section.start
        if is_teleseismic(station):
            found.append(np.full(len(places), first_arrival(depth, station, phase) - end))
            continue
        medium, site = station.medium, station.receiver[:2]
        of_p = phase == "p" and end < first_arrival(depth, station, "s")
        distances = np.linalg.norm(places[:, :2] - site, axis=1)
        speeds = medium.vp if of_p else medium.vs
        found.append(travel_times(medium.top, speeds, places[:, 2], distances) - end)
    return np.array(found)
