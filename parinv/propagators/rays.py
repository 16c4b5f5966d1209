"""From slip and rupture times to the filtered waveforms of one group of records."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.greens.ray import T_STAR, TIME
from parinv.greens.summation import RaySum
from parinv.observations.windows import Windows
from parinv.signal import alignment, filters


@dataclass(frozen=True)
class Timing:
    """What any rupture to be summed keeps to: its times at each point, and its longest rise."""

    earliest: Array
    latest: Array
    rise_time: float


class Synthesizer:
    """Spectra and waveforms of `LANES` ruptures at the stations of `windows`."""

    def __init__(self, windows: Windows, rays: Array, timing: Timing) -> None:
        self.windows = windows
        dt, lag = windows.dt, windows.max_lag_s
        reach = lag + filters.ringing_s(windows.band_hz) + timing.rise_time
        before, after = 0.0, 0.0
        for station, start in zip(windows.stations, windows.starts, strict=True):
            before = max(before, start - np.min(rays[station, ..., TIME] + timing.earliest))
            after = max(after, np.max(rays[station, ..., TIME] + timing.latest) - start)
        # Without a high-pass, the long tails of post-critical pulses reach the window from afar.
        low_pass = windows.band_hz[0] == 0
        if not low_pass:
            before, after = min(before, reach), min(after, windows.duration_s + reach)

        # The transform is long enough that no arrival rings into the window from its far side.
        self.first = int(np.ceil(before / dt)) + 2
        span = self.first + int(np.ceil(after / dt)) + 3
        period = (max(after, before + windows.duration_s) + reach) * (8 if low_pass else 1)
        self.length = fft.fast_length(max(span, int(period / dt) + 5))
        self.frequency = np.fft.rfftfreq(self.length, dt)[:-1]
        response = filters.butterworth(self.frequency, windows.band_hz) * filters.derivative(
            self.frequency, filters.DERIVATIVES[windows.quantity]
        )
        self._sum = RaySum(dt, span, self.length, response, windows.band_hz[1])
        self._listeners = [
            (rays[n], start - self.first * dt, self._sum.zones(rays[n, ..., T_STAR]))
            for n, start in zip(windows.stations, windows.starts, strict=True)
        ]
        self.components = 3 if windows.fitted[:, 2].any() else 2
        channels = len(windows.stations), self.components
        self._spectra = aligned_zeros(*channels, len(response), 2, LANES)
        self.fft = fft.plan(self.length)
        self._waveforms = aligned_zeros(*channels, windows.samples, LANES)
        self._slip_rate: tuple[bytes, Array] = (b"", np.empty(0))

    def instantaneous(self, slip: Array, time: Array) -> Array:
        """[station, component, frequency, real or imaginary, lane], until the next call."""
        for listener, out in zip(self._listeners, self._spectra, strict=True):
            self._sum(*listener, slip, time, out)
        return self._spectra

    def spectra(self, slip: Array, time: Array, rise_time: Array) -> Array:
        """Likewise, for a boxcar slip rate of `rise_time[lane]` seconds."""
        if self._slip_rate[0] != rise_time.tobytes():
            boxcar = filters.boxcar(self.frequency, rise_time).T
            self._slip_rate = (rise_time.tobytes(), to_lanes(fft.parts(boxcar)))
        spectra = self.instantaneous(slip, time)
        for station in spectra:
            alignment.convolve(station, self._slip_rate[1])
        return spectra

    def waveforms(self, spectra: Array, lags: Array) -> Array:
        """The windows as [station, component, sample, lane], delayed by `lags` samples."""
        for station, lag, out in zip(spectra, lags, self._waveforms, strict=True):
            alignment.to_waveforms(station, lag, self.first, self.fft, out)
        return self._waveforms

    def sample(self, spectra: Array, lags_s: Array, dt: float) -> Array:
        """One model's windows at any sampling, from complex [station, component, frequency]."""
        start = self.first * self.windows.dt - lags_s[:, None, None]
        return filters.sample_spectra(
            spectra * np.exp(2j * np.pi * self.frequency * start) / self.length,
            self.frequency[1],
            dt,
            self.windows.sample_count(dt),
        )
