"""The one writer of a prediction or an inversion. Each part adds what it owns."""

import numpy as np

from parinv.arrays import Array
from parinv.figures import convergence
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.search import Phases
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction
from parinv.results.files import write_result
from parinv.results.output import Output
from parinv.results.posterior import write_posterior
from parinv.results.summary import Summary
from parinv.search.problem import Outcome
from parinv.sources.model import Given
from parinv.terms.base import Link
from parinv.trust.assessment import Assessment


def write(
    session: Session,
    plan: Plan,
    links: list[Link],
    predictions: list[Prediction],
    source: Given,
    tested: tuple[Answer, Assessment] | None = None,
) -> Summary:
    """On the master."""
    out = Output(session, bool(tested), bool(tested and plan.job.synthetic))
    # Groups differ in units and size, so each counts by its weight alone.
    sums: dict[str, Array] = {}
    for link, own in zip(links, predictions, strict=True):
        if (fit := link.term.report(out, own)) is not None and link.weight:
            sums[link.term.kind] = sums.get(link.term.kind, 0) + link.weight * np.array([fit, 1])
    for kind, (total, weight) in sums.items():
        if kind == "offsets":
            out.summary["offset_variance_reduction"] = total / weight
        if tested or kind != "offsets":
            out.summary.setdefault("variance_reduction", total / weight)
    plan.write_source(out, source)
    if tested:
        _write_answer(out, *tested)
    write_result(session, out.arrays, out.summary)
    return out.summary


def _write_answer(out: Output, answer: Answer, assessment: Assessment) -> None:
    plan, phases, problem = answer.plan, answer.phases, answer.problem
    searches: list[Phases | Outcome] = [*answer.results, *answer.trials.values()]
    out.summary |= {
        "islands": answer.islands,
        "evaluations": sum(each.evaluations for each in searches),
        "unknowns": int(np.count_nonzero(problem.bounds.span)),
        "generations": len(phases.searched.history) - 1,
        "misfit": out.summary.get("misfit", phases.best.misfit),  # an exact one stands
        "misfit_before_polish": phases.searched.misfit,
        "misfit_terms": problem.parts(answer.model),
        "synthetic_records": out.synthetic,
    }
    out.arrays["search"] = phases.arrays(problem.bounds)
    assessment.write(out)
    if answer.posterior:
        write_posterior(out, answer.posterior)
    plan.write_answer(out, answer, assessment)
    shown = [phases] if plan.stages[0].aside else answer.results  # the best trial, or every stage
    courses = [(each.searched, each.polished) for each in shown]
    convergence.draw(out.figure("convergence"), courses, plan.baseline(out))
