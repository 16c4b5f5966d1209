"""A posterior of hundreds of unknowns, by randomised re-inversions.

Each sample is the best source for data with a fresh draw of their errors, under a prior about a
fresh draw of itself (Kitanidis 1995; Oliver, He and Reynolds 1996). That is exact for a linear
problem with Gaussian errors and no bounds, and an approximation otherwise. The errors are noise
like the residuals, at a level that is drawn too, and those of an uncertain medium and plane.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from parinv.arrays import Array
from parinv.inversion.judge import Solver
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.problem import Problem, synthesize, through
from parinv.inversion.spread import likelihood_of, onto
from parinv.inversion.variants import Change
from parinv.inversion.weighing import STEP, TOP_RUNG, Fit, Weighing, descend
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session, TaskSession, random_stream
from parinv.propagators.base import Stores
from parinv.results.posterior import Band, Draws, Posterior
from parinv.search.agreement import Convergence
from parinv.search.polish import polish_cost
from parinv.sources.measures import UNITS
from parinv.sources.model import Given
from parinv.sources.priors import lacking_detail
from parinv.terms.base import Link
from parinv.trust.subject import Data, Group

LEAST_SAMPLES, _MOST_UNSETTLED, _CHAINS = 40, 0.1, 4
_MOST_ROUNDS = 8  # of a few Gauss-Newton steps each
_LEAST_GAIN, _LEAST_SHARE = 0.5, 0.03  # of a step: in -2 ln L, and of all that the sample gained
_MOST_ABSORBED = 4.0  # the energy of waveforms' errors of prediction, over that of the residuals
_BAND_SAMPLES = 12


@dataclass(frozen=True)
class Errors:
    """Of one group of data."""

    group: Group
    changes: Array  # [variant, ...]: of the answer's synthetics

    def drawn(self, level: float, factors: Array, rng: np.random.Generator) -> Array:
        noise = level * self.group.noise(self.group, rng)
        return noise - np.tensordot(factors, self.changes, 1)


def _errors(link: Link, own: Array, others: list[Array]) -> Errors:
    """Waveforms that fit well show that the medium and plane are better than was feared."""
    term = link.term
    changes = np.reshape([term.change(own, each) for each in others], (-1, *own.shape))
    if term.kind != "offsets" and changes.any():
        sizes = np.sum(term.observed.reshape(len(own), -1) ** 2, axis=1)
        shares = np.divide(1, sizes, out=np.zeros(len(own)), where=sizes > 0)
        left, made = (
            np.sum(shares @ each.reshape(len(own), -1) ** 2)
            for each in (term.observed - own, changes.swapaxes(0, 1))
        )
        changes = changes * np.sqrt(min(_MOST_ABSORBED * left / made, 1))
    return Errors(Group(np.arange(len(own)), term.observed, own, term.noise, term.places), changes)


def _altered(links: list[Link], data: Data) -> list[Link]:
    pairs = zip(links, data, strict=True)
    return [replace(e, term=e.term.altered(own, np.ones(len(own), bool))) for e, own in pairs]


def _descent(session: Session, problem: Problem, model: Array, least: float) -> tuple[Array, bool]:
    """And whether it came to rest."""
    state = session.restore(["descent"], "").get(
        "descent", {"model": model, "gained": 0, "rounds": 0}
    )
    while True:
        enough = max(least, _LEAST_SHARE * state["gained"])
        model, gain, _, _, settled = descend(session.comm, problem, state["model"], enough)
        state = {"model": model, "gained": state["gained"] + gain, "rounds": state["rounds"] + 1}
        if settled or state["rounds"] == _MOST_ROUNDS:
            return model, settled
        session.pause(partial(session.checkpoint.put, "descent", "", state))


@dataclass(frozen=True)
class Descents:
    """From the answer by Gauss-Newton steps, with the physical priors."""

    weighing: Weighing
    ladder: list[Fit]
    errors: list[Errors]
    method = "randomised re-inversions by Gauss-Newton steps from the answer"

    @property
    def cost(self) -> float:
        return _MOST_ROUNDS * polish_cost(self.weighing.source.bounds)

    @cached_property
    def _detail(self) -> Array:
        return lacking_detail(self.weighing.fields)

    def _rung(self, rng: np.random.Generator) -> tuple[Fit, float]:
        """By its evidence, with a smoothing within half a step of its own."""
        if len(self.ladder) == 1:
            return self.ladder[0], self.ladder[0].smoothing
        allowed = [each for each in self.ladder if each.smoothing < 1.1 * STEP**TOP_RUNG]
        fit = allowed[np.argmax([e.evidence for e in allowed] + rng.gumbel(size=len(allowed)))]
        return fit, fit.smoothing * STEP ** rng.uniform(-0.5, 0.5)

    def __call__(
        self, session: Session, factors: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, bool]:
        """The model, its slip, and whether its descent came to rest."""
        own, belief, (fit, smoothing) = self.weighing, self.weighing.belief, self._rung(rng)
        counts = np.maximum(fit.information, 4)
        variances = counts / rng.chisquare(counts)
        # The fit has made the residuals smaller than the errors, as the weights allow for.
        shrunk = np.maximum(counts / np.maximum(fit.weights * fit.misfits, 1e-300), 1)
        levels = np.sqrt(variances * np.where(fit.weights > 0, shrunk, 1))
        rows = zip(self.errors, levels, strict=True)
        data = [each.group.observed + each.drawn(level, factors, rng) for each, level in rows]
        if belief.moment:
            scale = np.exp(belief.doubt * rng.standard_normal())
            belief = belief._replace(moment=(belief.moment[0] * scale, belief.moment[1] * scale))
        other = Weighing(
            replace(own.plan, links=_altered(own.links, data), belief=belief), own.stage
        )
        # A term measures its misfit against its own data, which must not loosen the fit to these.
        before, after = (each.stiffness(fit.model) for each in (own, other))
        weights = (
            fit.weights / variances * np.divide(before, after, np.ones(len(data)), where=after > 0)
        )
        problem, total = other.problem(other.prior(smoothing).drawn(rng), weights), weights.sum()
        model, settled = _descent(TaskSession(session, 0), problem, fit.model, _LEAST_GAIN / total)
        places, zero, model = own.fields.slip.places, own.fields.slip.centre, model.copy()
        model[places] = zero + (model[places] - zero) * rng.lognormal(0, own.plan.shared_error)
        model = problem.bounds.clip(model)
        slip, cells = own.source.portrait(model)[0], own.source.look.cells
        if self._detail.size and cells:
            detail = self._detail @ rng.standard_normal(self._detail.shape[1])
            detail *= own.usual_slip / np.sqrt(smoothing)
            slip = np.maximum(slip + onto(detail, own.fields.cells, cells), 0)
        return model, slip, settled


@dataclass(frozen=True)
class Searches:
    """For a source without such priors: whole searches, each from its own random start.

    Such a search absorbs much of each station's error. Random halves of the stations scatter as
    much as that error moves the whole (Shao and Wu 1989), so each search has one.
    """

    islands: int
    plan: Plan
    solve: Solver
    errors: list[Errors]
    method = "randomised re-inversions by whole searches"

    @property
    def cost(self) -> float:
        return self.plan.work(self.islands)

    def __call__(
        self, session: Session, factors: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, bool]:
        data = [each.group.observed + each.drawn(1, factors, rng) for each in self.errors]
        stations, owners = self.plan.tested()
        heard = np.unique(np.concatenate(owners))
        kept = np.isin(np.arange(len(stations)), rng.permutation(heard)[: -(-len(heard) // 2)])
        rows = zip(self.plan.links, data, owners, strict=True)
        links = [replace(e, term=e.term.altered(own, kept[places])) for e, own, places in rows]
        plan = replace(self.plan, links=links)
        found = self.solve(TaskSession(session, int(rng.integers(2**63))), plan)
        model = plan.with_shared_error(found.results[-1].best.model, rng)
        return model, plan.stages[-1].source.portrait(model)[0], True


def reinvert(stores: Stores, answer: Answer, links: list[Link], solve: Solver) -> Posterior | None:
    """Every rank calls this, and the master gets it. The terms of `links` are settled."""
    session, plan, source = stores.session, answer.plan, answer.problem.source

    def predict(name: str, own: list[Link], given: Given) -> Data:
        found = synthesize(session, f"posterior {name}", own, given)
        return [link.term.as_data(each.values) for link, each in zip(own, found, strict=True)]

    own, others = predict("answer", links, answer.rupture), []
    for n, variant in enumerate(plan.variants, 1):
        varied = through(links, variant.propagators, stores.named(f"variant-{n}"))
        others.append(predict(f"variant {n}", varied, answer.rupture))
    errors = [_errors(link, own[n], [e[n] for e in others]) for n, link in enumerate(links)]
    islands = plan.error_runs(session.first_ranks)[1]
    sampler: Descents | Searches = Searches(islands, plan.again(answer.selected), solve, errors)
    if likely := likelihood_of(session, answer):
        sampler = Descents(*likely, errors)
    names = list(source.portrait(answer.model)[1])
    shifts = _shifts(answer, names)

    def task(number: int) -> Part:
        rng = random_stream(session.seed, "posterior", number)
        factors = rng.standard_normal(len(plan.variants))
        model, field, settled = sampler(session, factors, rng)
        measures = np.array([*source.portrait(model)[1].values()])
        measures = np.where(
            shifts[0], measures * np.exp(factors @ shifts[1]), measures + factors @ shifts[1]
        )
        return {
            "model": model,
            "field": field.astype(np.float32),
            "measures": measures,
            "settled": settled,
        }

    count = plan.job.posterior.samples
    session.progress.expected_work += count * sampler.cost
    with session.aside():
        harvest = farm(session, "posterior", count, task, sampler.cost)
    models = session.comm.on_master(lambda: harvest.stack("model")[:_BAND_SAMPLES])
    bands = _bands(session, answer, models, errors, predict)
    if not session.comm.is_master:
        return None
    return _posterior(answer, harvest, names, sampler.method, bands)


def _shifts(answer: Answer, names: list[str]) -> tuple[Array, Array]:
    """Which measures go by their logarithm; and what each variant adds, as [variant, measure]."""
    plan, sizes = answer.plan, np.array([name == "moment_nm" for name in names])
    found = np.zeros((len(plan.variants), len(names)))
    usual = plan.measures_under(Change(), answer)
    for row, variant in zip(found, plan.variants, strict=True):
        for name, value in plan.measures_under(variant.change, answer).items():
            if name == "moment_nm" and value:
                row[names.index(name)] = np.log(value / usual[name])
            elif name in names:
                row[names.index(name)] = value - usual[name]
    return sizes, found


def _bands(
    session: Session,
    answer: Answer,
    models: Array,
    errors: list[Errors],
    predict: Callable[[str, list[Link], Given], Data],
) -> list[Band]:
    """From the spread of the first samples' synthetics, each at its own lags."""
    plan, source, found = answer.plan, answer.problem.source, []
    for n, model in enumerate(models):
        terms = Problem(source, plan.links).settled(model)
        links = [replace(link, term=term) for link, term in zip(plan.links, terms, strict=True)]
        found.append(predict(f"sample {n + 1}", links, partial(source.ruptures, model[None])))
    rng, bands = random_stream(session.seed, "bands"), []
    for n, (link, own) in enumerate(zip(plan.links, errors, strict=True)):
        values, group = np.array([each[n] for each in found]), own.group
        noise = np.mean([group.noise(group, rng) ** 2 for _ in range(_BAND_SAMPLES)], axis=0)
        spreads = np.sqrt([values.var(axis=0), values.var(axis=0) + noise])
        term = link.term
        step_s = term.windows.dt if term.kind == "waveforms" else getattr(term, "hop_s", 0.0)
        bands.append(
            Band(term.kind, term.stations, step_s, group.observed, values.mean(0), *spreads)
        )
    return bands


def _posterior(
    answer: Answer, harvest: Harvest, names: list[str], method: str, bands: list[Band]
) -> Posterior:
    look, fields, measures = (
        answer.problem.source.look,
        harvest.stack("field"),
        harvest.stack("measures"),
    )
    draws = {name: Draws(own, UNITS[name]) for name, own in zip(names, measures.T, strict=True)}
    name = "slip_m" if look.units == "m" else "weight"
    draws[f"peak_{name}"] = Draws(fields.max(axis=1).astype(float), look.units)
    for n, own in enumerate(look.map.split(fields.T), 1):
        draws[f"{name}/{n}"] = Draws(np.moveaxis(own, -1, 0), look.units)
    chains, unsettled = np.arange(len(fields)) % _CHAINS, 1 - harvest.stack("settled").mean()
    figures = {"effective_samples": len(fields), "unsettled_share": unsettled}
    reason = f"{len(fields)} samples are independent, and {1 - unsettled:.0%} of them came to rest."
    if len(fields) < LEAST_SAMPLES:
        reason = f"{len(fields)} samples are too few; raise posterior.samples to {LEAST_SAMPLES}."
    converged = bool(len(fields) >= LEAST_SAMPLES and unsettled <= _MOST_UNSETTLED)
    return Posterior(
        method=method,
        draws=draws,
        chains=chains,
        convergence=Convergence(converged, reason, figures),
        fields=fields,
        bands=bands,
    )
