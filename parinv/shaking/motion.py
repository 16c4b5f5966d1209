"""`LANES` accelerograms as spectra, and their peaks."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.shaking.setup import Setup
from parinv.signal import alignment, filters
from parinv.signal.ground_motion import Oscillators, peak


class Spectra:
    """The buffers for one length of record. Each use overwrites them."""

    def __init__(self, setup: Setup, frequency: Array, samples: int) -> None:
        settings, self.frequency = setup.job.ensemble, frequency
        self.spectra = aligned_zeros(3, len(frequency), 2, LANES)  # of acceleration
        self.mean_velocity = np.zeros((2, LANES))  # as a spectrum has it; it makes the offset
        self.buffer, self.fft = aligned_zeros(3, samples, LANES), fft.plan(samples)
        self._integral = to_lanes(fft.parts(filters.derivative(frequency, -1))[None])
        self._horizontal, self._no_lag = settings.horizontal, aligned_zeros(LANES)
        periods = np.array(settings.periods_s)
        self._oscillators = Oscillators(periods, settings.damping, setup.dt, samples)

    def series(self, components: int) -> Array:
        """The spectra in time, as [component, sample, lane]."""
        out = self.buffer[:components]
        alignment.to_waveforms(self.spectra[:components], self._no_lag, 0, self.fft, out)
        return out

    def peaks(self, acceleration: Array) -> Array:
        """PGA, PGV and PSA as [measure, lane], given `series(2)`. This uses up the spectra."""
        horizontal = self._horizontal
        pga, psa = peak(acceleration, horizontal), self._oscillators(acceleration, horizontal)
        alignment.convolve(self.spectra[:2], self._integral)
        self.spectra[:2, 0, 0] = self.mean_velocity
        return np.vstack([pga, peak(self.series(2), horizontal), psa])
