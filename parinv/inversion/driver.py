"""The order of phases, for every inversion: stores, weights, stages, posterior, error runs."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from parinv.arrays import Array
from parinv.inversion.judge import assess_answer
from parinv.inversion.plan import Answer, Plan, Stage
from parinv.inversion.problem import Problem, synthesize, through
from parinv.inversion.reinversions import reinvert
from parinv.inversion.results import write
from parinv.inversion.search import Phases, configure
from parinv.inversion.spread import curved
from parinv.inversion.weighing import Fit, Weighing, chosen
from parinv.parallel.checkpoint import Part
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session
from parinv.propagators.base import Stores
from parinv.results.posterior import Posterior
from parinv.results.summary import Summary
from parinv.search.ga import ADMISSION_ROUNDS, Admit
from parinv.search.islands import evolve
from parinv.search.polish import polish
from parinv.trust.verdict import LEAST_RUNS

P = TypeVar("P", bound=Plan)


def forward(session: Session, plan: Plan) -> Summary:
    assert plan.known is not None
    source = plan.known.source
    stores = Stores(session, searched=False)
    plan = replace(plan, links=through(plan.links, plan.known.propagators, stores))
    with session.computing():
        found = synthesize(session, "synthetics", plan.links, source, final=True)
    return with_helpers(session.comm, lambda: write(session, plan, plan.links, found, source))


def run(session: Session, plan: Plan) -> Summary:
    stores, islands = Stores(session), plan.job.search.islands or session.first_ranks
    session.compile(plan.job.method, *plan.first_kernels())
    plan = with_synthetic_data(plan.opened(stores), stores)
    session.compile(plan.job.method, *plan.last_kernels())
    session.progress.expected_work = plan.whole_work(islands)
    with session.computing("search"):
        answer = invert(session, plan, islands)
        answer = replace(answer, studies=plan.study(session, answer))
        if plan.takes_curvature and (answer.ladder or plan.job.errors.runs < LEAST_RUNS):
            with session.aside():
                answer = replace(answer, curved=curved(session, answer))
    session.save()
    terms = answer.problem.settled(answer.model)
    links = [replace(link, term=term) for link, term in zip(plan.links, terms, strict=True)]
    found = synthesize(session, "synthetics", links, answer.rupture, final=True)
    solve = partial(invert, islands=plan.error_runs(session.first_ranks)[1])
    answer = _with_posterior(session, answer, partial(reinvert, stores, answer, links, solve))
    with session.progress.timing("error runs"):
        tested = answer, assess_answer(stores, answer, links, solve)
    writer = partial(write, session, plan, links, found, answer.rupture, tested)
    return with_helpers(session.comm, writer)


def _with_posterior(
    session: Session, answer: Answer, usual: Callable[[], Posterior | None]
) -> Answer:
    """No other phase depends on it, so it can be added to a finished run, or enlarged."""
    section = getattr(answer.plan.job, "posterior", None)
    if not (section and section.samples):
        return answer
    with session.aside(), session.computing("posterior"):
        session.depends_on(section.model_dump_json(exclude={"samples"}))
        answer = replace(answer, posterior=answer.plan.posterior(session, answer, usual))
    session.save()
    return answer


def with_synthetic_data(plan: P, stores: Stores) -> P:
    """If it has a known source, that one's predictions with noise are its data on every rank."""
    if plan.known is None:
        return plan
    session, noise = stores.session, plan.job.synthetic.noise
    own = through(plan.links, plan.known.propagators, stores.named("known"))
    found = synthesize(session, "known source", own, plan.known.source)
    pairs = list(zip(plan.links, found, strict=True))
    terms = session.comm.on_master(
        lambda: [a.term.synthetic(session, b.values, noise) for a, b in pairs]
    )
    return replace(plan, links=[replace(a, term=b) for a, b in zip(plan.links, terms, strict=True)])


def invert(session: Session, plan: Plan, islands: int) -> Answer:
    """Every rank calls this. The master's refined models and choice of stage hold for all."""
    weighed, trials = plan.weighed(session)
    results: list[Phases] = []
    scores, fits = list[float](), list[Fit]()
    if plan.belief:
        belief, last = Weighing(weighed, weighed.stages[0]).pilot(session)
        weighed = replace(weighed, belief=belief)
    for n, stage in enumerate(weighed.stages):
        start = (None, None) if n else weighed.start()
        if stage.reach:
            before, cells = weighed.stages[n - 1].source, plan.links[0].propagator.cells
            refine = partial(before.refined, results[-1].best.model, stage.source, cells)
            start = session.comm.on_master(refine), None
        if plan.belief:
            weighing = Weighing(weighed, stage)
            unpolished = replace(stage, polish_name=None)
            found = _search(session, unpolished, weighing.problem_of(last), islands, *start)
            fits.append(last := weighing.polished(session, found.searched.model, last))
            results.append(weighing.phases(found.searched, last))
        else:
            with session.aside() if stage.aside else nullcontext():
                problem = weighed.problem(stage.source)
                results.append(_search(session, stage, problem, islands, *start))
        unknowns = fits[-1].unknowns if fits else len(results[-1].best.model)
        scores.append(plan.score(session, stage, results[-1].best, unknowns))
    selected = session.comm.broadcast(int(np.argmin(scores)))
    stage, ladder = weighed.stages[selected], []
    if plan.belief:
        weighing = Weighing(weighed, stage)
        ladder = weighing.ladder(session, fits[selected])
        best = chosen(ladder)._replace(evaluations=sum(each.evaluations for each in ladder))
        results[selected] = weighing.phases(results[selected].searched, best)
        problem = weighing.problem_of(best)
    elif selected < len(scores) - 1:
        problem = weighed.problem(stage.source)
    return Answer(plan, islands, results, scores, selected, problem, trials, ladder, weighed.belief)


def _search(
    session: Session,
    stage: Stage,
    problem: Problem,
    islands: int,
    centre: Array | None,
    admit: Admit,
) -> Phases:
    search, whole = stage.search, problem.bounds
    if stage.reach and centre is not None:
        problem.bounds = whole.narrowed(centre, stage.reach)
    algorithm, exchange = configure(search, len(whole.names), centre, admit)
    on_start = partial(_warn_of_refusals, session) if admit else None
    found = evolve(
        session, stage.name, problem, algorithm, islands, search.generations, exchange, on_start
    )
    problem.bounds = whole  # narrow ranges focus a random search, but hold back a local one
    if not stage.polish_name:
        return Phases(found, None)
    polished = polish(session, stage.polish_name, problem, found, search.polish_iterations)
    return Phases(found, polished)


def _warn_of_refusals(session: Session, islands: list[Part]) -> None:
    if count := sum(island["not_admitted"] for island in islands):
        session.warn(
            f"{count} members of the first population exceed search.e_max: {ADMISSION_ROUNDS} "
            "more draws did not find enough below it."
        )
