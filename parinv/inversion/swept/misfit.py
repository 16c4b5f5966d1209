"""Equations 11-15 and the constraints, for a model that differs from a known one in one subfault.

Each kernel scores `rest + along * a + up * b`, where `a` and `b` are what that subfault gives for
1 m of slip along strike and up dip.
"""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import LANES, absolute, fma, load, splat, sqrt, store, where_less
from parinv.sources.subfault_model import MOMENT_STIFFNESS
from parinv.terms.channel_records import TINY


class Waves(NamedTuple):
    observed: Array  # weighted coefficients [row, half, lane]
    levels: Array  # [level]: pack, first row, rows
    amplitude: Array  # [level, half, lane]: the weight of equation 11
    shape: Array  # and of equation 12
    channels: Array  # [pack, half, lane]: each one's misfit, as last found
    sampled: Array  # [group in the time domain]: first pack, packs, first row, rows, equation 5?
    sample_weights: Array  # of each such group


class Statics(NamedTuple):
    """All are weighted, in rows of `LANES`."""

    responses: Array  # [subfault, along strike or up dip, row, lane]
    observed: Array
    thresholds: Array
    lanes: Array  # work space


class Constraints(NamedTuple):
    pairs: Array  # [pair, 2] of adjacent subfaults
    neighbours: Array  # [subfault, 4], with -1 for none
    moments: Array  # [subfault], of 1 m of slip
    smoothing: float  # the weight of the squared differences of slip
    moment_weight: float
    least_moment: float
    most_moment: float
    precisions: Array  # [field, subfault, subfault] of a physical prior; or empty
    centres: Array  # [field, subfault]


@kernel
def wave_misfit(waves: Waves, rest: Array, along: float, a: Array, up: float, b: Array) -> float:
    observed, levels, channels = waves.observed, waves.levels, waves.channels
    channels[:] = 0
    for level in range(len(levels)):
        pack, first, count = levels[level]
        for half in range(2):
            sizes = squares = products = splat(0.0)
            for row in range(first, first + count):
                at = row, half
                found = fma(load(a, at), along, fma(load(b, at), up, load(rest, at)))
                left = load(observed, at) - found
                sizes += absolute(left)
                squares = fma(left, left, squares)
                products = fma(load(observed, at), found, products)
            amplitude = sizes * (1 / count) + sqrt(squares * (1 / count))
            # Equation 12, in a form that keeps its digits near a perfect fit.
            shape = squares / (fma(products, 2.0, squares) + TINY)
            total = fma(
                amplitude, load(waves.amplitude, (level, half)), load(channels, (pack, half))
            )
            store(channels, (pack, half), fma(shape, load(waves.shape, (level, half)), total))
    for group in range(len(waves.sampled)):
        start, packs, first, count, loud = waves.sampled[group]
        loudness = 0.0
        for pack in range(packs):
            for half in range(2):
                sizes = squares = splat(0.0)
                for row in range(first + pack * count, first + (pack + 1) * count):
                    at = row, half
                    found = fma(load(a, at), along, fma(load(b, at), up, load(rest, at)))
                    left = load(observed, at) - found
                    size = absolute(found) + TINY if loud else splat(1.0)
                    sizes, squares = sizes + size, fma(left * left, size, squares)
                store(channels, (start + pack, half), sizes)
                loudness += _sum(channels[start + pack, half])
                store(channels, (start + pack, half), squares)
        gain = waves.sample_weights[group] / (loudness if loud else 1)
        for pack in range(start, start + packs):  # NumPy's `*=` here would slow every call
            for half in range(2):
                store(channels, (pack, half), load(channels, (pack, half)) * gain)
    return _sum(channels)


@inner
def _sum(values: Array) -> float:
    total = 0.0
    for value in values.flat:
        total += value
    return total


def wave_misfit_numpy(waves: Waves, found: Array) -> float:
    """The twin of `wave_misfit` for wavelets, as the paper writes it. `ChannelRecords` is that for
    all three misfits."""
    total = 0.0
    for level, (_, first, count) in enumerate(waves.levels):
        o, y = (each[first : first + count].astype(float) for each in (waves.observed, found))
        amplitude = np.mean(np.abs(o - y), axis=0) + np.sqrt(np.mean((o - y) ** 2, axis=0))
        shape = 1 - (2 * np.sum(o * y, axis=0) + TINY) / (np.sum(o**2 + y**2, axis=0) + TINY)
        total += np.sum(waves.amplitude[level] * amplitude + waves.shape[level] * shape)
    return float(total)


@kernel
def static_misfit(
    statics: Statics, rest: Array, along: float, a: Array, up: float, b: Array
) -> float:
    squares = splat(0.0)
    for row in range(len(rest)):
        at = (row,)
        found = fma(load(a, at), along, fma(load(b, at), up, load(rest, at)))
        left = load(statics.observed, at) - found
        squares += where_less(absolute(left), load(statics.thresholds, at), 0.0, left * left)
    store(statics.lanes, (0,), squares)
    return _sum(statics.lanes)


def static_residuals(statics: Statics, found: Array) -> Array:
    """Equation 15. The sum of their squares is the twin of `static_misfit`."""
    left = statics.observed.astype(float) - found
    return np.where(np.abs(left) < statics.thresholds, 0, left)


@inner
def roughness_around(
    constraints: Constraints, components: Array, subfault: int, along: float, up: float
) -> float:
    total = 0.0
    for other in constraints.neighbours[subfault]:
        if other >= 0:
            total += (along - components[other, 0]) ** 2 + (up - components[other, 1]) ** 2
    return total


@kernel
def moment_excess(constraints: Constraints, moment: float) -> float:
    """Outside its range, as a share of the limit that it passes."""
    limit = min(max(moment, constraints.least_moment), constraints.most_moment)
    return 0.0 if limit == moment else moment / limit - 1


@inner
def moment_misfit(constraints: Constraints, moment: float) -> float:
    excess = moment_excess(constraints, moment)
    return constraints.moment_weight * moment + MOMENT_STIFFNESS * excess**2


def in_lanes(values: Array) -> Array:
    """The last axis in rows of `LANES`, filled up with zeros."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)]
    padded = np.pad(values.astype(np.float32), padding)
    return padded.reshape(*values.shape[:-1], padded.shape[-1] // LANES, LANES)
