"""What each command does for an envelope job."""

from math import prod

import numpy as np

from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.job.schemas.envelope import EnvelopeJob
from parinv.job.sections import fixed
from parinv.methods.base import Method
from parinv.methods.envelope import driver, figures, results, trust
from parinv.methods.envelope.prepare import Setup, prepare
from parinv.methods.envelope.wording import WORDING
from parinv.parallel.session import Session
from parinv.propagators.empirical import BlockResponses
from parinv.results.summary import Summary
from parinv.sources.blocks import Pattern
from parinv.terms import envelopes as problem

_SECONDS_A_TERM = 2e-11  # of a model's sum; measured by the benchmark on an AMD EPYC


def describe(setup: Setup) -> list[str]:
    windows, sums = setup.windows, setup.scaling
    lines = [
        f"Fault: {setup.fault.size} elements in {setup.layout.name} blocks, "
        f"{2 * setup.layout.size} parameters.",
        f"Summation: N = {setup.n:.3g} and c = {sums.c:.3g}"
        + ", from the spectral ratio" * bool(setup.ratios)
        + f"; rise time {sums.rise_time:.2g} s, rupture velocity {setup.speed / 1e3:.2f} km/s.",
        f"Records: {windows.fitted.sum()} channels of {windows.quantity}, "
        f"{windows.band_hz[0]:g}-{windows.band_hz[1]:g} Hz, {windows.duration_s:g} s each"
        + (", synthetic." if setup.job.synthetic else "."),
    ]
    if any(event.invented for event in setup.events):
        lines.append("The small events' records are synthetic.")
    for n, chosen in zip(windows.stations, setup.chosen, strict=True):
        code, events = setup.stations[n].code, [setup.events[k] for k in chosen]
        named = (
            e.name + f" (signal-to-noise {e.snr[code]:.1f})" * (e.snr[code] > 0) for e in events
        )
        lines.append(f"  {code}: {', '.join(named)}")
    return lines


def estimate(setup: Setup, ranks: int) -> Estimate:
    layouts, islands = [setup.layout, *setup.others], setup.job.search.islands or ranks
    sizes = [prod(BlockResponses(setup, each).shape) for each in layouts]
    models = [driver.planned_evaluations(setup, each, islands) for each in layouts]
    errors, trials = setup.job.errors, setup.job.search.trials
    models[0] += (
        errors.runs * driver.planned_evaluations(setup, setup.layout, errors.islands) // trials
    )
    return Estimate(
        np.dot(sizes, models) * _SECONDS_A_TERM, IDLE_RANK_BYTES + 8 * max(sizes), 4 * sum(sizes)
    )


def greens(session: Session, setup: Setup) -> None:
    for layout in (setup.layout, *setup.others):
        driver.open_responses(session, setup, layout)


def forward(session: Session, setup: Setup) -> Summary:
    ones, source = np.ones(setup.fault.size), setup.job.source
    pattern = setup.given or Pattern(
        (fixed(source.weight) or 1) * ones, (fixed(source.delay_s) or 0) * ones
    )
    return session.comm.on_master(lambda: results.write_forward(session, setup, pattern))


def run(session: Session, setup: Setup) -> Summary:
    session.compile("envelope", problem.warm_up)
    inversions = driver.invert(session, setup)
    session.save()
    search = setup.job.search
    # Trials stand aside from one another, but what tests their best depends on them all.
    session.depends_on(inversions[0].best.pattern, search.generations, search.polish_iterations)
    assessment = trust.assess_inversion(session, setup, inversions[0])
    return session.comm.on_master(
        lambda: results.write_inversion(session, setup, inversions, assessment)
    )


METHOD = Method(
    schema=EnvelopeJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=("search.generations", "search.polish_iterations", "search.trials", "errors.runs"),
)
