"""Bicubic interpolation from one grid to another, for `LANES` fields at once."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, fma, load, maximum, minimum, splat, store


class Stencil(NamedTuple):
    """Along one axis: target `i` is `weights[i]` times the nodes from `first[i]` on."""

    first: Array
    weights: Array

    def matrix(self, nodes: int) -> Array:
        dense = np.zeros((len(self.first), nodes))
        columns = self.first[:, None] + np.arange(self.weights.shape[1])
        np.put_along_axis(dense, columns, self.weights, axis=1)
        return dense


def control_positions(extent: float, count: int) -> Array:
    """Control points run from edge to edge; a single one stands in the middle."""
    return np.linspace(0, extent, count) if count > 1 else np.array([extent / 2])


def spline_stencil(extent: float, count: int, targets: Array) -> Stencil:
    """The natural cubic spline through `count` control points, constant past the edges."""
    weights = np.ones((len(targets), 1))
    if count > 1:
        spline = CubicSpline(control_positions(extent, count), np.eye(count), bc_type="natural")
        weights = spline(np.clip(targets, 0, extent))
    return Stencil(np.zeros(len(targets), np.int64), np.ascontiguousarray(weights, np.float32))


def local_stencil(nodes: Array, targets: Array, order: int = 4) -> Stencil:
    """The polynomial through the `order` nearest of evenly spaced nodes; through all, if fewer."""
    order = min(order, len(nodes))
    place = (targets - nodes[0]) / (nodes[1] - nodes[0] if order > 1 else 1.0)
    first = np.clip(np.floor(place).astype(np.int64) - (order - 1) // 2, 0, len(nodes) - order)
    weights = np.vander(place - first, order) @ np.linalg.inv(np.vander(np.arange(order * 1.0)))
    return Stencil(first, weights.astype(np.float32))


@kernel
def interpolate(
    values: Array, down: Stencil, along: Stencil, low: float, high: float, out: Array
) -> None:
    """Fill `out[down, along, lane]` from `values[down, along, lane]`, clipped to a range."""
    rows = np.empty((len(values), len(along.first), LANES), np.float32)
    for j in range(len(values)):
        for i in range(len(along.first)):
            total = splat(0.0)
            for k in range(along.weights.shape[1]):
                total = fma(load(values, (j, along.first[i] + k)), along.weights[i, k], total)
            store(rows, (j, i), total)
    for j in range(len(down.first)):
        first = down.first[j]
        for i in range(len(along.first)):
            total = splat(0.0)
            for k in range(down.weights.shape[1]):
                total = fma(load(rows, (first + k, i)), down.weights[j, k], total)
            store(out, (j, i), minimum(maximum(total, low), high))


def interpolate_numpy(
    values: Array, down: Stencil, along: Stencil, low: float, high: float
) -> Array:
    """The twin of `interpolate`, for one field."""
    rows, columns = values.shape
    return np.clip(down.matrix(rows) @ values @ along.matrix(columns).T, low, high)
