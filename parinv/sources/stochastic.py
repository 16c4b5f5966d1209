"""An invented accelerogram of a small earthquake: noise with an omega-squared spectrum.

After Boore (2003, Pure Appl. Geophys. 160), with round values of a generic crust.
"""

import numpy as np

from parinv.arrays import Array

_STRESS_DROP, _SPEED, _DENSITY = 5e6, 3500.0, 2700.0
_RADIATION = 0.55 * 2 * np.array([0.71, 0.71, 0.4])  # its mean, the free surface, each component
_QUALITY, _KAPPA = 300.0, 0.03


def corner_hz(moment_nm: float) -> float:
    return float(0.49 * _SPEED * (_STRESS_DROP / moment_nm) ** (1 / 3))


def stochastic_record(
    moment_nm: float, distance: float, time: Array, rng: np.random.Generator
) -> Array:
    """North, east and up in m/s2, at evenly spaced times after its S."""
    dt, duration = time[1] - time[0], 1 / corner_hz(moment_nm) + 5e-5 * distance
    share = np.maximum(time, 0) / (0.4 * duration)
    noise = rng.standard_normal((3, len(time))) * (share * np.exp(1 - share)) ** 1.25
    spectrum = np.fft.rfft(noise / np.linalg.norm(noise, axis=1, keepdims=True), 2 * len(time))
    frequency = np.fft.rfftfreq(2 * len(time), dt)
    source = (
        moment_nm * (2 * np.pi * frequency) ** 2 / (1 + (frequency / corner_hz(moment_nm)) ** 2)
    )
    path = np.exp(-np.pi * frequency * (_KAPPA + distance / (_QUALITY * _SPEED))) / distance
    size = _RADIATION[:, None] / (4 * np.pi * _DENSITY * _SPEED**3)
    return np.fft.irfft(spectrum * source * path * size / dt)[:, : len(time)]
