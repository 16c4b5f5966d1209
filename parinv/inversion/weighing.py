"""Weights from the data: each group's noise level and the smoothing, by marginal likelihood.

With n a group's information, E its misfit and w its weight, and with the prior's precision Q and
the data's curvature H, minus twice the logarithm of the marginal likelihood is about

    sum (w E - n ln w)  +  prior  +  ln det (H + Q)  -  ln det Q

at the best model (Laplace's approximation; MacKay 1992, Neural Computation 4). It is least near
w = n / E. The smoothing, which multiplies the precision of slip, is tried on a ladder of steps of 3.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import xlogy

from parinv.arrays import Array
from parinv.errors import Stopped
from parinv.inversion.plan import Plan
from parinv.inversion.problem import Problem
from parinv.parallel import stop
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.search.polish import damped_trials, normal_equations, polish_cost
from parinv.search.problem import Scorer
from parinv.sources.priors import Belief, Prior, physical_prior
from parinv.terms.base import Link

FIRST_RUNG, RUNGS = 1, range(-5, 6)  # the smoothing is 3 to this power
_LEAST_MISFIT = 1e-4  # of the data's own size: no medium is known better
_ITERATIONS_A_WEIGHT, _LEAST_ITERATIONS, _LEAST_GAIN = 3, 9, 0.2
_LENGTHS = (1.7, 1.0, 0.5, 0.2, 0.05)
_FIRST_SLIP = 0.3  # of the usual; without any slip, timing has no slope
_START_SHARES = (0.25, 0.5, 0.75)  # of the range of speed


class Fit(NamedTuple):
    """The best model at one smoothing. Its arrays by link, `seen` by cell."""

    model: Array
    smoothing: float
    cost: float  # minus twice the logarithm of the marginal likelihood
    misfits: Array
    weights: Array
    information: Array
    roughness: float  # the prior's term
    seen: Array  # the share of the prior's variance of slip that the data remove
    evaluations: int


def chosen(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda each: each.cost)


@dataclass(frozen=True)
class Weighing:
    """Of one source model of a plan. Every rank calls `pilot` and `ladder`."""

    plan: Plan
    source: Any
    belief: Belief
    iterations: int

    @cached_property
    def _plain(self) -> Problem:
        return Problem(self.source, self.plan.links)

    @cached_property
    def _links(self) -> list[Link]:
        """Those that the plain problem keeps."""
        return [each for each in self.plan.links if each.term.stations]

    def prior(self, smoothing: float) -> Prior:
        fields = self.source.smooth_fields()
        usual_slip = self.belief.usual / fields.moments.sum()
        return physical_prior(fields, usual_slip / np.sqrt(smoothing), self.belief.moment)

    def problem(self, prior: Prior | None, weights: Array, total: float | None = None) -> Problem:
        """Divided by the sum of the weights, so that its misfit is their mean."""
        total = total or float(weights.sum())
        links = [replace(e, weight=w / total) for e, w in zip(self._links, weights, strict=True)]
        return self.plan.problem(
            replace(self.source, prior=prior and prior.scaled(1 / total)), links
        )

    def problem_of(self, fit: Fit) -> Problem:
        return self.problem(self.prior(fit.smoothing), fit.weights)

    def _each(self, model: Array, what: str) -> Array:
        found = self._plain.predictions(model[None], self._plain.links)
        return np.array([np.ravel(getattr(link.term, what)(own))[0] for link, own in found], float)

    def misfits(self, model: Array) -> Array:
        units = np.array([link.term.unit for link in self._links])
        return self._each(model, "misfits") + _LEAST_MISFIT * units

    def information(self, model: Array) -> Array:
        stated = [link.weight * bool(np.any(link.term.weights)) for link in self._links]
        return self._each(model, "information") * stated

    def fit(self, model: Array, smoothing: float, information: Array) -> Fit:
        """By Gauss-Newton steps on one rank. The weights follow the misfits."""
        prior, steps, spent = self.prior(smoothing), 0, np.zeros(len(information))
        for _ in range(-(-max(self.iterations, _LEAST_ITERATIONS) // _ITERATIONS_A_WEIGHT)):
            weights = np.maximum(information - spent, 0.1 * information) / self.misfits(model)
            problem, total = self.problem(prior, weights), weights.sum()
            model = problem.bounds.clip(problem.completed(model))
            best = before = problem.misfits(model[None])[0]
            dampings = np.array([1e-9] if hasattr(problem, "blocks") else [1e-9, 1e-5, 1e-3])
            for _ in range(_ITERATIONS_A_WEIGHT):
                if stop.requested():
                    raise Stopped("The task was abandoned.")
                normal, gradient = normal_equations(Comm(), problem, model) or ()
                trials = damped_trials(problem.bounds, model, normal, gradient, dampings, _LENGTHS)
                misfits, steps = Scorer(problem, Comm())(trials), steps + 1
                if (best - misfits.min()) * total < _LEAST_GAIN:
                    break
                model, best = trials[misfits.argmin()], misfits.min()
            free, spans = np.concatenate(prior.places), problem.bounds.span
            root = np.linalg.cholesky(
                total * (normal / np.outer(*[np.maximum(spans, 1e-30)] * 2))[np.ix_(free, free)]
            )
            covariance = cho_solve((root, True), np.eye(len(free)))
            spent = self._spent(model, weights, free, covariance)
            if (before - best) * total < _LEAST_GAIN:
                break
        misfits, roughness = self.misfits(model), float(np.sum(prior.rows(model[None]) ** 2))
        occam = 2 * (
            np.log(root.diagonal()).sum() - sum(np.log(e.diagonal()).sum() for e in prior.roots)
        )
        cost = np.sum(weights * misfits - xlogy(information, weights)) + roughness + occam
        count, basis = len(prior.places[0]), self.source.smooth_fields().slip.basis
        after, first = (
            each.diagonal() if basis is None else np.sum(basis @ each * basis, axis=1)
            for each in (covariance[:count, :count], np.linalg.inv(prior.precisions[0]))
        )
        work = steps * polish_cost(problem.bounds)
        return Fit(
            model,
            smoothing,
            cost,
            misfits,
            weights,
            information,
            roughness,
            1 - after / first,
            work,
        )

    def _spent(self, model: Array, weights: Array, free: Array, covariance: Array) -> Array:
        """How many unknowns each table of few data determines. Without counting those, a table
        that the unknowns can fit exactly would seem to have no noise."""
        spent = np.zeros(len(weights))
        for n, link in enumerate(self._links):
            if link.term.kind != "waveforms" and weights[n]:
                alone = self.problem(None, weights * (np.arange(len(weights)) == n), 1.0)
                normal, _ = normal_equations(Comm(), alone, model) or ()
                spans = alone.bounds.span[free]
                spent[n] = np.sum(normal[np.ix_(free, free)] / np.outer(spans, spans) * covariance)
        return spent

    def _farm(
        self, session: Session, name: str, tasks: list[tuple[Array, float]], information: Array
    ) -> list[Fit]:
        def task(number: int) -> Part:
            return self.fit(*tasks[number], information)._asdict()

        session.depends_on(self.iterations)
        harvest = farm(
            session, name, len(tasks), task, _LEAST_ITERATIONS * polish_cost(self.source.bounds)
        )
        fields = session.comm.on_master(lambda: [harvest.stack(key) for key in Fit._fields])
        return [Fit(*own) for own in zip(*fields, strict=True)]

    def smoothing(self, rung: int) -> float:
        return self.belief.smoothing or 3.0**rung

    def pilot(self, session: Session, name: str) -> Fit:
        """From the prior's own rupture, at a few speeds."""
        smoothing, bounds = self.smoothing(FIRST_RUNG), self.source.bounds
        prior, starts = self.prior(smoothing), {}
        model, speeds = (
            prior.most_likely(bounds.lower),
            np.array(["velocity" in e for e in bounds.names]),
        )
        if not self.belief.moment:
            model[prior.places[0]] += (
                _FIRST_SLIP * self.belief.usual / self.source.smooth_fields().moments.sum()
            )
        for share in _START_SHARES:
            start = bounds.clip(np.where(speeds, bounds.lower + share * bounds.span, model))
            starts[start.tobytes()] = start
        information = self.information(next(iter(starts.values())))
        return self._best(session, f"{name} pilot", [*starts.values()], smoothing, information)

    def _best(
        self, session: Session, name: str, starts: list[Array], smoothing: float, information: Array
    ) -> Fit:
        fits = self._farm(session, name, [(each, smoothing) for each in starts], information)
        return chosen(fits)._replace(evaluations=sum(each.evaluations for each in fits))

    def ladder(self, session: Session, name: str, starts: list[Array], last: Fit) -> list[Fit]:
        """From the best of `starts` at the smoothing of `last`, outward until the best rung has a
        worse one on either side. The least smoothing comes first."""
        information = self.information(starts[0])
        middle = round(np.log(last.smoothing) / np.log(3))
        fits = {middle: self._best(session, name, starts, last.smoothing, information)}
        while not self.belief.smoothing:
            best = min(fits, key=lambda rung: fits[rung].cost)
            wanted = [n for n in (best - 1, best + 1) if n not in fits]
            if len(wanted) == 1:  # two at once, for a second rank
                wanted.append(2 * wanted[0] - best)
            if not (wanted := [n for n in wanted if n in RUNGS]):
                break
            tasks = [(fits[best].model, 3.0**n) for n in wanted]
            fits |= zip(
                wanted, self._farm(session, f"{name} {len(fits)}", tasks, information), strict=True
            )
        return [fits[rung] for rung in sorted(fits)]
