"""Weights from the data: each group's noise level and the smoothing, by marginal likelihood.

With n a group's information, E its misfit and w its weight, and with the prior's precision Q and
the data's curvature H, minus twice the logarithm of the marginal likelihood is about

    sum (w E - n ln w)  +  prior  +  ln det (H + Q)  -  ln det Q

at the best model (Laplace's approximation; MacKay 1992, Neural Computation 4). It is least near
w = n / E. The smoothing multiplies the precision of slip, and is tried on a ladder of steps of 3.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag, lapack
from scipy.special import xlogy

from parinv.arrays import Array, Pair
from parinv.inversion.belief import with_moment
from parinv.inversion.plan import Plan, Stage
from parinv.inversion.problem import Problem
from parinv.inversion.search import Phases
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session, TaskSession
from parinv.search.polish import damped_trials, normal_equations, polish_cost
from parinv.search.problem import LinearisedProblem, Outcome, Scorer
from parinv.sources.priors import Belief, Fields, Prior, SmoothSource, physical_prior
from parinv.terms.base import Link

# The smoothing is STEP to the power of a rung. Slip deviates by its mean over the root of that.
# No real rupture is much smoother than the top rung's 0.6 of the mean (Mai and Beroza 2002).
STEP, TOP_RUNG, _BOTTOM_RUNG = 3.0, 1, -7
_WEAK_RUNGS = (-2, -5)
_LEAST_MISFIT = 0.01  # of the data's own size: no medium is known better
_LEAST_UNSPENT = 0.1  # of a table's information
_STEPS_A_WEIGHT, _TRIAL_STEPS, _LEAST_STEPS = 3, 6, 9
_LEAST_GAIN = 0.2  # in minus twice the log-likelihood
_CLEAR = 5.0  # in the logarithm: very strong evidence, by Kass and Raftery (1995)
_LENGTHS = (1.7, 1.0, 0.5, 0.2, 0.05)  # of a step
_LONG_STEPS = 3
_UNDIMMED = 0.9  # the synthetics' RMS over the data's, above which no prior has held slip down
_HOPELESS = 10 * _CLEAR  # behind the pilot after a few steps, a search's model is given up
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
    """The smoothest that is not clearly worse than the best. The ends only serve to compare."""
    inner = ladder[1:-1] or ladder
    most = max(each.evidence for each in inner)
    return [each for each in inner if each.evidence > most - _CLEAR][-1]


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
        return max(self.stage.search.polish_iterations, _LEAST_STEPS)

    @cached_property
    def fields(self) -> Fields:
        return self.source.smooth_fields()

    @cached_property
    def _plain(self) -> Problem:
        return Problem(self.source, self.plan.links)

    @cached_property
    def links(self) -> list[Link]:
        """Those that the plain problem keeps."""
        return [each for each in self.plan.links if each.term.stations]

    @property
    def units(self) -> Array:
        return np.array([link.term.unit for link in self.links])

    @property
    def usual_slip(self) -> float:
        return float(self.belief.usual / self.fields.moments.sum())

    def prior(self, smoothing: float) -> Prior:
        deviation = self.usual_slip / np.sqrt(smoothing)
        return physical_prior(self.fields, deviation, self.belief.moment)

    def roughness(self, model: Array) -> float:
        """The root of the prior's term for slip, at a smoothing of 1 and without a moment."""
        prior = physical_prior(self.fields._replace(others=[]), self.usual_slip, None)
        return float(np.linalg.norm(prior.rows(model[None])))

    def problem(self, prior: Prior | None, weights: Array) -> Problem:
        """Divided by the sum of the weights, so that the data's misfit is a weighted mean."""
        total = float(weights.sum())
        pairs = zip(self.links, weights / total, strict=True)
        source = self.source.with_prior(prior and prior.scaled(1 / total))
        return self.plan.problem(source, [replace(link, weight=own) for link, own in pairs])

    def problem_of(self, fit: Fit) -> Problem:
        return self.problem(self.prior(fit.smoothing), fit.weights)

    def misfits(self, model: Array) -> Array:
        found = self._plain.predictions(model[None], self._plain.links)
        misfits = np.array([link.term.misfits(own)[0] for link, own in found])
        floors = [_LEAST_MISFIT**link.term.power for link in self.links]
        return misfits + floors * self.units

    def stiffness(self, model: Array) -> Array:
        """In proportion to each link's curvature along the size of the synthetics."""
        found = self._plain.predictions(model[None], self._plain.links)
        data, _, synthetics = np.transpose([e.term.products(own).sum(axis=1) for e, own in found])
        powers = np.array([link.term.power for link in self.links])
        return synthetics / np.where(data > 0, data, 1) * self.misfits(model) ** (powers - 2)

    def information(self, model: Array) -> Array:
        """Times the job's own weights. A group of which nothing is kept has none."""
        found = self._plain.predictions(model[None], self._plain.links)
        stated = [link.weight * bool(np.any(link.term.weights)) for link in self.links]
        return np.array([link.term.information(own) for link, own in found]) * stated

    def fit(
        self,
        session: Session,
        name: str,
        model: Array,
        smoothing: float,
        information: Array,
        steps: int,
    ) -> Fit:
        """By so many Gauss-Newton steps at most. The weights follow the misfits.

        The session's ranks share each step, and all get the result.
        """
        comm, key, prior = session.comm, session.begin(name, steps), self.prior(smoothing)
        first = {"model": model, "spent": 0.0 * information, "work": 0, "left": max(steps, 1)}
        state = session.restore([name], key).get(name, first)
        free, least = np.concatenate(prior.places), _LEAST_GAIN if steps else np.inf

        def put_state() -> None:
            if comm.is_master:
                session.checkpoint.put(name, key, state)

        while "left" in state:
            unspent = np.maximum(information - state["spent"], _LEAST_UNSPENT * information)
            weights = comm.broadcast(unspent / self.misfits(state["model"]))
            problem, total = self.problem(prior, weights), weights.sum()
            model, gain, taken, normal, _ = descend(comm, problem, state["model"], least / total)
            work, left = (
                state["work"] + taken * polish_cost(problem.bounds),
                state["left"] - _STEPS_A_WEIGHT,
            )
            ends, state = (
                gain * total < least or left <= 0,
                {**state, "model": model, "work": work, "left": left},
            )
            if comm.is_master and (ends or self._tables):
                covariance, half_log_det = _inverse(total * _in_units(problem, normal, free))
                if ends:
                    own = model, smoothing, weights, information, work
                    state = self._measured(prior, covariance, half_log_det, *own)._asdict()
                else:
                    state["spent"] = self._spent(model, weights, free, covariance)
            state = comm.broadcast(state)
            if not ends:
                session.pause(put_state)
        put_state()
        return Fit(**state)

    def _measured(
        self,
        prior: Prior,
        covariance: Array,
        half_log_det: float,
        model: Array,
        smoothing: float,
        weights: Array,
        information: Array,
        work: int,
    ) -> Fit:
        misfits, roughness = self.misfits(model), float(np.sum(prior.rows(model[None]) ** 2))
        occam = half_log_det - sum(np.log(root.diagonal()).sum() for root in prior.roots)
        own = np.sum(weights * misfits - xlogy(information, weights)) + roughness
        alone = np.sum(information - xlogy(information, information / self.units))
        evidence, seen = (alone - own) / 2 - occam, self._seen(prior, covariance)
        unknowns = len(covariance) - np.sum(block_diag(*prior.precisions) * covariance)
        return Fit(model, smoothing, evidence, misfits, weights, information, seen, unknowns, work)

    @property
    def _tables(self) -> list[int]:
        return [n for n, link in enumerate(self.links) if link.term.kind != "waveforms"]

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
        for n in self._tables:
            if weights[n]:
                alone = self.problem(None, np.eye(len(weights))[n])
                equations = normal_equations(Comm(), alone, model)
                assert equations is not None
                normal = _in_units(alone, equations[0], free)
                spent[n] = weights[n] * np.sum(normal * covariance)
        return spent

    def _farm(
        self, session: Session, name: str, tasks: list[tuple[Array, float, Array, int]]
    ) -> list[Fit]:
        def task(number: int) -> Part:
            return self.fit(TaskSession(session, 0), name, *tasks[number])._asdict()

        session.depends_on(self.iterations)
        cost = _LEAST_STEPS * polish_cost(self.source.bounds)
        if len(tasks) == 1:
            with session.progress.phase(name := f"{self.stage.name} {name}", 1, 0, cost):
                fit = self.fit(session, name, *tasks[0])
                session.progress.advance(1)
            return [fit]
        harvest = farm(session, f"{self.stage.name} {name}", len(tasks), task, cost)
        fields = session.comm.on_master(lambda: [harvest.stack(key) for key in Fit._fields])
        return [Fit(*own) for own in zip(*fields, strict=True)]

    def best(
        self, session: Session, name: str, starts: list[Array], smoothing: float, steps: int
    ) -> Fit:
        information = self.information(starts[0])
        fits = self._farm(session, name, [(e, smoothing, information, steps) for e in starts])
        best = max(fits, key=lambda each: each.evidence)
        return best._replace(evaluations=sum(each.evaluations for each in fits))

    def pilot(self, session: Session) -> tuple[Belief, Fit]:
        """From the prior's own rupture, at a few speeds. It settles the belief's moment."""
        belief, bounds, smoothing = self.belief, self.source.bounds, STEP**TOP_RUNG
        model = self.prior(smoothing).most_likely(bounds.lower)
        if not belief.moment:
            model[self.fields.slip.places] += _FIRST_SLIP * self.usual_slip
        speeds, starts = np.array(["velocity" in each for each in bounds.names]), []
        for share in _START_SHARES if bounds.span[speeds].any() else _START_SHARES[:1]:
            starts.append(bounds.clip(np.where(speeds, bounds.lower + share * bounds.span, model)))
        first = self.best(session, "starts", starts, smoothing, _TRIAL_STEPS)
        if not belief.moment:
            first = self._unhindered(session, first)
            belief = session.comm.on_master(lambda: with_moment(belief, *self._size(first)))
            rung = TOP_RUNG + 2 * np.log(belief.usual / self.belief.usual) / np.log(STEP)
            smoothing = STEP ** np.clip(round(rung), _BOTTOM_RUNG, TOP_RUNG)  # about the same prior
        held = replace(self, plan=replace(self.plan, belief=belief))
        fit = held.best(
            session, "pilot", [first.model], belief.smoothing or smoothing, self.iterations
        )
        return belief, fit._replace(evaluations=fit.evaluations + first.evaluations)

    def _unhindered(self, session: Session, first: Fit) -> Fit:
        """Slip far above the usual passes for noise under the first prior. A weak one finds it."""
        if session.comm.on_master(lambda: self._is_undimmed(first)):
            return first
        tasks = [(first.model, STEP**n, first.information, _TRIAL_STEPS) for n in _WEAK_RUNGS]
        fits = [first, *self._farm(session, "weak priors", tasks)]
        most = max(each.evidence for each in fits)
        best = next(each for each in fits if each.evidence > most - _CLEAR)
        return best._replace(evaluations=sum(each.evaluations for each in fits))

    def _is_undimmed(self, fit: Fit) -> bool:
        """Of waveforms alone: a table's few values can be fitted by the wrong slip."""
        return not self._tables and self._size(fit)[1] > _UNDIMMED

    def _size(self, fit: Fit) -> Pair:
        """Its moment in N m; and its synthetics' RMS over the data's, for waveforms."""
        found, loudness = self._plain.predictions(fit.model[None], self._plain.links), []
        for link, own in found:
            data, _, synthetics = link.term.products(own).sum(axis=1)
            loudness.append(
                np.sqrt(synthetics / data) if link.term.kind == "waveforms" and data else 1
            )
        slip = self.source.ruptures(fit.model[None], self.fields.cells).slip[0]
        return slip @ self.fields.moments, np.average(loudness, weights=fit.information)

    def polished(self, session: Session, model: Array, last: Fit) -> Fit:
        """Of a search's model. Without a polish, that is only measured.

        The pilot stands unless the search did clearly better, so that chance decides nothing.
        """
        first, moves = self.stage is self.plan.stages[0], bool(self.stage.polish_name)
        information = last.information if first else self.information(model)
        steps, work = moves * self.iterations, first * last.evaluations
        if first and moves:
            (fit,) = self._farm(
                session, "first steps", [(model, last.smoothing, information, _STEPS_A_WEIGHT)]
            )
            model, steps, work = fit.model, steps - _STEPS_A_WEIGHT, work + fit.evaluations
            if fit.evidence < last.evidence - _HOPELESS:
                return last._replace(evaluations=work)
        (fit,) = self._farm(session, "polish", [(model, last.smoothing, information, steps)])
        work += fit.evaluations
        stands = first and moves and not session.comm.on_master(partial(self.beats, fit, last))
        return (last if stands else fit)._replace(evaluations=work)

    def beats(self, fit: Fit, other: Fit) -> bool:
        """At one smoothing. Evidence alone would favour a fit that has not come to rest, whose
        curvature is lower; so the model must be the more probable as well."""
        rows = self.prior(fit.smoothing).rows(np.array([fit.model, other.model]))
        costs = np.sum(xlogy(fit.information, [fit.misfits, other.misfits]), axis=1)
        costs += np.sum(rows**2, axis=1)
        return bool(fit.evidence >= other.evidence + _CLEAR and costs[0] < costs[1])

    def ladder(self, session: Session, first: Fit) -> list[Fit]:
        """Outward until the chosen rung has another on either side; the least smoothing first."""
        fits = {round(np.log(first.smoothing) / np.log(STEP)): first}
        while self.stage.polish_name and not self.belief.smoothing:
            allowed = {n: fit.evidence for n, fit in fits.items() if _BOTTOM_RUNG <= n <= TOP_RUNG}
            best = max(n for n, own in allowed.items() if own > max(allowed.values()) - _CLEAR)
            if not (wanted := [n for n in (best - 1, best + 1) if n not in fits]):
                break
            tasks = [
                (fits[best].model, STEP**n, first.information, self.iterations) for n in wanted
            ]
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


def _in_units(problem: Problem, normal: Array, free: Array) -> Array:
    """From shares of their ranges to the unknowns' own units."""
    spans = problem.bounds.span[free]
    return normal[np.ix_(free, free)] / np.outer(spans, spans)


def _inverse(normal: Array) -> tuple[Array, float]:
    """And half the logarithm of its determinant."""
    root = np.linalg.cholesky(normal)
    lower = lapack.dpotri(root, lower=True)[0]
    return lower + np.tril(lower, -1).T, float(np.log(root.diagonal()).sum())


def descend(
    comm: Comm, problem: Problem, model: Array, least: float
) -> tuple[Array, float, int, Any, bool]:
    """A few steps, while each gains `least`: their model, gain and number, the master's curvature,
    and whether they came to rest."""
    model, score = (
        comm.broadcast(problem.bounds.clip(problem.completed(model))),
        Scorer(problem, comm),
    )
    # A prior already damps the steps, and each further solution is dear where unknowns are many.
    dampings = _DAMPINGS[: 1 if isinstance(problem, LinearisedProblem) else None]
    best = first = float(score(model[None])[0])
    for step in range(1, _STEPS_A_WEIGHT + 1):
        equations = normal_equations(comm, problem, model)
        trials = comm.on_master(
            partial(damped_trials, problem.bounds, model, equations, dampings, _LENGTHS)
        )
        # The short steps are seldom needed. A problem that has lanes to fill tries all at once.
        long = _LONG_STEPS if problem.batch == 1 else len(trials)
        misfits, normal = score(trials[:long]), equations and equations[0]
        if best - misfits.min() < least and long < len(trials):
            misfits = np.append(misfits, score(trials[long:]))
        if best - misfits.min() < least:
            return model, first - best, step, normal, True
        model, best = trials[misfits.argmin()], float(misfits.min())
    return model, first - best, _STEPS_A_WEIGHT, normal, False
