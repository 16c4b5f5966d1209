"""Weights from the data: each group's noise level and the smoothing, by marginal likelihood.

With n a group's information, E its misfit and w its weight, and with the prior's precision Q and
the data's curvature H, minus twice the logarithm of the marginal likelihood is about

    sum (w E - n ln w)  +  prior  +  ln det (H + Q)  -  ln det Q

at the best model (Laplace's approximation; MacKay 1992, Neural Computation 4). It is least near
w = n / E. The smoothing multiplies the precision of slip, and is tried on a ladder of steps of 3.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag, cho_solve
from scipy.special import xlogy

from parinv.arrays import Array
from parinv.errors import Stopped
from parinv.inversion.plan import Plan, Stage
from parinv.inversion.problem import Problem
from parinv.inversion.search import Phases
from parinv.parallel import stop
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.search.polish import damped_trials, normal_equations, polish_cost
from parinv.search.problem import LinearisedProblem, Outcome, Scorer
from parinv.sources.priors import Belief, Fields, Prior, SmoothSource, physical_prior
from parinv.terms.base import Link

STEP, FIRST_RUNG, LAST_RUNG = 3.0, 1, 5  # the smoothing is STEP to the power of a rung
_LEAST_MISFIT = 1e-4  # of the data's own size: no medium is known better
_LEAST_UNSPENT = 0.1  # of a table's information
_STEPS_A_WEIGHT, _LEAST_STEPS = 3, 9
_LEAST_GAIN = 0.2  # in minus twice the log-likelihood
_LENGTHS = (1.7, 1.0, 0.5, 0.2, 0.05)  # of a step
_DAMPINGS = np.array([1e-9, 1e-5, 1e-3])
_FIRST_SLIP = 0.3  # of the usual; without any slip, timing has no slope
_START_SHARES = (0.25, 0.5, 0.75)  # of the range of speed


class Fit(NamedTuple):
    """The best model at one smoothing. Its arrays are by link, but `seen` is by cell."""

    model: Array
    smoothing: float
    evidence: float  # the logarithm of the marginal likelihood, over that of noise alone
    misfits: Array
    weights: Array
    information: Array
    seen: Array  # the share of the prior's variance of slip that the data remove
    unknowns: float  # how many the data determine
    evaluations: int


def chosen(ladder: list[Fit]) -> Fit:
    """Its ends are only there to be compared with."""
    return max(ladder[1:-1] or ladder, key=lambda each: each.evidence)


@dataclass(frozen=True)
class Weighing:
    """Of one stage of a plan that has a belief. Every rank calls what takes a session."""

    plan: Plan
    stage: Stage

    @property
    def source(self) -> SmoothSource:
        return cast(SmoothSource, self.stage.source)

    @property
    def belief(self) -> Belief:
        return cast(Belief, self.plan.belief)

    @property
    def iterations(self) -> int:
        return self.stage.search.polish_iterations

    @cached_property
    def fields(self) -> Fields:
        return self.source.smooth_fields()

    @cached_property
    def _plain(self) -> Problem:
        return Problem(self.source, self.plan.links)

    @cached_property
    def _links(self) -> list[Link]:
        """Those that the plain problem keeps."""
        return [each for each in self.plan.links if each.term.stations]

    @property
    def units(self) -> Array:
        return np.array([link.term.unit for link in self._links])

    @property
    def _usual_slip(self) -> float:
        return float(self.belief.usual / self.fields.moments.sum())

    def prior(self, smoothing: float) -> Prior:
        deviation = self._usual_slip / np.sqrt(smoothing)
        return physical_prior(self.fields, deviation, self.belief.moment)

    def roughness(self, model: Array) -> float:
        """The root of the prior's term for slip, at a smoothing of 1 and without a moment."""
        prior = physical_prior(self.fields._replace(others=[]), self._usual_slip, None)
        return float(np.linalg.norm(prior.rows(model[None])))

    def problem(self, prior: Prior | None, weights: Array) -> Problem:
        """Divided by the sum of the weights, so that the data's misfit is a weighted mean."""
        total = float(weights.sum())
        pairs = zip(self._links, weights / total, strict=True)
        source = self.source.with_prior(prior and prior.scaled(1 / total))
        return self.plan.problem(source, [replace(link, weight=own) for link, own in pairs])

    def problem_of(self, fit: Fit) -> Problem:
        return self.problem(self.prior(fit.smoothing), fit.weights)

    def misfits(self, model: Array) -> Array:
        found = self._plain.predictions(model[None], self._plain.links)
        misfits = np.array([link.term.misfits(own)[0] for link, own in found])
        return misfits + _LEAST_MISFIT * self.units

    def information(self, model: Array) -> Array:
        """Times the job's own weights. A group of which nothing is kept has none."""
        found = self._plain.predictions(model[None], self._plain.links)
        stated = [link.weight * bool(np.any(link.term.weights)) for link in self._links]
        return np.array([link.term.information(own) for link, own in found]) * stated

    def fit(self, model: Array, smoothing: float, information: Array, moves: bool = True) -> Fit:
        """By Gauss-Newton steps on one rank, if it `moves`. The weights follow the misfits."""
        prior, spent, work = self.prior(smoothing), np.zeros(len(information)), 0
        free, least = np.concatenate(prior.places), _LEAST_GAIN if moves else np.inf
        for _ in range(-(-max(self.iterations, _LEAST_STEPS) // _STEPS_A_WEIGHT)):
            unspent = np.maximum(information - spent, _LEAST_UNSPENT * information)
            weights = unspent / self.misfits(model)
            problem, total = self.problem(prior, weights), weights.sum()
            model, gain, steps, normal = _descend(problem, model, least / total)
            work += steps * polish_cost(problem.bounds)
            root = np.linalg.cholesky(total * _in_units(problem, normal, free))
            covariance = cho_solve((root, True), np.eye(len(free)))
            spent = self._spent(model, weights, free, covariance)
            if gain * total < least:
                break
        misfits, roughness = self.misfits(model), float(np.sum(prior.rows(model[None]) ** 2))
        occam = np.log(root.diagonal()).sum() - sum(np.log(e.diagonal()).sum() for e in prior.roots)
        own = np.sum(weights * misfits - xlogy(information, weights)) + roughness
        alone = np.sum(information - xlogy(information, information / self.units))
        evidence, seen = (alone - own) / 2 - occam, self._seen(prior, covariance)
        unknowns = len(free) - np.sum(block_diag(*prior.precisions) * covariance)
        return Fit(model, smoothing, evidence, misfits, weights, information, seen, unknowns, work)

    def _seen(self, prior: Prior, covariance: Array) -> Array:
        count, basis = len(prior.places[0]), self.fields.slip.basis
        after, before = (
            each.diagonal() if basis is None else np.sum(basis @ each * basis, axis=1)
            for each in (covariance[:count, :count], np.linalg.inv(prior.precisions[0]))
        )
        return np.clip(1 - after / before, 0, 1)

    def _spent(self, model: Array, weights: Array, free: Array, covariance: Array) -> Array:
        """How many unknowns each table of few data determines. Without counting those, a table
        that the unknowns can fit exactly would seem to have no noise."""
        spent = np.zeros(len(weights))
        for n, link in enumerate(self._links):
            if link.term.kind != "waveforms" and weights[n]:
                alone = self.problem(None, np.eye(len(weights))[n])
                normal = _in_units(alone, _equations(alone, model)[0], free)
                spent[n] = weights[n] * np.sum(normal * covariance)
        return spent

    def _farm(
        self, session: Session, name: str, tasks: list[tuple[Array, float, Array, bool]]
    ) -> list[Fit]:
        def task(number: int) -> Part:
            return self.fit(*tasks[number])._asdict()

        session.depends_on(self.iterations)
        cost = _LEAST_STEPS * polish_cost(self.source.bounds)
        harvest = farm(session, f"{self.stage.name} {name}", len(tasks), task, cost)
        fields = session.comm.on_master(lambda: [harvest.stack(key) for key in Fit._fields])
        return [Fit(*own) for own in zip(*fields, strict=True)]

    def _best(
        self, session: Session, name: str, starts: list[Array], smoothing: float, moves: bool = True
    ) -> Fit:
        information = self.information(starts[0])
        fits = self._farm(session, name, [(e, smoothing, information, moves) for e in starts])
        best = max(fits, key=lambda each: each.evidence)
        return best._replace(evaluations=sum(each.evaluations for each in fits))

    def pilot(self, session: Session) -> Fit:
        """From the prior's own rupture, at a few speeds."""
        smoothing, bounds = self.belief.smoothing or STEP**FIRST_RUNG, self.source.bounds
        model = self.prior(smoothing).most_likely(bounds.lower)
        if not self.belief.moment:
            model[self.fields.slip.places] += _FIRST_SLIP * self._usual_slip
        speeds, starts = np.array(["velocity" in each for each in bounds.names]), []
        for share in _START_SHARES if bounds.span[speeds].any() else _START_SHARES[:1]:
            starts.append(bounds.clip(np.where(speeds, bounds.lower + share * bounds.span, model)))
        return self._best(session, "pilot", starts, smoothing)

    def polished(self, session: Session, model: Array, last: Fit) -> Fit:
        """Of a search's model, or of the pilot's where that ends better.

        A stage without a polish only takes the measure of its model.
        """
        first = self.stage is self.plan.stages[0]
        starts = [model, *[last.model] * (first and bool(self.stage.polish_name))]
        best = self._best(session, "polish", starts, last.smoothing, bool(self.stage.polish_name))
        return best._replace(evaluations=best.evaluations + first * last.evaluations)

    def ladder(self, session: Session, first: Fit) -> list[Fit]:
        """Outward until the best rung has a worse one on either side; the least smoothing first."""
        fits = {round(np.log(first.smoothing) / np.log(STEP)): first}
        while self.stage.polish_name and not self.belief.smoothing:
            best = max((n for n in fits if abs(n) <= LAST_RUNG), key=lambda n: fits[n].evidence)
            if not (wanted := [n for n in (best - 1, best + 1) if n not in fits]):
                break
            tasks = [(fits[best].model, STEP**n, first.information, True) for n in wanted]
            fits |= zip(wanted, self._farm(session, f"smoothing {len(fits)}", tasks), strict=True)
        return [fits[rung] for rung in sorted(fits)]

    def phases(self, searched: Outcome, fit: Fit) -> Phases:
        """With the misfits of both under the weights of `fit`."""
        problem = self.problem_of(fit)
        before, after = (self.plan.reported(problem, each.model) for each in (searched, fit))
        polished = Outcome(fit.model, after, int(fit.evaluations), np.array([after]))
        return Phases(
            replace(searched, misfit=before), polished if self.stage.polish_name else None
        )


def _equations(problem: Problem, model: Array) -> tuple[Array, Array]:
    found = normal_equations(Comm(), problem, model)
    assert found is not None
    return found


def _in_units(problem: Problem, normal: Array, free: Array) -> Array:
    """From shares of their ranges to the unknowns' own units."""
    spans = problem.bounds.span[free]
    return normal[np.ix_(free, free)] / np.outer(spans, spans)


def _descend(problem: Problem, model: Array, least: float) -> tuple[Array, float, int, Array]:
    """A few steps, while each gains `least`: their model, gain and number, and the curvature."""
    model, score = problem.bounds.clip(problem.completed(model)), Scorer(problem, Comm())
    # A prior already damps the steps, and each further solution is dear where unknowns are many.
    dampings = _DAMPINGS[: 1 if isinstance(problem, LinearisedProblem) else None]
    best = first = float(score(model[None])[0])
    for step in range(1, _STEPS_A_WEIGHT + 1):
        if stop.requested():
            raise Stopped("The task was abandoned.")
        normal, gradient = _equations(problem, model)
        trials = damped_trials(problem.bounds, model, normal, gradient, dampings, _LENGTHS)
        misfits = score(trials)
        if best - misfits.min() < least:
            return model, first - best, step, normal
        model, best = trials[misfits.argmin()], float(misfits.min())
    return model, first - best, _STEPS_A_WEIGHT, normal
