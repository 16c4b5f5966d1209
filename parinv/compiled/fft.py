"""A complex FFT of `LANES` signals at once, callable from kernels (numba has none).

A signal is an array `[sample, real or imaginary, lane]`. Its twin is `numpy.fft.fft`.
"""

from typing import Any, NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import LANES, aligned_zeros, fma, load, store


class Plan(NamedTuple):
    """The roots of unity and the two buffers of one length."""

    roots: Array
    signal: Array
    spare: Array


def fast_length(least: int) -> int:
    """The first length from `least` that is a power of two, at least 4, times 1, 3 or 9."""
    return min(odd * 2 ** max(2, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 9))


def plan(length: int) -> Plan:
    """Prepare transforms of a length that `fast_length` gave."""
    return Plan(roots(length), aligned_zeros(length, 2, LANES), aligned_zeros(length, 2, LANES))


def roots(length: int) -> Array:
    angle = -2 * np.pi * np.arange(length) / length
    return parts(np.cos(angle) + 1j * np.sin(angle))


def parts(values: Array) -> Array:
    """Complex values as float32, with a last axis of real and imaginary."""
    return np.stack([values.real, values.imag], axis=-1).astype(np.float32, order="C")


def one_lane(spectra: Array, lane: int = 0) -> Array:
    """The complex values of one lane of `[..., real or imaginary, lane]`."""
    return spectra[..., 0, lane].astype(float) + 1j * spectra[..., 1, lane]


@inner
def times(re: Any, im: Any, by_re: Any, by_im: Any) -> tuple[Any, Any]:
    """The complex product of vectors or numbers."""
    return re * by_re - im * by_im, fma(re, by_im, im * by_re)


@inner
def _put(out: Array, at: int, re: Any, im: Any, root_re: float, root_im: float) -> None:
    store(out, (at, 0), fma(re, root_re, im * -root_im))
    store(out, (at, 1), fma(re, root_im, im * root_re))


@kernel
def transform(fft: Plan) -> Array:
    """Transform `fft.signal` by Stockham's passes. Returns the buffer that holds the result."""
    roots, x, y = fft
    length = len(x)
    stride = 1
    while stride < length:
        left = length // stride
        radix = 4 if left % 4 == 0 else 2 if left % 2 == 0 else 3
        gap = length // radix
        for p in range(left // radix):
            k = p * stride
            w1r, w1i = roots[k, 0], roots[k, 1]
            if radix == 4:
                w2r, w2i = roots[2 * k, 0], roots[2 * k, 1]
                w3r, w3i = roots[3 * k, 0], roots[3 * k, 1]
                for i in range(k, k + stride):
                    ar, ai = load(x, (i, 0)), load(x, (i, 1))
                    br, bi = load(x, (i + gap, 0)), load(x, (i + gap, 1))
                    cr, ci = load(x, (i + 2 * gap, 0)), load(x, (i + 2 * gap, 1))
                    dr, di = load(x, (i + 3 * gap, 0)), load(x, (i + 3 * gap, 1))
                    ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                    br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                    o = i + 3 * k
                    store(y, (o, 0), ar + br)
                    store(y, (o, 1), ai + bi)
                    _put(y, o + stride, cr + di, ci - dr, w1r, w1i)
                    _put(y, o + 2 * stride, ar - br, ai - bi, w2r, w2i)
                    _put(y, o + 3 * stride, cr - di, ci + dr, w3r, w3i)
            elif radix == 2:
                for i in range(k, k + stride):
                    ar, ai = load(x, (i, 0)), load(x, (i, 1))
                    br, bi = load(x, (i + gap, 0)), load(x, (i + gap, 1))
                    store(y, (i + k, 0), ar + br)
                    store(y, (i + k, 1), ai + bi)
                    _put(y, i + k + stride, ar - br, ai - bi, w1r, w1i)
            else:
                w2r, w2i = roots[2 * k, 0], roots[2 * k, 1]
                sine = np.sqrt(0.75)
                for i in range(k, k + stride):
                    ar, ai = load(x, (i, 0)), load(x, (i, 1))
                    br, bi = load(x, (i + gap, 0)), load(x, (i + gap, 1))
                    cr, ci = load(x, (i + 2 * gap, 0)), load(x, (i + 2 * gap, 1))
                    br, bi, cr, ci = br + cr, bi + ci, (br - cr) * sine, (bi - ci) * sine
                    o = i + 2 * k
                    store(y, (o, 0), ar + br)
                    store(y, (o, 1), ai + bi)
                    ar, ai = fma(br, -0.5, ar), fma(bi, -0.5, ai)
                    _put(y, o + stride, ar + ci, ai - cr, w1r, w1i)
                    _put(y, o + 2 * stride, ar - ci, ai + cr, w2r, w2i)
        x, y = y, x
        stride *= radix
    return x
