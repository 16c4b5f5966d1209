"""Error runs: whole inversions of altered data at fewer stations, and what they add up to."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest
from parinv.parallel.session import Session, random_stream
from parinv.search.monte_carlo import error_runs, failures
from parinv.trust.subject import Subject, Trials

FOLDS = 4
# Fields are kept as whole numbers, whose sums do not depend on the order of the runs.
_LEVELS, _BINS = 2**16 - 1, 512


@dataclass(frozen=True)
class Evidence:
    runs: int  # those that ended well
    failed: list[dict[str, object]]
    likeness: Array  # [run], to the answer
    measures: dict[str, Array]
    left_out: Array  # [station]: its mean `left` in the runs without it; NaN if there is none
    checkerboard: float | None  # the likeness of the one found to the known one
    maps: dict[str, Array]  # mean, std, deviation (the RMS from the answer), p5, p50 and p95


def kept_stations(seed: int, subject: Subject, trials: Trials, run: int) -> Array:
    """Every `FOLDS` runs leave each station out once, and each a like share of every group."""
    count, folds = len(subject.stations), min(FOLDS, subject.counted)
    group = np.zeros(count)
    for number, each in enumerate(trials.groups):
        group[each.owners] = number
    if subject.counted < count:
        group[subject.sizes == 0] = np.inf
    order = np.lexsort((random_stream(seed, "folds", run // folds).random(count), group))
    return (np.argsort(order) % folds != run % folds) | (folds == 1)


def run_errors(session: Session, subject: Subject, trials: Trials, runs: int) -> Evidence | None:
    """Every rank calls this, and the master gets the result. Task 0 inverts the checkerboard."""
    answer, first = subject.answer, int(trials.checkerboard is not None)
    everyone = np.ones(len(subject.stations), bool)

    def invert(own: Session, rng: np.random.Generator, task: int) -> Part:
        data, known, kept = [group.observed for group in trials.groups], answer.field, everyone
        if trials.checkerboard and task == 0:
            known, data = trials.checkerboard
        else:
            kept = kept_stations(session.seed, subject, trials, task - first)
            if trials.other_media:
                other = trials.other_media[(task - first) % len(trials.other_media)]
                data = [
                    g.observed - g.predicted + each
                    for g, each in zip(trials.groups, other, strict=True)
                ]
        noisy = [each + g.noise(g, rng) for each, g in zip(data, trials.groups, strict=True)]
        found = trials.solve(own, noisy, kept)
        if not (np.isfinite(found.field).all() and np.isfinite(found.left).all()):
            raise ArithmeticError("its result is not finite")
        shares = np.clip(found.field / subject.look.highest, 0, 1)
        return {
            "field": np.rint(shares * _LEVELS).astype(np.uint16),
            "likeness": subject.look.likeness(found.field, known),
            "measures": np.array([found.measures[name] for name in answer.measures]),
            "left": np.where(kept, np.nan, found.left).astype(np.float32),
        }

    blank = {
        "field": np.zeros(answer.field.shape, np.uint16),
        "likeness": np.nan,
        "measures": np.full(len(answer.measures), np.nan),
        "left": np.full(len(everyone), np.nan, np.float32),
    }
    harvest = error_runs(session, "error runs", first + runs, invert, trials.cost, blank)
    if not session.comm.is_master:
        return None
    failed, likeness = failures(harvest), harvest.stack("likeness")
    sound = np.isfinite(likeness) & (np.arange(len(likeness)) >= first)
    left = harvest.stack("left")
    times = np.isfinite(left).sum(axis=0)
    return Evidence(
        int(sound.sum()),
        [{"run": task + 1 - first or "checkerboard", "error": why} for task, why in failed.items()],
        likeness[sound],
        dict(zip(answer.measures, harvest.stack("measures")[sound].T, strict=True)),
        np.nansum(left, axis=0, dtype=float) / np.where(times, times, np.nan),
        float(likeness[0]) if first and 0 not in failed else None,
        _maps(harvest, sound, subject) if subject.look.cells and sound.any() else {},
    )


def _maps(harvest: Harvest, sound: Array, subject: Subject) -> dict[str, Array]:
    """From sums and a histogram of each cell, so that no more than a batch of runs is held."""
    size, count, unit = subject.answer.field.size, sound.sum(), subject.look.highest / _LEVELS
    sums, counts = np.zeros((2, size), np.int64), np.zeros((size, _BINS), np.uint32)
    for numbers, part in harvest.batches("field"):
        for levels in part["field"][sound[numbers]]:
            sums += levels.astype(np.int64) ** [[1], [2]]
            counts[np.arange(size), levels // ((_LEVELS + 1) // _BINS)] += 1
    mean = sums[0] / count * unit
    variance = np.maximum(sums[1] / count * unit**2 - mean**2, 0)
    below = np.cumsum(counts, axis=1, out=counts)
    bins = {rank: np.argmax(below >= rank / 100 * count, axis=1) + 0.5 for rank in (5, 50, 95)}
    return {
        "mean": mean,
        "std": np.sqrt(variance * count / max(count - 1, 1)),
        "deviation": np.sqrt(variance + (mean - subject.answer.field) ** 2),
        **{f"p{rank}": own * subject.look.highest / _BINS for rank, own in bins.items()},
    }
