"""Running-RMS envelopes."""

import numpy as np

from parinv.arrays import Array

# Power needs only every second sample of a window, and is summed in hops of five of those.
STRIDE, HOP = 2, 5


def hops(duration_s: float, dt: float) -> int:
    return max(1, round(duration_s / (STRIDE * HOP * dt)))


def margin(max_lag_s: float, dt: float) -> int:
    """The hops by which synthetics outlast a window each way, to shift in."""
    return int(np.ceil(max_lag_s / (STRIDE * HOP * dt) - 1e-9))


def envelopes(waveforms: Array, width: int) -> Array:
    """The RMS of every `width` hops in a row, of `[..., sample]`."""
    squares = waveforms[..., ::STRIDE] ** 2
    count = squares.shape[-1] // HOP
    power = squares[..., : count * HOP].reshape(*squares.shape[:-1], count, HOP).mean(axis=-1)
    return np.sqrt(np.lib.stride_tricks.sliding_window_view(power, width, axis=-1).mean(axis=-1))


def centres(count: int, width: int, dt: float) -> Array:
    """The times of `count` values of an envelope, after its first sample."""
    return STRIDE * dt * (HOP * (np.arange(count) + width / 2) - 0.5)
