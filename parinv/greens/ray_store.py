"""What the store holds of ray Green's functions: a block for each station."""

from collections.abc import Sequence

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.greens.ray import COLUMNS, TIME, Receiver, trace_rays
from parinv.parallel.store import Contents
from parinv.sources.points import Points

Path = tuple[Medium, Receiver]
_PHYSICS_VERSION = 1  # raise it when the same inputs give other rays
_FINEST_ANGLE = 0.003  # radians, as the station sees the samples of a cell
_MOST_SAMPLES = 5  # each way


def ray_contents(
    segment: Segment, points: Points, rake: Array, paths: Sequence[Path], averaged: bool = True
) -> Contents:
    """Rays as [station, down, along, COLUMNS], for `rake` in degrees on `points` (or one rake).

    Points that are to be interpolated between do not tile the fault, and are not `averaged`.
    """
    return Contents(
        key=fingerprint("ray", _PHYSICS_VERSION, segment, points, rake, paths, averaged),
        shape=(len(paths), *points.shape, len(COLUMNS)),
        compute=lambda station: cell_rays(segment, points, rake, *paths[station], averaged),
        quantity="displacement of direct S for a slip rate of 1 m/s on the cell",
        units="m for the six amplitudes, s for time and t_star",
        axes=f"station, down dip, along strike, ({', '.join(COLUMNS)})",
        coordinates={
            "along_m": points.along,
            "down_m": points.down,
            "station_north_east_m": np.array([receiver[:2] for _, receiver in paths]),
        },
    )


def cell_rays(
    segment: Segment,
    points: Points,
    rake: Array,
    medium: Medium,
    receiver: Receiver,
    averaged: bool = True,
) -> Array:
    """Each cell's times at its point, and its amplitudes averaged over it.

    SV's coefficients have a cusp at a critical angle. Sampled at single points, that line
    would radiate a phase that changes with the cell size.
    """
    slips = (points.areas[..., None] * segment.slip_direction(rake)).reshape(-1, 3)

    def trace(along: Array, down: Array) -> Array:
        positions = segment.position(along[None, :], down[:, None]).reshape(-1, 3)
        return trace_rays(medium, receiver, positions, segment.normal(), slips)

    rays = trace(points.along, points.down)
    centre = segment.position(segment.length / 2, segment.width / 2)
    finest = _FINEST_ANGLE * float(np.linalg.norm(centre - [receiver.north, receiver.east, 0]))
    alongs = _samples(points.along, points.lengths, finest)
    downs = _samples(points.down, points.widths, finest)
    if averaged and len(alongs) * len(downs) > 1:
        total = sum(trace(along, down)[:, :TIME] for along in alongs for down in downs)
        rays[:, :TIME] = total / (len(alongs) * len(downs))
    return rays.reshape(*points.shape, len(COLUMNS))


def _samples(places: Array, sizes: Array, finest: float) -> Array:
    """Evenly spread places, centred on each point and inside its cell, as [sample, cell]."""
    count = int(np.clip(round(sizes.max() / finest), 1, _MOST_SAMPLES))
    ends = np.cumsum(sizes)
    reach = np.minimum(ends - places, places - (ends - sizes))
    return places + np.outer((2 * np.arange(count) + 1) / count - 1, reach)


def warm_up() -> None:
    """Compile the ray kernel."""
    one = np.ones(1)
    medium = Medium(0 * one, 2 * one, one, one, one, one)
    trace_rays(medium, Receiver(0, 0), np.ones((1, 3)), np.ones(3), np.ones((1, 3)))
