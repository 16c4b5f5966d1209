"""What a run says of the weights that its data chose, and of what those add to the priors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.figures import weights as figures
from parinv.figures.slip import draw_fields
from parinv.inversion.plan import Answer
from parinv.inversion.spread import onto
from parinv.inversion.weighing import Weighing, chosen
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.sources.model import correlation
from parinv.sources.subfaults import Fault


def write_weights(out: Output, answer: Answer, fault: Fault, medium: Medium) -> Array:
    """On the master. Returns how well the data see each cell of `fault`."""
    plan, ladder, best = answer.plan, answer.ladder, chosen(answer.ladder)
    weighing = Weighing(replace(plan, belief=answer.belief), plan.stages[answer.selected])
    source, cells, moments = weighing.source, weighing.fields.cells, fault.moments(medium)

    def slip_of(model: Array) -> Array:
        return source.ruptures(model[None], fault)[0].slip

    bare = source.bounds.clip(weighing.prior(best.smoothing).most_likely(source.bounds.lower))
    slip, unaided, shares = slip_of(best.model), slip_of(bare), best.weights / best.weights.sum()
    # The same weights for every rung, or their misfits could not be compared.
    rungs: list[dict[str, Any]] = [
        {
            "strength": fit.smoothing,
            "log_evidence": fit.evidence,
            "misfit": shares @ fit.misfits,
            "roughness": weighing.roughness(fit.model),
            "moment_nm": slip_of(fit.model) @ moments,
            "slip_correlation": correlation(slip_of(fit.model), slip),
        }
        for fit in ladder
    ]
    groups = zip(_names(answer), best.misfits, best.information, shares, strict=True)
    out.summary["weights"] = {
        "strength": best.smoothing,
        "log_evidence": best.evidence,
        "seen_share": np.average(best.seen, weights=cells.areas),
        "prior_correlation": correlation(unaided, slip) if unaided.any() else None,
        "prior_misfit": shares @ weighing.misfits(bare),
        "groups": [
            dict(zip(("data", "misfit", "information", "weight"), e, strict=True)) for e in groups
        ],
        "ladder": rungs,
    }
    seen = np.clip(onto(best.seen, cells, fault), 0, 1)
    for n, fields in enumerate(zip(fault.split(seen), fault.split(unaided), strict=True), 1):
        out.add("priors", n, {"seen": fields[0], "slip": Measured(fields[1], "m")})
    figures.draw_seen(out.figure("seen"), fault, unaided, slip, seen)
    if len(ladder) > 1:
        at = [fit.smoothing for fit in ladder].index(best.smoothing)
        figures.draw_trade_off(out.figure("trade-off"), rungs, at)
        names = "A third of the smoothing", "The chosen smoothing", "Three times the smoothing"
        slips = {
            name: slip_of(fit.model) for name, fit in zip(names, ladder[at - 1 :], strict=False)
        }
        draw_fields(out.figure("smoothing"), fault, slips, "Slip (m)")
    return seen


def _names(answer: Answer) -> Iterator[str]:
    kinds = [link.term.kind for link in answer.plan.links]
    return (f"{kind} {kinds[: n + 1].count(kind)}" for n, kind in enumerate(kinds))
