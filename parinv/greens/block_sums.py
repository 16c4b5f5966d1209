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

    Block b of model m is read from its sample `firsts[m, b]`; with several columns a block, from
    each of those. Models take turns on one tile of time, so that they find it in the cache.
    """
    models, blocks = weights.shape
    pairs, flat = table.shape[2], borrowed(table).reshape(-1)
    rows = np.empty((models, blocks), np.uint32)  # unsigned, so that no index needs wrapping
    for model in range(models):
        for block in range(blocks):
            first, own = firsts[model, block], block // (blocks // len(table))
            rows[model, block] = (own * STRIDE + first % STRIDE) * pairs + first // STRIDE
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


@kernel
def add_block(store_: Array, block: int, first: int, weights: Array, total: Array) -> None:
    """To `total[pack, sample, lane]`: the block from sample `first` on, once for each weight.

    Two taps share a pass, which is bound by its stores.
    """
    store_, total = borrowed((store_, total))
    for pack in range(len(total)):
        row = total[pack]
        for tap in range(0, len(weights), 2):
            paired = tap + 1 < len(weights)
            at, then = first + tap, first + tap + paired
            a = store_[pack, block, at % STRIDE, at // STRIDE :]
            b = store_[pack, block, then % STRIDE, then // STRIDE :]
            of_a, of_b = splat(weights[tap]), splat(weights[tap + 1] if paired else 0.0)
            for n in range(len(row)):
                own = fma(load(a, (n,)), of_a, load(row, (n,)))
                store(row, (n,), fma(load(b, (n,)), of_b, own))


@kernel
def scan_block(
    store_: Array, block: int, rest: Array, width: int, wanted: Array, gains: Array, sums: Array
) -> None:
    """The misfit of `rest` plus a block, as a quartic in its weight, for every first sample.

    The misfit is that of the sums of squares over `width` hops, against `wanted[pack, time, lane]`,
    times `gains`. Its five coefficients are added to `sums[first, power, lane]`.
    """
    store_, rest, gains, sums = borrowed((store_, rest, gains, sums))
    times = wanted.shape[1]
    hops = times + width - 1
    left, parts = np.empty((times, LANES), np.float32), np.empty((hops, 2, LANES), np.float32)
    for pack in range(len(rest)):
        others = rest[pack]
        for hop in range(hops):
            power = splat(0.0)
            for n in range(hop * HOP, hop * HOP + HOP):
                power = fma(load(others, (n,)), load(others, (n,)), power)
            store(parts, (hop, 0), power)
        constant = splat(0.0)
        for time in range(times):
            power = load(wanted, (pack, time))
            for hop in range(time, time + width):
                power -= load(parts, (hop, 0))
            power *= load(gains, (pack, time))
            store(left, (time,), power)
            constant = fma(power, power, constant)
        for first in range(len(sums)):
            own = store_[pack, block, first % STRIDE, first // STRIDE :]
            cross = square = rc = rq = cc = cq = qq = splat(0.0)
            for hop in range(hops):
                c = q = splat(0.0)
                for n in range(HOP):
                    value = load(own, (hop * HOP + n,))
                    c, q = fma(value, load(others, (hop * HOP + n,)), c), fma(value, value, q)
                time = hop - width + 1
                if width > 1:
                    store(parts, (hop, 0), c)
                    store(parts, (hop, 1), q)
                    c, q = cross + c, square + q
                    if time < 0:
                        cross, square = c, q
                        continue
                    cross, square = c - load(parts, (time, 0)), q - load(parts, (time, 1))
                gain, r = load(gains, (pack, time)), load(left, (time,))
                c, q = c * gain, q * gain
                rc, rq = fma(r, c, rc), fma(r, q, rq)
                cc, cq, qq = fma(c, c, cc), fma(c, q, cq), fma(q, q, qq)
            store(sums, (first, 0), load(sums, (first, 0)) + constant)
            store(sums, (first, 1), load(sums, (first, 1)) - 4.0 * rc)
            store(sums, (first, 2), load(sums, (first, 2)) + (4.0 * cc - 2.0 * rq))
            store(sums, (first, 3), load(sums, (first, 3)) + 4.0 * cq)
            store(sums, (first, 4), load(sums, (first, 4)) + qq)


@kernel
def quartics(sums: Array, weights: Array, misfits: Array) -> None:
    """`misfits[weight, first]` from what `scan_block` has added up. This empties `sums`."""
    for first in range(len(sums)):
        for n in range(len(weights)):
            misfits[n, first] = 0.0
        for power in range(4, -1, -1):
            whole = 0.0
            for lane in range(LANES):
                whole += sums[first, power, lane]
            store(sums, (first, power), splat(0.0))
            for n in range(len(weights)):
                misfits[n, first] = misfits[n, first] * weights[n] + whole


def scan_numpy(own: Array, rest: Array, width: int, wanted: Array, gains: Array) -> float:
    """The twin of both, for one weighted and delayed block like `rest`."""
    power = ((own + rest) ** 2).reshape(len(rest), -1, HOP, LANES).sum(axis=2, dtype=float)
    found = np.lib.stride_tricks.sliding_window_view(power, width, axis=1).sum(axis=-1)
    return float(np.sum((gains * (wanted - found[:, : wanted.shape[1]])) ** 2))


def envelopes_numpy(table: Array, weights: Array, firsts: Array, samples: int, width: int) -> Array:
    """The twin of both, for one model and without data: [lane, time]."""
    series = table.swapaxes(1, 2).reshape(len(table), -1, LANES)
    parts = zip(series, weights, firsts, strict=True)
    total = sum(weight * own[first : first + samples].astype(float) for own, weight, first in parts)
    return envelopes.envelopes(np.transpose(total), width)
