"""From a raw record to a filtered window, and from any sensors to north, east and up."""

import numpy as np

from parinv.arrays import Array
from parinv.signal import filters

_LEAST_SPREAD = 0.25  # the smallest singular value of sensors' directions: about 20 degrees apart


def filtered_window(
    samples: Array,
    dt: float,
    order: int,
    band_hz: tuple[float, float],
    start: float,
    duration: float,
    window_dt: float,
    count: int,
) -> Array:
    """Differentiate `order` times, filter, and take `count` samples from `start`.

    Times count from the first sample. The trend is removed, and the ends are tapered only
    outside the window.
    """
    ringing = filters.ringing_s(band_hz)
    first = max(0, int((start - 5 * ringing) / dt))
    samples = samples[first : int((start + duration + 5 * ringing) / dt) + 2]
    start -= first * dt
    time = dt * np.arange(len(samples))
    centred = time - time.mean()
    samples = samples - samples.mean() - centred * (centred @ samples) / (centred @ centred)
    for from_end, room in ((time, start), (time[::-1], time[-1] - start - duration)):
        if (taper := min(0.05 * time[-1], room / 2)) > dt:
            samples = samples * np.sin(np.pi / 2 * np.minimum(from_end / taper, 1)) ** 2

    length = 1 << int(len(samples) + 2 * ringing / dt).bit_length()
    frequency = np.fft.rfftfreq(length, dt)[:-1]
    response = filters.butterworth(frequency, band_hz) * filters.derivative(frequency, order)
    response[frequency >= 0.5 / window_dt] = 0
    spectrum = np.fft.rfft(samples, length)[:-1] * response * np.exp(2j * np.pi * frequency * start)
    return filters.sample_spectra(spectrum / length, frequency[1], window_dt, count)


def rotation(azimuths: Array, dips: Array) -> tuple[Array, Array] | None:
    """The matrix from channels to north, east and up, and which of those they determine.

    Angles are SEED's, in degrees. None if the channels are too nearly alike.
    """
    azimuth, dip = np.radians(azimuths), np.radians(dips)
    directions = np.column_stack(
        [np.cos(azimuth) * np.cos(dip), np.sin(azimuth) * np.cos(dip), -np.sin(dip)]
    )
    if len(directions) > 3 or np.linalg.svd(directions, compute_uv=False).min() < _LEAST_SPREAD:
        return None
    matrix = np.linalg.pinv(directions)
    determined = np.diag(matrix @ directions) > 0.999  # within two degrees
    return matrix * determined[:, None], determined
