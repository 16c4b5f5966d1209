"""Slip, rake, rise time and speed of each subfault, after Ji, Wald and Helmberger (2002)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from parinv.arrays import Array, Pair
from parinv.search.problem import Bounds
from parinv.sources.cells import Ruptures
from parinv.sources.known import Fixed, checker_side, fault_checkerboard
from parinv.sources.measures import at_limits, measures, slip_at_limits
from parinv.sources.model import Given, Look, SourceModel
from parinv.sources.priors import Field, Fields, Prior
from parinv.sources.subfaults import Fault

FIELDS = ("slip_m", "rake", "rise_time_s", "rupture_velocity_km_s")
SLIP, RAKE, RISE, SPEED = range(4)
MOMENT_STIFFNESS = 30.0  # the misfit of a moment 100 % outside its range


@dataclass(frozen=True)
class Ranges:
    """`lower` and `upper` are [subfault, field], in the units of `FIELDS`."""

    lower: Array
    upper: Array
    steps: Array  # [field]; 0 for none
    moments: Array  # [subfault], of 1 m of slip
    moment: tuple[float, float] | None

    def limits(self, field: int) -> Pair:
        return float(self.lower[:, field].min()), float(self.upper[:, field].max())


def slip_of(fault: Fault, fields: Array) -> Ruptures:
    slip, rake, rise_time, speed = np.moveaxis(fields, -1, 0)
    return Ruptures(slip, rake, fault.distances / (1e3 * speed), rise_time, 1e-3 / speed)


@dataclass(frozen=True)
class Subfaults(SourceModel):
    """A vector holds each subfault's `FIELDS`, and may go on with a search's own unknowns.

    Fields count from their lower limits, because the engine's steps count from zero.
    """

    fault: Fault
    ranges: Ranges
    timed: bool = True  # whether any datum knows of time
    moment: float | None = None  # that random starts are scaled to
    smoothing: float = 0.0  # the weight of the squared differences of slip
    moment_weight: float = 0.0
    prior: Prior | None = None  # in place of those two

    @cached_property
    def bounds(self) -> Bounds:
        ranges, size = self.ranges, self.fault.size
        names = tuple(f"{name}[{n}]" for n in range(size) for name in FIELDS)
        ends = (ranges.upper - ranges.lower).ravel()
        return Bounds(names, 0 * ends, ends, steps=np.tile(ranges.steps, size))

    @property
    def look(self) -> Look:
        return Look(cells=self.fault, highest=self.ranges.limits(SLIP)[1])

    def fields(self, models: Array) -> Array:
        """[..., subfault, field]."""
        lower = self.ranges.lower
        return lower + models[..., : lower.size].reshape(*models.shape[:-1], *lower.shape)

    def ruptures(self, models: Array, cells: Fault | None = None) -> Ruptures:
        return slip_of(self.fault, self.fields(models))

    def moment_of(self, models: Array) -> Any:
        return self.fields(models)[..., SLIP] @ self.ranges.moments

    @cached_property
    def _pairs(self) -> Array:
        return self.fault.adjacent()

    def differences(self, models: Array) -> Array:
        """Of adjacent subfaults' slip vectors, as [model, row]."""
        pairs = self.ruptures(models).components()[:, self._pairs]
        return np.diff(pairs, axis=2).reshape(len(models), -1)

    def priors(self, models: Array) -> dict[str, Array]:
        moment = self.moment_of(models)
        limit = np.clip(moment, *(self.ranges.moment or (0, np.inf)))
        excess = np.sqrt(MOMENT_STIFFNESS) * (moment - limit) / np.maximum(limit, 1)
        rough = self.prior.rows(models) if self.prior else self.differences(models)
        return {
            "smoothing": rough * (1 if self.prior else np.sqrt(self.smoothing)),
            "moment": np.column_stack([np.sqrt(self.moment_weight * moment), excess]),
        }

    def with_prior(self, prior: Prior | None) -> Self:
        return replace(self, prior=prior)

    def smooth_fields(self) -> Fields:
        lower, spans = self.ranges.lower, self.ranges.upper - self.ranges.lower
        places = np.arange(lower.size).reshape(lower.shape)
        slip = Field(places[:, SLIP], -lower[:, SLIP], spans[0, SLIP])
        others = [Field(places[:, n], spans[:, n] / 2, spans[0, n]) for n in (RAKE, RISE, SPEED)]
        return Fields(self.fault, self.ranges.moments, slip, [each for each in others if each.span])

    def adjusted(self, models: Array) -> Array:
        """With slip scaled to the moment, as far as its range allows."""
        models, ranges = models.copy(), self.ranges
        slip = models[:, SLIP : ranges.lower.size : len(FIELDS)]
        wanted = max((self.moment or 0) - ranges.lower[:, SLIP] @ ranges.moments, 0)
        for _ in range(0 if self.moment is None else 10):  # again for what the limit cut off
            slip *= wanted / np.maximum(np.sum(slip * ranges.moments, axis=1, keepdims=True), 1)
            np.minimum(slip, (ranges.upper - ranges.lower)[:, SLIP], out=slip)
        return models

    def uniform(self) -> Array:
        return self.adjusted(self.bounds.upper[None] / 2)[0]

    def portrait(self, model: Array) -> tuple[Array, dict[str, float]]:
        own = self.ruptures(model)
        times = own.time if self.timed else None
        return own.slip, measures(self.fault, own.slip * self.ranges.moments, times, own.rise_time)

    def pinned(self, model: Array) -> dict[str, float]:
        ranges, fields = self.ranges, self.fields(model)
        moments = fields[:, SLIP] * ranges.moments
        shares = {
            key: (slip_at_limits if n == SLIP else at_limits)(
                fields[:, n], ranges.lower[:, n], ranges.upper[:, n], moments
            )
            for n, key in enumerate(FIELDS)
        }
        if ranges.moment:
            shares["moment_nm"] = at_limits(moments.sum(), *ranges.moment)
        return shares

    def checkered(self, checker_km: float | None, moment: float | None) -> Ruptures:
        """All else is in the middle of its range."""
        fault, ranges = self.fault, self.ranges
        board = fault_checkerboard(fault, checker_side(checker_km, fault.segments))
        fields, (low, high) = (ranges.lower + ranges.upper) / 2, ranges.limits(SLIP)
        rise = (high - low) / 2
        if moment is not None:
            rise = (moment - low * ranges.moments.sum()) / (board @ ranges.moments)
        fields[:, SLIP] = low + board * np.clip(rise, 0, high - low)
        return slip_of(fault, fields)

    def checkerboard(self, model: Array) -> tuple[Array, Given] | None:
        board = self.checkered(None, self.moment_of(model))
        return (board.slip, Fixed(board)) if np.ptp(board.slip) else None
