"""The integral of a density, from its samples and those of a proposal (Meng and Wong 1996)."""

import numpy as np
from scipy.special import expit

from parinv.arrays import Array, Pair


def bridge(own: Array, fresh: Array) -> Pair:
    """The integral's logarithm c, and its standard error from the scatter of the groups.

    Both are ln(density / proposal) as [group, sample]: at samples of the density, and at as many
    of the proposal. c solves sum s(fresh - c) = sum s(c - own), where s is the logistic function.
    """
    if not np.isfinite(fresh).any():
        return np.nan, np.inf
    low, high = np.median(own) - 50, np.median(own) + 50
    for _ in range(40):
        middle = (low + high) / 2
        is_low = expit(fresh - middle).sum() > expit(middle - own).sum()
        low, high = (middle, high) if is_low else (low, middle)
    means = expit(fresh - low).mean(axis=1), expit(low - own).mean(axis=1)
    variance = sum(each.var(ddof=1) / (each.mean() ** 2 + 1e-300) for each in means) / len(own)
    return float(low), float(np.sqrt(variance))
