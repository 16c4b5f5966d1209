"""The posterior of the user's own likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from parinv.arrays import Array
from parinv.errors import suggest
from parinv.job.load import JobFile
from parinv.job.sections import Whole
from parinv.library.display import html_table, optional
from parinv.library.own_problem import Arguments, checked_call, own_session
from parinv.parallel.comm import Comm
from parinv.search import smc
from parinv.search.particles import Target
from parinv.search.problem import evaluate

MOST_UNKNOWNS = 500
MOST_NUMBERS = 20_000_000  # of the particles, and of the samples


@dataclass(frozen=True, eq=False)
class Samples:
    """What `sample` found. It is the same on every rank.

    Attributes
    ----------
    names : tuple of str
        The parameters, in the order of the columns.
    samples : numpy.ndarray
        Equally weighted, as ``[sample, parameter]``, in the units of the bounds.
    chains : numpy.ndarray
        Each sample's group of particles, from 0 to 15.
    log_evidence : float
        The natural logarithm of the likelihood's mean over the prior.
    converged : bool
        Whether the samples passed all tests.
    reason : str
        Why, or why not.
    diagnostics : dict
        The figures of those tests, such as ``r_hat``.

    Examples
    --------
    >>> found = parinv.sample(lambda m: -0.5 * m[:, 0] ** 2, {"x": (-10, 10)}, "normal")
    >>> found.dataframe().shape
    (4000, 1)
    """

    names: tuple[str, ...]
    samples: Array = field(repr=False)
    chains: Array = field(repr=False)
    log_evidence: float
    converged: bool
    reason: str
    diagnostics: dict[str, float]

    def dataframe(self) -> Any:
        """The samples as a ``pandas.DataFrame``, with a column a parameter."""
        return optional("pandas").DataFrame(self.samples, columns=list(self.names))

    def _repr_html_(self) -> str:
        rows = zip(self.names, np.percentile(self.samples, (5, 50, 95), axis=0).T, strict=True)
        cells = ([name, *(f"{each:.4g}" for each in own)] for name, own in rows)
        title = f"{len(self.samples):,} samples. {self.reason}"
        return html_table(title, [("", "5 %", "median", "95 %"), *cells])


class _Arguments(Arguments):
    periodic: list[str]
    samples: Annotated[Whole, Field(ge=1, le=10_000_000)]
    particles: Annotated[Whole, Field(ge=128, le=1_000_000)] | None
    most_moves: Annotated[Whole, Field(ge=1, le=100_000)]
    has_prior: bool


def sample(
    log_likelihood: Callable[[Array], ArrayLike],
    bounds: Mapping[str, tuple[float, float] | float],
    folder: str | PathLike[str],
    *,
    log_prior: Callable[[Array], ArrayLike] | None = None,
    periodic: Sequence[str] = (),
    samples: int = 4000,
    particles: int | None = None,
    most_moves: int = smc.MOST_MOVES,
    seed: int = 0,
    batch: int = 16,
    every_s: float = 60.0,
    comm: Any = None,
) -> Samples:
    """Sample the posterior of your own likelihood, by sequential Monte Carlo with tempering.

    Parameters
    ----------
    log_likelihood : callable
        From ``models[model, parameter]`` to one natural logarithm a model. NaN means impossible.
    bounds : dict
        Each parameter's name and ``(low, high)``, in the columns' order and your own units.
        One number fixes a parameter.
    folder : str or path
        For the checkpoint and the log.
    log_prior : callable, optional
        Likewise; it need not be normalised. By default the prior is uniform within the bounds.
    periodic : list of str
        The parameters that wrap around their bounds.
    samples : int
        Raising it extends a finished folder.
    particles : int, optional
        More find narrower modes. By default 2,048, or 48 a parameter if that is more.
    most_moves : int
        Of each particle in one stage.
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
    Samples

    Raises
    ------
    InputError
        For bad input, before any long work.
    Stopped
        After Ctrl-C or a signal, with the work saved. The same call goes on.

    Examples
    --------
    >>> found = parinv.sample(lambda m: -0.5 * m[:, 0] ** 2, {"x": (-10, 10)}, "bell")
    >>> round(float(found.samples.std()), 1)
    1.0
    """
    content = {"bounds": dict(bounds), "seed": seed, "batch": batch, "every_s": every_s}
    content |= {"periodic": periodic, "samples": samples, "particles": particles}
    file = JobFile(Path("sample"), {**content, "most_moves": most_moves})
    file.content["has_prior"] = log_prior is not None
    arguments = file.validate(_Arguments)
    _check(file, arguments)
    box = arguments.box()
    target = Target(
        replace(box, periods=box.span * np.isin(box.names, arguments.periodic)),
        partial(checked_call, "log_likelihood", log_likelihood, 1),
        partial(checked_call, "log_prior", log_prior, 1) if log_prior else None,
        arguments.batch,
    )

    def probe(models: Array) -> dict[str, Array]:
        found = np.zeros((2, len(models)))
        if target.log_prior:
            found[0] = evaluate(Comm(), target.log_prior, models, target.batch)
        if (allowed := np.isfinite(found[0])).any():
            found[1, allowed] = evaluate(
                Comm(), target.log_likelihood, models[allowed], target.batch
            )
        return {"probes": found.ravel()}

    with own_session(folder, comm, arguments, probe) as session:
        budget = arguments.samples, arguments.particles, arguments.most_moves
        found = smc.sample(session, "posterior", target, *budget)
        state = found.convergence
        if not state.converged:
            session.warn(f"The posterior has not converged. {state.reason}")
    verdict = state.converged, state.reason, state.diagnostics
    return Samples(box.names, found.samples, found.groups, found.log_evidence, *verdict)


def _check(file: JobFile, arguments: _Arguments) -> None:
    unknowns = int(np.count_nonzero(arguments.box().span))
    if not 0 < unknowns <= MOST_UNKNOWNS:
        cause = f"{unknowns} parameters have a range, but from 1 to {MOST_UNKNOWNS} must."
        raise file.error(cause, "bounds")
    for name in arguments.periodic:
        if name not in arguments.bounds:
            raise file.error(
                f"'{name}' has no bounds. {suggest(name, arguments.bounds)}", "periodic"
            )
    for key in ("samples", "particles"):
        if (getattr(arguments, key) or 0) * len(arguments.bounds) > MOST_NUMBERS:
            raise file.error(f"{key} times parameters may be {MOST_NUMBERS:,} at most.", key)
