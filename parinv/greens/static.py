"""Permanent displacements of the surface of elastic layers: of points, and of subfaults."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.earth.medium import Medium
from parinv.greens.hankel import Quadrature, checked_distances
from parinv.greens.layer_response import SHALLOWEST, cut_at, properties
from parinv.greens.tables import TAPS, DistanceScale, point_geometry
from parinv.parallel.store import Contents
from parinv.sources.quadrature import gauss_lines
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers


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
        plane = self.fault.segments[segment]
        farthest = plane.distance_to(*self.receivers[:, :2].T).max() + plane.length + plane.width
        for line in gauss_lines(
            self.fault, segment, row, self.medium.top, self.receivers[:, :2], 0.0
        ):
            scale = DistanceScale(np.inf, line.depth)
            nodes = np.arange(float(scale.position(farthest)) + TAPS)
            table = static_table(self.medium, line.depth, scale.distances(nodes))
            chunk = max(1, 50_000 // len(line.along))
            for first in range(0, len(self.receivers), chunk):
                sites = slice(first, first + chunk)
                distance, weights = point_geometry(
                    self.fault, line, self.medium, self.receivers[sites]
                )
                stencil = scale.stencil(distance.ravel())
                terms = sum(
                    table[stencil.first + k] * stencil.weights[:, k, None] for k in range(TAPS)
                )
                motion = np.einsum(
                    "spdct,spt->pdcs", weights, np.reshape(terms, (*distance.shape, -1))
                )
                by_subfault = motion.reshape(count, -1, *motion.shape[1:])
                total[:count, ..., sites] += by_subfault.sum(axis=1)
        return total

    def rows(self, store: Array) -> list[Array]:
        """The store's blocks, without what pads the shorter ones."""
        pairs = zip(store, self.fault.rows(), strict=True)
        return [block[: self.fault.grids[segment].shape[1]] for block, (segment, _) in pairs]
