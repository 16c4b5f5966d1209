"""What a search algorithm knows of a problem, and how ranks share its evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from parinv.arrays import Array
from parinv.parallel.comm import Comm


@dataclass(frozen=True)
class Bounds:
    """The parameters' names and ranges.

    Some may wrap around after a period, and some take only multiples of a step; 0 means neither.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    periods: Array | None = None
    steps: Array | None = None

    @property
    def span(self) -> Array:
        return self.upper - self.lower

    def clip(self, models: Array) -> Array:
        """The nearest models that are allowed."""
        if self.steps is not None:
            steps = np.where(self.steps > 0, self.steps, 1)
            models = np.where(self.steps > 0, np.rint(models / steps) * steps, models)
        models = self._wrapped(models, self.lower)
        return np.minimum(np.maximum(models, self.lower), self.upper)  # np.clip is slow to call

    def moved(self, models: Array, steps: Array) -> Array:
        """`models + steps`, but half way to a bound that this would pass.

        Clipping would pile a population up on the bound, where its members no longer differ.
        """
        wanted = self._wrapped(models + steps, self.lower)
        allowed = np.minimum(np.maximum(wanted, self.lower), self.upper)
        return np.where(allowed == wanted, wanted, models + self.difference(allowed, models) / 2)

    def difference(self, models: Array, others: Array) -> Array:
        """`models - others`, the short way around."""
        if self.periods is None:
            return models - others
        return self._wrapped(models - others, -self.periods / 2)

    def _wrapped(self, values: Array, start: Array) -> Array:
        if self.periods is None:
            return values
        values = np.array(values, float)
        for k, period in enumerate(self.periods.tolist()):
            if period:
                own = values[..., k]
                own -= period * np.floor((own - float(start[k])) / period)
        return values

    def narrowed(self, centre: Array, share: float) -> "Bounds":
        """Ranges `share` as wide around `centre`, cut where they pass these."""
        reach = share * self.span / 2
        lower, upper = np.clip([centre - reach, centre + reach], self.lower, self.upper)
        return Bounds(self.names, lower, upper, steps=self.steps)


class Problem(Protocol):
    """Something to minimise. It is handed `batch` models at a time, or fewer."""

    @property
    def bounds(self) -> Bounds: ...

    @property
    def batch(self) -> int: ...

    def misfits(self, models: Array) -> Array:
        """One number for each row of `models[model, parameter]`."""


@runtime_checkable
class LeastSquaresProblem(Problem, Protocol):
    """A problem that can be polished."""

    def residuals(self, models: Array) -> Array:
        """One row a model, whose squares add up to its misfit."""


@runtime_checkable
class LinearisedProblem(Problem, Protocol):
    """A problem that can be polished without finite differences of whole models."""

    def normal_equations(self, model: Array) -> tuple[Array, Array]:
        """Half the misfit's curvature, or a positive stand-in for it, and half its gradient."""


@runtime_checkable
class SeededProblem(Problem, Protocol):
    """A problem that knows better starts than uniform ones."""

    def adjusted(self, models: Array) -> Array:
        """Starts made from these uniform draws."""


def random_models(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    bounds = problem.bounds
    models = bounds.lower + bounds.span * rng.random((count, len(bounds.names)))
    return bounds.clip(problem.adjusted(models) if isinstance(problem, SeededProblem) else models)


def evaluate(
    comm: Comm, call: Callable[[Array], Array], models: Array, batch: int, everywhere: bool = True
) -> Array:
    """`call` of all models, shared among ranks; for the master alone unless `everywhere`.

    The batches are the same on any number of ranks, so the results are too, even where a
    problem's rounding depends on the size of a batch.
    """
    starts = range(0, len(models), batch)
    mine = [call(models[start : start + batch]) for start in starts[comm.rank :: comm.size]]
    shares = comm.allgather(mine) if everywhere else comm.gather(mine)
    if not shares:
        return np.empty(0)
    return np.concatenate([shares[n % comm.size][n // comm.size] for n in range(len(starts))])


class Scorer:
    """Evaluates a problem on a group of ranks, and counts the models."""

    def __init__(self, problem: Problem, comm: Comm, evaluations: int = 0) -> None:
        self.problem, self.comm, self.evaluations = problem, comm, evaluations

    def apply(self, function: Callable[[Array], Array], models: Array) -> Array:
        self.evaluations += len(models)
        return evaluate(self.comm, function, models, self.problem.batch)

    def __call__(self, models: Array) -> Array:
        """The misfits. A model that has none (NaN) is the worst."""
        misfits = np.asarray(self.apply(self.problem.misfits, models), float)
        return np.where(np.isnan(misfits), np.inf, misfits)


@dataclass(frozen=True)
class Outcome:
    """The best model of a search, and the best misfit after each step: [step] or [step, island]."""

    model: Array
    misfit: float
    evaluations: int
    history: Array
    leaders: tuple[tuple[Array, float], ...] = ()  # each island's best model and misfit, best first
