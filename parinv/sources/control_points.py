"""From a vector of parameters to slip and rupture times on the fault."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, aligned_zeros, fma, load, splat, store, to_lanes
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.search.problem import Bounds
from parinv.sources.eikonal import RuptureTimer, sharpened
from parinv.sources.interpolation import (
    Stencil,
    control_positions,
    interpolate,
    interpolate_numpy,
    spline_stencil,
)
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture

Range = tuple[float, float]
_STEPS_A_CONTROL_INTERVAL = 8  # of the eikonal grid, at least
_CELLS_A_STEP = 1.5
_MOMENT_MARGIN = 1e-5  # keeps rounding from taking a moment past its bound


@dataclass(frozen=True)
class Ranges:
    """In SI units. A range of no width is a fixed value."""

    slip: Range
    speed: Range
    rise_time: Range
    moment: Range


@dataclass(frozen=True)
class Layout:
    """A vector holds slip at each control point, then speed, then one rise time; but none
    that is fixed. Control points are in rows from the top, each along strike."""

    segment: Segment
    ranges: Ranges
    control_points: tuple[int, int]  # along, down

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        grid = self.control_points[::-1]
        return {"slip": grid, "speed": grid, "rise_time": ()}

    def _searched(self) -> list[str]:
        return [name for name in self.shapes if np.ptp(getattr(self.ranges, name)) > 0]

    @property
    def bounds(self) -> Bounds:
        units = {"slip": "slip_m", "speed": "rupture_velocity_m_s", "rise_time": "rise_time_s"}
        entries = [(n, at) for n in self._searched() for at in np.ndindex(self.shapes[n])]
        limits = np.reshape([getattr(self.ranges, name) for name, _ in entries], (-1, 2))
        names = tuple(units[name] + (str(list(at)) if at else "") for name, at in entries)
        return Bounds(names, limits[:, 0], limits[:, 1])

    def unpack(self, models: Array, fixed: float | None = None) -> dict[str, Array]:
        """Each field as [model, ...]. Those not searched have their value, or `fixed`."""
        fields, start = {}, 0
        for name, shape in self.shapes.items():
            low, high = getattr(self.ranges, name)
            if low < high:
                size = int(np.prod(shape))
                fields[name] = models[:, start : start + size].reshape(-1, *shape)
                start += size
            else:
                fields[name] = np.full((len(models), *shape), low if fixed is None else fixed)
        return fields

    def pack(self, **fields: Array | float) -> Array:
        """One vector, from fields or from numbers that hold everywhere."""
        parts = [np.broadcast_to(fields[n], self.shapes[n]).ravel() for n in self._searched()]
        return np.concatenate([np.empty(0), *parts])

    def positions(self) -> tuple[Array, Array]:
        """Of the control points, along strike and down dip."""
        along = control_positions(self.segment.length, self.control_points[0])
        return along, control_positions(self.segment.width, self.control_points[1])

    def stencils(self, along: Array, down: Array) -> tuple[Stencil, Stencil]:
        return (
            spline_stencil(self.segment.width, self.control_points[1], down),
            spline_stencil(self.segment.length, self.control_points[0], along),
        )

    def field(self, model: Array, name: str, along: Array, down: Array) -> Array:
        """Slip or speed of one model on any grid, before the moment is brought into range."""
        values = self.unpack(model[None])[name][0]
        return interpolate_numpy(values, *self.stencils(along, down), *getattr(self.ranges, name))


class Ruptures:
    """Works out up to `LANES` models at a time on `points`.

    A model whose moment is out of range is drawn evenly toward the lowest or the highest slip
    until it is in: no model is lost to the bounds, and slip stays in its own range.
    """

    def __init__(self, layout: Layout, points: Points, medium: Medium, cell: float) -> None:
        self.layout, self.points = layout, points
        segment = layout.segment
        intervals = np.maximum(np.array(layout.control_points) - 1, 1)
        interval = min(np.array([segment.length, segment.width]) / intervals)
        step = min(_CELLS_A_STEP * cell, interval / _STEPS_A_CONTROL_INTERVAL)
        self._timer = RuptureTimer(segment, step, points)
        down, along = layout.stencils(self._timer.along, self._timer.down)
        self._to_nodes = sharpened(down), sharpened(along)
        self._to_points = layout.stencils(points.along, points.down)
        self.rigidity = medium.rigidity(segment.depth(points.down))
        self._row_weights = self.rigidity * points.widths
        self.slip = aligned_zeros(*points.shape, LANES)
        self.time = aligned_zeros(*points.shape, LANES)
        self.rise_time = np.zeros(LANES)
        self.gain, self.offset = np.ones(LANES), np.zeros(LANES)

    def set(self, models: Array) -> None:
        """Fill `slip`, `time` and `rise_time`; slip is `gain` times the spline plus `offset`."""
        ranges, fields = self.layout.ranges, self.layout.unpack(models)
        interpolate(to_lanes(fields["speed"]), *self._to_nodes, *ranges.speed, self._timer.speed)
        self._timer.solve(self.time)
        interpolate(to_lanes(fields["slip"]), *self._to_points, *ranges.slip, self.slip)
        self.rise_time = to_lanes(fields["rise_time"]).astype(float)

        moments = np.sum(self._row_weights[:, None] * _row_sums(self.slip, self.points.lengths), 0)
        low, high = ranges.moment
        margin = min(_MOMENT_MARGIN, (1 - low / high) / 2)
        target = np.clip(moments, low * (1 + margin), high * (1 - margin))
        anchor = np.where(target < moments, *ranges.slip)
        anchor_moment = anchor * self._row_weights.sum() * self.layout.segment.length
        gap = moments - anchor_moment
        gain = np.divide(target - anchor_moment, gap, out=np.ones(LANES), where=gap != 0)
        self.gain = np.clip(gain, 0, 1)
        self.offset = anchor * (1 - self.gain)
        if (self.gain < 1).any():
            _rescale(self.slip, self.gain.astype("f4"), self.offset.astype("f4"))

    def rupture(self, model: Array) -> Rupture:
        self.set(model[None])
        shape = self.points.shape
        return Rupture(
            self.points,
            self.slip[..., 0].astype(float),
            self.time[..., 0].astype(float),
            np.full(shape, self.layout.segment.rake),
            np.full(shape, self.layout.unpack(model[None])["rise_time"][0]),
        )

    def refined(self, model: Array, finer: Layout) -> Array:
        """The same rupture on other control points."""
        self.set(model[None])
        slip, speed = (self.layout.field(model, n, *finer.positions()) for n in ("slip", "speed"))
        slip = self.gain[0] * slip + self.offset[0]
        return finer.bounds.clip(finer.pack(slip=slip, speed=speed, rise_time=self.rise_time[0]))


@kernel
def _row_sums(field: Array, weights: Array) -> Array:
    """`weights @ field[row]` for each row."""
    sums = np.empty((len(field), LANES), np.float32)
    for j in range(len(field)):
        total = splat(0.0)
        for i in range(len(weights)):
            total = fma(load(field, (j, i)), weights[i], total)
        store(sums, (j,), total)
    return sums


@kernel
def _rescale(field: Array, gain: Array, offset: Array) -> None:
    """`field = gain * field + offset`."""
    for j in range(field.shape[0]):
        for i in range(field.shape[1]):
            store(field, (j, i), fma(load(field, (j, i)), load(gain, (0,)), load(offset, (0,))))
