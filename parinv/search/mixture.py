"""A mixture of Gaussians fitted to weighted points, with as many parts as the points support."""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array

MOST_PARTS = 8
_PENALTY = 1.5  # of log likelihood, for each number in a part; Akaike's is 1
_MOST_LEAN = 0.9
_SHAPELY = 4  # points an axis, from which a part has a shape of its own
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
    largest, least = counts.argmax(), _SHAPELY * (len(axes) + 2)
    lent = 1e-11 if counts[largest] > len(axes) + 1 else 0.05
    covariances[:, axes, axes] += lent * covariances[:, axes, axes] + 1e-28
    for part in np.flatnonzero(counts < min(least, counts[largest])):
        # A small part borrows the largest one's shape, and has little more than its own size.
        shape, count = covariances[largest], counts[part]
        size = np.trace(np.linalg.solve(shape, covariances[part])) / len(axes)
        size, own = (count * size + 0.3) / max(count - 0.7, 0.3), (count / least) ** 2
        covariances[part] = own * covariances[part] + (1 - own) * size * shape
    factors = np.linalg.cholesky(covariances)
    return Mixture(counts / counts.sum(), means, factors, np.linalg.inv(factors))


def fit_mixture(points: Array, weights: Array) -> Mixture:
    """Parts are halved while that explains `points[point, axis]` better than chance would.

    The largest comes first.
    """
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
    return from_members(points, members[np.argsort(-members.sum(axis=1), kind="stable")])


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
    """Cuts are tried across its longest axis, those of extreme kurtosis, and its farthest point."""
    size, count = points.shape[1], weights.sum()
    full = (size + 1) * (size + 2) / 2
    if count < _SHAPELY * (size + 2):
        return []
    near = weights > 1e-3 * weights.max()
    points, own = points[near], weights[near]
    single = from_members(points, own[None])
    white = single.whitened(points)[0]
    longest = np.linalg.eigh(single.factors[0].T @ single.factors[0])[1][:, -1]
    peaked = np.linalg.eigh((white.T * own * squares(white)) @ white)[1]
    to_beat, halves = own @ single.log_parts(points)[0], np.zeros((2, len(weights)))
    sides = [_upper_side(white @ each, own) for each in (longest, peaked[:, 0], peaked[:, -1])]
    stray = white[np.argmax(np.minimum(own, 1) * squares(white))]
    for side in (*sides, white @ stray > 0.8 * stray @ stray):
        if found := _refined(points, own * np.array([side, ~side])):
            numbers = min(full, (size + 2) * (1 + found[0].sum(axis=1).min() / 2))
            if (score := found[1] - _PENALTY * numbers) > to_beat:
                halves[:, near], to_beat = found[0], score
    return list(halves) if halves.any() else []


def _upper_side(values: Array, weights: Array) -> Array:
    """Of the cut that two Gaussians of one variance explain best (Kittler and Illingworth 1986).

    The values have a mean of 0 and a variance of 1.
    """
    order, shares = values.argsort(), weights / weights.sum()
    below = np.clip(np.cumsum(shares[order])[:-1], 1e-12, 1 - 1e-12)
    between = np.cumsum((shares * values)[order])[:-1] ** 2 / (below * (1 - below))
    misfits = np.log(np.maximum(1 - between, 1e-12)) / 2
    misfits -= below * np.log(below) + (1 - below) * np.log(1 - below)
    # One Gaussian would be cut in its tail, where nothing is gained.
    best = misfits.argmin() if misfits.min() < 0 else between.argmax()
    return values > values[order[best]]


def _refined(points: Array, members: Array) -> tuple[Array, float] | None:
    """The members and their log likelihood; nothing if a part keeps none."""
    weights, least, score = members.sum(axis=0), 0.3, -np.inf
    for _ in range(_ROUNDS):
        if members.sum(axis=1).min() < least:
            return None
        logs = from_members(points, members).log_parts(points)
        total = log_sum(logs)
        members, before, score = weights * np.exp(logs - total), score, float(weights @ total)
        if score - before < 1e-3 * weights.sum():
            break
    return (members, score) if members.sum(axis=1).min() >= least else None
