"""A mixture of Gaussians fitted to weighted points, with as many parts as the points support."""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array

MOST_PARTS = 8
_PENALTY = 1.5  # of log likelihood, for each number in a part; Akaike's is 1
_MOST_GAIN = 5.0  # of log likelihood a point, that a halving can be expected to bring
_MOST_LEAN = 0.9
_ROUNDS = 8  # of expectation and maximisation


class Mixture(NamedTuple):
    shares: Array  # [part]
    means: Array  # [part, axis]
    factors: Array  # [part, axis, axis]: lower Cholesky factors of the covariances
    inverses: Array  # of those

    def whitened(self, points: Array) -> Array:
        """[part, point, axis]."""
        return (points - self.means[:, None]) @ self.inverses.mT

    def log_heights(self) -> Array:
        """Each part's share over the square root of its determinant, as [part, 1]."""
        logs = np.log(self.inverses.diagonal(0, 1, 2)).sum(axis=1)
        return (np.log(self.shares) + logs)[:, None]

    def log_parts(self, points: Array) -> Array:
        """[part, point], but for a constant."""
        return self.log_heights() - squares(self.whitened(points)) / 2


def squares(vectors: Array) -> Array:
    return np.einsum("...i,...i->...", vectors, vectors)


def log_sum(logs: Array) -> Array:
    """Along the first axis, of finite numbers."""
    if len(logs) == 1:
        return logs[0]
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def from_members(points: Array, weights: Array) -> Mixture:
    """From `weights[part, point]`, which count independent points."""
    counts = weights.sum(axis=1)
    means = weights @ points / counts[:, None]
    apart = (points - means[:, None]) * np.sqrt(weights / counts[:, None])[..., None]
    covariances, axes = apart.mT @ apart, np.arange(points.shape[1])
    # Fewer points than axes span no volume, and must be lent some.
    lent = np.where(counts > len(axes) + 1, 1e-11, 0.05)[:, None]
    covariances[:, axes, axes] += lent * covariances[:, axes, axes] + 1e-28
    factors = np.linalg.cholesky(covariances)
    return Mixture(counts / counts.sum(), means, factors, np.linalg.inv(factors))


def fit_mixture(points: Array, weights: Array) -> Mixture:
    """Parts are halved while that explains `points[point, axis]` better than chance would."""
    whole, waiting = list[Array](), [weights]
    while waiting:
        own = waiting.pop(0)
        if len(whole) + len(waiting) + 2 <= MOST_PARTS and (halves := _halved(points, own)):
            waiting += halves
        else:
            whole.append(own)
    members = np.array(whole)
    if len(whole) > 2 and (refined := _refined(points, members)):
        members = refined[0]
    return from_members(points, members)


def steadied(single: Mixture, points: Array, weights: Array, before: Mixture) -> Mixture:
    """One part, whose shape leans on an earlier one's as far as the two differ by chance alone.

    This is Ledoit and Wolf's (2004) shrinkage, toward the earlier correlations.
    """
    sizes = [np.sqrt(squares(each.factors[0])) for each in (single, before)]
    guess = before.factors[0] * (sizes[0] / sizes[1])[:, None]
    inverse = before.inverses[0] * (sizes[1] / sizes[0])
    shares, white = weights / weights.sum(), (points - single.means[0]) @ inverse.T
    found = (white.T * shares) @ white
    level = np.trace(found) / len(found) * np.eye(len(found))
    noise = shares**2 @ squares(white) ** 2
    lean = min(noise / (np.sum((found - level) ** 2) + 1e-300), _MOST_LEAN)
    if lean < 0.01:
        return single
    factor = guess @ np.linalg.cholesky(lean * level + (1 - lean) * found)
    return single._replace(factors=factor[None], inverses=np.linalg.inv(factor)[None])


def _halved(points: Array, weights: Array) -> list[Array]:
    """It is cut across its longest axis, and across those of the least and most kurtosis."""
    size, count = points.shape[1], weights.sum()
    penalty = _PENALTY * (size + 1) * (size + 2) / 2
    if count < max(4 * (size + 2), penalty / _MOST_GAIN):
        return []
    near = weights > 1e-3 * weights.max()
    points, own = points[near], weights[near]
    single = from_members(points, own[None])
    white = single.whitened(points)[0]
    longest = np.linalg.eigh(single.factors[0].T @ single.factors[0])[1][:, -1]
    peaked = np.linalg.eigh((white.T * own * squares(white)) @ white)[1]
    to_beat = own @ single.log_parts(points)[0] + penalty
    halves = np.zeros((2, len(weights)))
    for direction in (longest, peaked[:, 0], peaked[:, -1]):
        side = white @ direction > 0
        if (found := _refined(points, own * np.array([side, ~side]))) and found[1] > to_beat:
            halves[:, near], to_beat = found
    return list(halves) if halves.any() else []


def _refined(points: Array, members: Array) -> tuple[Array, float] | None:
    """The members and their log likelihood; nothing if a part keeps too few to have a shape."""
    weights, least, score = members.sum(axis=0), points.shape[1] + 2, -np.inf
    for _ in range(_ROUNDS):
        if members.sum(axis=1).min() < least:
            return None
        logs = from_members(points, members).log_parts(points)
        total = log_sum(logs)
        members, before, score = weights * np.exp(logs - total), score, float(weights @ total)
        if score - before < 1e-3 * weights.sum():
            break
    return (members, score) if members.sum(axis=1).min() >= least else None
