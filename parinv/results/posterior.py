"""Any inversion's posterior, and its one writer."""

import re
from dataclasses import dataclass, field

import numpy as np

from parinv.arrays import Array, Names
from parinv.figures import posterior as figures
from parinv.figures.bands import draw_band
from parinv.figures.page import data_name
from parinv.figures.waveforms import data_label
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.summary import PosteriorSummary
from parinv.search.agreement import Convergence, unwrapped

PERCENTILES = (5, 50, 95)
MOST_DRAWN = 8  # scalars in a figure


@dataclass(frozen=True)
class Draws:
    """Equally weighted samples of one quantity: [sample] of a scalar, [sample, ...] of a field."""

    values: Array
    units: str = ""
    period: float = 0.0  # of an angle


@dataclass(frozen=True)
class Band:
    """A group of data with the mean of its predictions, and two standard deviations about that."""

    kind: str
    stations: list[str]  # by row
    step_s: float  # along the last axis, of series
    observed: Array
    mean: Array
    of_source: Array
    with_errors: Array


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """What `Plan.posterior` found. Only the master's is written."""

    method: str  # in words, such as "sequential Monte Carlo"
    draws: dict[str, Draws]  # by a name that ends in its unit; "slip_m/1" makes a group
    chains: Array  # [sample]: its independent chain or group, from 0
    convergence: Convergence
    log_evidence: float | None = None  # natural
    summary: PosteriorSummary = field(default_factory=PosteriorSummary)  # the plan's own keys
    drawn: Names = ()  # the scalars of the figures; by default the first that vary
    verdict: tuple[str, list[str]] | None = None  # with its reasons; it replaces the error runs'
    fields: Array | None = None  # [sample, cell], of a source that is a map
    bands: list[Band] = field(default_factory=list)

    def scalars(self) -> dict[str, Array]:
        """An angle's lie about their circular mean, so that their percentiles make sense."""
        return {
            name: unwrapped(each.values, each.period)
            for name, each in self.draws.items()
            if each.values.ndim == 1
        }


def _label(name: str, units: str) -> str:
    """Without the ending that repeats the unit."""
    ending = "_" + re.sub("[^a-z0-9_]", "", units.lower().replace("/", "_"))
    words = name.removesuffix(ending).replace("_", " ").capitalize()
    return f"{words} ({units})" if units else words


def _varies(values: Array) -> bool:
    """By more than rounding."""
    return bool(np.ptp(values) > 1e-9 * max(np.abs(values).max(), 1))


def write_posterior(out: Output, posterior: Posterior) -> None:
    """Into the summary, result.h5 and two figures. `out` has its `trust` already."""
    convergence, scalars = posterior.convergence, posterior.scalars()
    summary: PosteriorSummary = {
        "method": posterior.method,
        "samples": len(posterior.chains),
        "chains": len(np.unique(posterior.chains)),
        "converged": convergence.converged,
        "reason": convergence.reason,
        "diagnostics": {**convergence.diagnostics},
        "log_evidence": posterior.log_evidence,
        "percentiles": {k: np.percentile(v, PERCENTILES).tolist() for k, v in scalars.items()},
    }
    out.summary["posterior"] = summary | posterior.summary
    out.arrays["posterior"] = {
        "chain": posterior.chains,
        "samples": {name: Measured(v.values, v.units) for name, v in posterior.draws.items()},
    }
    for n, band in enumerate(posterior.bands, 1):
        arrays = {k: getattr(band, k) for k in ("stations", "observed", "mean")}
        arrays |= {"std": band.of_source, "std_with_errors": band.with_errors}
        out.arrays["posterior"].setdefault("fits", {})[str(n)] = arrays
        name = (data_label if band.step_s else data_name)(out.synthetic)
        draw_band(out.figure("bands"), name, **vars(band))
    trust = out.summary["trust"]
    if posterior.verdict:
        if trust.get("runs"):
            trust["error_runs_verdict"] = trust["verdict"]
        trust["verdict"], trust["reasons"] = posterior.verdict[0], list(posterior.verdict[1])
    if not convergence.converged:
        doubt = (
            f"The posterior has not converged, so its intervals may be wrong. {convergence.reason}"
        )
        out.session.warn(doubt)
        if posterior.verdict or (posterior.fields is not None and not trust.get("runs")):
            trust["verdict"], trust["reasons"] = "not assessed", [doubt, *trust["reasons"]]
    names = [name for name in posterior.drawn or scalars if _varies(scalars[name])]
    if shown := {_label(k, posterior.draws[k].units): scalars[k] for k in names[:MOST_DRAWN]}:
        figures.draw_corner(out.figure("marginals"), shown)
        figures.draw_chains(out.figure("chains"), shown, posterior.chains, convergence)
