"""The search, the inversions of altered data, and scenarios."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.inversion.search import search_islands
from parinv.methods.intensity.prepare import Setup
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session, random_stream
from parinv.propagators.intensity import HIGHEST
from parinv.search.monte_carlo import error_runs
from parinv.search.problem import Outcome
from parinv.sources.line import IntensityProblem, Space
from parinv.terms.intensities import randomize

_SOURCES_A_TASK, _SOURCES_AT_ONCE = 1024, 16
# What a range that is centred on the best source may not pass.
_PHYSICAL = {
    "dip": (0, 90),
    "latitude": (-90, 90),
    "depth_km": (0.5, np.inf),
    "vs_km_s": (0.5, np.inf),
    "mach_along": (0.1, 0.99),
    "mach_against": (0.1, 0.99),
    "along_fraction": (0, 1),
    "moment_nm": (1e10, np.inf),
    "length_km": (0.1, np.inf),
}


@dataclass(frozen=True)
class Inversion:
    problem: IntensityProblem
    best: Outcome
    repeats: dict[str, Harvest]  # by randomization, and "dropped"


def planned_evaluations(setup: Setup) -> int:
    """Of one search."""
    search = setup.job.search
    return (search.islands or 1) * search.population * search.generations


def repeat_counts(setup: Setup) -> dict[str, int]:
    errors = setup.job.errors
    kinds = ("normal", "fixed_share") if errors.randomization == "both" else (errors.randomization,)
    counts = {**dict.fromkeys(kinds, errors.runs), "dropped": errors.drop_runs}
    return {kind: count for kind, count in counts.items() if count}


def search(session: Session, setup: Setup, problem: IntensityProblem) -> Outcome:
    settings = setup.job.search
    return search_islands(
        session, "search", problem, settings, settings.islands or session.first_ranks
    )


def invert(session: Session, setup: Setup) -> Inversion:
    """Every rank calls this."""
    counts, cost = repeat_counts(setup), planned_evaluations(setup)
    session.progress.expected_work = cost * (1 + sum(counts.values()))
    problem = IntensityProblem(setup.space, setup.model(slice(len(setup.observed))), setup.observed)
    outcome = search(session, setup, problem)
    space = setup.space
    if setup.job.errors.ranges == "centred":
        space = _centred(space, outcome.model)
    repeats = {}
    for kind, count in counts.items():
        name = "runs without some sites" if kind == "dropped" else f"error runs ({kind})"
        blank = {"model": outcome.model, "misfit": np.nan, "evaluations": 0, "altered": 0}
        with session.aside():
            repeats[kind] = error_runs(
                session, name, count, partial(_repeat, setup, space, kind), cost, blank
            )
    return Inversion(problem, outcome, repeats)


def _centred(space: Space, model: Array) -> Space:
    ranges = dict(space.ranges)
    for name, value in zip(space.names, model, strict=True):
        half = np.ptp(ranges[name]) / 2
        low, high = np.clip([value - half, value + half], *_PHYSICAL.get(name, (None, None)))
        ranges[name] = (float(low), float(high))
    return Space(ranges)


def _repeat(
    setup: Setup, space: Space, kind: str, session: Session, rng: np.random.Generator, _: int
) -> Part:
    sites, observed = np.arange(len(setup.observed)), setup.observed
    if kind == "dropped":
        dropped = round(setup.job.errors.drop_fraction * len(sites))
        sites = np.sort(rng.permutation(sites)[dropped:])
        observed, altered = observed[sites], dropped
    else:
        observed = randomize(observed, kind, rng)
        altered = int(np.sum(observed != setup.observed))
    outcome = search(session, setup, IntensityProblem(space, setup.model(sites), observed))
    return {
        "model": outcome.model,
        "misfit": outcome.misfit,
        "evaluations": outcome.evaluations,
        "altered": altered,
    }


def scenario(session: Session, setup: Setup, sources: int) -> Array:
    """On the master, how many of the sources give each site each degree, as [site, degree - 1].

    Every rank calls this. Each parameter is drawn evenly from its range.
    """
    bounds, model, count = setup.space.bounds, setup.model(slice(None)), len(setup.codes)
    cells = HIGHEST * np.arange(count) - 1

    def tally(task: int) -> Part:
        shape = min(_SOURCES_A_TASK, sources - task * _SOURCES_A_TASK), len(bounds.names)
        drawn = bounds.lower + bounds.span * random_stream(session.seed, "scenario", task).random(
            shape
        )
        counts = np.zeros(count * HIGHEST, np.uint16)
        for first in range(0, len(drawn), _SOURCES_AT_ONCE):
            for degrees in model(
                setup.space.sources(drawn[first : first + _SOURCES_AT_ONCE])
            ).intensity:
                counts[cells + degrees.astype(int)] += 1
        return {"counts": counts.reshape(count, HIGHEST)}

    harvest = farm(session, "sources", -(-sources // _SOURCES_A_TASK), tally)
    total = np.zeros((count, HIGHEST), int)
    for _, part in harvest.batches("counts") if session.comm.is_master else ():
        total += part["counts"].sum(axis=0, dtype=int)
    return total
