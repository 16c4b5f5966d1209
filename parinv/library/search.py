"""The user's own misfit function on the islands."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.inversion.search import configure
from parinv.job.load import JobFile
from parinv.job.sections import FIXED_OR_RANGE, NonNegative, Number, SearchSection, Section, Whole
from parinv.library.ranks import all_ranks
from parinv.parallel.claim import Claim
from parinv.parallel.session import Session, random_stream
from parinv.runs.own_problem import register_problem
from parinv.runs.study import make_folder
from parinv.search.islands import evolve
from parinv.search.polish import polish
from parinv.search.problem import Bounds, Scorer, random_models

_PROBES = 3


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


class _Arguments(Section):
    bounds: Annotated[
        dict[str, Annotated[tuple[Number, Number], *FIXED_OR_RANGE]], Field(min_length=1)
    ]
    seed: Annotated[Whole, Field(ge=0)]
    batch: Annotated[Whole, Field(ge=1)]
    every_s: NonNegative
    search: _Search


@dataclass(frozen=True)
class _OwnProblem:
    bounds: Bounds
    batch: int
    functions: Mapping[str, Any]

    def misfits(self, models: Array) -> Array:
        return self._call("misfit", models, 1)

    def residuals(self, models: Array) -> Array:
        return self._call("residuals", models, 2)

    def _call(self, name: str, models: Array, axes: int) -> Array:
        # Copies both ways: the function may write into its argument, or reuse its result.
        values = np.array(self.functions[name](models.copy()), float)
        if values.ndim != axes or len(values) != len(models):
            raise InputError(
                f"{name} returned the shape {values.shape} for models of the shape "
                f"{models.shape}. It must return one {'number' if axes == 1 else 'row'} for each "
                "row of models[model, parameter]."
            )
        return values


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
    content = {**given, "search": dict(search or {})}
    arguments = JobFile(Path("minimize"), content).validate(_Arguments)
    lower, upper = np.array(list(arguments.bounds.values())).T
    functions = {"misfit": misfit, "residuals": residuals}
    problem = _OwnProblem(Bounds(tuple(bounds), lower, upper), arguments.batch, functions)
    polishing = residuals is not None and arguments.search.polish
    iterations = arguments.search.polish_iterations if polishing else 0
    path = Path(folder)
    with all_ranks() as comm, ExitStack() as cleanup:
        probes = Scorer(problem, comm)(random_models(problem, _PROBES, random_stream(0, "probes")))

        def enter() -> None:
            make_folder(path)
            cleanup.callback(Claim(path).release)
            register_problem(path, _settings(arguments, iterations), probes)

        comm.on_master(enter)
        session = Session(comm, path, arguments.seed, arguments.every_s)
        return _search(session, problem, arguments.search, iterations)


def _settings(arguments: _Arguments, iterations: int) -> dict[str, Any]:
    """All that decides the result. No polish counts as a budget of 0, so one can be added."""
    settings = arguments.model_dump(mode="json", exclude={"every_s": True, "search": {"polish"}})
    settings["search"]["polish_iterations"] = iterations
    return {**settings, "the order of bounds": list(arguments.bounds)}


def _search(session: Session, problem: _OwnProblem, search: _Search, iterations: int) -> Minimum:
    names = problem.bounds.names
    algorithm, exchange = configure(search, len(names))
    session.recover()
    best = found = evolve(
        session, "search", problem, algorithm, search.islands, search.generations, exchange
    )
    evaluations = found.evaluations
    if iterations and np.isfinite(found.misfit):
        best = polish(session, "polish", problem, found, iterations)
        evaluations += best.evaluations
    session.save()

    def named(model: Array) -> dict[str, float]:
        return dict(zip(names, model.tolist(), strict=True))

    islands = [(named(model), misfit) for model, misfit in found.leaders]
    return Minimum(named(best.model), best.misfit, evaluations, found.history, islands)
