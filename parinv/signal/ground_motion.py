"""Peak motions and response spectra of `LANES` pairs of horizontals at once.

A motion is [north or east, sample, lane]. Peaks are taken at the samples.
"""

from typing import Any, Literal

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import (
    LANES,
    absolute,
    aligned_zeros,
    any_less,
    fma,
    load,
    maximum,
    splat,
    store,
)

Horizontal = Literal["larger", "geometric_mean", "rotd50"]
_ANGLES = np.radians(np.arange(180))
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).astype(np.float32)


def peak(motion: Array, horizontal: Horizontal) -> Array:
    """One number a lane. RotD50 is the median over directions (Boore 2010)."""
    if horizontal == "rotd50":
        return np.median(_rotated_peaks(motion, _DIRECTIONS), axis=0)
    return _combined(_peaks(motion), horizontal)


def _combined(peaks: Array, horizontal: Horizontal) -> Array:
    north, east = peaks
    return np.maximum(north, east) if horizontal == "larger" else np.sqrt(north) * np.sqrt(east)


def peak_numpy(motion: Array, horizontal: Horizontal) -> float:
    """The twin of `peak`, for one motion."""
    if horizontal == "rotd50":
        return float(np.median(np.abs(_DIRECTIONS @ motion).max(axis=1)))
    peaks = np.abs(motion).max(axis=1)
    return float(peaks.max() if horizontal == "larger" else np.sqrt(peaks.prod()))


@kernel
def _peaks(motion: Array) -> Array:
    peaks = np.empty((2, LANES), np.float32)
    north, east = splat(0.0), splat(0.0)
    for n in range(motion.shape[1]):
        north = maximum(absolute(load(motion, (0, n))), north)
        east = maximum(absolute(load(motion, (1, n))), east)
    store(peaks, (0,), north)
    store(peaks, (1,), east)
    return peaks


@kernel
def _rotated_peaks(motion: Array, directions: Array) -> Array:
    """The peak in each direction, exact for those from the median up."""
    largest = splat(0.0)
    for n in range(motion.shape[1]):
        north, east = load(motion, (0, n)), load(motion, (1, n))
        largest = maximum(fma(north, north, east * east), largest)
    peaks = np.zeros((len(directions), LANES), np.float32)
    for n in range(motion.shape[1]):
        north, east = load(motion, (0, n)), load(motion, (1, n))
        # Half the directions are within 45 degrees of the largest motion, and see 0.7 of it.
        # A sample under that cannot be the median.
        if any_less(largest * 0.45, fma(north, north, east * east)):
            for k in range(len(directions)):
                along = absolute(fma(north, directions[k, 0], east * directions[k, 1]))
                store(peaks, (k,), maximum(along, load(peaks, (k,))))
    return peaks


class Oscillators:
    """Damped oscillators, solved exactly for motion that is straight between samples
    (Nigam and Jennings 1969)."""

    def __init__(self, periods_s: Array, damping: float, dt: float, samples: int) -> None:
        self._steps = [_step(period, damping, dt) for period in periods_s]
        # An oscillator may reach its peak up to half a period after the ground has stopped.
        self._lengths = [samples + int(period / dt / 2) + 2 for period in periods_s]
        self._memory = aligned_zeros(2 * max(self._lengths, default=0) * LANES)

    def __call__(self, acceleration: Array, horizontal: Horizontal) -> Array:
        """Pseudo-spectral acceleration as [period, lane]."""
        spectrum = np.empty((len(self._steps), LANES), np.float32)
        for k, (step, length) in enumerate(zip(self._steps, self._lengths, strict=True)):
            kept = length if horizontal == "rotd50" else 0
            motion = self._memory[: 2 * kept * LANES].reshape(2, kept, LANES)
            peaks = _oscillate(acceleration, step.astype(np.complex64), length, motion)
            spectrum[k] = peak(motion, horizontal) if kept else _combined(peaks, horizontal)
        return spectrum


def _step(period: float, damping: float, dt: float) -> Array:
    """With z' = s z + a, the imaginary part of z is the pseudo-acceleration. A step adds these
    three times z, the last a and the next. As increments they keep their digits in float32."""
    omega = 2 * np.pi / period
    s = omega * (-damping + 1j * np.sqrt(1 - damping**2))
    growth = np.expm1(s * dt)
    of_next = growth / (s * s * dt) - 1 / s
    scale = omega**2 / s.imag
    return np.array([growth, scale * (growth / s - of_next), scale * of_next])


@inner
def _advanced(state: Any, now: Any, step: Any) -> Any:
    """The real and imaginary parts of z and the ground's acceleration, a sample later."""
    (re, im, last), (growth, of_last, of_next) = state, step
    push_re = fma(now, of_next.real, last * of_last.real)
    push_im = fma(now, of_next.imag, last * of_last.imag)
    return (
        fma(re, growth.real, fma(im, -growth.imag, re + push_re)),
        fma(im, growth.real, fma(re, growth.imag, im + push_im)),
        now,
    )


@kernel
def _oscillate(acceleration: Array, steps: Array, length: int, out: Array) -> Array:
    """The peaks of both components. `out` gets as much of their motion as it has room for."""
    step, rest = (steps[0], steps[1], steps[2]), splat(0.0)
    north = east = (rest, rest, rest)
    north_peak = east_peak = rest
    for n in range(length):  # both at once, since each waits for its own last sample
        shaking = n < acceleration.shape[1]
        north = _advanced(north, load(acceleration, (0, n)) if shaking else rest, step)
        east = _advanced(east, load(acceleration, (1, n)) if shaking else rest, step)
        north_peak = maximum(absolute(north[1]), north_peak)
        east_peak = maximum(absolute(east[1]), east_peak)
        if n < out.shape[1]:
            store(out, (0, n), north[1])
            store(out, (1, n), east[1])
    peaks = np.empty((2, LANES), np.float32)
    store(peaks, (0,), north_peak)
    store(peaks, (1,), east_peak)
    return peaks


def oscillate_numpy(acceleration: Array, period: float, damping: float, dt: float) -> Array:
    """The twin of `_oscillate`, for one motion: a convolution with the steps' response."""
    growth, of_last, of_next = _step(period, damping, dt)
    ground = np.pad(acceleration, ((0, 0), (0, int(period / dt / 2) + 2)))
    pushes = of_next * ground + of_last * np.roll(ground, 1, axis=1)
    decay = (1 + growth) ** np.arange(ground.shape[1])
    return np.array([np.convolve(push, decay)[: len(decay)].imag for push in pushes])
