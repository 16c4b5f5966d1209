"""The paper's own inversions of altered data, and scenarios."""

from dataclasses import replace
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.inversion.driver import invert
from parinv.inversion.plan import Answer, Plan
from parinv.job.schemas.intensity import IntensityJob
from parinv.methods.intensity.prepare import Setup
from parinv.observations.screening import HIGHEST
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session, random_stream
from parinv.search.monte_carlo import error_runs
from parinv.sources.line import Space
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


def repeat_counts(job: IntensityJob) -> dict[str, int]:
    errors = job.errors
    kinds = ("normal", "fixed_share") if errors.randomization == "both" else (errors.randomization,)
    counts = {**dict.fromkeys(kinds, errors.runs), "dropped": errors.drop_runs}
    return {kind: count for kind, count in counts.items() if count}


def repeats(session: Session, setup: Setup, answer: Answer) -> dict[str, Harvest]:
    """By randomization, and "dropped". Every rank calls this."""
    plan, found = answer.plan, {}
    if setup.job.errors.ranges == "centred":
        stage = replace(plan.stages[0], source=_centred(setup.space, answer.model))
        plan = replace(plan, stages=[stage])
    for kind, count in repeat_counts(setup.job).items():
        name = "runs without some sites" if kind == "dropped" else f"error runs ({kind})"
        blank = {"model": answer.model, "misfit": np.nan, "evaluations": 0, "altered": 0}
        repeat = partial(_repeat, plan, answer.islands, kind)
        with session.aside():
            found[kind] = error_runs(session, name, count, repeat, plan.work(answer.islands), blank)
    return found


def _centred(space: Space, model: Array) -> Space:
    ranges = dict(space.ranges)
    for name, value in zip(space.names, model, strict=True):
        half = np.ptp(ranges[name]) / 2
        low, high = np.clip([value - half, value + half], *_PHYSICAL.get(name, (None, None)))
        ranges[name] = (float(low), float(high))
    return Space(ranges, space.frame)


def _repeat(
    plan: Plan, islands: int, kind: str, session: Session, rng: np.random.Generator, _: int
) -> Part:
    (link,) = plan.links
    observed, kept = link.term.observed, np.ones(len(link.term.observed), bool)
    if kind == "dropped":
        altered = round(plan.job.errors.drop_fraction * len(kept))
        kept[rng.permutation(len(kept))[:altered]] = False
    else:
        observed = randomize(observed, kind, rng)
        altered = int(np.sum(observed != link.term.observed))
    links = [replace(link, term=link.term.altered(observed, kept))]
    best = invert(session, replace(plan, links=links), islands).phases.best
    found = {"model": best.model, "misfit": best.misfit, "evaluations": best.evaluations}
    return found | {"altered": altered}


def scenario(session: Session, setup: Setup, sources: int) -> Array:
    """On the master, how many of the sources give each site each degree, as [site, degree - 1].

    Every rank calls this. Each parameter is drawn evenly from its range.
    """
    bounds, model, count = setup.space.bounds, setup.model(slice(None)), len(setup.codes)
    cells = HIGHEST * np.arange(count) - 1

    def tally(task: int) -> Part:
        shape = min(_SOURCES_A_TASK, sources - task * _SOURCES_A_TASK), len(bounds.names)
        shares = random_stream(session.seed, "scenario", task).random(shape)
        drawn = bounds.lower + bounds.span * shares
        counts = np.zeros(count * HIGHEST, np.uint16)
        for first in range(0, len(drawn), _SOURCES_AT_ONCE):
            ruptures = setup.space.ruptures(drawn[first : first + _SOURCES_AT_ONCE])
            for degrees in model(ruptures).intensity:
                counts[cells + degrees.astype(int)] += 1
        return {"counts": counts.reshape(count, HIGHEST)}

    harvest = farm(session, "sources", -(-sources // _SOURCES_A_TASK), tally)
    total = np.zeros((count, HIGHEST), int)
    for _, part in harvest.batches("counts") if session.comm.is_master else ():
        total += part["counts"].sum(axis=0, dtype=int)
    return total
