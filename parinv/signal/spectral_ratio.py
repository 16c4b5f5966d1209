"""The spectral ratio of two earthquakes, and the omega-squared sources that explain it."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array

_BINS_A_DECADE = 8


@dataclass(frozen=True)
class SourceRatio:
    """It falls from c n^3 to c n, between the large event's corner and n times that."""

    n: float
    c: float
    corner_hz: float

    def at(self, frequency: Array) -> Array:
        squared = (frequency / self.corner_hz) ** 2
        return self.c * self.n**3 * (1 + squared / self.n**2) / (1 + squared)


def bin_edges(low_hz: float, high_hz: float) -> Array:
    return np.geomspace(low_hz, high_hz, 2 + int(_BINS_A_DECADE * np.log10(high_hz / low_hz)))


def binned_amplitudes(waveforms: Array, dt: float, edges: Array) -> Array:
    """The Fourier amplitude of the vector `waveforms[component, sample]`: its RMS in each bin."""
    length = 1 << int(max(waveforms.shape[-1], 4 / (dt * (edges[1] - edges[0])))).bit_length()
    power = np.sum(np.abs(np.fft.rfft(waveforms, length) * dt) ** 2, axis=0)
    frequency = np.fft.rfftfreq(length, dt)
    return np.sqrt(
        np.histogram(frequency, edges, weights=power)[0] / np.histogram(frequency, edges)[0]
    )


def fit_ratio(
    frequency: Array, ratio: Array, n: float | None, c: float | None, moment_ratio: float | None
) -> SourceRatio:
    """By least squares in the logarithm, on a grid. Whatever is given is held."""
    best, lowest = SourceRatio(1.0, 1.0, 1.0), np.inf
    corners = np.geomspace(frequency[0] / 100, frequency[-1], 300)
    for own in [n] if n else np.geomspace(1.2, 300, 300):
        squared = (frequency / corners[:, None]) ** 2
        left = np.log(ratio / (own**3 * (1 + squared / own**2) / (1 + squared)))
        held = c or (moment_ratio and moment_ratio / own**3)
        level = np.full(len(corners), np.log(held)) if held else left.mean(axis=1)
        misfits = np.sum((left - level[:, None]) ** 2, axis=1)
        if misfits[k := int(np.argmin(misfits))] < lowest:
            best = SourceRatio(float(own), float(np.exp(level[k])), float(corners[k]))
            lowest = misfits[k]
    return best
