"""Subfaults behind the built-in terms. The plain `Problem` is its twin."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import aligned_zeros
from parinv.inversion.problem import Problem
from parinv.inversion.swept import curvature, misfit
from parinv.inversion.swept.misfit import Constraints
from parinv.inversion.swept.packing import static_term, wave_term
from parinv.inversion.swept.sweep import sweep
from parinv.parallel.comm import Comm
from parinv.propagators.subfault_sum import add_models, respond
from parinv.search.annealing import Offers, draw_offers
from parinv.search.problem import Bounds
from parinv.sources.subfault_model import FIELDS, Subfaults
from parinv.terms.base import DataTerm, Link
from parinv.terms.channel_records import ChannelRecords
from parinv.terms.offsets import OffsetsTerm


def serves(links: Sequence[Link]) -> bool:
    return all(isinstance(link.term, ChannelRecords | OffsetsTerm) for link in links)


class SweptProblem(Problem):
    """A model goes on with each station's lag, by its number."""

    source: Subfaults

    def __init__(self, source: Subfaults, links: Sequence[Link]) -> None:
        super().__init__(source, links)
        fault, ranges, self.batch, self.blocks = source.fault, source.ranges, 1, source.fault.size
        self.term = wave_term(fault, [e for e in links if isinstance(e.term, ChannelRecords)])
        self.statics = static_term(fault, [e for e in links if isinstance(e.term, OffsetsTerm)])
        pairs, neighbours = fault.adjacent(), np.full((fault.size, 4), -1)
        for own, other in np.vstack([pairs, pairs[:, ::-1]]):
            neighbours[own, np.argmin(neighbours[own])] = other
        priors = source.smoothing, source.moment_weight, *(ranges.moment or (0.0, np.inf))
        self.constraints = Constraints(
            pairs, neighbours, ranges.moments, *priors, *_by_field(source)
        )
        self.bounds = with_lags(source.bounds, self.term.terms)
        counts = (len(term.stations) for term in self.term.terms)
        self._lag_starts = np.cumsum([ranges.lower.size, *counts])
        self._work = aligned_zeros(2, *self.term.waves.observed.shape)
        self._offsets = aligned_zeros(*self.statics.observed.shape)

    def _lag_numbers(self, model: Array) -> list[Array]:
        return [np.rint(model[a:b]).astype(int) for a, b in pairwise(self._lag_starts)]

    def adjusted(self, models: Array) -> Array:
        """Starts have no lags."""
        models, first = self.source.adjusted(models), self._lag_starts[0]
        models[:, first:] = self.bounds.upper[first:] / 2
        return models

    def completed(self, model: Array) -> Array:
        terms = super().settled(model)[: len(self.term.terms)]
        pairs = zip(self.term.terms, cast(list[ChannelRecords], terms), strict=True)
        lags = [np.searchsorted(term.channels.lags_s, own.lags) for term, own in pairs]
        return np.concatenate([model[: self._lag_starts[0]], *lags])

    def settled(self, model: Array) -> list[DataTerm]:
        pairs = zip(self.term.terms, self._lag_numbers(model), strict=True)
        records = [replace(term, lags_s=term.channels.lags_s[own]) for term, own in pairs]
        others = self.predictions(model[None], self.links[len(records) :])
        return [*records, *(link.term.settled(own) for link, own in others)]

    def misfits(self, models: Array) -> Array:
        return np.array([sum(self.parts(model).values()) for model in models])

    def parts(self, model: Array) -> dict[str, float]:
        self._add_up(model)
        return self._parts(model)

    def _add_up(self, model: Array) -> None:
        self.term.observe(self._lag_numbers(model))
        add_models(self.term.tables, self.source.fields(model[None]), self._work[1], self._work[:1])
        slip = self.source.ruptures(model).components().astype(np.float32)
        self._offsets[:] = np.tensordot(slip, self.statics.responses)

    def _waveforms(self) -> float:
        total = self._work[0]
        return misfit.wave_misfit(self.term.waves, total, 0.0, total, 0.0, total)

    def _parts(self, model: Array) -> dict[str, float]:
        offsets, priors = self._offsets, self.source.priors(model[None])
        return {
            "waveforms": self._waveforms(),
            "offsets": misfit.static_misfit(self.statics, offsets, 0.0, offsets, 0.0, offsets),
            **{name: float(np.sum(rows**2)) for name, rows in priors.items()},
        }

    def sweep(self, model: Array, offers: Offers) -> tuple[Array, float, Array]:
        source, shape = self.source, (self.blocks, len(FIELDS))
        size = source.ranges.lower.size
        own = Offers(
            offers.values[:size].reshape(*shape, -1) + source.ranges.lower[..., None],
            offers.handicaps[:size].reshape(*shape, -1),
            offers.counts[:size].reshape(shape),
            offers.order,
        )
        choices, changes = np.zeros(len(model), np.int64), np.full(offers.values.shape, np.nan)
        self.term.observe(self._lag_numbers(model))
        sweep(
            self.term.tables,
            self.term.waves,
            self.statics,
            self.constraints,
            fields := source.fields(model),
            np.ascontiguousarray(fields.T - self.constraints.centres),
            own,
            self._work,
            self._offsets,
            choices[:size].reshape(shape),
            changes[:size].reshape(*shape, -1),
        )
        if self.term.packs and (offers.counts[size:] > 1).any():
            choices[size:] = self._sweep_lags(offers, changes)
        model = offers.values[np.arange(len(model)), choices]
        self.term.observe(self._lag_numbers(model))
        return model, sum(self._parts(model).values()), changes

    def _sweep_lags(self, offers: Offers, changes: Array) -> Array:
        """A station's lag affects only its own misfit, so all can choose at once."""
        size, count = self.source.ranges.lower.size, offers.values.shape[1]
        misfits = np.empty((len(changes) - size, count))
        for offer in range(count):
            self.term.observe(self._lag_numbers(offers.values[:, offer]))
            self._waveforms()
            groups = range(len(self.term.terms))
            misfits[:, offer] = np.concatenate([self.term.station_misfits(n) for n in groups])
        misfits[np.arange(count) >= offers.counts[size:, None]] = np.nan
        changes[size:] = misfits - misfits[:, :1]
        return np.nanargmin(misfits + offers.handicaps[size:], axis=1)

    def normal_equations(self, model: Array) -> tuple[Array, Array]:
        """Lags are held."""
        return self.shared_equations(Comm(), model)

    def shared_equations(self, comm: Comm, model: Array) -> tuple[Array, Array]:
        """The same to the bit, on the master. Every rank calls this."""
        self._add_up(model)
        fields, size = self.source.fields(model), self.source.ranges.lower.size
        normal, gradient = np.zeros((len(model), len(model))), np.zeros(len(model))
        for curve, slope in (
            curvature.of_waves(comm, self.term, self.source, fields, self._work[0]),
            curvature.of_slip(self.statics, self.constraints, fields, self._offsets),
        ):
            normal[:size, :size] += curve
            gradient[:size] += slope
        if self.source.prior:
            self.source.prior.add_to(normal, gradient, model)
        return normal, gradient


def _by_field(source: Subfaults) -> tuple[Array, Array]:
    centres, prior = source.ranges.lower.T.copy(), source.prior
    precisions = np.zeros((len(FIELDS) * bool(prior), source.fault.size, source.fault.size))
    for n, places in enumerate(prior.places if prior else ()):
        assert prior is not None
        centres[places[0]] += prior.centres[n]
        precisions[places[0]] = prior.weight * prior.precisions[n]
    return precisions, centres


def with_lags(bounds: Bounds, terms: Sequence[ChannelRecords]) -> Bounds:
    lags = {
        f"lag[{group}][{n}]": len(term.channels.lags_s) - 1.0
        for group, term in enumerate(terms)
        for n in range(len(term.stations))
    }
    upper = np.append(bounds.upper, [*lags.values()])
    steps = np.append(np.array(bounds.steps), np.ones(len(lags)))
    return Bounds((*bounds.names, *lags), 0 * upper, upper, steps=steps)


def warm_ups(source: Subfaults, links: Sequence[Link]) -> list[Callable[[], object]]:
    """Of the misfits, the sweep and the sum, which between them use every kernel."""
    links = [link for link in links if serves([link])]
    problem = SweptProblem(source, [replace(link, weight=0.0) for link in links])
    model, rng = problem.bounds.lower, np.random.default_rng(0)

    def misfits() -> None:
        problem._parts(model)
        misfit.moment_excess(problem.constraints, 1.0)

    def one_sweep() -> None:
        respond(problem.term.tables, 0, 1.0, 1.0, 1.0, 1.0, problem._work[0])
        problem.sweep(model, draw_offers(problem.bounds, model, 2, problem.blocks, 1.0, rng))

    return [misfits, one_sweep, lambda: problem._add_up(model)]
