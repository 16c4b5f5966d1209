"""The weights of equation 17 of Ji, Wald and Helmberger (2002), from trial inversions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from parinv.inversion.plan import Plan
from parinv.inversion.problem import Problem
from parinv.job.schemas.wavelet import WeightsSection
from parinv.parallel.session import Session, random_stream
from parinv.search.annealing import HeatBath
from parinv.search.islands import evolve
from parinv.search.problem import Outcome, random_models
from parinv.sources.subfault_model import Subfaults
from parinv.terms.base import Link

_TRIAL_SWEEPS, _TRIAL_COOLING, _MOST_MOMENT_TRIALS = 12, 0.6, 4
_STARTS = 8  # random ones, whose mean is the paper's initial model
_LEAST_IMPROVEMENT = 0.05  # of data that no model fits, lest their weight be endless
P = TypeVar("P", bound=Plan)


def trial_work(plan: Plan) -> int:
    kinds, size = {link.term.kind for link in plan.links}, len(plan.stages[0].source.bounds.names)
    return (len(kinds) + 1) * _TRIAL_SWEEPS * HeatBath(size).cost


def balanced(session: Session, plan: P, weights: WeightsSection) -> tuple[P, dict[str, Outcome]]:
    """Of one stage of subfaults. Every rank calls this."""
    source: Subfaults = plan.stages[0].source
    low, high = source.ranges.moment or (0.0, np.inf)
    moment = (low + high) / 2 if source.ranges.moment else None

    def scaled(factors: Mapping[str, float]) -> list[Link]:
        return [replace(e, weight=e.weight * factors.get(e.term.kind, 0.0)) for e in plan.links]

    def trial(name: str, problem: Problem) -> Outcome:
        bath = HeatBath(len(problem.bounds.names), cooling=_TRIAL_COOLING)
        return evolve(session, name, problem, bath, 1, _TRIAL_SWEEPS, bath)

    unit = {
        link.term.kind: 1 / sum(e.weight for e in plan.links if e.term.kind == link.term.kind)
        for link in plan.links
        if link.weight and np.any(link.term.weights)
    }
    alone, trials = replace(source, moment=moment), {}
    for kind, own in unit.items():
        trials[kind] = trial(f"{kind} alone", plan.problem(alone, scaled({kind: own})))
    least = {kind: outcome.misfit for kind, outcome in trials.items()}
    for kind in (kind for kind, best in least.items() if best > 1 - _LEAST_IMPROVEMENT):
        session.warn(f"Even alone, the {kind} are hardly fitted. Check their sign, unit and times.")

    def weighted(moment: float) -> tuple[Subfaults, list[Link]]:
        """Each kind of data is divided by what an inversion of it alone gains on random starts of
        this moment, and each prior by its value for those starts."""
        plain = plan.problem(replace(source, moment=moment), scaled(unit))
        starts = random_models(plain, _STARTS, random_stream(session.seed, "starts"))
        parts, factors = [plain.parts(model) for model in starts], {}
        for kind, best in least.items():
            # No slip at all scores 1, so a start that is worse than that says nothing of the data.
            initial = min(float(np.mean([each[kind] for each in parts])), 1.0)
            own = weights.offsets if kind == "offsets" else 1.0
            factors[kind] = own / max(initial - best, _LEAST_IMPROVEMENT)
        rough = np.sum(source.differences(starts) ** 2) / _STARTS
        smoothing = float(weights.smoothing / rough) if rough else 0.0
        small = weights.moment / max(moment, 1.0)
        held = replace(source, moment=moment, smoothing=smoothing, moment_weight=small)
        return held, scaled(factors)

    if moment is None or high > 2 * low:
        # Slip that no datum sees inflates the moment, until the priors clear it away.
        moment = max(float(source.moment_of(trials[min(least, key=least.__getitem__)].model)), low)
        for name in (f"moment {number + 1}" for number in range(_MOST_MOMENT_TRIALS)):
            trials[name] = trial(name, plan.problem(*weighted(moment)))
            before, moment = moment, float(np.clip(source.moment_of(trials[name].model), low, high))
            if moment > 0.8 * before:
                break
    source, links = weighted(moment)
    return replace(plan, stages=[replace(plan.stages[0], source=source)], links=links), trials
