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
from parinv.library.own_problem import Arguments, checked_call, own_session
from parinv.parallel.comm import Comm
from parinv.search import smc
from parinv.search.particles import Target
from parinv.search.problem import evaluate

MOST_UNKNOWNS = 500
MOST_NUMBERS = 20_000_000  # of the particles, and of the samples


@dataclass(frozen=True, eq=False)
class Samples:
    """What `sample` found. It is the same on every rank."""

    names: tuple[str, ...]
    samples: Array = field(repr=False)  # [sample, parameter], equally weighted
    chains: Array = field(repr=False)  # [sample]: its group of particles
    log_evidence: float  # the natural logarithm of the likelihood's mean over the prior
    converged: bool
    reason: str
    diagnostics: dict[str, float]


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
    """Sample the posterior within `bounds`, going on from the checkpoint in `folder`.

    `log_likelihood` gets up to `batch` models as [model, parameter], in the order of `bounds`, and
    returns a natural logarithm for each. So does `log_prior`, which need not be normalised; without
    it the prior is uniform. The parameters named in `periodic` wrap around their bounds. The
    method is sequential Monte Carlo with tempering. Every rank calls this, or every rank of `comm`.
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
