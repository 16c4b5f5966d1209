"""Whether a poor fit is better than one to records that are dealt out to the wrong stations.

Lags and a free rupture fit some of anything. This permutation test measures how much.
"""

from dataclasses import replace

import numpy as np

from parinv.inversion.plan import Answer
from parinv.inversion.weighing import Fit, Weighing, chosen
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import farm
from parinv.parallel.session import Session, TaskSession, random_stream
from parinv.terms.base import DataTerm
from parinv.terms.records import Records

_DEALS, _LEAST_STATIONS = 3, 4
_POOR = 0.6  # of the misfit of no slip; no deal comes near a better fit


def chance_ratio(session: Session, answer: Answer) -> float | None:
    """What the wrong stations' records let the same fit gain, over what the answer gains.

    Every rank calls this. It is None where there is no doubt, or no such test.
    """
    plan, stage = replace(answer.plan, belief=answer.belief), answer.plan.stages[answer.selected]
    if not (answer.ladder and stage.polish_name and all(_can_deal(e.term) for e in plan.links)):
        return None
    best = chosen(answer.ladder)

    def gain(own: Weighing, fit: Fit) -> float:
        return 1 - float(np.average(fit.misfits / own.units, weights=best.information))

    def task(number: int) -> Part:
        """Deal 0 is the right one. All start alike, since a search would favour that one."""
        rng = random_stream(session.seed, "deals", number)
        links = [replace(e, term=_dealt(e.term, rng)) for e in plan.links] if number else plan.links
        own = Weighing(replace(plan, links=links), stage)
        start = own.source.bounds.clip(
            own.prior(best.smoothing).most_likely(own.source.bounds.lower)
        )
        given = start, best.smoothing, best.information, own.iterations
        return {"gain": gain(own, own.fit(TaskSession(session, 0), "deal", *given))}

    if gain(Weighing(plan, stage), best) > 1 - _POOR:
        return None
    with session.aside():
        harvest = farm(session, "wrong stations", 1 + _DEALS, task)
    right, *wrong = session.comm.on_master(lambda: harvest.stack("gain"))
    return float(np.mean(wrong) / right) if right > 0 else 1.0


def _can_deal(term: DataTerm) -> bool:
    if not isinstance(term, Records) or len(term.stations) < _LEAST_STATIONS:
        return False
    return bool((term.windows.fitted == term.windows.fitted[0]).all())


def _dealt(term: DataTerm, rng: np.random.Generator) -> DataTerm:
    """Each station gets another's record, at the size of its own."""
    order, donors = rng.permutation(len(term.stations)), np.empty(len(term.stations), int)
    donors[order] = np.roll(order, 1)
    sizes = np.linalg.norm(term.observed, axis=(1, 2), keepdims=True)
    return term.altered(term.observed[donors] * sizes / sizes[donors], np.ones(len(order), bool))
