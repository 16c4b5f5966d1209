"""Arrivals of `LANES` slips that share one rupture front, as a model's derivatives do.

A point then reaches the same samples in every lane. So the points of one sample and zone are added
up in registers, and memory is touched once for all of them.
"""

from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.borrow import borrowed
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import LANES, aligned_zeros, fma, joined, load, load4, store
from parinv.greens.ray import COLUMNS, T_STAR, TIME

_AT_ONCE = 64  # points, which then stay in the first cache
_SLIPS = 32  # a gathered point has eight numbers for each of four taps, and then its slips
_NONE = -1


def scatter(
    rays: Array,
    slip: Array,
    time: Array,
    column: int,
    clock: tuple[float, float, int],
    scale: tuple[float, float, int],
    taps: int,
    low: int,
    trains: Array,
) -> Array:
    """As `summation._scatter`, with one `time[down, along]` for all lanes."""
    (start, dt, span), (first, density, number) = clock, scale
    origin, heard = start - (5 - taps / 2) * dt, np.tile([span, 0], (len(trains), 1))
    scales = np.array([origin, 1 / dt, span + 4, first, density, number * (1 - 1e-6)], np.float32)
    fields = rays.reshape(-1, rays.shape[-1]), slip.reshape(-1, LANES), time.ravel()
    chains = np.full((len(trains), span + 5), _NONE, np.int32), np.empty(time.size, np.int32)
    buffers = np.empty((time.size, 2), np.float32), aligned_zeros(_AT_ONCE, _SLIPS + LANES)
    _scatter(*fields, column, scales, taps, low, *chains, *buffers, trains, heard)
    return heard


@kernel
def _scatter(
    rays: Array,
    slip: Array,
    time: Array,
    column: int,
    scales: Array,
    taps: int,
    low: int,
    firsts: Array,
    nexts: Array,
    shares: Array,
    gathered: Array,
    trains: Array,
    heard: Array,
) -> None:
    """The points of a zone and sample are chained, from `firsts` on through `nexts`."""
    gathered, trains = borrowed((gathered, trains))
    origin, rate, latest, first, density = scales[0], scales[1], scales[2], scales[3], scales[4]
    zero, last, span = np.float32(0), scales[5], firsts.shape[1] - 5
    for point in range(len(rays)):
        place = min(max((rays[point, T_STAR] - first) * density, zero), last)
        arrival = min(max((rays[point, TIME] - origin + time[point]) * rate, zero), latest)
        zone, reached = int(place) - low, np.uint32(arrival)
        shares[point, 0], shares[point, 1] = place - np.floor(place), arrival - np.floor(arrival)
        if 0 <= zone < len(trains):
            nexts[point], firsts[zone, reached] = firsts[zone, reached], point
    for zone in range(len(trains)):
        for sample in range(span + 5):
            point, count = firsts[zone, sample], 0
            if point != _NONE:
                heard[zone, 0] = min(heard[zone, 0], max(sample - 4, 0))
                heard[zone, 1] = min(sample, span)
            while point != _NONE:
                at = np.uint32(point)  # unsigned, to skip a test for -1
                amplitudes = load4(rays, (at, column))
                later = amplitudes * shares[at, 0]
                _spread(joined(amplitudes - later, later), shares[at, 1], taps, gathered, count)
                store(gathered, (count, _SLIPS), load(slip, (at,)))
                point, count = nexts[at], count + 1
                if count == _AT_ONCE or point == _NONE:
                    _add(gathered, count, trains[zone], sample)
                    count = 0


@inner
def _spread(value: Any, u: Any, taps: int, gathered: Array, row: int) -> None:
    """Times a B-spline's weights, for an arrival `u` of the way to the next sample."""
    half, sixth, middle = np.float32(0.5), np.float32(1 / 6), np.float32(2 / 3)
    v = np.float32(1) - u
    if taps == 3:
        store(gathered, (row, 0), value * (half * v * v))
        store(gathered, (row, 8), value * (half + u * v))
        store(gathered, (row, 16), value * (half * u * u))
    else:
        store(gathered, (row, 0), value * (sixth * v * v * v))
        store(gathered, (row, 8), value * (middle - u * u * (v + half * u)))
        store(gathered, (row, 16), value * (middle - v * v * (u + half * v)))
        store(gathered, (row, 24), value * (sixth * u * u * u))


@inner
def _add(gathered: Array, count: int, trains: Array, sample: int) -> None:
    """To one zone's trains, two samples of four lanes at a time. A tap too many adds zeros."""
    for tap in range(0, 4, 2):
        at = sample + tap
        for k in range(0, LANES, 4):
            a, b = load(trains, (k, at)), load(trains, (k + 1, at))
            c, d = load(trains, (k + 2, at)), load(trains, (k + 3, at))
            for n in range(count):
                value, slips = load(gathered, (n, 8 * tap)), gathered[n, _SLIPS + k :]
                a, b = fma(value, slips[0], a), fma(value, slips[1], b)
                c, d = fma(value, slips[2], c), fma(value, slips[3], d)
            store(trains, (k, at), a)
            store(trains, (k + 1, at), b)
            store(trains, (k + 2, at), c)
            store(trains, (k + 3, at), d)


def warm_up() -> None:
    rays, trains = np.zeros((0, 0, len(COLUMNS)), np.float32), aligned_zeros(0, LANES, 0, 8)
    rays.flags.writeable = False  # as the store's are
    slip, time = aligned_zeros(0, 0, LANES), aligned_zeros(0, 0)
    scatter(rays, slip, time, 0, (0.0, 1.0, 0), (0.0, 1.0, 1), 4, 0, trains)
