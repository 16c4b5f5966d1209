"""Whether independent chains, or groups of particles, have found the same distribution."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from parinv.arrays import Array, Names

LEAST_EFFECTIVE = 100


@dataclass(frozen=True)
class Convergence:
    """Whether samples can be trusted, a sentence that says why, and the figures behind it."""

    converged: bool
    reason: str
    diagnostics: dict[str, float] = field(default_factory=dict)


def unwrapped(values: Array, period: float) -> Array:
    """Angles within half a period of their circular mean, which lies from 0 to `period`.

    With a period of 0 they are no angles, and stay as they are.
    """
    if not period:
        return values
    mean = np.angle(np.exp(2j * np.pi * values / period).mean()) / (2 * np.pi) % 1 * period
    return mean + (values - mean + period / 2) % period - period / 2


def agreement(values: Array, chains: Array) -> tuple[float, float]:
    """R-hat and the effective number of `values[sample]`, from two or more `chains[sample]`.

    R-hat is sqrt(1 - 1/n + B/W), for chains of n samples whose means have the variance B and
    whose own variance is W (Gelman and Rubin 1992). The effective number is that of independent
    samples whose means would scatter as much: chains (W + B) / B, and at most all samples. Both
    are the worse of those of the normal scores of the values and of their distances from the
    median (Vehtari and others 2021). Neither depends on the order of a chain's samples.
    """
    _, owners, sizes = np.unique(chains, return_inverse=True, return_counts=True)
    if len(sizes) < 2 or sizes.min() < 2:
        return np.nan, np.nan
    r_hat, effective = 1.0, float(len(values))
    for each in (values, np.abs(values - np.median(values))):
        scores = _normal_scores(each)
        means = np.bincount(owners, scores) / sizes
        within = np.sum((scores - means[owners]) ** 2) / (len(scores) - len(sizes))
        if (between := means.var(ddof=1)) > 1e-20:
            r_hat = max(r_hat, np.sqrt(1 - 1 / sizes.mean() + between / max(within, 1e-12)))
            effective = min(effective, len(sizes) * (within + between) / between)
    return float(r_hat), float(effective)


def _normal_scores(values: Array) -> Array:
    """Equal values share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 0.375) / (len(values) + 0.25))[places]


def most_r_hat(chains: Array) -> float:
    """The usual 1.01, and what chance adds where the chains are short."""
    return 1.01 + len(np.unique(chains)) / len(chains)


def judge_chains(
    names: Names, samples: Array, chains: Array, periods: Array | None = None
) -> Convergence:
    """By the worst column of `samples[sample, name]`. A period of 0 means none."""
    periods = np.zeros(len(names)) if periods is None else periods
    columns = zip(samples.T, periods, strict=True)
    r_hat, effective = np.array([agreement(unwrapped(*each), chains) for each in columns]).T
    found = {"r_hat": float(r_hat.max()), "effective_samples": float(effective.min())}
    if np.isnan(r_hat).any():
        return Convergence(False, "There are too few chains or samples to compare.", found)
    if r_hat.max() > (most := most_r_hat(chains)):
        reason = (
            f"The chains disagree on {names[int(r_hat.argmax())]}: R-hat is {r_hat.max():.3f}, "
            f"above {most:.3f}."
        )
        return Convergence(False, reason, found)
    if effective.min() < LEAST_EFFECTIVE:
        reason = (
            f"{names[int(effective.argmin())]} has only {effective.min():.0f} effective samples, "
            f"fewer than {LEAST_EFFECTIVE}."
        )
        return Convergence(False, reason, found)
    reason = (
        f"{len(np.unique(chains))} chains agree: R-hat is at most {r_hat.max():.3f}, with at "
        f"least {effective.min():.0f} effective samples."
    )
    return Convergence(True, reason, found)
