"""Responses in the frequency domain, for positive frequencies of NumPy's transform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from parinv.arrays import Array, Pair

# How many times each quantity differentiates displacement.
DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
SI_UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s2"}


@dataclass(frozen=True)
class Prefilter:
    """Butterworth filters that records went through before they came, one after the other."""

    bands_hz: tuple[Pair, ...]  # from 0 for a low-pass; to infinity for a high-pass
    poles: int  # of the low-pass prototype
    causal: bool  # otherwise they ran forward and backward
    dt: float | None = None  # of digital filters, made by the bilinear transform

    def _warped(self, frequency: ArrayLike) -> Array:
        if self.dt is None:
            return np.asarray(frequency)
        return np.tan(np.pi * np.minimum(np.multiply(frequency, self.dt), 0.5)) / (np.pi * self.dt)

    def _factors(self) -> list[tuple[Array, Array]]:
        """Each is a numerator and a denominator, as polynomials in i times the frequency."""
        roots = np.exp(1j * np.pi * (0.5 + (np.arange(self.poles) + 0.5) / self.poles))
        factors: list[tuple[ArrayLike, ArrayLike]] = []
        for band in self.bands_hz:
            low, high = self._warped(band)
            if band[0] == 0:
                factors += [([high], [1, -root * high]) for root in roots]
            elif band[1] == np.inf:
                factors += [([1, 0], [-root, low]) for root in roots]
            else:
                width = high - low
                factors += [([width, 0], [1, -root * width, low * high]) for root in roots]
        return [(np.array(above), np.array(below)) for above, below in factors]

    def response(self, frequency: Array) -> Array:
        s = 1j * self._warped(frequency)
        once = np.prod([np.polyval(a, s) / np.polyval(b, s) for a, b in self._factors()], axis=0)
        return once if self.causal else np.abs(once) ** 2

    def ringing_s(self, band_hz: Pair) -> float:
        """As heard through that band, which hardly excites the poles outside it."""
        poles = np.concatenate([np.roots(below) for _, below in self._factors()])
        heard = np.log(butterworth(np.abs(poles), band_hz) + 1e-300)
        return float(np.max(np.maximum(1 + heard / (2 * np.pi), 0) / np.abs(poles.real)))


def passband(frequency: Array, band_hz: Pair, prefilter: Prefilter | None) -> Array:
    """All the filtering that synthetics get."""
    gain = butterworth(frequency, band_hz)
    return gain * prefilter.response(frequency) if prefilter else gain


def butterworth(frequency: Array, band_hz: Pair) -> Array:
    """A fourth-order Butterworth band-pass run forward and backward; a low-pass from 0 Hz.

    It is the analogue filter's gain, so that it is the same at every sampling rate.
    """
    low, high = band_hz
    if low == 0:
        return 1 / (1 + (frequency / high) ** 8)
    width = (frequency * (high - low)) ** 8
    return width / (width + (frequency**2 - low * high) ** 8)


def ringing_s(band_hz: Pair, prefilter: Prefilter | None = None) -> float:
    """The time in which the filter's response to an impulse dies away to about 0.2 %."""
    if prefilter:
        return float(np.hypot(ringing_s(band_hz), prefilter.ringing_s(band_hz)))
    low, high = band_hz
    if low == 0:
        return 3 / high
    # The band-pass poles that the least damped pole of the low-pass prototype becomes.
    poles = np.roots([1, -np.exp(5j * np.pi / 8) * (high - low), low * high])
    return float(1 / np.abs(poles.real).min())


def last_passed_hz(band_hz: Pair, order: int, gain: float) -> float:
    """Where the filter, with `order` derivatives, has fallen to `gain` above its band."""
    above = np.linspace(1, 3, 201)
    passed = butterworth(above * band_hz[1], band_hz) * above**order
    return float(band_hz[1] * above[np.argmax(passed < gain)])


def round_step(longest: float) -> float:
    """The longest time step of 1, 2 or 5 times a power of ten that is not above `longest`."""
    power = int(np.floor(np.log10(longest) + 1e-9))
    steps = (float(f"{digit}e{power}") for digit in (5, 2, 1))
    return next(step for step in steps if step <= longest * (1 + 1e-8))


def ramp(share: Array) -> Array:
    """A smooth rise from 0 to 1, as `share` goes from 0 to 1."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def derivative(frequency: Array, order: int) -> Array:
    """Differentiation `order` times. A negative order integrates, and drops the mean."""
    factor = 2j * np.pi * frequency
    return np.where(frequency > 0, np.where(frequency > 0, factor, 1) ** order, float(order == 0))


def attenuation_exponent(frequency: Array) -> Array:
    """g in exp(g t*): causal constant-Q attenuation (Azimi), for speeds that hold at 1 Hz."""
    return frequency * (-np.pi + 2j * np.log(np.where(frequency > 0, frequency, 1)))


def boxcar(frequency: Array, duration_s: ArrayLike) -> Array:
    """A boxcar of unit area that starts at time zero, as [frequency, ...]."""
    cycles = np.multiply.outer(frequency, duration_s)
    return np.sinc(cycles) * np.exp(-1j * np.pi * cycles)


def cosine_slip_rate(omega: Array, rise_time_s: Array) -> Array:
    """(1 - cos(2 pi t / r)) / r from 0 to r, as [rise time, complex angular frequency]."""
    cycles = np.multiply.outer(rise_time_s, omega) / (2 * np.pi)
    shape = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
    return shape * np.exp(-1j * np.pi * cycles)


def sample_spectra(spectra: Array, df: float, dt: float, samples: int) -> Array:
    """The real Fourier series with coefficients `spectra[..., k]` at k df, every `dt` from 0.

    Bluestein's chirp transform, which takes any `dt`. Importing SciPy's costs most of a second.
    """
    count = spectra.shape[-1]
    chirp = np.exp(1j * np.pi * df * dt * np.arange(-count + 1, samples, dtype=float) ** 2)
    length = 1 << (count + samples).bit_length()
    product = np.fft.fft(spectra * chirp[count - 1 :: -1], length) * np.fft.fft(
        chirp.conj(), length
    )
    series = np.fft.ifft(product)[..., count - 1 : count - 1 + samples] * chirp[count - 1 :]
    return 2 * series.real - spectra[..., :1].real


def causal_logs(log_gain: Array) -> Array:
    """The logarithm of the minimum-phase filter with this ln gain, from 0 Hz to the Nyquist
    frequency on the last axis. It is linear in `log_gain`."""
    cepstrum = np.fft.irfft(log_gain)
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.fft.rfft(cepstrum)
