"""What each command does for an intensity job."""

import numpy as np

from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.job.schemas.intensity import IntensityJob
from parinv.methods.base import Method
from parinv.methods.intensity import driver, figures, results, trust
from parinv.methods.intensity.prepare import Setup, prepare
from parinv.methods.intensity.wording import WORDING
from parinv.parallel.session import Session
from parinv.results.summary import Summary

# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_SITE, _SECONDS_A_MODEL = 33e-9, 3e-6


def describe(setup: Setup) -> list[str]:
    job, frame = setup.job, setup.frame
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
        f"Search: {len(setup.space.names)} unknowns, {driver.planned_evaluations(setup):,} models; "
        f"repeated {sum(driver.repeat_counts(setup).values())} times for errors.",
    ]


def estimate(setup: Setup, ranks: int) -> Estimate:
    models = driver.planned_evaluations(setup) * (1 + sum(driver.repeat_counts(setup).values()))
    sites = len(setup.observed)
    if setup.job.scenario:
        models, sites = setup.job.scenario.sources, len(setup.codes)
    return Estimate(
        models * (_SECONDS_A_MODEL + sites * _SECONDS_A_SITE), IDLE_RANK_BYTES + 1e3 * sites, 0
    )


def _warm_up(setup: Setup) -> None:
    sources = setup.space.sources(setup.space.bounds.lower[np.newaxis])
    setup.model(slice(1)).squares(sources, np.ones(1))


def greens(session: Session, setup: Setup) -> None:
    session.progress.say("The intensity method needs no Green's functions.")


def forward(session: Session, setup: Setup) -> Summary:
    session.compile("intensity", lambda: _warm_up(setup))
    return session.comm.on_master(lambda: results.write_forward(session, setup))


def run(session: Session, setup: Setup) -> Summary:
    session.compile("intensity", lambda: _warm_up(setup))
    if setup.job.scenario:
        with session.computing():
            counts = driver.scenario(session, setup, setup.job.scenario.sources)
        session.save()
        return session.comm.on_master(lambda: results.write_scenario(session, setup, counts))
    with session.computing():
        inversion = driver.invert(session, setup)
    session.save()
    assessment = trust.assess_inversion(session, setup, inversion)
    return session.comm.on_master(
        lambda: results.write_inversion(session, setup, inversion, assessment)
    )


METHOD = Method(
    schema=IntensityJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=("search.generations", "errors.runs", "errors.drop_runs"),
)
