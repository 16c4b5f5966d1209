"""The user's own misfit function on the islands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from parinv.arrays import Array
from parinv.inversion.search import configure
from parinv.job.load import JobFile
from parinv.job.sections import SearchSection, Whole
from parinv.library.own_problem import Arguments, checked_call, own_session
from parinv.parallel.session import Session
from parinv.search.islands import evolve
from parinv.search.polish import polish
from parinv.search.problem import Bounds, Scorer


@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. It is the same on every rank."""

    best: dict[str, float]
    misfit: float
    evaluations: int
    # The best misfit as [generation, island], the start first.
    history: Array = field(repr=False, compare=False)
    # Each island's best model and misfit before the polish, the best first.
    islands: list[tuple[dict[str, float], float]] = field(repr=False)


class _Search(SearchSection):
    # Not the number of ranks, so that the result never depends on that.
    islands: Annotated[Whole, Field(ge=1, le=100_000)] = 4


class _Arguments(Arguments):
    search: _Search
    has_residuals: bool = Field(exclude=True)

    @property
    def iterations(self) -> int:
        return self.search.polish_iterations if self.has_residuals and self.search.polish else 0

    def settings(self) -> dict[str, Any]:
        """No polish counts as a budget of 0, so one can be added."""
        settings = super().settings()
        del settings["search"]["polish"]
        settings["search"]["polish_iterations"] = self.iterations
        return settings


@dataclass(frozen=True)
class _OwnProblem:
    bounds: Bounds
    batch: int
    functions: Mapping[str, Any]

    def misfits(self, models: Array) -> Array:
        return checked_call("misfit", self.functions["misfit"], 1, models)

    def residuals(self, models: Array) -> Array:
        return checked_call("residuals", self.functions["residuals"], 2, models)


def minimize(
    misfit: Callable[[Array], ArrayLike],
    bounds: Mapping[str, tuple[float, float] | float],
    folder: str | PathLike[str],
    *,
    residuals: Callable[[Array], ArrayLike] | None = None,
    search: Mapping[str, object] | None = None,
    seed: int = 0,
    batch: int = 16,
    every_s: float = 60.0,
) -> Minimum:
    """Search `bounds` for the least misfit, going on from the checkpoint in `folder`.

    `misfit` gets up to `batch` models as [model, parameter], in the order of `bounds`, and returns
    a number for each. `residuals` returns a row for each, whose squares add up to its misfit, and
    turns the polish on. `search` has the keys of a job's `[search]`. Every rank calls this.
    """
    given = {"bounds": dict(bounds), "seed": seed, "batch": batch, "every_s": every_s}
    content = {**given, "search": dict(search or {}), "has_residuals": residuals is not None}
    arguments = JobFile(Path("minimize"), content).validate(_Arguments)
    functions = {"misfit": misfit, "residuals": residuals}
    problem = _OwnProblem(arguments.box(), arguments.batch, functions)
    with own_session(folder, arguments, lambda comm, some: Scorer(problem, comm)(some)) as session:
        return _search(session, problem, arguments.search, arguments.iterations)


def _search(session: Session, problem: _OwnProblem, search: _Search, iterations: int) -> Minimum:
    names = problem.bounds.names
    algorithm, exchange = configure(search, len(names))
    best = found = evolve(
        session, "search", problem, algorithm, search.islands, search.generations, exchange
    )
    evaluations = found.evaluations
    if iterations and np.isfinite(found.misfit):
        best = polish(session, "polish", problem, found, iterations)
        evaluations += best.evaluations

    def named(model: Array) -> dict[str, float]:
        return dict(zip(names, model.tolist(), strict=True))

    islands = [(named(model), misfit) for model, misfit in found.leaders]
    return Minimum(named(best.model), best.misfit, evaluations, found.history, islands)
