"""How many independent values a group's residuals are worth.

That is the degrees of freedom of their sum of squares (Satterthwaite 1946, Biometrics Bulletin 2):
their count, less for residuals of unequal size, over one plus the sum of their squared
correlations with each other.
"""

import numpy as np
from scipy.spatial.distance import pdist

from parinv.arrays import Array

_MOST_LAGS, _MOST_PAIRED = 200, 1000
_LEAST_VALUES = 20  # one large residual among so few does not show that the rest tell nothing
_LEAST_PATCHES = 36  # residuals that are alike over a whole scene are the source's, not the air's


def of_values(residuals: Array) -> float:
    """Of unrelated ones. Those that are exactly zero have no weight."""
    left = residuals[residuals != 0].astype(float)
    if not left.size:
        return float(residuals.size)
    return float(min(max(3 * np.sum(left**2) ** 2 / np.sum(left**4), _LEAST_VALUES), left.size))


def of_series(residuals: Array, in_time: bool = True) -> float:
    """Of [channel, sample]. Channels may be alike, and so may samples if they are `in_time`."""
    left = residuals.astype(float)
    if not (own := np.sum(left**2, axis=1)).any():
        return float(left.size)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(left.ravel(), 2 * left.size)) ** 2)
    lags = min(left.size // 20, _MOST_LAGS) * in_time
    length = 1 + 2 * np.sum((likeness[1 : 1 + lags] / likeness[0]) ** 2)
    # Unrelated channels correlate by chance, as much as their squares overlap.
    shared, chance = left @ left.T, length * left**2 @ left.T**2
    excess = (shared**2 - chance)[~np.eye(len(left), dtype=bool)].sum()
    return of_values(left.ravel()) / length / (1 + max(excess, 0) / np.sum(own**2))


def of_scene(residuals: Array, places: Array) -> float:
    """Of an interferogram's points, whose likeness falls with their distance."""
    count = of_values(residuals)
    if len(residuals) <= _LEAST_PATCHES or not residuals.any():
        return count
    step = -(-len(residuals) // _MOST_PAIRED)
    left, apart = residuals[::step], pdist(places[::step])
    bins = np.digitize(apart, np.quantile(apart, np.geomspace(0.002, 0.5, 15)))
    products = np.outer(left, left)[np.triu_indices(len(left), 1)] / np.mean(left**2)
    pairs = np.maximum(np.bincount(bins), 1)
    likeness = np.minimum.accumulate(np.clip(np.bincount(bins, products) / pairs, 0, 1))
    alike = 1 + 2 * step * pairs @ likeness**2 / len(left)
    return float(max(count / alike, min(count, _LEAST_PATCHES)))
