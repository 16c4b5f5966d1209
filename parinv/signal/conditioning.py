"""From a raw record to a filtered window, and from any sensors to north, east and up."""

from collections.abc import Callable

import numpy as np

from parinv.arrays import Array, Pair
from parinv.signal import filters

MARGIN_RINGINGS = 5  # how much of a record, on either side of a window, is filtered with it
_LEAST_SPREAD = 0.25  # the smallest singular value of sensors' directions: about 20 degrees apart


def filtered_window(
    samples: Array,
    dt: float,
    order: int,
    band_hz: Pair,
    start: float,
    duration: float,
    window_dt: float,
    count: int,
    response: Callable[[Array], Array] | None = None,
    quiet_s: float | None = None,
) -> Array:
    """Divide by `response`, differentiate `order` times, filter, and take `count` samples.

    Times count from the first sample, and the window begins at `start`. The ends are tapered
    only outside it. If the ground is known to be at rest until `quiet_s`, the level there is
    zero and the record goes on at its last level. Otherwise its trend is removed.
    """
    ringing = filters.ringing_s(band_hz)
    margin = MARGIN_RINGINGS * ringing
    if quiet_s is not None:
        quiet = samples[max(0, int((quiet_s - margin) / dt)) : max(1, int(quiet_s / dt))]
        samples = samples - quiet.mean()
    first = max(0, int((start - margin) / dt))
    samples = samples[first : int((start + duration + margin) / dt) + 2]
    start -= first * dt
    time = dt * np.arange(len(samples))
    before, after = start, time[-1] - start - duration
    if quiet_s is None:
        centred = time - time.mean()
        samples = samples - samples.mean() - centred * (centred @ samples) / (centred @ centred)
        samples = samples * _taper(time, before) * _taper(time, after)[::-1]
    else:
        tail = min(1 / (band_hz[0] or band_hz[1]), time[-1] / 4)
        level = samples[-1 - int(tail / dt) :].mean()
        samples = samples * _taper(time, before if first else min(before, quiet_s))
        samples = level + (samples - level) * _taper(time, after)[::-1]
        # The transform is periodic, so the level has to return to zero, far from the window.
        held = filters.ramp(np.arange(3 * ringing, 0, -dt) / ringing)
        samples = np.concatenate([samples, level * held])

    length = 1 << int(len(samples) + (2 * ringing + max(-start, 0)) / dt).bit_length()
    frequency = np.fft.rfftfreq(length, dt)[:-1]
    gain = filters.butterworth(frequency, band_hz) * filters.derivative(frequency, order)
    gain[frequency >= 0.5 / window_dt] = 0
    if response is not None:
        # The filter falls faster than any sensor's response, so no water level is needed.
        passed = np.flatnonzero(gain)
        gain[passed] /= response(frequency[passed])
    spectrum = np.fft.rfft(samples, length)[:-1] * gain * np.exp(2j * np.pi * frequency * start)
    return filters.sample_spectra(spectrum / length, frequency[1], window_dt, count)


def _taper(time: Array, room: float) -> Array:
    """It rises within half of `room`, and within a twentieth of the record."""
    length = min(0.05 * time[-1], room / 2)
    if len(time) < 2 or length <= time[1]:
        return np.ones(len(time))
    return filters.ramp(time / length)


def directions(azimuths: Array, dips: Array) -> Array:
    """[channel, north east up] for SEED's angles, in degrees."""
    azimuth, dip = np.radians(azimuths), np.radians(dips)
    return np.column_stack(
        [np.cos(azimuth) * np.cos(dip), np.sin(azimuth) * np.cos(dip), -np.sin(dip)]
    )


def rotation(azimuths: Array, dips: Array) -> tuple[Array, Array] | None:
    """The matrix from channels to north, east and up, and which of those they determine.

    Angles are SEED's, in degrees. None if the channels are too nearly alike.
    """
    axes = directions(azimuths, dips)
    if len(axes) > 3 or np.linalg.svd(axes, compute_uv=False).min() < _LEAST_SPREAD:
        return None
    matrix = np.linalg.pinv(axes)
    determined = np.diag(matrix @ axes) > 0.999  # within two degrees
    return matrix * determined[:, None], determined
