"""Lags by cross-correlation, and the shifted waveforms, for `LANES` models at once.

Spectra are [component, frequency, real or imaginary, lane], as `numpy.fft.rfft` gives them but
cut off below the Nyquist frequency. A positive lag delays the synthetic. Lags are in samples.
"""

from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import (
    LANES,
    absolute,
    fma,
    load,
    maximum,
    minimum,
    splat,
    store,
    where_less,
)


@inner
def _phase_step(lags: Array, length: int) -> tuple[Any, Any]:
    """What delaying by `lags` multiplies the first frequency by."""
    parts = np.empty((2, LANES), np.float32)
    for lane in range(LANES):
        angle = -2 * np.pi * lags[lane] / length
        parts[0, lane], parts[1, lane] = np.cos(angle), np.sin(angle)
    return load(parts, (0,)), load(parts, (1,))


@kernel
def convolve(spectra: Array, by: Array) -> None:
    """Multiply each component's spectrum by `by[frequency, real or imaginary, lane]`."""
    for c in range(len(spectra)):
        for f in range(len(by)):
            re, im = load(spectra, (c, f, 0)), load(spectra, (c, f, 1))
            re, im = fft.times(re, im, load(by, (f, 0)), load(by, (f, 1)))
            store(spectra, (c, f, 0), re)
            store(spectra, (c, f, 1), im)


@kernel
def find_lags(spectra: Array, data: Array, limit: float, plan: fft.Plan, lags: Array) -> None:
    """The lag within `limit` at which all components together correlate best with the data.

    `data[component, frequency, real or imaginary]` is the transform of the padded windows.
    """
    count, length = spectra.shape[1], len(plan.signal)
    cross = np.empty((count, 2, LANES), np.float32)
    for f in range(count):
        re, im = splat(0.0), splat(0.0)
        for c in range(len(spectra)):
            a, b = load(spectra, (c, f, 0)), load(spectra, (c, f, 1))
            a, b = fft.times(a, b, data[c, f, 0], -data[c, f, 1])
            re, im = re + a, im + b
        store(cross, (f, 0), re)
        store(cross, (f, 1), im)
        store(plan.signal, (f, 0), re)
        store(plan.signal, (f, 1), im)
    plan.signal[count:] = 0
    correlation = fft.transform(plan)

    # Peaks are compared by the tops of their parabolas, since samples are sparse.
    best, lag = splat(-np.inf), splat(0.0)
    for k in range(-round(limit), round(limit) + 1):
        before, here = load(correlation, ((k - 1) % length, 0)), load(correlation, (k % length, 0))
        after = load(correlation, ((k + 1) % length, 0))
        slope, bend = (after - before) * 0.5, here * 2.0 - before - after
        step = slope / maximum(bend, 1e-30)
        step = minimum(maximum(step, max(-0.5, -limit - k)), min(0.5, limit - k))
        height = fma(step, slope - bend * step * 0.5, here)
        lag = where_less(best, height, step + k, lag)
        best = maximum(height, best)
    store(lags, (0,), lag)

    # A Newton step on the exact correlation takes out the parabola's bias.
    step_re, step_im = _phase_step(lags, length)
    turn_re, turn_im, slope, bend = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    for f in range(count):
        re, im = fft.times(load(cross, (f, 0)), load(cross, (f, 1)), turn_re, turn_im)
        omega = 2 * np.pi * f / length
        slope, bend = fma(im, omega, slope), fma(re, omega * omega, bend)
        turn_re, turn_im = fft.times(turn_re, turn_im, step_re, step_im)
    step = minimum(maximum(slope / maximum(bend, 1e-30), -0.25), 0.25)
    store(lags, (0,), minimum(maximum(lag + step, -limit), limit))


@kernel
def to_waveforms(spectra: Array, lags: Array, first: int, plan: fft.Plan, out: Array) -> None:
    """Fill `out[component, sample, lane]` with the delayed waveforms from sample `first` on."""
    count, length = spectra.shape[1], len(plan.signal)
    step_re, step_im = _phase_step(lags, length)
    # Two real waveforms come out of one complex transform, which runs backward in time.
    for a in range(0, len(spectra), 2):
        b = min(a + 1, len(spectra) - 1)
        plan.signal[count : length - count + 1] = 0
        turn_re, turn_im = splat(1 / length), splat(0.0)
        for f in range(count):
            ar, ai = fft.times(load(spectra, (a, f, 0)), load(spectra, (a, f, 1)), turn_re, turn_im)
            br, bi = fft.times(load(spectra, (b, f, 0)), load(spectra, (b, f, 1)), turn_re, turn_im)
            mirror = length - f if f else 0
            store(plan.signal, (f, 0), ar + bi)
            store(plan.signal, (f, 1), br - ai)
            store(plan.signal, (mirror, 0), ar - bi)
            store(plan.signal, (mirror, 1), br + ai)
            turn_re, turn_im = fft.times(turn_re, turn_im, step_re, step_im)
        result = fft.transform(plan)
        for sample in range(out.shape[1]):
            store(out, (b, sample), load(result, (first + sample, 1)))
            store(out, (a, sample), load(result, (first + sample, 0)))


@kernel
def add_residuals(waveforms: Array, data: Array, weights: Array, sums: Array) -> None:
    """Add the sums of r^2, r^2 |s| and |s| to `sums[3, lane]`.

    s is a weighted synthetic, and r the weighted `data[component, sample]` less s.
    """
    parts = np.empty((3, LANES), np.float32)
    for c in range(len(waveforms)):
        squares, loud_squares, loudness = splat(0.0), splat(0.0), splat(0.0)
        for sample in range(waveforms.shape[1]):
            synthetic = load(waveforms, (c, sample)) * weights[c]
            residual = data[c, sample] * weights[c] - synthetic
            square, size = residual * residual, absolute(synthetic)
            squares, loudness = squares + square, loudness + size
            loud_squares = fma(square, size, loud_squares)
        store(parts, (0,), squares)
        store(parts, (1,), loud_squares)
        store(parts, (2,), loudness)
        for k in range(3):
            for lane in range(LANES):
                sums[k, lane] += parts[k, lane]


def align_numpy(spectra: Array, data: Array, limit: float) -> tuple[float, Array]:
    """The twin of `find_lags` and `to_waveforms`, for one model and complex spectra.

    `data[component, sample]` is padded to the transform's length. It tries lags in small steps.
    """
    length = data.shape[1]
    lags = np.linspace(-limit, limit, int(200 * limit) + 1)
    delays = np.exp(-2j * np.pi * np.outer(lags, np.arange(spectra.shape[1])) / length)
    cross = np.sum(spectra * np.fft.rfft(data)[:, : spectra.shape[1]].conj(), axis=0)
    best = np.argmax((delays @ cross).real)
    return lags[best], np.fft.irfft(spectra * delays[best], length)
