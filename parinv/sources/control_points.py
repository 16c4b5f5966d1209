"""Slip and rupture speed on control points, after Emolo and Zollo (2005)."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, aligned_zeros, fma, load, splat, store, to_lanes
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.search.problem import Bounds
from parinv.sources.cells import Ruptures, joined
from parinv.sources.eikonal import RuptureTimer, sharpened
from parinv.sources.interpolation import (
    Stencil,
    control_positions,
    interpolate,
    interpolate_numpy,
    spline_stencil,
)
from parinv.sources.known import checker_side, fault_checkerboard
from parinv.sources.measures import at_limits, measures, slip_at_limits
from parinv.sources.model import Given, Look, SourceModel
from parinv.sources.points import Points, regular_points
from parinv.sources.priors import Field, Fields, Prior
from parinv.sources.subfaults import Fault

Range = tuple[float, float]
_STEPS_A_CONTROL_INTERVAL = 8  # of the eikonal grid, at least
_CELLS_A_STEP = 1.5
_MOMENT_MARGIN = 1e-5  # keeps rounding from taking a moment past its bound
_MAP_CELLS = 1000  # about, on which solutions are compared
_PRIOR_CELLS = 200
_NAMES = {"slip": "slip_m", "speed": "rupture_velocity_m_s", "rise_time": "rise_time_s"}


@dataclass(frozen=True)
class Ranges:
    """In SI units. A range of no width is a fixed value."""

    slip: Range
    speed: Range
    rise_time: Range
    moment: Range


@dataclass(frozen=True)
class Checkers:
    """Squares of two slips within the ranges. All else is in the middle of its range."""

    side: float  # m
    ranges: Ranges
    medium: Medium

    def __call__(self, cells: Fault) -> Ruptures:
        """Laid out anew on `cells`, because a spline through its steps would leave the range."""
        board, moments = fault_checkerboard(cells, self.side), cells.moments(self.medium)
        whole, raised, (low, high) = moments.sum(), np.sum(moments * board), self.ranges.slip
        if np.isfinite(self.ranges.moment[1]):
            moment = np.clip(self.ranges.moment, low * whole, high * whole).mean()
            high = min(high, low + (moment - low * whole) / raised)
            if board.min() == 0:  # the other squares make up what the highest slip cannot give
                low = max(low, (moment - high * raised) / (whole - raised))
        else:
            high = (low + high) / 2
        slowness = np.full(cells.size, 1 / np.mean(self.ranges.speed))
        rise_time = np.full(cells.size, np.mean(self.ranges.rise_time))
        slip = low + (high - low) * board
        return Ruptures(slip, cells.rakes, cells.distances * slowness, rise_time, slowness)[None]


@dataclass(frozen=True, eq=False)
class ControlPoints(SourceModel):
    """A vector holds slip at each control point, then speed, then one rise time; but none that is
    fixed. Control points go segment by segment, in rows from the top, each along strike."""

    fault: Fault  # in the equal cells on which results are given
    medium: Medium
    ranges: Ranges
    counts: tuple[int, int]  # along the whole fault, and down it
    cell: float  # m; the front is followed to this detail
    start: tuple[float, float] | None = None  # the slip and the speed of the uniform model
    prior: Prior | None = None

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """Down and along. Segments share the points along strike by their lengths."""
        (along, down), lengths = self.counts, [each.length for each in self.fault.segments]
        return [(down, max(round(along * own / sum(lengths)), min(along, 2))) for own in lengths]

    def _sizes(self) -> dict[str, int]:
        """Of the fields that are searched."""
        sizes = dict.fromkeys(_NAMES, sum(map(prod, self.shapes))) | {"rise_time": 1}
        return {name: size for name, size in sizes.items() if np.ptp(getattr(self.ranges, name))}

    @cached_property
    def bounds(self) -> Bounds:
        places = [
            f"[{n}]" * (len(self.shapes) > 1) + str(list(at))
            for n, shape in enumerate(self.shapes)
            for at in np.ndindex(shape)
        ]
        entries = [(n, at) for n in self._sizes() for at in ([""] if n == "rise_time" else places)]
        limits = np.reshape([getattr(self.ranges, name) for name, _ in entries], (-1, 2))
        return Bounds(tuple(_NAMES[n] + at for n, at in entries), limits[:, 0], limits[:, 1])

    @cached_property
    def map_cells(self) -> Fault:
        segments = self.fault.segments
        side = np.sqrt(sum(each.area for each in segments) / _MAP_CELLS)
        return self.fault.sampled([regular_points(s, *s.squares(side, least=2)) for s in segments])

    @property
    def look(self) -> Look:
        return Look(cells=self.map_cells, highest=self.ranges.slip[1])

    def unpack(self, models: Array, fixed: float | None = None) -> dict[str, Array]:
        """Each field as [model, control point]. Those not searched have their value, or `fixed`."""
        sizes, count = self._sizes(), sum(map(prod, self.shapes))
        parts = np.split(models, np.cumsum([*sizes.values()], dtype=int), axis=1)
        values = {n: getattr(self.ranges, n)[0] if fixed is None else fixed for n in _NAMES}
        fields = {name: np.full((len(models), count), value) for name, value in values.items()}
        return fields | dict(zip(sizes, parts, strict=False))

    def pack(self, **fields: Array | float) -> Array:
        """One vector, from values at the control points or from numbers that hold everywhere."""
        parts = [np.broadcast_to(fields[name], size) for name, size in self._sizes().items()]
        return self.bounds.clip(np.concatenate([np.empty(0), *parts]))

    def split(self, values: Array) -> list[Array]:
        """From [control point, ...] to [down, along, ...] on each segment."""
        parts = np.split(values, np.cumsum([*map(prod, self.shapes)])[:-1])
        return [
            v.reshape(*shape, *v.shape[1:]) for v, shape in zip(parts, self.shapes, strict=True)
        ]

    def positions(self) -> list[Points]:
        """Of each segment's control points."""
        owners = zip(self.fault.segments, self.fault.grids, self.shapes, strict=True)
        return [
            replace(grid, along=control_positions(s.length, i), down=control_positions(s.width, j))
            for s, grid, (j, i) in owners
        ]

    def stencils(self, segment: int, along: Array, down: Array) -> tuple[Stencil, Stencil]:
        plane, (rows, columns) = self.fault.segments[segment], self.shapes[segment]
        return spline_stencil(plane.width, rows, down), spline_stencil(plane.length, columns, along)

    def spline(self, model: Array, name: str, grids: list[Points]) -> Array:
        """Slip or speed of one model on any grids, before the moment is brought into range."""
        values, limits = self.split(self.unpack(model[None])[name][0]), getattr(self.ranges, name)
        return joined(
            interpolate_numpy(values[n], *self.stencils(n, grid.along, grid.down), *limits)
            for n, grid in enumerate(grids)
        )

    def priors(self, models: Array) -> dict[str, Array]:
        return {"smoothing": self.prior.rows(models)} if self.prior else {}

    def with_prior(self, prior: Prior | None) -> Self:
        return replace(self, prior=prior)

    def smooth_fields(self) -> Fields:
        """On cells enough to tell the control points apart."""
        segments, sizes, grids, bases = self.fault.segments, self._sizes(), [], []
        side = np.sqrt(self.fault.areas.sum() / _PRIOR_CELLS)
        for n, (segment, shape) in enumerate(zip(segments, self.shapes, strict=True)):
            grids.append(
                regular_points(segment, *np.maximum(segment.squares(side), np.add(shape[::-1], 1)))
            )
            down, along = self.stencils(n, grids[-1].along, grids[-1].down)
            bases.append(np.kron(down.weights, along.weights).astype(float))
        cells, basis, found = self.fault.sampled(grids), block_diag(*bases), {}
        for (name, size), end in zip(sizes.items(), np.cumsum([*sizes.values()]), strict=True):
            low, high = getattr(self.ranges, name)
            centre = np.full(size, 0.0 if name == "slip" else (low + high) / 2)
            own = np.ones((cells.size, 1)) if name == "rise_time" else basis
            found[name] = Field(np.arange(end - size, end), centre, high - low, own)
        return Fields(cells, cells.moments(self.medium), found.pop("slip"), [*found.values()])

    def ruptures(self, models: Array, cells: Fault) -> Ruptures:
        return sampler(self, cells)(models)

    def refined(self, model: Array, finer: "ControlPoints", cells: Fault) -> Array:
        own = sampler(self, cells)
        rise_time = own(model[None]).rise_time[0, 0]
        slip, speed = (self.spline(model, name, finer.positions()) for name in ("slip", "speed"))
        slip = own.gain[0] * slip + own.offset[0]
        return finer.pack(slip=slip, speed=speed, rise_time=rise_time)

    def uniform(self) -> Array:
        slip, speed = self.start or (sum(self.ranges.slip) / 2, sum(self.ranges.speed) / 2)
        return self.pack(slip=slip, speed=speed, rise_time=sum(self.ranges.rise_time) / 2)

    def moment(self, model: Array) -> float:
        slip = self.ruptures(model[None], self.fault).slip[0]
        return float(slip @ sampler(self, self.fault).moments)

    def portrait(self, model: Array) -> tuple[Array, dict[str, float]]:
        cells = self.map_cells
        own = self.ruptures(model[None], cells)[0]
        found = measures(cells, own.slip * sampler(self, cells).moments, own.time, own.rise_time)
        return own.slip, found | {"moment_nm": self.moment(model)}

    def pinned(self, model: Array) -> dict[str, float]:
        ranges, (slip, speed, rise_time) = self.ranges, self.unpack(model[None]).values()
        shares = {
            "slip_m": slip_at_limits(slip, *ranges.slip, slip),
            "rupture_velocity_km_s": at_limits(speed, *ranges.speed, slip),
            "rise_time_s": at_limits(rise_time, *ranges.rise_time),
        }
        if np.isfinite(ranges.moment[1]):
            shares["moment_nm"] = at_limits(np.array(self.moment(model)), *ranges.moment)
        return shares

    def checkerboard(self, model: Array) -> tuple[Array, Given] | None:
        ranges = replace(self.ranges, moment=(self.moment(model),) * 2)
        board = Checkers(checker_side(None, self.fault.segments), ranges, self.medium)
        return (board(self.map_cells).slip[0], board) if np.ptp(ranges.slip) else None


class Sampler:
    """Works out up to `LANES` models at a time on `cells`.

    A model whose moment is out of range is drawn evenly toward the lowest or the highest slip
    until it is in: no model is lost to the bounds, and slip stays in its own range.
    """

    def __init__(self, source: ControlPoints, cells: Fault) -> None:
        self._source, self._cells, self.moments = source, cells, cells.moments(source.medium)
        self._slip, self._time = aligned_zeros(2, cells.size, LANES)
        self.gain, self.offset = np.ones(LANES), np.zeros(LANES)  # of the splines of slip
        self._row_weights = [
            own.sum(axis=1) / segment.length
            for own, segment in zip(cells.split(self.moments), cells.segments, strict=True)
        ]
        self._inverse_distances = 1 / np.maximum(cells.distances, 1e-3).astype(np.float32)[:, None]
        self._handovers, self._timers, self._stencils = _handovers(cells), [], []
        for n, (segment, grid) in enumerate(zip(cells.segments, cells.grids, strict=True)):
            intervals = np.maximum(np.array(source.shapes[n]) - 1, 1)
            interval = min(np.array([segment.width, segment.length]) / intervals)
            step = min(_CELLS_A_STEP * source.cell, interval / _STEPS_A_CONTROL_INTERVAL)
            entered = self._handovers[n].segment if n in self._handovers else segment
            self._timers.append(timer := RuptureTimer(entered, step, grid))
            down, along = source.stencils(n, timer.along, timer.down)
            to_cells = source.stencils(n, grid.along, grid.down)
            self._stencils.append(((sharpened(down), sharpened(along)), to_cells))

    def __call__(self, models: Array) -> Ruptures:
        source, cells, ranges = self._source, self._cells, self._source.ranges
        fields, moments = source.unpack(models), np.zeros(LANES)
        controls, speeds = (source.split(to_lanes(fields[name])) for name in ("slip", "speed"))
        slips, times = cells.split(self._slip), cells.split(self._time)
        for n, (timer, (to_nodes, to_cells)) in enumerate(
            zip(self._timers, self._stencils, strict=True)
        ):
            interpolate(speeds[n], *to_nodes, *ranges.speed, timer.speed)
            timer.solve(times[n])
            interpolate(controls[n], *to_cells, *ranges.slip, slips[n])
            rows = _row_sums(slips[n], cells.grids[n].lengths)
            moments += np.sum(self._row_weights[n][:, None] * rows, axis=0)
        for n, (_, cell, behind, stretch) in self._handovers.items():
            times[n] += self._time[cell] * (behind * self._inverse_distances[cell])
            times[n] *= stretch[..., None]
        for slip in slips if self._bound(moments) else ():
            _rescale(slip, self.gain.astype("f4"), self.offset.astype("f4"))
        slip, time = (v.T[: len(models)] for v in (self._slip, self._time))
        searched = cells.of_points and len(models) > 1  # a sum over points reads no slowness
        none = np.broadcast_to(0.0, time.shape)
        slowness = none if searched else time * self._inverse_distances.T
        rise_time = np.broadcast_to(fields["rise_time"][:, :1].astype(np.float32), slip.shape)
        return Ruptures(slip, np.broadcast_to(cells.rakes, slip.shape), time, rise_time, slowness)

    def _bound(self, moments: Array) -> bool:
        """Set `gain` and `offset`. Returns whether they change any model."""
        ranges = self._source.ranges
        low, high = ranges.moment
        margin = min(_MOMENT_MARGIN, (1 - low / high) / 2)
        target = np.clip(moments, low * (1 + margin), high * (1 - margin))
        anchor = np.where(target < moments, *ranges.slip)
        anchor_moment = anchor * self.moments.sum()
        gap = moments - anchor_moment
        gain = np.divide(target - anchor_moment, gap, out=np.ones(LANES), where=gap != 0)
        self.gain = np.clip(gain, 0, 1)
        self.offset = anchor * (1 - self.gain)
        return bool((self.gain < 1).any())


sampler = lru_cache(2)(Sampler)  # its buffers are as large as the cells


class _Handover(NamedTuple):
    """A later segment's front starts where it is nearest, at the mean speed of the way there."""

    segment: Segment  # with that point as its hypocentre
    cell: int  # the nearest one of a segment that breaks before
    behind: float  # the way there, in m
    stretch: Array  # [down, along]: the shortest way, over the way through that point


def _handovers(cells: Fault) -> dict[int, _Handover]:
    """In the order in which the segments break."""
    distances, places = cells.split(cells.distances), cells.positions
    owners = np.repeat(np.arange(len(distances)), np.diff(cells.starts))
    broken, found = owners == cells.first, {}
    for n in sorted(set(owners.tolist()) - {cells.first}, key=lambda n: distances[n].min()):
        grid = cells.grids[n]
        (row, column) = divmod(int(distances[n].argmin()), distances[n].shape[1])
        segment = replace(cells.segments[n], hypocenter=(grid.along[column], grid.down[row]))
        apart = np.linalg.norm(places - segment.position(*segment.hypocenter), axis=1)
        behind = max(float(distances[n][row, column]), 1e-3)
        way = behind + segment.distance_from_hypocenter(grid.along, grid.down)
        nearest = int(np.where(broken, apart, np.inf).argmin())
        found[n] = _Handover(segment, nearest, behind, (distances[n] / way).astype(np.float32))
        broken |= owners == n
    return found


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
