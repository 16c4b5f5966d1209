"""How finely a fault must be sampled for its synthetics to be accurate."""

from collections.abc import Sequence

import numpy as np

from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import MOST_CELLS
from parinv.greens.ray import Receiver, travel_times
from parinv.job.load import JobFile
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.signal.filters import DERIVATIVES, last_passed_hz
from parinv.sources.points import graded_points, regular_points
from parinv.sources.subfaults import Fault

Cell = tuple[float, float]  # m along strike and down dip
# The sum aliases at the frequency at which neighbouring points arrive a whole period apart.
# There, the filter must pass no more than this.
_ALIAS_GAIN = 0.01
_LEAST_CELLS = 24  # each way, so that the hypocentre and the edges are sampled at any band
_CELLS_A_CONTROL_INTERVAL = 8


def ray_points(file: JobFile, fault: Fault, stations: list[Station], cells: list[Cell]) -> Fault:
    """The points of a sum over the fault, from each segment's cell."""
    counts = np.array([(each.length, each.width) for each in fault.segments]) / cells
    if counts.prod(axis=1).sum() > MOST_CELLS or counts.max() > 20_000:
        raise file.error(
            "cells of {:.3g} by {:.3g} m are {:,.0f} by {:,.0f} ".format(*cells[0], *counts[0])
            + f"on this fault; the limit is {MOST_CELLS:,} in all and 20,000 each way. Raise "
            "cell_km or the lowest rupture velocity, or lower the band.",
            *("source", "cell_km"),
        )
    interfaces = np.concatenate([[0.0], *(station.medium.top for station in stations)])
    pairs = zip(fault.segments, cells, strict=True)
    return fault.sampled([graded_points(*pair, interfaces) for pair in pairs])


def accurate_cell(
    segment: Segment,
    paths: Sequence[tuple[Medium, Receiver]],
    groups: Sequence[Windows],
    slowest_rupture: float,
    control_points: tuple[int, int],
) -> Cell:
    """The largest cell in m, along strike and down dip, that gives about 1 % accuracy."""
    probes = regular_points(segment, 24, 24)
    place = probes.positions(segment)
    step = 1e-4 * min(segment.length, segment.width)
    shifted = [
        segment.position(probes.along + step, probes.down[:, None]),
        segment.position(probes.along, probes.down[:, None] + step),
    ]
    along, down = probes.along - segment.hypocenter[0], probes.down - segment.hypocenter[1]
    heading = np.arctan2(down[:, None], along)
    # A front in a field of varied speed strays from the straight line.
    headings = heading + np.radians([-20, 0, 20])[:, None, None]
    fronts = np.array([np.cos(headings), np.sin(headings)]) / slowest_rupture

    steepest = np.full(2, 1e-9)
    nearest = np.inf
    for medium, receiver in paths:
        places = np.array([place, *shifted])
        distance = np.hypot(places[..., 0] - receiver.north, places[..., 1] - receiver.east)
        times = travel_times(medium.top, medium.vs, places[..., 2], distance)
        # The direct ray's time jumps at an interface, which has cells of its own.
        limit = 1 / medium.vs[medium.layer_at(place[..., 2])]
        slopes = np.clip((times[1:] - times[0]) / step, -limit, limit)
        steepest = np.maximum(steepest, np.abs(fronts + slopes[:, None]).max(axis=(1, 2, 3)))
        nearest = min(nearest, np.hypot(distance[0], place[..., 2]).min())

    extent = np.array([segment.length, segment.width])
    least = np.maximum(_LEAST_CELLS, _CELLS_A_CONTROL_INTERVAL * (np.array(control_points) - 1))
    cell = np.minimum(1 / (max(map(_alias_hz, groups), default=1) * steepest), extent / least)
    cell = np.minimum(cell, nearest / 2)
    return float(cell[0]), float(cell[1])


def _alias_hz(windows: Windows) -> float:
    return last_passed_hz(windows.band_hz, DERIVATIVES[windows.quantity], _ALIAS_GAIN)
