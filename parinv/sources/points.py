"""The points at which the representation integral samples a fault."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment


@dataclass(frozen=True)
class Points:
    """A grid of cells, each stood for by one point. Fields on it are [down, along]; all in m."""

    along: Array
    down: Array
    lengths: Array
    widths: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.down), len(self.along)

    @property
    def size(self) -> int:
        return len(self.down) * len(self.along)

    @property
    def areas(self) -> Array:
        return np.outer(self.widths, self.lengths)

    def positions(self, segment: Segment) -> Array:
        """North, east and depth as [down, along, 3]."""
        return segment.position(self.along[None, :], self.down[:, None])


def cell_count(extent: float, cell: float) -> int:
    """How many cells no larger than `cell` cover `extent`, forgiving rounding."""
    return max(1, int(np.ceil(extent / cell - 1e-6)))


def regular_points(segment: Segment, n_along: int, n_down: int) -> Points:
    """The centres of equal cells."""
    length, width = segment.length / n_along, segment.width / n_down
    along, down = (np.arange(n_along) + 0.5) * length, (np.arange(n_down) + 0.5) * width
    return Points(along, down, np.full(n_along, length), np.full(n_down, width))


def graded_points(segment: Segment, cell: Pair, interfaces: Array) -> Points:
    """Cells of about `cell` (along, down) that shrink toward edges and layer interfaces.

    Most high frequencies leave a smooth rupture where it stops or where the medium jumps.
    Equal cells get those phases right only to second order, and an interface to first.
    """
    along, lengths = _graded_rule(0.0, segment.length, cell[0])
    breaks = [0.0, *segment.crossings(interfaces), segment.width]
    rules = [_graded_rule(start, end, cell[1]) for start, end in pairwise(breaks)]
    down, widths = np.concatenate(rules, axis=1)
    return Points(along, down, lengths, widths)


def _graded_rule(start: float, end: float, cell: float) -> tuple[Array, Array]:
    """Gauss-Legendre nodes, spread to even spacing inside (Kosloff and Tal-Ezer's map)."""
    count = cell_count(end - start, cell) + 3
    nodes, weights = roots_legendre(count)
    alpha = 1 / np.cosh(4.0 / count)
    weights = weights / np.sqrt(1 - (alpha * nodes) ** 2)
    nodes = np.arcsin(alpha * nodes) / np.arcsin(alpha)
    return start + (end - start) * (nodes + 1) / 2, (end - start) * weights / weights.sum()
