"""Permanent displacements of the surface of elastic layers: the zero-frequency response."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens.hankel import Quadrature, checked_distances
from parinv.greens.layer_response import SHALLOWEST, cut_at, properties


def static_table(medium: Medium, depth: float, distances: Array) -> Array:
    """The terms of `fundamental` as [distance, 8], in m per N m. Q plays no part."""
    stack = cut_at(medium, depth)
    layers = properties(medium.density, medium.vp, medium.vs, np.zeros(1))
    clearance = 10 * max(depth, SHALLOWEST)
    rule = Quadrature(checked_distances(distances), clearance, last_pole=0.0, memory=0)
    # Far from a shallow source the sums cancel to a millionth, which needs double precision.
    return rule.integrate_numpy(layers[0], stack).real.copy()
