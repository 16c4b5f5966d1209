"""Spectra at complex frequencies, and the filtered waveforms that they stand for.

Damping lets a short transform carry a permanent offset. A zero-phase filter cannot be applied
to damped spectra, so they go to time first.
"""

from dataclasses import dataclass, field

import numpy as np

from parinv.arrays import ADDED, Array, Pair
from parinv.signal import filters

_DAMPING = 5.0  # times the period: what wraps around is down to 0.7 %, and is then taken out
_USED = 0.8  # of the period; after that, undoing the damping would amplify errors
_LOST_GAIN = 0.004  # frequencies where the band passes less are not computed
_EDGE_POWER, _EDGE_END = 16, 1.14  # exp(-(f / edge)^16) ends the spectra smoothly


@dataclass(frozen=True)
class DampedClock:
    """Displacement is known from `start` to `end`, and is taken as constant afterwards."""

    start: float
    end: float
    fade: float  # in which it settles to that constant
    edge_hz: float
    band_hz: Pair
    order: int  # of the derivative wanted
    prefilter: filters.Prefilter | None = field(default=None, metadata=ADDED)

    @property
    def period(self) -> float:
        return (self.end - self.start) / _USED

    @property
    def damping(self) -> float:
        return _DAMPING / self.period

    @property
    def frequencies(self) -> int:
        return int(_EDGE_END * self.edge_hz * self.period) + 1

    @property
    def omega(self) -> Array:
        return 2 * np.pi * np.arange(self.frequencies) / self.period - 1j * self.damping

    def waveforms(self, spectra: Array, start: float, dt: float, samples: int) -> Array:
        """From transforms of displacement `[..., frequency]`, `samples` every `dt` from `start`."""
        omega, count = self.omega, 1 << (3 * self.frequencies).bit_length()
        step = self.period / count
        edge = np.exp(
            -((omega / (2 * np.pi * self.edge_hz)) ** _EDGE_POWER) + 1j * omega * self.start
        )
        time = step * np.arange(int(_USED * count))
        damped = np.fft.irfft(spectra * edge, count)[..., : len(time)]
        series = damped * np.exp(self.damping * time) / step
        series -= series[..., :1]
        rest = filters.ramp((time - time[-1] + self.fade) / self.fade)
        bell = np.gradient(rest)
        final = (series @ bell / bell.sum())[..., None]

        # The offset is held while the filter can still see it, and then led back to zero.
        ringing = 1.5 * filters.ringing_s(self.band_hz, self.prefilter)
        held = max(self.end, start + samples * dt) - self.start + ringing
        length = 1 << int((held + 2 * ringing + max(0, self.start - start)) / step).bit_length()
        whole = final * (1 - filters.ramp((step * np.arange(length) - held) / ringing))
        whole[..., : len(time)] += (series - final) * (1 - rest)
        frequency = np.fft.rfftfreq(length, step)[:-1]
        response = filters.passband(frequency, self.band_hz, self.prefilter)
        response = response * filters.derivative(frequency, self.order)
        response = response * np.exp(2j * np.pi * frequency * (start - self.start)) / length
        return filters.sample_spectra(
            np.fft.rfft(whole)[..., :-1] * response, frequency[1], dt, samples
        )


class PlainClock(DampedClock):
    """For motion that leaves no offset."""

    @property
    def damping(self) -> float:
        return 0.0


def damped_clock(
    band_hz: Pair,
    order: int,
    earliest: float,
    window_end: float,
    settled: float,
    prefilter: filters.Prefilter | None = None,
    lost_gain: float = _LOST_GAIN,
    ringing_share: float = 1.0,
) -> DampedClock:
    """For motion that begins at `earliest`, and whose long periods have passed at `settled`."""
    top = band_hz[1]
    # Only a filter that runs backward too lets later motion into the window.
    ringing = filters.ringing_s(band_hz, None if prefilter and prefilter.causal else prefilter)
    ringing = max(ringing_share * ringing, min(ringing, 3 / top))
    fade = max(3 / top, 0.15 * ringing)
    end = (
        max(window_end + min(ringing, 3 / top), min(window_end + ringing, settled), earliest) + fade
    )
    edge = filters.last_passed_hz(band_hz, order, lost_gain)
    # Rounded, so that a slightly different source can use the same store.
    unit = filters.round_step((end - earliest) / 10)
    start = min(0.0, unit * np.floor(earliest / unit + 0.2)) - max(4 / top, 0.2 * unit)
    return DampedClock(
        float(start), float(unit * np.ceil(end / unit)), fade, edge, band_hz, order, prefilter
    )
