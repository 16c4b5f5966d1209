"""Monte Carlo errors: whole inversions of altered data as tasks of the farm, and their spread."""

from collections.abc import Callable

import numpy as np

from parinv.arrays import Array
from parinv.errors import Stopped
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session, TaskSession, random_stream

Inversion = Callable[[Session, np.random.Generator, int], Part]
_FAILURE = "S300"


def error_runs(
    session: Session, name: str, runs: int, invert: Inversion, cost: float, blank: Part
) -> Harvest:
    """Every rank calls this. `invert` alters the data with its generator, and searches in its
    session, which has a seed of its own and runs on one rank. A run that fails gives `blank`."""

    def task(number: int) -> Part:
        rng, failure = random_stream(session.seed, name, number), ""
        try:
            result = invert(TaskSession(session, int(rng.integers(2**63))), rng, number)
        except (Stopped, MemoryError, OSError):  # these are the machine's, so it is tried again
            raise
        except Exception as error:
            result, failure = blank, f"{type(error).__name__}: {error}"
        return {**result, "failure": np.array(failure.encode(), _FAILURE)}

    return farm(session, name, runs, task, cost)


def failures(harvest: Harvest) -> dict[int, str]:
    """Why each of the runs that failed did so. On the master."""
    reasons = enumerate(harvest.stack("failure"))
    return {number: why.decode(errors="replace") for number, why in reasons if why}


def standard_deviation(values: Array, period: float = 0.0) -> float:
    """With a period, the circular one, sqrt(-2 ln R), but no more than that of a uniform circle."""
    if not period:
        return float(np.std(values, ddof=1)) if np.ptp(values) > 0 else 0.0
    length = np.abs(np.mean(np.exp(2j * np.pi * values / period)))
    circular = np.sqrt(max(0.0, -2 * np.log(max(length, 1e-300)))) * period / (2 * np.pi)
    return float(min(circular, period / np.sqrt(12)))
