"""Faults to try, as the keys of `[[segments]]`: the other nodal plane, and other sizes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment, plane_axes
from parinv.earth.mechanism import auxiliary_plane
from parinv.job.schemas.slip import SlipSegment
from parinv.job.sections import Event
from parinv.sources.priors import buried_edges
from parinv.sources.subfaults import Fault

Keys = dict[str, Any]
_ON_PLANE_M = 10.0
_DEEPER = 1.3  # how much deeper than the first plane the other may reach
_INSIDE = 0.1  # of a side: slip is judged here, since the priors hold it down at the very edge
_GROWTH = 0.4  # of a side, at an edge that slip reaches
_AT_EDGE, _NONE = 0.55, 0.2  # of the peak slip
_LEAST_CELLS = 4
_MOST_CUT = 0.04  # of all slip, at one edge: a long low tail holds much of the moment


def keys_of(segment: Segment, event: Event) -> Keys:
    """By `hypocenter_km` if it holds the hypocentre, and else by its top edge."""
    keys: Keys = {name: round(getattr(segment, name), 4) for name in ("strike", "dip", "rake")}
    keys |= {"length_km": round(segment.length / 1e3, 6), "width_km": round(segment.width / 1e3, 6)}
    hypocenter = np.array([0, 0, event.depth_km * 1e3])
    place = np.array(plane_axes(segment.strike, segment.dip)) @ (hypocenter - segment.corner)
    place = np.clip(place, 0, [segment.length, segment.width])
    if np.linalg.norm(segment.position(*place) - hypocenter) < _ON_PLANE_M:
        return keys | {"hypocenter_km": (place / 1e3).round(6).tolist()}
    north, east, top = segment.position(segment.length / 2, 0.0).tolist()
    if local := event.frame.xy_km:
        return keys | {"top_center_km": [local[0] + east / 1e3, local[1] + north / 1e3, top / 1e3]}
    latitude, longitude = map(float, event.frame.to_geographic(north, east))
    return keys | {"top_center": [round(latitude, 7), round(longitude, 7), round(top / 1e3, 6)]}


def middle_of(section: SlipSegment, depth_km: float) -> Keys:
    """With every range at its middle, and the fault below the ground."""

    def middle(value: Any) -> float:
        return float(np.mean(value))

    keys = section.model_dump(exclude_none=True, warnings=False)
    keys |= {
        name: middle(keys[name]) for name in ("strike", "dip", "rake", "length_km", "width_km")
    }
    keys |= {name: [*map(middle, keys[name])] for name in section.placed_by}
    if section.has_ranges and not (section.top_center or section.top_center_km):
        sizes = np.array([keys["length_km"], keys["width_km"]])
        along, down = np.clip(keys.get("hypocenter_km", sizes / 2), 0, sizes).tolist()
        room = depth_km / max(np.sin(np.radians(keys["dip"])), 1e-9)
        keys["hypocenter_km"] = [along, min(down, room)]
    return keys


def grown(segment: Segment, start: float, end: float, top: float, bottom: float) -> Segment:
    """By so many metres beyond each edge, or within it; no higher than the ground."""
    top = min(top, segment.corner[2] / max(np.sin(np.radians(segment.dip)), 1e-9))
    north, east, depth = segment.position(-start, -top).tolist()
    sizes = min(segment.length + start + end, 2e6), min(segment.width + top + bottom, 1e6)
    return replace(segment, length=sizes[0], width=sizes[1], corner=(north, east, max(depth, 0.0)))


def other_plane(segment: Segment, depth: float) -> Segment:
    """The auxiliary plane through the hypocentre, of about the same size and centre."""
    strike, dip, rake = auxiliary_plane((segment.strike, segment.dip, segment.rake))
    along, down = axes = np.array(plane_axes(strike, dip))
    hypocenter, sine = np.array([0, 0, depth]), max(down[2], 1e-9)
    deepest = _DEEPER * max(float(segment.depth(segment.width)), depth)
    sizes = np.array([segment.length, min(segment.width, deepest / sine)])
    shift = axes @ (segment.position(segment.length / 2, segment.width / 2) - hypocenter)
    place = np.clip(sizes / 2 - shift, 0.15 * sizes, 0.85 * sizes)
    place[1] = min(max(place[1], sizes[1] - (deepest - depth) / sine), depth / sine)
    north, east, top = (hypocenter - place[0] * along - place[1] * down).tolist()
    corner = north, east, max(top, 0.0)
    return Segment(
        strike, dip, rake, float(sizes[0]), float(sizes[1]), corner, tuple(place.tolist())
    )


def other_ranges(section: SlipSegment) -> Keys:
    """Ranges as wide about the auxiliary plane of their middles, anywhere about the hypocentre."""
    names = "strike", "dip", "rake"
    own = [np.array(getattr(section, name)) for name in names]
    angles = auxiliary_plane((own[0].mean(), own[1].mean(), own[2].mean()))
    keys: Keys = {"length_km": section.length_km, "width_km": section.width_km}
    for name, limits, angle in zip(names, own, angles, strict=True):
        middle = angle if name == "dip" else (angle + 180) % 360 - 180
        moved = middle + np.ptp(limits) * np.array([-0.5, 0.5])
        keys[name] = np.clip(moved, *((0, 90) if name == "dip" else (-360, 360))).tolist()
    if not (keys["strike"][1] - keys["strike"][0] or isinstance(section.length_km, tuple)):
        keys["hypocenter_km"] = [[0, np.max(keys[name])] for name in ("length_km", "width_km")]
    return keys


def enlarged(cells: Fault, slip: Array) -> list[Segment] | None:
    """Beyond each buried edge that slip reaches. None if it reaches none."""
    sides = [dict.fromkeys(("start", "end", "top", "bottom"), 0.0) for _ in cells.segments]
    for edge in buried_edges(cells):
        segment, axis = cells.segments[edge.segment], int(edge.side in ("top", "bottom"))
        peaks = cells.split(slip)[edge.segment].max(axis=axis)
        place = _INSIDE if edge.side in ("start", "top") else 1 - _INSIDE
        inside = np.interp(place * len(peaks), np.arange(len(peaks)) + 0.5, peaks)
        if edge.cells.size and inside > _AT_EDGE * slip.max():
            sides[edge.segment][edge.side] = _GROWTH * (segment.length, segment.width)[axis]
    if not any(any(each.values()) for each in sides):
        return None
    return [grown(segment, **own) for segment, own in zip(cells.segments, sides, strict=True)]


def trimmed(cells: Fault, slip: Array) -> Iterator[Segment]:
    """Without the rows and columns that hardly slip, but for one, and never past the hypocentre.

    An edge at which another segment goes on, or the ground begins, stays.
    """
    free = {(edge.segment, edge.side) for edge in buried_edges(cells) if edge.cells.size}
    for n, (segment, own) in enumerate(zip(cells.segments, cells.split(slip), strict=True)):
        cuts = {}
        for axis, names in enumerate((("start", "end"), ("top", "bottom"))):
            peaks, side = own.max(axis=axis), (segment.length, segment.width)[axis]
            start = min(int(segment.hypocenter[axis] / side * len(peaks)), len(peaks) - 1)
            live = [*np.flatnonzero(peaks > _NONE * slip.max()), start]
            idle = np.maximum([min(live) - 1, len(peaks) - 2 - max(live)], 0)
            shares = own.sum(axis=axis) / max(slip.sum(), np.finfo(float).tiny)
            spare = [np.sum(np.cumsum(each) <= _MOST_CUT) for each in (shares, shares[::-1])]
            idle = np.minimum(idle, spare)
            idle *= len(peaks) - idle.sum() >= _LEAST_CELLS
            for name, count in zip(names, idle, strict=True):
                cuts[name] = -float(side * count / len(peaks)) * ((n, name) in free)
        yield grown(segment, **cuts)
