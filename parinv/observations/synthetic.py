"""`[synthetic]`: a known source whose synthetics, with noise, stand in for a job's data."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.parallel.session import Session, random_stream
from parinv.signal import filters


def noisy_records(
    session: Session,
    index: int,
    windows: Windows,
    clean: Array,
    network: list[Station],
    noise: float,
) -> Windows:
    """Group `index` with `clean` plus noise in its band as its data.

    `clean` is [station, component, sample] every `windows.dt`, and may lack an unfitted vertical.
    The noise's RMS is `noise` times each station's, over the fitted components.
    """
    data = np.zeros((*windows.fitted.shape, windows.samples))
    data[:, : clean.shape[1]] = clean
    data *= windows.fitted[..., None]
    size = windows.station_rms(data)
    if not size.all():
        code = network[windows.stations[np.argmin(size)]].code
        cause = f"records[{index}]: no wave of the known source reaches {code} in its window."
        mend = "Change the group's start, lead_s or window_s, or leave the station out."
        raise InputError(f"{cause} {mend}")
    unit = _band_noise(windows, random_stream(session.seed, "noise", index))
    data += unit * (noise * size / windows.station_rms(unit))[:, None, None]
    return replace(windows, data=data)


def _band_noise(windows: Windows, rng: np.random.Generator) -> Array:
    length = 2 * windows.samples
    white = np.fft.rfft(rng.standard_normal((*windows.fitted.shape, length)))
    gain = filters.passband(np.fft.rfftfreq(length, windows.dt), windows.band_hz, windows.prefilter)
    return np.fft.irfft(white * gain)[..., : windows.samples] * windows.fitted[..., None]
