"""The point sources whose sum stands for a row of subfaults."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre

from parinv.arrays import Array
from parinv.sources.cells import Ruptures
from parinv.sources.subfaults import Fault

_ERROR = 2e-3  # of one subfault's sum, at its shortest wavelength
_MOST_NEAR_POINTS = 24  # each way, for a site on top of a subfault
_rule = cache(roots_legendre)


@dataclass(frozen=True)
class Line:
    """The point sources of one row of subfaults that lie at one depth."""

    segment: int
    down: float
    depth: float
    along: Array
    areas: Array
    subfaults: Array  # of each point, counted over the whole fault


def gauss_lines(
    fault: Fault,
    segment: int,
    row: int,
    interfaces: Array,
    sites: Array,
    wavenumber: float,
    error: float = _ERROR,
) -> list[Line]:
    """Gauss points for a row of subfaults, enough for `wavenumber` (radians a metre) and for
    the near field at `sites[site, north or east]`. An interface cuts the row in two."""
    plane, grid = fault.segments[segment], fault.grids[segment]
    top, width, length = row * grid.widths[0], grid.widths[0], grid.lengths[0]
    crossings = plane.crossings(interfaces)
    inside = (crossings > top + 1e-6 * width) & (crossings < top + (1 - 1e-6) * width)
    cuts = [top, *crossings[inside], top + width]
    lines = []
    for upper, lower in pairwise(cuts):
        nearest = float(np.min(plane.strip(upper, lower).distance_to(*sites.T), initial=np.inf))
        along, lengths = _gauss(length, wavenumber, nearest, error)
        subfaults = fault.starts[segment] + row * grid.shape[1] + np.arange(grid.shape[1])
        places = np.add.outer(grid.along - length / 2, along).ravel()
        for down, share in zip(*_gauss(lower - upper, wavenumber, nearest, error), strict=True):
            areas = np.tile(lengths * share, len(subfaults))
            depth = float(plane.depth(upper + down))
            lines.append(
                Line(segment, upper + down, depth, places, areas, np.repeat(subfaults, len(along)))
            )
    return lines


def line_delays(fault: Fault, line: Line, slip: Ruptures) -> Array:
    """When the line's points start to slip."""
    own = line.subfaults
    farther = fault.distance(line.segment, line.along, line.down) - fault.distances[own]
    return slip.time[own] + slip.slowness[own] * farther


def _gauss(extent: float, wavenumber: float, nearest: float, error: float) -> tuple[Array, Array]:
    """Places from 0 to `extent`, and their weights."""
    # A site is a pole of the near field, and the rule converges by the ellipse through it.
    count = int(min(np.ceil(4.5 / np.arcsinh(2 * max(nearest, 1e-3) / extent)), _MOST_NEAR_POINTS))
    half_phase = wavenumber * extent / 2
    count = max(count, 1, int(half_phase / 2))
    while True:
        nodes, weights = _rule(count)
        if (
            abs(weights @ np.cos(half_phase * nodes) / 2 - np.sinc(half_phase / np.pi)) < error
            and count > half_phase / 2
        ):
            return extent * (nodes + 1) / 2, extent * weights / 2
        count += 1
