"""Arias intensity and significant duration of `LANES` pairs of horizontals at once."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, fma, load, maximum, minimum, splat, store

_GRAVITY = 9.80665  # m/s2
_BLOCK = 256  # samples summed by themselves, which keeps the digits of float32


def arias_and_duration(acceleration: Array, dt: float) -> Array:
    """From [north or east, sample, lane] in m/s2, two rows of one number a lane.

    Arias intensity (Arias 1970) is pi / (2 g) times the integral of a^2, in m/s, as the mean of
    the two components. The duration in s is that in which their sum grows from 5 to 95 %
    (Trifunac and Brady 1975).
    """
    total, samples = _growth(acceleration)
    return np.array([total * np.float32(np.pi / (4 * _GRAVITY) * dt), samples * np.float32(dt)])


@kernel
def _growth(motion: Array) -> Array:
    """The sum of squares, and how many samples its middle nine tenths take."""
    count, total, inside = motion.shape[1], splat(0.0), splat(0.0)
    low, high = total, total
    for _ in range(2):  # the first pass finds the levels
        total, inside = splat(0.0), splat(0.0)
        for first in range(0, count, _BLOCK):
            own, own_inside = splat(0.0), splat(0.0)
            for n in range(first, min(first + _BLOCK, count)):
                north, east = load(motion, (0, n)), load(motion, (1, n))
                square = maximum(fma(north, north, east * east), 1e-30)
                begun = minimum(maximum((low - total - own) / square, 0.0), 1.0)
                ended = minimum(maximum((high - total - own) / square, 0.0), 1.0)
                own, own_inside = own + square, own_inside + (ended - begun)
            total, inside = total + own, inside + own_inside
        low, high = total * 0.05, total * 0.95
    found = np.empty((2, LANES), np.float32)
    store(found, (0,), total)
    store(found, (1,), inside)
    return found


def arias_and_duration_numpy(acceleration: Array, dt: float) -> Array:
    """The twin of `arias_and_duration`, for one motion."""
    grown = np.append(0, np.cumsum(np.sum(acceleration.astype(float) ** 2, axis=0))) * dt
    times = np.interp(grown[-1] * np.array([0.05, 0.95]), grown, dt * np.arange(len(grown)))
    return np.array([np.pi / (4 * _GRAVITY) * grown[-1], times[1] - times[0]])
