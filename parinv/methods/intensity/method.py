"""A line source, KF and whole degrees, by a niching GA: Pettenati and Sirovich (2007)."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array, Names
from parinv.inversion import driver
from parinv.inversion.plan import Answer, Known, Plan, Stage
from parinv.job.request import Estimate, Request
from parinv.job.schemas.intensity import IntensityJob
from parinv.methods.base import preset
from parinv.methods.intensity import figures, results
from parinv.methods.intensity.posterior import LinePosterior, sample_posterior
from parinv.methods.intensity.posterior_fit import write_fit
from parinv.methods.intensity.posterior_setup import PosteriorSetup, prepare_posterior
from parinv.methods.intensity.prepare import Setup, prepare
from parinv.methods.intensity.repeats import repeat_counts, repeats, scenario
from parinv.methods.intensity.wording import WORDING
from parinv.observations.screening import fit_plain_decay
from parinv.parallel.farm import Harvest
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session
from parinv.results.output import Output
from parinv.results.summary import Summary
from parinv.sources.line import first_source
from parinv.sources.model import Given
from parinv.terms.base import Link
from parinv.terms.intensities import Intensities
from parinv.trust.assessment import Assessment

MOST_RUNS = 12  # the paper's own runs give the errors, so these need only reach a verdict


@dataclass(frozen=True, kw_only=True)
class IntensityPlan(Plan):
    setup: Setup
    sampled: PosteriorSetup | None = None

    def describe(self) -> list[str]:
        job, setup, frame = self.job, self.setup, self.setup.frame
        lines = [f"Centre: latitude {frame.latitude:g}, longitude {frame.longitude:g}."]
        if survey := setup.survey:
            aside = ", ".join(f"{count} {reason}" for reason, count in survey.set_aside.items())
            lines.append(
                f"Intensities: {len(setup.observed)} sites, from {setup.observed.min():g} to "
                f"{setup.observed.max():g}. Left out: {aside or 'none'}."
            )
            lines += [
                f"  Outlier, {'used' if survey.used[n] else 'not used'}: {each.name or each.code}, "
                f"{each.intensity:g} at {survey.distance_km[n]:.0f} km ({each.place})"
                for n, each in enumerate(survey.observations)
                if survey.outlying[n]
            ]
        if setup.known:
            values = ", ".join(f"{key} {value:g}" for key, value in setup.known.items())
            lines.append(f"The intensities are synthetic, from the known source: {values}.")
        if others := len(setup.codes) - len(setup.observed):
            lines.append(f"Sites without observations: {others}.")
        if job.scenario:
            return [*lines, f"Scenario: {job.scenario.sources:,} sources."]
        return [
            *lines,
            f"Search: {len(setup.space.names)} unknowns, {self.work(job.search.islands or 1):,} "
            f"models; repeated {sum(repeat_counts(self.job).values())} times for errors.",
            *([self.sampled.describe()] if self.sampled else []),
        ]

    def draw_setup(self, path: Path) -> None:
        figures.draw_setup(self.setup, path)

    def whole_work(self, islands: int) -> float:
        return self.work(islands) * (1 + sum(repeat_counts(self.job).values()))

    def estimate(self, ranks: int) -> Estimate:
        if given := self.job.scenario:
            return self.cost_of(0) + self.setup.model(slice(None)).estimate(given.sources)
        return super().estimate(ranks)

    def error_runs(self, ranks: int) -> tuple[int, int]:
        return min(self.job.errors.runs, MOST_RUNS), self.job.search.islands or ranks

    def tested(self, first: Names = ()) -> tuple[list[str], list[Array]]:
        """Sites may share a code."""
        return self.links[0].term.stations, [np.arange(len(self.setup.observed))]

    def trivial(self, uniform: Array) -> Array:
        sites = self.setup.places_km()[: len(self.setup.observed)], self.setup.observed
        return fit_plain_decay(*sites).squares(*sites)

    def baseline(self, out: Output) -> tuple[str, float] | None:
        return "Plain decay with distance", out.summary["plain_decay_misfit"]

    def study(self, session: Session, answer: Answer) -> dict[str, Harvest]:
        return repeats(session, self.setup, answer)

    def posterior(self, session: Session, answer: Answer, reinvert: object) -> LinePosterior | None:
        return sample_posterior(session, self.setup, self.sampled) if self.sampled else None

    def write_source(self, out: Output, source: Given) -> None:
        results.write_source(out, self.setup, first_source(source(None)))

    def write_answer(self, out: Output, answer: Answer, assessment: Assessment) -> None:
        results.write_answer(out, self.setup, answer)
        if self.sampled and isinstance(answer.posterior, LinePosterior):
            write_fit(out, self.setup, self.sampled, answer.posterior)
            trust = out.summary["trust"]
            if tested := trust.get("error_runs_verdict"):
                trust["reasons"].append(f"By its error runs alone, the KF mechanism is {tested}.")


def plan_of(job: IntensityJob, request: Request) -> IntensityPlan:
    setup = prepare(job, request)
    stages = [Stage("search", setup.space, job.search)]
    sites, links, known = np.arange(len(setup.observed)), [], None
    if request.purpose == "forward":
        known = Known(partial(setup.space.ruptures, np.empty((1, 0))), [])
    elif sites.size:
        term = Intensities(setup.codes[: sites.size], setup.observed, sites)
        links = [Link(setup.model(sites), term)]
    wanted = links and job.posterior.samples and not job.scenario
    sampled = prepare_posterior(setup, request) if wanted else None
    return IntensityPlan(
        job=job, stages=stages, links=links, known=known, setup=setup, sampled=sampled
    )


def upgrade(job: dict[str, Any]) -> dict[str, Any]:
    """A run from before `[posterior]` has none."""
    return {**job, "posterior": job.get("posterior", {"samples": 0})}


def _compile(session: Session, setup: Setup) -> None:
    source = setup.space.ruptures(setup.space.bounds.lower[None])
    session.compile("intensity", lambda: setup.model(slice(1)).predict(source))


def forward(session: Session, plan: Any) -> Summary:
    _compile(session, plan.setup)
    return driver.forward(session, plan)


def run(session: Session, plan: Any) -> Summary:
    if not plan.job.scenario:
        return driver.run(session, plan)
    _compile(session, plan.setup)
    with session.computing():
        counts = scenario(session, plan.setup, plan.job.scenario.sources)
    session.save()
    return with_helpers(session.comm, lambda: results.write_scenario(session, plan.setup, counts))


METHOD = replace(
    preset(IntensityJob, plan_of, WORDING, "errors.drop_runs"),
    greens=lambda session, _: session.progress.say(
        "The intensity method needs no Green's functions."
    ),
    forward=forward,
    run=run,
    upgrade=upgrade,
    inherited=("posterior.samples",),
)
