"""The first S of a record that has no absolute time."""

import numpy as np

from parinv.arrays import Array, Pair

_FIRST_MOTION = 0.03  # of the peak amplitude; anything weaker counts as quiet
_ABOVE_NOISE = 3.0
_LEAST_RISE = 2.0  # of horizontal power across an onset
# In units of the predicted time from P to S:
_SMOOTHING, _BEFORE, _AFTER, _SHORTEST = 0.1, 0.15, 1.6, 0.05


def picking_band(s_minus_p: float, dt: float) -> Pair:
    """Periods short enough that the filter does not smear S over P, in Hz."""
    high = min(40 / s_minus_p, 0.4 / dt)
    return min(2 / s_minus_p, high / 4), high


def s_onset(motion: Array, dt: float, s_minus_p: float) -> float | None:
    """In s from the first sample of [north or east or up, sample]; None if nothing stands out.

    A record may begin before P or, if it was triggered, after it. Either way S follows the first
    motion by at most about `s_minus_p`. That stretch is cut where two covariance matrices explain
    it best, so a change of energy and one of polarization both count.
    """
    if not motion[:2].any():
        return None
    motion = motion[: 3 if motion[2].any() else 2] / np.abs(motion).max()
    width, before, after, shortest = (
        max(3, round(share * s_minus_p / dt)) for share in (_SMOOTHING, _BEFORE, _AFTER, _SHORTEST)
    )
    power = _trailing_mean(np.sum(motion**2, axis=0), width)
    quiet = max(_FIRST_MOTION**2 * power.max(), _ABOVE_NOISE**2 * np.quantile(power, 0.1))
    if quiet >= power.max():
        return None
    first = int(np.argmax(power > quiet))
    horizontal = _trailing_mean(np.sum(motion[:2] ** 2, axis=0), width)
    peak = first + int(np.argmax(horizontal[first : first + after]))
    begin = max(0, first - before)
    cut = _best_cut(motion[:, begin : peak + width], shortest)
    return None if cut is None else (begin + cut) * dt


def _trailing_mean(values: Array, width: int) -> Array:
    total = np.cumsum(np.concatenate([np.zeros(width), values]))
    return (total[width:] - total[:-width]) / width


def _best_cut(motion: Array, shortest: int) -> int | None:
    """The likeliest boundary of two Gaussian stretches, of which the second is the stronger."""
    size, count = motion.shape
    cuts = np.arange(shortest, count - shortest)
    sums = np.cumsum(np.einsum("in,jn->nij", motion, motion), axis=0)
    early = sums[cuts - 1] / cuts[:, None, None]
    late = (sums[-1] - sums[cuts - 1]) / (count - cuts)[:, None, None]
    rises = late[:, 0, 0] + late[:, 1, 1] > _LEAST_RISE * (early[:, 0, 0] + early[:, 1, 1])
    if not rises.any():
        return None
    # Without a floor, the quiet before P would outweigh everything.
    floor = _FIRST_MOTION**2 * np.trace(sums[-1]) / count * np.eye(size)
    cost = cuts * np.linalg.slogdet(early + floor)[1]
    cost += (count - cuts) * np.linalg.slogdet(late + floor)[1]
    return int(cuts[np.argmin(np.where(rises, cost, np.inf))])
