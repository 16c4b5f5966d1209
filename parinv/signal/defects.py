"""Signs that a stretch of a record is not ground motion."""

import numpy as np

from parinv.arrays import Array

_NEAR_RAIL = 0.02  # of the amplitude: a digitiser's filters leave ripples on a clipped crest


def runs(mask: Array) -> Array:
    """[run, (first, past the last)] of the true stretches."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def clipped(samples: Array) -> Array:
    """Which samples lie on a rail. They must all be finite."""
    found = np.zeros(len(samples), bool)
    step, centred = _resolution(samples), samples - np.median(samples)
    for side in (centred, -centred):
        peak = side.max()
        if peak < max(50 * step, np.ptp(side) / 4):
            continue
        # Rounding flattens a crest too, but then the record leaves it by a step or two.
        cut = any(
            peak - max(side[first - 1], side[last]) > 8 * step
            for first, last in _plateaus(side == peak)
        )
        # A smooth crest spends less time in its top fiftieth than in the four below that.
        near = side >= (1 - _NEAR_RAIL) * peak
        piled = np.diff(_plateaus(near)).sum()
        below = np.count_nonzero(side >= (1 - 5 * _NEAR_RAIL) * peak) - near.sum()
        if cut or piled > 3 * max(below, 2):
            found |= near
    return found


def filled_gap(samples: Array, least: int) -> int | None:
    """Where a lively record first holds one value for `least` samples, as merged files do."""
    changes = np.abs(np.diff(samples))
    lively = max(5 * _resolution(samples), 1e-3 * np.ptp(samples))
    for first, last in _plateaus(changes == 0, least):
        sides = changes[max(first - 10, 0) : first], changes[last : last + 10]
        if min(np.median(side) for side in sides) > lively:
            return int(first)
    return None


def _plateaus(mask: Array, least: int = 3) -> Array:
    """The runs of `least` samples or more that touch neither end."""
    first, last = (found := runs(mask)).T
    return found[(last - first >= least) & (first > 0) & (last < len(mask))]


def _resolution(samples: Array) -> float:
    steps = np.diff(np.unique(samples))
    single_precision = 2e-7 * np.abs(samples).max()
    return float(max(steps.min(), single_precision)) if len(steps) else np.inf
