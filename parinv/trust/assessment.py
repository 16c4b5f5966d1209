"""The `trust` of a summary, with its arrays and figures."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import Session
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.posterior import Posterior
from parinv.results.summary import Trust
from parinv.trust import figures, verdict
from parinv.trust.cautions import cautions
from parinv.trust.runs import Evidence, run_errors
from parinv.trust.subject import Subject, Trials


@dataclass(frozen=True)
class Assessment:
    subject: Subject
    summary: Trust
    maps: dict[str, Array] = field(default_factory=dict)  # one value a cell
    drawn: str = "error runs"  # what the maps are of

    def write(self, out: Output) -> None:
        """With its maps as [down, along] on each segment."""
        out.summary["trust"], out.arrays["trust"], look = self.summary, {}, self.subject.look
        if self.maps and (cells := look.cells):
            for n, grid in enumerate(cells.grids):
                own = {key: cells.split(values)[n] for key, values in self.maps.items()}
                arrays = {
                    k: v if k == "resolved" else Measured(v, look.units) for k, v in own.items()
                }
                axes = {"along": Measured(grid.along, "m"), "down": Measured(grid.down, "m")}
                out.add("trust", n + 1, arrays | axes)
            figures.draw_maps(out.figure("uncertainty"), self.subject, self.maps, self.drawn)
        if self.summary["evidence"].get("left_out_skill") is not None:
            figures.draw_left_out(out.figure("left-out"), self.subject, self.summary["stations"])


def assess(
    session: Session,
    subject: Subject,
    runs: int,
    trials: Callable[[], Trials],
    posterior: Posterior | None = None,
) -> Assessment:
    """Every rank calls this, and `trials` only if there are runs. The master gets the result."""
    found = _by_error_runs(session, subject, runs, trials)
    return _by_posterior(found, posterior) if posterior and posterior.fields is not None else found


def _by_posterior(found: Assessment, posterior: Posterior) -> Assessment:
    """Its intervals and maps stand in for those of any error runs, and so does its verdict."""
    subject, summary, fields = (
        found.subject,
        found.summary.copy(),
        np.array(posterior.fields, float),
    )
    answer, scalars = subject.answer, posterior.scalars()
    agreement = float(np.median([subject.look.likeness(each, answer.field) for each in fields]))
    summary["evidence"] = summary["evidence"] | {"posterior_agreement": agreement}
    if posterior.convergence.converged or not summary.get("runs"):
        if summary.get("runs"):
            summary["error_runs_verdict"] = summary["verdict"]
        summary["verdict"], summary["reasons"] = verdict.by_posterior(subject, agreement)
    summary["intervals"] = {}
    for key, value in answer.measures.items():
        (low, high), own = np.percentile(scalars[key], (5, 95)), scalars[key]
        spread = {"mean": own.mean(), "std": own.std()}
        summary["intervals"][key] = {"best": value, "low": low, "high": high, **spread}
    low, middle, high = np.percentile(fields, (5, 50, 95), axis=0)
    resolved = (high - low) / 2 <= verdict.RESOLVED_WIDTH * answer.field.max()
    resolved &= summary["verdict"] != "unresolved"
    maps = {"mean": fields.mean(axis=0), "std": fields.std(axis=0), "p5": low, "p50": middle}
    maps |= {"p95": high, "low": low, "high": high, "answer": answer.field, "resolved": resolved}
    maps["error"] = np.sqrt(np.mean((fields - answer.field) ** 2, axis=0))
    summary["evidence"]["resolved_share"] = resolved.mean()
    return Assessment(subject, summary, maps, "samples")


def _by_error_runs(
    session: Session, subject: Subject, runs: int, trials: Callable[[], Trials]
) -> Assessment:
    for caution in cautions(subject):
        session.warn(caution)
    evidence = None
    if runs:
        with session.aside():
            prepared = trials()
            session.progress.expected_work += runs * prepared.cost
            session.progress.log("Error runs begin.")
            with session.computing():
                evidence = run_errors(session, subject, prepared, runs)
            session.progress.log("Error runs end.")
        session.save()
    summary = _fits(subject, evidence)
    for failure in evidence.failed[:10] if evidence else ():
        session.warn("Error run {run} failed, and is left out: {error}".format(**failure))
    if evidence is None or evidence.runs < verdict.LEAST_RUNS:
        reason = (
            f"A good fit does not show that the {subject.look.what} is right, and it has not been "
            f"tested. Run again with --set errors.runs={verdict.LEAST_RUNS + runs} or more, or "
            "with --set posterior.samples=200; the search is not repeated."
        )
        if reasons := verdict.by_chance(subject):
            return Assessment(subject, {"verdict": "unresolved", "reasons": reasons, **summary})
        return Assessment(subject, {"verdict": "not assessed", "reasons": [reason], **summary})

    answer, scores, maps = subject.answer, verdict.scores(subject, evidence), {}
    name, reasons = verdict.judge(subject, scores)
    summary["evidence"].update(asdict(scores))
    summary["intervals"] = {
        key: verdict.interval(key, value, evidence.measures[key])
        for key, value in answer.measures.items()
    }
    if evidence.maps:
        widths = np.maximum(
            verdict.half_widths(answer.field, evidence), 1.645 * subject.least_error
        )
        resolved = (widths <= verdict.RESOLVED_WIDTH * answer.field.max()) & (name != "unresolved")
        maps = {key: values for key, values in evidence.maps.items() if key != "deviation"}
        maps |= {"low": np.maximum(answer.field - widths, 0), "high": answer.field + widths}
        maps |= {"answer": answer.field, "resolved": resolved, "error": widths / 1.645}
        summary["evidence"]["resolved_share"] = resolved.mean()
    return Assessment(subject, {"verdict": name, "reasons": reasons, **summary}, maps)


def _fits(subject: Subject, evidence: Evidence | None) -> Trust:
    lefts = {"": subject.answer.left, "trivial_": subject.trivial}
    if evidence:
        lefts["left_out_"] = evidence.left_out

    def explained(some: Array | int) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            return {
                f"{kind}variance_reduction": 1 - np.sum(left[some]) / np.sum(subject.sizes[some])
                for kind, left in lefts.items()
            }

    found: Trust = {"evidence": explained(np.arange(len(subject.sizes)))}
    if subject.chance is not None:
        found["evidence"]["chance_fit"] = subject.chance
    if evidence:
        found |= {"runs": evidence.runs, "failed_runs": evidence.failed}
        codes = enumerate(subject.stations)
        found["stations"] = [{"code": code, **explained(n)} for n, code in codes]
    return found
