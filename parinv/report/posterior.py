"""What the page says of a posterior."""

from parinv.report import wording
from parinv.report.run import Run
from parinv.report.tables import Table, table

_MEANINGS = {
    "r_hat": "How much wider all samples are than one chain's, at worst; 1 is no wider.",
    "effective_samples": "How many independent samples they are worth, at worst.",
    "log_evidence": "The natural logarithm of the data's probability under the model.",
    "log_evidence_error": "Its standard error, from the scatter of the chains.",
    "log_evidence_gap": "Its estimate by bridge sampling, less that by tempering.",
    "move_correlation": "Of particles before and after the moves of a stage, at worst.",
    "unsettled_share": "Of the re-inversions, which were still improving at their last step.",
    "stages": "Of tempering, from the prior to the posterior.",
    "evaluations": "Of the likelihood.",
}


def tables(run: Run) -> list[Table]:
    """Its percentiles and its convergence, if the run has one."""
    if not (posterior := run.summary.get("posterior")):
        return []
    columns = ("5 %", "median", "95 %")
    rows = [
        {"_key": key, "quantity": wording.heading(key), **dict(zip(columns, own, strict=True))}
        for key, own in posterior["percentiles"].items()
    ]
    made = f"{posterior['samples']:,} samples by {posterior['method']}."
    figures = {"log_evidence": posterior["log_evidence"], **posterior["diagnostics"]}
    checks = [
        {"figure": wording.name(key), "value": value, "meaning": _MEANINGS.get(key)}
        for key, value in figures.items()
        if value is not None
    ]
    state = f"The posterior has {'' if posterior['converged'] else 'not '}converged"
    found = (
        table("The posterior", made, rows, ("quantity", *columns)),
        table(state, posterior["reason"], checks, ("figure", "value", "meaning")),
    )
    return [each for each in found if each.rows]
