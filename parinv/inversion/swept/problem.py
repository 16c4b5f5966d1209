"""Equation 17, as a problem for the engine."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import aligned_zeros
from parinv.inversion.swept import curvature, misfit
from parinv.inversion.swept.misfit import Constraints, Statics
from parinv.inversion.swept.packing import WaveTerm, static_term, wave_term
from parinv.inversion.swept.sweep import add_up, sweep
from parinv.methods.wavelet.prepare import Setup
from parinv.propagators.subfault_sum import respond
from parinv.search.annealing import Offers, draw_offers
from parinv.sources.subfault_model import FIELDS, SLIP, Unknowns


def constraints_of(unknowns: Unknowns) -> Constraints:
    """With no weight on smoothing and on a small moment."""
    pairs, ranges = unknowns.fault.adjacent(), unknowns.ranges
    neighbours = np.full((unknowns.fault.size, 4), -1)
    for own, other in np.vstack([pairs, pairs[:, ::-1]]):
        neighbours[own, np.argmin(neighbours[own])] = other
    return Constraints(
        pairs, neighbours, ranges.moments, 0.0, 0.0, *(ranges.moment or (0.0, np.inf))
    )


class SlipProblem:
    """Random starts are scaled to `moment`."""

    batch = 1

    def __init__(
        self,
        unknowns: Unknowns,
        term: WaveTerm,
        statics: Statics,
        constraints: Constraints,
        moment: float | None,
    ) -> None:
        self.unknowns, self.term, self.statics = unknowns, term, statics
        self.constraints, self.moment = constraints, moment
        self.bounds, self.blocks = unknowns.bounds, unknowns.fault.size
        self._work = aligned_zeros(2, *term.waves.observed.shape)
        self._offsets = aligned_zeros(*statics.observed.shape)

    def adjusted(self, models: Array) -> Array:
        return self.unknowns.as_starts(models, self.moment)

    def misfits(self, models: Array) -> Array:
        return np.array([sum(self.parts(model).values()) for model in models])

    def parts(self, model: Array) -> dict[str, float]:
        """The weighted terms of the misfit."""
        self._add_up(model)
        return self._parts(model)

    def synthetics(self, model: Array) -> tuple[Array, Array]:
        """Its weighted coefficients and offsets, until the next call."""
        self._add_up(model)
        return self._work[0], self._offsets

    def _add_up(self, model: Array) -> None:
        self.term.observe(self.unknowns.lag_numbers(model))
        add_up(
            self.term.tables, self.statics, self.unknowns.fields(model), self._work, self._offsets
        )

    def _waveforms(self) -> float:
        total = self._work[0]
        return misfit.wave_misfit(self.term.waves, total, 0.0, total, 0.0, total)

    def _parts(self, model: Array) -> dict[str, float]:
        slip, constraints, offsets = self.unknowns.slip(model), self.constraints, self._offsets
        return {
            "waveforms": self._waveforms(),
            "offsets": misfit.static_misfit(self.statics, offsets, 0.0, offsets, 0.0, offsets),
            "smoothing": constraints.smoothing * misfit.roughness(constraints, slip.components()),
            "moment": misfit.moment_misfit(constraints, float(slip.slip @ constraints.moments)),
        }

    def sweep(self, model: Array, offers: Offers) -> tuple[Array, float, Array]:
        unknowns, shape = self.unknowns, (self.blocks, len(FIELDS))
        size = unknowns.ranges.lower.size
        own = Offers(
            offers.values[:size].reshape(*shape, -1) + unknowns.ranges.lower[..., None],
            offers.handicaps[:size].reshape(*shape, -1),
            offers.counts[:size].reshape(shape),
            offers.order,
        )
        choices, changes = np.zeros(len(model), np.int64), np.full(offers.values.shape, np.nan)
        self.term.observe(unknowns.lag_numbers(model))
        sweep(
            self.term.tables,
            self.term.waves,
            self.statics,
            self.constraints,
            unknowns.fields(model),
            own,
            self._work,
            self._offsets,
            choices[:size].reshape(shape),
            changes[:size].reshape(*shape, -1),
        )
        if self.term.packs and (offers.counts[size:] > 1).any():
            choices[size:] = self._sweep_lags(offers, changes)
        model = offers.values[np.arange(len(model)), choices]
        self.term.observe(unknowns.lag_numbers(model))
        return model, sum(self._parts(model).values()), changes

    def _sweep_lags(self, offers: Offers, changes: Array) -> Array:
        """A station's lag affects only its own misfit, so all can choose at once."""
        size, count = self.unknowns.ranges.lower.size, offers.values.shape[1]
        misfits = np.empty((len(changes) - size, count))
        for offer in range(count):
            self.term.observe(self.unknowns.lag_numbers(offers.values[:, offer]))
            self._waveforms()
            groups = range(len(self.unknowns.lags))
            misfits[:, offer] = np.concatenate([self.term.station_misfits(n) for n in groups])
        misfits[np.arange(count) >= offers.counts[size:, None]] = np.nan
        changes[size:] = misfits - misfits[:, :1]
        return np.nanargmin(misfits + offers.handicaps[size:], axis=1)

    def normal_equations(self, model: Array) -> tuple[Array, Array]:
        """Lags are held."""
        self._add_up(model)
        fields, size = self.unknowns.fields(model), self.unknowns.ranges.lower.size
        normal, gradient = np.zeros((len(model), len(model))), np.zeros(len(model))
        for curve, slope in (
            curvature.of_waves(self.term, self.unknowns.ranges, fields, self._work[0]),
            curvature.of_slip(self.statics, self.constraints, fields, self._offsets),
        ):
            normal[:size, :size] += curve
            gradient[:size] += slope
        return normal, gradient

    def moment_of(self, model: Array) -> float:
        return float(self.unknowns.fields(model)[:, SLIP] @ self.constraints.moments)


def warm_up(setup: Setup) -> None:
    """Every kernel, on a problem without data."""
    unknowns, terms = setup.unknowns, (wave_term(setup, None), static_term(setup, []))
    problem = SlipProblem(unknowns, *terms, constraints_of(unknowns), None)
    model, rng = problem.bounds.lower, np.random.default_rng(0)
    problem.sweep(model, draw_offers(problem.bounds, model, 2, problem.blocks, 1.0, rng))
    problem.misfits(model[None])
    misfit.moment_excess(problem.constraints, 1.0)
    respond(terms[0].tables, 0, 1.0, 1.0, 1.0, 1.0, terms[0].waves.observed)
