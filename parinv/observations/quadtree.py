"""A dense interferogram in few points, with the covariance of their noise.

Squares are quartered where the motion varies most (Jonsson and others 2002, BSSA 92). The noise
has the covariance s^2 exp(-distance / length), with a part that is each pixel's own, and is
measured far from the fault (Sudhaus and Jonsson 2009, GJI 176).
"""

import heapq
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist, pdist

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.observations.offsets import Offsets

DENSE_POINTS, USUAL_POINTS = 5000, 800
_MOST_CORRELATED = 4000  # points, whose covariance a rank holds
_FAR_SHARE, _MOST_PAIRED, _BINS = 0.4, 2000, 20
_MODEL_ERROR = 0.05  # of a point's motion, which no plane in flat layers predicts better
_FIRST_CUTS = 3  # so that a quiet scene keeps 8 by 8 squares


class Noise(NamedTuple):
    """Variances in m2, and a length in m."""

    own: float
    shared: float
    length: float


def far_noise(places: Array, values: Array, distances: Array) -> Noise:
    """From the variogram of the points that are farthest from the fault, without their ramp."""
    far = np.flatnonzero(distances >= np.quantile(distances, 1 - _FAR_SHARE))
    far = np.random.default_rng(0).permutation(far)[:_MOST_PAIRED]
    plane = np.column_stack([np.ones(len(far)), places[far] / 1e5])
    left = values[far] - plane @ np.linalg.lstsq(plane, values[far])[0]
    apart, halves = pdist(places[far]), pdist(left[:, None], "sqeuclidean") / 2
    bins = np.digitize(apart, np.quantile(apart, np.geomspace(0.002, 0.5, _BINS)))
    pairs = np.maximum(np.bincount(bins, minlength=_BINS), 1)
    lags, variogram = ((np.bincount(bins, e, _BINS) / pairs)[:_BINS] for e in (apart, halves))
    fits = []
    for length in np.geomspace(max(lags[0], 1), max(lags[-1], 2), 40):
        shapes = np.column_stack([lags**0, 1 - np.exp(-lags / length)])
        sizes, misfit = nnls(shapes, variogram)
        fits.append((misfit, Noise(float(sizes[0]), float(sizes[1]), float(length))))
    return min(fits)[1]


def quadtree(places: Array, values: Array, most: int) -> list[Array]:
    """The points of each of at most `most` squares.

    The square that is quartered next has the most variance times the root of its points, so that
    both steep places and wide ones are divided.
    """
    order, (low, high) = count(), np.quantile(places, (0, 1), axis=0)
    squares = [(-np.inf, next(order), np.arange(len(values)), (low + high) / 2, 0)]
    side, leaves = np.max(high - low), list[Array]()
    while squares and len(squares) + len(leaves) + 3 <= most:
        _, _, members, centre, cuts = heapq.heappop(squares)
        if not np.ptp(places[members], axis=0).any():
            leaves.append(members)
            continue
        quarters = (places[members] > centre) @ [2, 1]
        for n in np.unique(quarters):
            own = members[quarters == n]
            need = np.inf if cuts + 1 < _FIRST_CUTS else values[own].var() * np.sqrt(len(own))
            middle = centre + side / 2 ** (cuts + 1) * (np.array(divmod(n, 2)) - 0.5)
            heapq.heappush(squares, (-need, next(order), own, middle, cuts + 1))
    return sorted([*leaves, *(each[2] for each in squares)], key=lambda members: members[0])


def reduced(
    scene: Offsets,
    segments: Sequence[Segment],
    frame: Frame,
    most: float,
    note: Callable[[str], None],
) -> Offsets:
    """The means of the squares, if the scene has more than `most` values."""
    if len(known := np.flatnonzero(np.isfinite(scene.values[:, 0]))) <= most:
        return scene
    places, values = scene.receivers[known, :2], scene.values[known, 0]
    noise = far_noise(places, values, np.min([s.map_distance_to(*places.T) for s in segments], 0))
    leaves = quadtree(places, values, int(most))

    def means(each: Array) -> Array:
        return np.array([each[members].mean(axis=0) for members in leaves])

    receivers, motion = means(scene.receivers[known]), means(values)
    sizes, centres = np.array([len(each) for each in leaves]), receivers[:, :2]
    spreads = np.array([places[each].var(axis=0).sum() for each in leaves])
    within = np.array([values[each].var() for each in leaves])
    # A square's mean is not the motion at its centre, least of all where that is steep.
    own = (noise.own + np.nan_to_num(means(scene.sigmas[known, 0] ** 2))) / sizes + within / 16
    own += (_MODEL_ERROR * (motion - np.median(values))) ** 2 + 0.01 * noise.shared + 1e-12
    variances = own + noise.shared * np.exp(-np.sqrt(2 * spreads) / noise.length)
    correlation = None
    if len(leaves) <= _MOST_CORRELATED:
        apart = np.sqrt(cdist(centres, centres, "sqeuclidean") + np.add.outer(spreads, spreads))
        shared = noise.shared * np.exp(-apart / noise.length)
        correlation = (shared + np.diag(own)) / np.sqrt(np.outer(variances, variances))
    note(
        f"a quadtree has reduced its {len(known):,} points to {len(leaves):,}. Far from the fault "
        f"its noise is {1e3 * np.sqrt(noise.shared):.2g} mm over {noise.length / 1e3:.2g} km, and "
        f"{1e3 * np.sqrt(noise.own):.2g} mm a point. most_points sets how many are kept."
    )
    looks = means(scene.directions[known])
    return Offsets(
        "insar",
        [str(n + 1) for n in range(len(leaves))],
        *frame.to_geographic(*centres.T),
        motion[:, None],
        np.sqrt(variances)[:, None],
        looks / np.linalg.norm(looks, axis=-1, keepdims=True),
        receivers,
        correlation,
        xy_km=None if scene.xy_km is None else means(scene.xy_km[known]),
    )
