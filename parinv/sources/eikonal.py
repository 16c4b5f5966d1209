"""Rupture times: first arrivals of a front that spreads from the hypocentre.

The eikonal equation is differenced at the centre of each square of a grid (Vidale's box, of
second order) and swept until nothing changes. Each square's slowness is scaled by the error
that this difference makes on a circular front, so a constant speed gives exact times, near
the hypocentre too.
"""

import heapq
from itertools import permutations, product

import numpy as np

from parinv.arrays import Array
from parinv.compiled.borrow import borrowed
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import (
    LANES,
    aligned_zeros,
    any_less,
    fma,
    load,
    minimum,
    splat,
    sqrt,
    store,
    where_less,
)
from parinv.earth.fault import Segment
from parinv.sources.interpolation import Stencil, interpolate, local_stencil
from parinv.sources.points import Points

_UNREACHED = 1e9
_SETTLED = 1 - 2e-6  # a time is replaced only by one earlier than this share of it


class RuptureTimer:
    """Solves on square cells, with a node on the hypocentre, and interpolates to `points`.

    Write speeds in m/s into `speed[down, along, lane]`, at the nodes `down` and `along`.
    The nodes reach past the fault; keep the edge's speed there, so that they offer no shortcut.
    """

    def __init__(self, segment: Segment, step: float, points: Points) -> None:
        self.step = step
        self.along, i = _axis(segment.length, segment.hypocenter[0], step)
        self.down, j = _axis(segment.width, segment.hypocenter[1], step)
        self.origin = (j, i)
        self.speed = aligned_zeros(len(self.down), len(self.along), LANES)
        self._times = aligned_zeros(*self.speed.shape)
        distance = segment.distance_from_hypocenter(self.along, self.down)
        self._scale = box_scale(distance / step)
        self._inverse_distance = (1 / np.maximum(distance, step / 2)).astype(np.float32)
        self._stencils = (
            local_stencil(self.down, points.down),
            local_stencil(self.along, points.along),
        )
        self._distance = segment.distance_from_hypocenter(points.along, points.down).astype("f4")

    def solve(self, out: Array) -> None:
        """Fill `out[down, along, lane]` with the times in s. This uses up `speed`."""
        j, i = self.origin
        crossing = np.divide(np.float32(self.step), self.speed, out=self.speed)
        sweep(crossing, self._scale, j, i, self._times)
        # Time has a cone's tip at the hypocentre, but time over distance is smooth.
        _scale_nodes(self._times, self._inverse_distance)
        self._times[j, i] = crossing[j, i] / self.step
        interpolate(self._times, *self._stencils, 0.0, np.inf, out)
        _scale_nodes(out, self._distance)


def sharpened(stencil: Stencil) -> Stencil:
    """A spline stencil onto the nodes, less a share of its second difference.

    The sweep averages speeds over each square, which would slow the front in a narrow fast
    channel. This undoes most of that smoothing.
    """
    weights = stencil.weights.copy()
    weights[1:-1] -= 0.1 * np.diff(stencil.weights, 2, axis=0)
    return Stencil(stencil.first, weights)


def _axis(extent: float, origin: float, step: float) -> tuple[Array, int]:
    before, after = (max(2, int(np.ceil(side / step))) for side in (origin, extent - origin))
    return origin + step * np.arange(-before, after + 1), before


def box_scale(distance: Array) -> Array:
    """For each square, the length of the differenced gradient of `distance` (in steps)."""
    diagonal = distance[1:, 1:] - distance[:-1, :-1]
    across = distance[1:, :-1] - distance[:-1, 1:]
    return np.sqrt((diagonal**2 + across**2) / 2).astype(np.float32)


@kernel
def _scale_nodes(field: Array, factor: Array) -> None:
    for j in range(field.shape[0]):
        for i in range(field.shape[1]):
            store(field, (j, i), load(field, (j, i)) * factor[j, i])


@inner
def _sweep_row(
    crossing: Array, scale: Array, times: Array, j: int, dj: int, start: int, end: int, di: int
) -> tuple[int, int]:
    """Improve row `j` from row `j - dj`, moving from column `start` in the direction `di`.

    It goes on past `end` while times change. Returns the lowest and highest column that did.
    """
    low, high = times.shape[1], -1
    t_side, t_corner = load(times, (j, start)), load(times, (j - dj, start))
    c_side, c_corner = load(crossing, (j, start)), load(crossing, (j - dj, start))
    scales = scale[min(j, j - dj)]
    for i in range(start + di, times.shape[1] if di > 0 else -1, di):
        time, t_above = load(times, (j, i)), load(times, (j - dj, i))
        c, c_above = load(crossing, (j, i)), load(crossing, (j - dj, i))
        square_scale = scales[np.uint64(min(i, i - di))]  # unsigned, to skip a test for -1
        mean = ((c + c_above) + (c_side + c_corner)) * (np.float32(0.25) * square_scale)
        gap = t_side - t_above
        square, gap_square = mean * mean, gap * gap
        box = t_corner + sqrt(fma(square, 2.0, 0.0 - minimum(gap_square, square)))
        edge = minimum(fma(c + c_side, 0.5, t_side), fma(c + c_above, 0.5, t_above))
        best = where_less(gap_square, square, minimum(box, edge), edge)
        # As a branch, this lets the processor run ahead along rows that have settled.
        if any_less(best, time * _SETTLED):
            time = where_less(best, time * _SETTLED, best, time)
            store(times, (j, i), time)
            low, high = min(low, i), max(high, i)
        elif (i - end) * di > 0:
            break
        t_side, t_corner, c_side, c_corner = time, t_above, c, c_above
    return low, high


@kernel
def sweep(crossing: Array, scale: Array, j0: int, i0: int, times: Array) -> None:
    """First arrivals from node (j0, i0), given the time to cross one step at each node."""
    crossing, scale, times = borrowed((crossing, scale, times))
    rows, columns = times.shape[:2]
    for j in range(rows):
        for i in range(columns):
            store(times, (j, i), splat(_UNREACHED))
    store(times, (j0, i0), splat(0.0))
    # Outward first: that alone is right wherever the front keeps to its quadrant.
    for di in (1, -1):
        for i in range(i0 + di, columns if di > 0 else -1, di):
            both = load(crossing, (j0, i)) + load(crossing, (j0, i - di))
            store(times, (j0, i), fma(both, 0.5, load(times, (j0, i - di))))
    for dj in (1, -1):
        for j in range(j0 + dj, rows if dj > 0 else -1, dj):
            both = load(crossing, (j, i0)) + load(crossing, (j - dj, i0))
            store(times, (j, i0), fma(both, 0.5, load(times, (j - dj, i0))))
            for di in (1, -1):
                _sweep_row(crossing, scale, times, j, dj, i0, i0, di)
    # For each direction and row, the columns where it or the row before it has changed since.
    lows, highs = np.zeros((4, rows), np.int64), np.full((4, rows), columns - 1)
    for way in range(4):  # and what has just been swept needs no second look
        dj, di = 1 - 2 * (way // 2), 1 - 2 * (way % 2)
        for j in range(j0 + dj, rows if dj > 0 else -1, dj):
            lows[way, j], highs[way, j] = (0, i0) if di > 0 else (i0, columns - 1)
    clock, last_change = 0, 0
    while clock <= last_change + 4:
        way = clock % 4
        dj, di = 1 - 2 * (way // 2), 1 - 2 * (way % 2)
        clock += 1
        for j in range(1 if dj > 0 else rows - 2, rows if dj > 0 else -1, dj):
            low, high = lows[way, j], highs[way, j]
            if low > high:
                continue
            start, end = (max(low - 1, 0), high) if di > 0 else (min(high + 1, columns - 1), low)
            low, high = _sweep_row(crossing, scale, times, j, dj, start, end, di)
            if low <= high:
                last_change = clock
                for other in range(4):
                    for row in (j, min(max(j + 1 - 2 * (other // 2), 0), rows - 1)):
                        lows[other, row] = min(lows[other, row], low)
                        highs[other, row] = max(highs[other, row], high)
            lows[way, j], highs[way, j] = columns, -1


def sweep_numpy(crossing: Array, scale: Array, j0: int, i0: int) -> Array:
    """The twin of `sweep`, for one field: the same differences, node by node in order of time."""
    rows, columns = crossing.shape
    times = np.full(crossing.shape, np.inf)
    front = [(0.0, j0, i0)]
    while front:
        time, j, i = heapq.heappop(front)
        if times[j, i] < np.inf:
            continue
        times[j, i] = time
        for dj, di in product((1, -1), repeat=2):
            if not (0 <= j + dj < rows and 0 <= i + di < columns):
                continue
            mean = crossing[np.ix_([j, j + dj], [i, i + di])].mean()
            mean *= scale[min(j, j + dj), min(i, i + di)]
            for node, corner in permutations([(j + dj, i), (j, i + di)]):
                arrival = time + (crossing[j, i] + crossing[node]) / 2
                if (gap := abs(time - times[j + dj, i + di])) < mean:
                    arrival = min(arrival, times[corner] + np.sqrt(2 * mean**2 - gap**2))
                heapq.heappush(front, (arrival, *node))
    return times
