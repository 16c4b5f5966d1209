"""Permanent displacements of the surface of elastic layers: of points, and of subfaults."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.jit import kernel
from parinv.earth.medium import Medium
from parinv.greens.fundamental import TERMS, motion
from parinv.greens.hankel import Quadrature, checked_distances
from parinv.greens.layer_response import SHALLOWEST, cut_at, properties
from parinv.greens.tables import NODES_A_SCALE, TAPS, DistanceScale, point_geometry
from parinv.parallel.store import Contents
from parinv.sources.quadrature import Line, gauss_lines
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers


_LAGRANGE = np.array([np.prod(np.delete(k - np.arange(1.0 * TAPS), k)) for k in range(TAPS)])


def static_table(medium: Medium, depth: float, distances: Array) -> Array:
    """The terms of `fundamental` as [distance, 8], in m per N m. Q plays no part."""
    stack = cut_at(medium, depth)
    layers = properties(medium.density, medium.vp, medium.vs, np.zeros(1))
    clearance = 10 * max(depth, SHALLOWEST)
    rule = Quadrature(checked_distances(distances), clearance, last_pole=0.0, memory=0)
    # Far from a shallow source the sums cancel to a millionth, which needs double precision.
    return rule.integrate_numpy(layers[0], stack).real.copy()


@dataclass(frozen=True)
class StaticResponses:
    """The store is [row of subfaults, subfault, slip direction, component, site]."""

    fault: Fault
    medium: Medium
    receivers: Array  # [site, north or east or turn]

    def contents(self) -> Contents:
        rows, fault = list(self.fault.rows()), self.fault
        widest = max(grid.shape[1] for grid in fault.grids)
        return Contents(
            fingerprint(
                "static", _PHYSICS_VERSION, fault.segments, fault.grids, self.medium, self.receivers
            ),
            (len(rows), widest, 2, 3, len(self.receivers)),
            lambda block: self._row(*rows[block], widest),
            quantity="static displacement for 1 m of slip",
            units="m",
            axes="row, subfault, (along strike, up dip), (north, east, up), site",
            coordinates={"site_north_east_m": self.receivers[:, :2]},
        )

    def _row(self, segment: int, row: int, widest: int) -> Array:
        total = np.zeros((widest, 2, 3, len(self.receivers)))
        count = self.fault.grids[segment].shape[1]
        plane, sites = self.fault.segments[segment], np.ascontiguousarray(self.receivers)
        farthest = plane.distance_to(*self.receivers[:, :2].T).max() + plane.length + plane.width
        for line in gauss_lines(
            self.fault, segment, row, self.medium.top, self.receivers[:, :2], 0.0
        ):
            scale = DistanceScale(np.inf, line.depth)
            nodes = np.arange(float(scale.position(farthest)) + TAPS)
            table = static_table(self.medium, line.depth, scale.distances(nodes))
            places = plane.position(line.along, line.down)[:, :2].copy()
            gains = self.medium.rigidity(line.depth) * line.areas
            add_line(table, line.depth, places, gains, plane.tensors(), sites, total[:count])
        return total

    def rows(self, store: Array) -> list[Array]:
        """The store's blocks, without what pads the shorter ones."""
        pairs = zip(store, self.fault.rows(), strict=True)
        return [block[: self.fault.grids[segment].shape[1]] for block, (segment, _) in pairs]


@kernel
def add_line(
    table: Array,
    depth: float,
    places: Array,
    gains: Array,
    tensors: Array,
    sites: Array,
    out: Array,
) -> None:
    """Add points at one depth to `out[subfault, slip direction, component, site]`, in m.

    `table` has the nodes of `DistanceScale`, and `gains` are the points' moments in N m for 1 m of
    slip. Each subfault has as many points, side by side.
    """
    g, each = np.empty(TERMS), len(places) // len(out)
    for site in range(len(sites)):
        turn_cos, turn_sin = np.cos(sites[site, 2]), np.sin(sites[site, 2])
        for point in range(len(places)):
            north, east = sites[site, 0] - places[point, 0], sites[site, 1] - places[point, 1]
            ratio = np.sqrt(north * north + east * east) / depth
            position = NODES_A_SCALE * np.log(ratio + np.sqrt(ratio * ratio + 1))
            first = max(int(position) - (TAPS - 1) // 2, 0)
            for t in range(TERMS):
                g[t] = 0.0
            for k in range(TAPS):
                share = gains[point] / _LAGRANGE[k]
                for other in range(TAPS):
                    share *= position - first - other if other != k else 1.0
                for t in range(TERMS):
                    g[t] += share * table[first + k, t]
            for direction in range(2):
                x, y, up = motion(tensors[direction], north, east, g)
                own = out[point // each, direction]
                own[0, site] += x * turn_cos - y * turn_sin
                own[1, site] += x * turn_sin + y * turn_cos
                own[2, site] += up


def line_numpy(table: Array, fault: Fault, line: Line, medium: Medium, sites: Array) -> Array:
    """The twin of `add_line`, as [point, slip direction, component, site]."""
    distance, weights = point_geometry(fault, line, medium, sites)
    terms = DistanceScale(np.inf, line.depth).stencil(distance.ravel()).matrix(len(table)) @ table
    return np.einsum("spdct,spt->pdcs", weights, terms.reshape(*distance.shape, -1))


def warm_up() -> None:
    rest = np.zeros((0, 2)), np.zeros(0), np.zeros((2, 3, 3)), np.zeros((0, 3))
    add_line(np.zeros((1, TERMS)), 1.0, *rest, np.zeros((1, 2, 3, 0)))
