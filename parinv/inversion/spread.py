"""How far the true slip may be from the answer's: `slip_std_m`, whichever the method."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.inversion.plan import Answer
from parinv.inversion.weighing import Fit, Weighing, chosen
from parinv.parallel.session import Session
from parinv.sources.cells import joined
from parinv.sources.priors import lacking_detail
from parinv.sources.rupture import resample
from parinv.sources.subfaults import Fault

_MODEL_ERROR = 0.2  # of a cell's slip: what a wrong medium and plane add, which no curvature shows
_STEPS = 3


def onto(values: Array, cells: Fault, others: Fault) -> Array:
    """One value a cell, by straight lines."""
    parts = zip(cells.split(1.0 * values), cells.grids, others.grids, strict=True)
    return joined(resample(*each, degree=1) for each in parts)


def _weighing(answer: Answer) -> Weighing | None:
    """An answer in a paper's form gets the physical priors, and a likelihood of its terms."""
    plan, stage = answer.plan, answer.plan.stages[answer.selected]
    if not (belief := answer.belief or plan.likely(answer)):
        return None
    if not answer.belief:
        most = max(link.weight for link in plan.links)
        links = [
            replace(e, term=e.term.as_likelihood(), weight=e.weight / most) for e in plan.links
        ]
        plan, stage = replace(plan, links=links), replace(stage, polish_name="posterior")
    return Weighing(replace(plan, belief=belief), stage)


def likelihood_of(session: Session, answer: Answer) -> tuple[Weighing, list[Fit]] | None:
    """With its ladder, if the source can take physical priors. Every rank calls this."""
    if not (own := _weighing(answer)):
        return None
    first = (
        own.best(session, "posterior", [answer.model], 1.0, own.iterations)
        if not answer.ladder
        else None
    )
    return own, own.ladder(session, first) if first else answer.ladder


def curved(session: Session, answer: Answer) -> Fit | None:
    """A fit with physical priors, at or near the answer. Every rank calls this."""
    if answer.ladder:
        return chosen(answer.ladder)
    if not (own := _weighing(answer)):
        return None
    return own.fit(session, "curvature", answer.model, 1, own.information(answer.model), _STEPS)


def linearised(answer: Answer, fault: Fault) -> Array | None:
    """The RMS distance in m on each cell of `fault`, from the curvature at the best model."""
    if not (answer.curved and (own := _weighing(answer))):
        return None
    model, fit, fields = answer.model, answer.curved, own.fields
    covariance, basis = np.linalg.inv(own.prior(fit.smoothing).precisions[0]), fields.slip.basis
    before = covariance.diagonal() if basis is None else np.sum(basis @ covariance * basis, axis=1)
    detail = np.sum(lacking_detail(fields) ** 2, axis=1) * own.usual_slip**2 / fit.smoothing
    variance = np.maximum(onto(before * (1 - fit.seen) + detail, fields.cells, fault), 0)
    slip, likeliest = (
        own.source.ruptures(e[None], fault)[0].slip.copy() for e in (model, fit.model)
    )
    share = np.linalg.norm([_MODEL_ERROR, own.plan.shared_error, own.belief.doubt])
    return np.sqrt(variance + (slip - likeliest) ** 2 + (share * likeliest) ** 2)
