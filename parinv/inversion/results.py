"""The one writer of a prediction or an inversion. Each part adds what it owns."""

import numpy as np

from parinv.figures import convergence
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.search import Phases
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction
from parinv.results.files import write_result
from parinv.results.output import Output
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
    fits = [link.term.report(out, own) for link, own in zip(links, predictions, strict=True)]
    # Groups differ in units and size, so each counts by its weight alone.
    kinds: dict[str, list[tuple[float, float]]] = {}
    for link, fit in zip(links, fits, strict=True):
        if fit is not None and link.weight:
            kinds.setdefault(link.term.kind, []).append((fit, link.weight))
    means = {
        kind: float(np.average(np.array(own)[:, 0], weights=np.array(own)[:, 1]))
        for kind, own in kinds.items()
    }
    if "offsets" in means:
        out.summary["offset_variance_reduction"] = means["offsets"]
    for kind in [kind for kind in means if tested or kind != "offsets"][:1]:
        out.summary["variance_reduction"] = means[kind]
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
    plan.write_answer(out, answer, assessment)
    stages = [
        answer.results[n]
        for n in plan.chain(answer.selected if plan.stages[0].aside else len(plan.stages) - 1)
    ]
    convergence.draw(
        out.figure("convergence"), [(s.searched, s.polished) for s in stages], plan.baseline(out)
    )
