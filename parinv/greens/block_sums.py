"""The envelopes of many models: one sum over the blocks, with a channel in each lane."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.borrow import borrowed
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, fma, load, splat, sqrt, store
from parinv.signal import envelopes
from parinv.signal.envelopes import HOP, STRIDE

TILE = 2 * HOP  # samples that the kernel sums at once


@kernel
def hop_powers(table: Array, weights: Array, firsts: Array, powers: Array) -> None:
    """The sum of squares in each hop, as `powers[model, hop, lane]`, of one pack's `table`.

    Block b of model m is read from its sample `firsts[m, b]`. Models take turns on one tile of
    time, so that they find it in the cache.
    """
    models, blocks = weights.shape
    pairs, flat = table.shape[2], borrowed(table).reshape(-1)
    rows = np.empty((models, blocks), np.uint32)  # unsigned, so that no index needs wrapping
    for model in range(models):
        for block in range(blocks):
            first = firsts[model, block]
            rows[model, block] = (block * STRIDE + first % STRIDE) * pairs + first // STRIDE
    for tile in range(powers.shape[1] // 2):
        ahead = flat[tile * TILE * LANES :]
        for model in range(models):
            a = b = c = d = e = f = g = h = i = j = splat(0.0)
            for block in range(blocks):
                at, weight = rows[model, block] * LANES, splat(weights[model, block])
                a = fma(load(ahead, (at,)), weight, a)
                b = fma(load(ahead, (at + LANES,)), weight, b)
                c = fma(load(ahead, (at + 2 * LANES,)), weight, c)
                d = fma(load(ahead, (at + 3 * LANES,)), weight, d)
                e = fma(load(ahead, (at + 4 * LANES,)), weight, e)
                f = fma(load(ahead, (at + 5 * LANES,)), weight, f)
                g = fma(load(ahead, (at + 6 * LANES,)), weight, g)
                h = fma(load(ahead, (at + 7 * LANES,)), weight, h)
                i = fma(load(ahead, (at + 8 * LANES,)), weight, i)
                j = fma(load(ahead, (at + 9 * LANES,)), weight, j)
            store(powers, (model, 2 * tile), fma(a, a, b * b) + fma(c, c, fma(d, d, e * e)))
            store(powers, (model, 2 * tile + 1), fma(f, f, g * g) + fma(h, h, fma(i, i, j * j)))


@kernel
def envelope_residuals(
    powers: Array, width: int, observed: Array, gains: Array, residuals: Array, squares: Array
) -> None:
    """`residuals[model, time, lane]`, weighted; their squares are added to `squares[model, lane]`.

    With a single row of `residuals`, only the last model's are kept.
    """
    gain = load(gains, (0,))
    for model in range(len(squares)):
        total, row = load(squares, (model,)), min(model, len(residuals) - 1)
        for time in range(len(observed)):
            power = load(powers, (model, time))
            for hop in range(time + 1, time + width):  # a running sum would lose quiet parts
                power += load(powers, (model, hop))
            left = gain * (sqrt(power * (1 / (HOP * width))) - load(observed, (time,)))
            store(residuals, (row, time), left)
            total = fma(left, left, total)
        store(squares, (model,), total)


def envelopes_numpy(table: Array, weights: Array, firsts: Array, samples: int, width: int) -> Array:
    """The twin of both, for one model and without data: [lane, time]."""
    series = table.swapaxes(1, 2).reshape(len(table), -1, LANES)
    parts = zip(series, weights, firsts, strict=True)
    total = sum(weight * own[first : first + samples].astype(float) for own, weight, first in parts)
    return envelopes.envelopes(np.transpose(total), width)
