"""The first S of a record that has no absolute time."""

import numpy as np

from parinv.arrays import Array, Pair

# Of the peak acceleration: the least P out of quiet, a triggered record's start, and strong motion.
_FIRST_P, _FIRST_MOTION, _STRONG = 0.01, 0.03, 0.2
_ABOVE_NOISE = 3.0
_LEAST_RISE = 2.0  # of horizontal power across an onset
# In units of the predicted time from P to S:
_SMOOTHING, _BEFORE, _AFTER, _STRONG_AFTER, _SHORTEST = 0.1, 0.15, 2.0, 1.3, 0.05
_APART = 0.3  # a rival nearer than this is the same onset
_PULL = 4.0  # what straying that whole time from the prediction costs, in log-determinants


def picking_band(s_minus_p: float, dt: float) -> Pair:
    """Periods short enough that the filter does not smear S over P, in Hz."""
    high = min(40 / s_minus_p, 0.4 / dt)
    return min(2 / s_minus_p, high / 4), high


def s_onset(motion: Array, dt: float, s_minus_p: float) -> float | None:
    """In s from the first sample of velocity [north or east or up, sample]; None if nothing
    stands out.

    S follows P by about `s_minus_p`, and the start of a triggered record by at most that. The
    stretch is cut near there where two covariance matrices explain it best, so a change of
    energy and one of polarization both count. The prediction keeps a later, stronger part of the
    rupture from winning.
    """
    return _onset(motion, dt, s_minus_p, strong=False)


def rival_onset(motion: Array, dt: float, s_minus_p: float, onset: float) -> float | None:
    """That of strong motion, if it is well after `onset`. It is S if the rupture had a weak
    forerunner, which one record cannot tell."""
    rival = _onset(motion, dt, s_minus_p, strong=True)
    return rival if rival and rival > onset + _APART * s_minus_p else None


def _onset(motion: Array, dt: float, s_minus_p: float, strong: bool) -> float | None:
    if not motion[:2].any():
        return None
    motion = motion[: 3 if motion[2].any() else 2] / np.abs(motion).max()
    delay, reach = s_minus_p / dt, _STRONG_AFTER if strong else _AFTER
    width, before, after, shortest = (
        max(3, round(share * delay)) for share in (_SMOOTHING, _BEFORE, reach, _SHORTEST)
    )
    # P is richer in high frequencies than S, so acceleration shows it best.
    power = _trailing_mean(np.sum(np.gradient(motion, axis=1) ** 2, axis=0), width)
    loudest = max(int(np.argmax(power)), width)
    # A record that is cut short has no noise at its end, and a triggered one none at its start.
    noise = min(np.quantile(each, 0.1) for each in (power, power[width - 1 : loudest]))
    if (quiet := max(_FIRST_P**2 * power.max(), _ABOVE_NOISE**2 * noise)) >= power.max():
        return None
    first = int(np.argmax(power > quiet))
    shows_p = first > delay  # what rises sooner may be S itself
    if not shows_p:
        first = int(np.argmax(power > (_STRONG if strong else _FIRST_MOTION) ** 2 * power.max()))
    horizontal = _trailing_mean(np.sum(motion[:2] ** 2, axis=0), width)
    peak = first + int(np.argmax(horizontal[first : first + after]))
    begin = max(0, first - before)
    cuts, cost = _cut_costs(motion[:, begin : peak + width], shortest)
    late = begin + cuts - first - delay
    cost += _PULL * (np.abs(late) if shows_p else np.maximum(late, 0))
    return float(begin + cuts[np.argmin(cost)]) * dt if np.isfinite(cost).any() else None


def _trailing_mean(values: Array, width: int) -> Array:
    total = np.cumsum(np.concatenate([np.zeros(width), values]))
    return (total[width:] - total[:-width]) / width


def _cut_costs(motion: Array, shortest: int) -> tuple[Array, Array]:
    """Boundaries of two Gaussian stretches, and how unlikely each is. The second is stronger."""
    size, count = motion.shape
    cuts = np.arange(shortest, count - shortest)
    sums = np.cumsum(np.einsum("in,jn->nij", motion, motion), axis=0)
    early = sums[cuts - 1] / cuts[:, None, None]
    late = (sums[-1] - sums[cuts - 1]) / (count - cuts)[:, None, None]
    rises = late[:, 0, 0] + late[:, 1, 1] > _LEAST_RISE * (early[:, 0, 0] + early[:, 1, 1])
    # Without a floor, the quiet before P would outweigh everything.
    floor = _FIRST_MOTION**2 * np.trace(sums[-1]) / count * np.eye(size)
    cost = cuts * np.linalg.slogdet(early + floor)[1]
    cost += (count - cuts) * np.linalg.slogdet(late + floor)[1]
    return cuts, np.where(rises, cost, np.inf)
