"""The unknowns of an inversion, their ranges, and the rupture that a model stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.job.load import JobFile
from parinv.job.schemas.wavelet import WaveletJob
from parinv.search.problem import Bounds
from parinv.sources.subfaults import Fault, Slip

FIELDS = ("slip_m", "rake", "rise_time_s", "rupture_velocity_km_s")
SLIP, RAKE, RISE, SPEED = range(4)
_RAKE_REACH = 30.0


@dataclass(frozen=True)
class Ranges:
    """`lower` and `upper` are [subfault, field], in the units of `FIELDS`."""

    lower: Array
    upper: Array
    steps: Array  # [field]; 0 for none
    moments: Array  # [subfault], of 1 m of slip
    moment: tuple[float, float] | None

    def limits(self, field: int) -> tuple[float, float]:
        return float(self.lower[:, field].min()), float(self.upper[:, field].max())


def choose_ranges(
    file: JobFile, job: WaveletJob, fault: Fault, medium: Medium, inverts: bool
) -> Ranges:
    """For a mere prediction, the defaults only size the store."""
    source, moments = job.source, fault.moments(medium)
    # Somerville and others (1999): rupture area in km2 and rise time, from moment in dyne cm.
    area = sum(segment.area for segment in fault.segments) / 1e6
    moment = np.mean(source.moment_nm) if source.moment_nm else (area / 2.23e-15) ** 1.5 / 1e7
    rise_time = 2.03e-9 * (moment * 1e7) ** (1 / 3)
    shear = medium.vs[medium.layer_at(job.event.depth_km * 1e3)] / 1e3
    limits = [
        source.slip_m or (0.0, min(8 * moment / moments.sum(), 200.0)),
        source.rake or (fault.rakes - _RAKE_REACH, fault.rakes + _RAKE_REACH),
        source.rise_time_s or ((0.5 * rise_time, 4 * rise_time) if inverts else (0.0, 0.0)),
        source.rupture_velocity_km_s or shear * np.array((0.5, 0.95) if inverts else (0.7, 0.9)),
    ]
    if not job.records:  # offsets know no time
        limits[RISE:] = [(np.mean(each),) * 2 for each in limits[RISE:]]
    lower, upper = (
        np.column_stack([np.broadcast_to(each[end], fault.size) for each in limits]).astype(float)
        for end in (0, 1)
    )
    steps = np.array([getattr(source.steps, name) or 0.0 for name in FIELDS])
    for field in np.flatnonzero(steps):
        span = upper[:, field] - lower[:, field]
        count = np.floor(span / steps[field] + 1e-6)
        if span.all() and not count.all():
            cause = f"it is larger than the range of source.{FIELDS[field]}."
            raise file.error(cause, "source", "steps", FIELDS[field])
        upper[:, field] = lower[:, field] + count * steps[field]
    return Ranges(lower, upper, steps, moments, source.moment_nm)


def slip_of(fault: Fault, fields: Array) -> Slip:
    slip, rake, rise_time, speed = fields.T
    return Slip(slip, rake, fault.distances / (1e3 * speed), 1e-3 / speed, rise_time)


@dataclass(frozen=True)
class Unknowns:
    """A model holds each subfault's `FIELDS`, then the stations' lags by their number.

    Fields count from their lower limits, because the engine's steps count from zero.
    """

    fault: Fault
    ranges: Ranges
    lags: list[tuple[int, int]]  # of each group: its stations, and the lags that each may take

    @cached_property
    def bounds(self) -> Bounds:
        ranges, size = self.ranges, self.fault.size
        names = [f"{name}[{n}]" for n in range(size) for name in FIELDS]
        upper, steps = [(ranges.upper - ranges.lower).ravel()], [np.tile(ranges.steps, size)]
        for group, (stations, count) in enumerate(self.lags):
            names += [f"lag[{group}][{n}]" for n in range(stations)]
            upper.append(np.full(stations, count - 1.0))
            steps.append(np.ones(stations))
        ends = np.concatenate(upper)
        return Bounds(tuple(names), 0 * ends, ends, steps=np.concatenate(steps))

    @property
    def free(self) -> int:
        return int(np.count_nonzero(self.bounds.span))

    def fields(self, model: Array) -> Array:
        """[subfault, field]."""
        return self.ranges.lower + model[: self.ranges.lower.size].reshape(-1, len(FIELDS))

    def lag_places(self) -> list[Array]:
        """Where each group's lags are in a model."""
        ends = np.cumsum([self.ranges.lower.size, *(stations for stations, _ in self.lags)])
        return [np.arange(ends[n], ends[n + 1]) for n in range(len(self.lags))]

    def lag_numbers(self, model: Array) -> list[Array]:
        return [np.rint(model[places]).astype(int) for places in self.lag_places()]

    def slip(self, model: Array) -> Slip:
        return slip_of(self.fault, self.fields(model))

    def as_starts(self, models: Array, moment: float | None) -> Array:
        """With no lags, and with slip scaled to the moment as far as its range allows."""
        models, ranges = models.copy(), self.ranges
        for places, (_, count) in zip(self.lag_places(), self.lags, strict=True):
            models[:, places] = count // 2
        slip = models[:, SLIP : ranges.lower.size : len(FIELDS)]
        for _ in range(0 if moment is None else 10):  # again for what the limit cut off
            wanted = max(moment - ranges.lower[:, SLIP] @ ranges.moments, 0)
            slip *= wanted / np.maximum(np.sum(slip * ranges.moments, axis=1, keepdims=True), 1)
            np.minimum(slip, (ranges.upper - ranges.lower)[:, SLIP], out=slip)
        return models
