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
from parinv.errors import InputError
from parinv.inversion.search import configure
from parinv.job.load import JobFile
from parinv.job.sections import SearchSection, Whole
from parinv.library.display import html_table
from parinv.library.own_problem import Arguments, checked_call, own_session
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, random_stream
from parinv.runs.own_problem import forget_problem
from parinv.search.islands import evolve
from parinv.search.polish import polish
from parinv.search.problem import Bounds, Scorer, evaluate


@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. It is the same on every rank.

    Attributes
    ----------
    best : dict
        The best model by parameter, in the units of the bounds.
    misfit : float
        Its misfit.
    evaluations : int
        The models that were tried, over all starts.
    history : numpy.ndarray
        The best misfit as ``[generation, island]``, the start first.
    islands : list
        Each island's best model and misfit before the polish, the best first.

    Examples
    --------
    >>> parinv.minimize(lambda m: m[:, 0] ** 2, {"x": (-1, 1)}, "bowl").history.shape
    (41, 4)
    """

    best: dict[str, float]
    misfit: float
    evaluations: int
    history: Array = field(repr=False, compare=False)
    islands: list[tuple[dict[str, float], float]] = field(repr=False)

    def _repr_html_(self) -> str:
        title = f"Misfit {self.misfit:.4g}, after {self.evaluations:,} models"
        return html_table(title, ((name, f"{own:.6g}") for name, own in self.best.items()))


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

    def probes(self, models: Array) -> dict[str, Array]:
        """Of residuals, a sum with fixed positive weights stands for each row."""
        found = {"probes": (misfits := Scorer(self, Comm())(models))}
        self.misfits(models[:1])  # a lone model is where shapes tend to go wrong
        if self.functions["residuals"]:
            rows = evaluate(Comm(), self.residuals, models, self.batch)
            squares, finite = np.sum(rows**2, axis=1), np.isfinite(misfits)
            if not np.allclose(squares[finite], misfits[finite], rtol=1e-3, atol=0):
                raise InputError(
                    f"The squares of residuals add up to {squares[finite]}, for models whose "
                    f"misfit is {misfits[finite]}. The two must be the same."
                )
            found["residual_probes"] = rows**2 @ random_stream(0, "rows").random(rows.shape[1])
        return found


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
    comm: Any = None,
) -> Minimum:
    """Find the least of your own function, on islands that can stop and go on.

    Parameters
    ----------
    misfit : callable
        From ``models[model, parameter]`` to one number a model. NaN counts as the worst.
    bounds : dict
        Each parameter's name and ``(low, high)``, in the columns' order and your own units.
        One number fixes a parameter.
    folder : str or path
        For the checkpoint and the log.
    residuals : callable, optional
        From the models to a row each, whose squares add up to the misfit. With it,
        Gauss-Newton steps polish the best model.
    search : dict, optional
        The keys of a job's ``[search]``, such as ``{"algorithm": "annealing"}``.
    seed : int
        Of all random numbers. The result is the same on any number of ranks.
    batch : int
        The most models in one call of your functions.
    every_s : float
        Seconds between checkpoints.
    comm : mpi4py.MPI.Comm, optional
        The ranks that take part; by default all. Each of them must make this call.

    Returns
    -------
    Minimum

    Raises
    ------
    InputError
        For bad input, before any long work.
    Stopped
        After Ctrl-C or a signal, with the work saved. The same call goes on.

    Examples
    --------
    >>> found = parinv.minimize(lambda m: (m[:, 0] - 3) ** 2, {"depth_km": (0, 30)}, "depth")
    >>> round(found.best["depth_km"], 2)
    3.0
    """
    given = {"bounds": dict(bounds), "seed": seed, "batch": batch, "every_s": every_s}
    content = {**given, "search": dict(search or {}), "has_residuals": residuals is not None}
    arguments = JobFile(Path("minimize"), content).validate(_Arguments)
    functions = {"misfit": misfit, "residuals": residuals}
    problem = _OwnProblem(arguments.box(), arguments.batch, functions)
    with own_session(folder, comm, arguments, problem.probes) as session:
        return _search(session, problem, arguments.search, arguments.iterations)


def _search(session: Session, problem: _OwnProblem, search: _Search, iterations: int) -> Minimum:
    names = problem.bounds.names
    algorithm, exchange = configure(search, len(names))
    best = found = evolve(
        session, "search", problem, algorithm, search.islands, search.generations, exchange
    )
    evaluations = found.evaluations
    if found.misfit == np.inf:
        session.comm.on_master(lambda: forget_problem(session.folder))
        cause = f"misfit is NaN or infinite for all {evaluations:,} models that were tried."
        raise session.comm.fail_together(InputError(f"{cause} Check it, and the bounds."))
    if iterations and np.isfinite(found.misfit):
        best = polish(session, "polish", problem, found, iterations)
        evaluations += best.evaluations

    def named(model: Array) -> dict[str, float]:
        return dict(zip(names, model.tolist(), strict=True))

    islands = [(named(model), misfit) for model, misfit in found.leaders]
    history = session.comm.broadcast(found.history)  # the result is the same on every rank
    return Minimum(named(best.model), best.misfit, evaluations, history, islands)
