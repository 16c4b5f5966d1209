"""Half the misfit's gradient, and a positive stand-in for half its curvature, for the polish.

The norms of equation 11 have no useful curvature, so each is replaced by the parabola that
touches it from above, as in iteratively reweighted least squares.
"""

from functools import partial
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.inversion.swept import misfit
from parinv.inversion.swept.misfit import Constraints, Statics, Waves
from parinv.inversion.swept.packing import WaveTerm
from parinv.parallel.comm import Comm
from parinv.propagators.subfault_sum import respond
from parinv.search.polish import shared_square
from parinv.search.problem import evaluate
from parinv.sources.subfault_model import (
    FIELDS,
    MOMENT_STIFFNESS,
    RAKE,
    RISE,
    SLIP,
    SPEED,
    Subfaults,
)
from parinv.terms.channel_records import TINY

_SUBFAULTS_A_BATCH = 4
_WORTH_A_COPY = 0.8  # with more of the lanes in use, it is quicker to multiply the others by zero
_SINGLE = 1e-5  # the error of a long sum in single precision
_DIFFERENCE_STEP = 3e-4  # of a range
# A level of few coefficients can be fitted exactly, where its curvature has no end. For the
# evidence, its RMS counts as at least this share of all channels' mean.
_ROUNDING = 0.5
_LEAST_RESIDUAL = 0.3  # of a level's RMS: smaller ones would have a parabola too steep to leave


def of_waves(
    comm: Comm, term: WaveTerm, source: Subfaults, fields: Array, found: Array
) -> tuple[Any, Array]:
    """The ranks share out the subfaults, and then the blocks of the master's curvature."""
    ranges, rounding = source.ranges, _ROUNDING * bool(source.prior)
    slopes, curves = _by_coefficient(term.waves, found.astype(float), rounding)
    if not curves.any():
        return 0.0, np.zeros(fields.size)
    spans, turns = ranges.upper - ranges.lower, _derivatives(fields)
    steps = _DIFFERENCE_STEP * np.where(fields < ranges.upper - spans / 2, spans, -spans)

    def derivatives(subfaults: Array) -> Array:
        """The sum is linear in the two components of slip. Timing takes a difference."""
        jacobian = np.zeros((len(subfaults), len(FIELDS), *found.shape), np.float32)
        for n, out in zip(subfaults.tolist(), jacobian, strict=True):
            own, (by_slip, by_rake) = fields[n].tolist(), turns[n].T.tolist()
            of_unit = partial(respond, term.tables, n, by_slip[0], by_slip[1])
            of_unit(own[RISE], own[SPEED], out[SLIP])
            if own[SLIP] and spans[n, RAKE]:
                respond(term.tables, n, by_rake[0], by_rake[1], own[RISE], own[SPEED], out[RAKE])
            for field in (RISE, SPEED):
                if own[SLIP] and (step := float(steps[n, field])):
                    moved, row = own.copy(), out[field]
                    moved[field] += step
                    of_unit(moved[RISE], moved[SPEED], row)
                    row -= out[SLIP]
                    row *= own[SLIP] / step
        return jacobian

    jacobian = evaluate(comm, derivatives, np.arange(len(fields)), _SUBFAULTS_A_BATCH)
    jacobian = jacobian.reshape(fields.size, curves.size)
    if len(used := np.flatnonzero(curves)) < _WORTH_A_COPY * curves.size:
        slopes, curves, jacobian = slopes.take(used), curves.take(used), jacobian.take(used, axis=1)
    gradient = (jacobian @ slopes.ravel().astype(np.float32)).astype(float)
    jacobian *= np.sqrt(curves.ravel()).astype(np.float32)
    square = shared_square(comm, jacobian)
    square[np.diag_indices(len(square))] *= 1 + _SINGLE  # or rounding could make it negative
    return square, gradient


def _by_coefficient(waves: Waves, found: Array, rounding: float) -> tuple[Array, Array]:
    slopes, curves = np.zeros((2, *found.shape))
    for level, (_, first, count) in enumerate(waves.levels):
        rows = slice(first, first + count)
        o, y = waves.observed[rows].astype(float), found[rows]
        squares, power = np.sum((y - o) ** 2, axis=0), np.sum(o**2 + y**2, axis=0) + TINY
        rms = np.sqrt(squares / count) + TINY
        if (heard := waves.amplitude[level] > 0).any():
            rms = np.maximum(rms, rounding * np.mean(rms[heard]))
        amplitude, shape = waves.amplitude[level] / (2 * count), waves.shape[level] / power
        left = y - o
        slopes[rows] = amplitude * (np.sign(left) + left / rms)
        slopes[rows] += shape * (left - y * squares / power)
        sizes = np.maximum(np.abs(left), _LEAST_RESIDUAL * rms)
        curves[rows] = amplitude * (1 / sizes + 1 / rms) + shape
    for (_, packs, first, count, loud), weight in zip(
        waves.sampled, waves.sample_weights, strict=True
    ):
        rows = slice(first, first + packs * count)
        left, sizes = found[rows] - waves.observed[rows], np.abs(found[rows])
        shares = sizes / (sizes.sum() + TINY) if loud else np.ones_like(sizes)
        slopes[rows], curves[rows] = weight * shares * left, weight * shares
        if loud:
            excess = left**2 - np.sum(shares * left**2)
            slopes[rows] += weight * np.sign(found[rows]) * excess / (2 * sizes.sum() + TINY)
    return slopes, curves


def _derivatives(fields: Array) -> Array:
    """[subfault, along strike or up dip, by slip or by rake]."""
    cos, sin = np.cos(np.radians(fields[:, RAKE])), np.sin(np.radians(fields[:, RAKE]))
    arc = np.radians(fields[:, SLIP])
    return np.array([[cos, -arc * sin], [sin, arc * cos]]).transpose(2, 0, 1)


def of_slip(
    statics: Statics, constraints: Constraints, fields: Array, offsets: Array
) -> tuple[Array, Array]:
    """Of offsets and constraints, which depend on slip and rake alone."""
    count, turns = len(fields), _derivatives(fields)
    responses = statics.responses.reshape(count, 2, offsets.size)
    jacobian = np.einsum("sdp,sdn->spn", turns, responses).reshape(2 * count, offsets.size)
    curve = jacobian @ jacobian.T
    slope = -jacobian @ misfit.static_residuals(statics, offsets).ravel()

    laplacian = np.diag(np.sum(constraints.neighbours >= 0, axis=1) * constraints.smoothing)
    laplacian[*constraints.pairs.T] = laplacian[*constraints.pairs.T[::-1]] = -constraints.smoothing
    curve += np.einsum("st,sdp,tdq->sptq", laplacian, turns, turns).reshape(curve.shape)
    components = fields[:, SLIP, None] * turns[..., SLIP]
    slope += np.einsum("sdp,sd->sp", turns, laplacian @ components).ravel()

    moment, moments = float(fields[:, SLIP] @ constraints.moments), constraints.moments
    slope[SLIP::2] += constraints.moment_weight * moments / 2
    if excess := misfit.moment_excess(constraints, moment):
        shares = moments * (1 + excess) / max(moment, 1.0)
        slope[SLIP::2] += MOMENT_STIFFNESS * excess * shares
        curve[SLIP::2, SLIP::2] += MOMENT_STIFFNESS * np.outer(shares, shares)

    places = np.arange(fields.size).reshape(fields.shape)[:, :RISE].ravel()
    normal, gradient = np.zeros((fields.size, fields.size)), np.zeros(fields.size)
    normal[np.ix_(places, places)], gradient[places] = curve, slope
    return normal, gradient
