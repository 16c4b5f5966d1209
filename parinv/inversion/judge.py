"""An answer put to the test, through its parts alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.inversion.chance import chance_ratio
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.problem import Problem, synthesize, through
from parinv.inversion.spread import linearised
from parinv.inversion.weighing import chosen
from parinv.parallel.session import Session
from parinv.propagators.base import Stores
from parinv.sources.model import Given, SourceModel
from parinv.terms.base import Link
from parinv.trust.assessment import Assessment, assess
from parinv.trust.subject import Data, Group, Solution, Subject, Trials, left_over

Solver = Callable[[Session, Plan], Answer]


class Judge:
    """Models of one source model, against the job's own data and weights."""

    def __init__(self, plan: Plan, source: SourceModel) -> None:
        self.problem = Problem(source, plan.links)
        self.stations, self.owners = plan.tested()

    def products(self, model: Array, kind: str | None = None) -> Array:
        """As `row_products`, by station; of all data, or of one kind."""
        sums = np.zeros((3, len(self.stations)))
        found = self.problem.predictions(model[None], self.problem.links)
        for owners, (link, predicted) in zip(self.owners, found, strict=True):
            if kind in (None, link.term.kind):
                np.add.at(sums.T, owners, link.weight * link.term.products(predicted).T)
        return sums

    def solution(self, model: Array) -> Solution:
        return Solution(*self.problem.source.portrait(model), left_over(self.products(model)))


def assess_answer(stores: Stores, answer: Answer, links: list[Link], solve: Solver) -> Assessment:
    """Every rank calls this. The terms of `links` are settled for the answer."""
    plan, source, session = answer.plan, answer.problem.source, stores.session
    judge, phases = Judge(plan, source), answer.phases
    with session.computing():
        chance = chance_ratio(session, answer)
    uniform = judge.products(source.uniform())
    subject = Subject(
        judge.stations,
        judge.solution(answer.model),
        uniform[0],
        plan.trivial(uniform),
        source.look,
        (phases.searched, phases.polished if plan.judges_polish else None),
        source.pinned(answer.model),
        chance,
    )
    runs = plan.error_runs(session.first_ranks)[0]
    # A prior draws every run the same way, so their scatter leaves its share of the error out.
    if runs and answer.curved and (own := linearised(answer, source.look.map)) is not None:
        subject = replace(subject, least_error=own)
    trials = partial(_trials, stores, answer, links, judge, solve)
    return assess(session, subject, runs, trials, answer.posterior)


def _trials(
    stores: Stores, answer: Answer, links: list[Link], judge: Judge, solve: Solver
) -> Trials:
    plan, session = answer.plan.again(answer.selected), stores.session

    if plan.belief:  # it is not chosen anew
        plan = replace(plan, belief=plan.belief._replace(smoothing=chosen(answer.ladder).smoothing))

    def predict(name: str, own: list[Link], source: Given) -> Data:
        found = synthesize(session, name, own, source)
        return [link.term.as_data(each.values) for link, each in zip(own, found, strict=True)]

    def solution(own: Session, data: Data, kept: Array) -> Solution:
        altered = [
            replace(link, term=link.term.altered(values, kept[owners]))
            for link, values, owners in zip(plan.links, data, judge.owners, strict=True)
        ]
        return judge.solution(solve(own, replace(plan, links=altered)).results[-1].best.model)

    rows = zip(judge.owners, links, predict("answer", links, answer.rupture), strict=True)
    groups = [Group(owners, link.term.observed, own, link.term.noise) for owners, link, own in rows]
    others = [
        predict(f"medium {n}", through(links, own, stores.named(f"medium-{n}")), answer.rupture)
        for n, own in enumerate(plan.media, 1)
    ]
    if board := answer.problem.source.checkerboard(answer.model):
        known = board[0], predict("checkerboard", links, board[1])
    cost = plan.work(plan.error_runs(session.first_ranks)[1])
    return Trials(groups, solution, cost, known if board else None, others)
