"""Rays kept at a few nodes, and interpolated to fine cells.

Slip needs cells of tens of metres, but rays vary on the scale of their length. Tracing and
storing one for every cell and station would cost more than the sums over them. Only
near a critical angle, where amplitudes have a cusp that radiates, is each cell traced itself.
"""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import fma, load8, store
from parinv.earth.fault import Segment
from parinv.greens.ray import TIME, trace_rays
from parinv.greens.ray_store import Path
from parinv.sources.interpolation import Stencil, local_stencil
from parinv.sources.points import Points

_NODES_A_DISTANCE = 20  # to the nearest station
_NEAREST = 1000.0  # m; closer than this, rays are too poor a model to be worth more nodes
_MOST_STRIDE = 8
_ROUGH = 5e-3  # a fourth difference of amplitude, over the largest amplitude
_TRACED_AT_ONCE = 2**16  # tracing takes several times the memory of its rays


@dataclass(frozen=True)
class SparseRays:
    """`nodes` have the areas of the cells, so that amplitudes need no scaling."""

    segment: Segment
    cells: Points
    nodes: Points
    layers: Array  # of each row of nodes
    down: Stencil
    along: Stencil

    def expand(self, rays: Array, out: Array) -> None:
        """Fill `out[down, along, COLUMNS]` from the rays at the nodes."""
        _expand(rays, self.down, self.along, out)

    def retraced(self, rays: Array, path: Path, rake: float) -> tuple[Array, Array]:
        """The cells, counted row by row, where rays are too rough to interpolate; and theirs."""
        if self.nodes.shape == self.cells.shape:
            return np.empty(0, int), rays[0, :0]
        amplitudes = rays[..., :TIME]
        limit, rough = _ROUGH * np.abs(amplitudes).max(), np.zeros(self.nodes.shape, bool)
        rough[:, 2:-2] = np.abs(np.diff(amplitudes, 4, axis=1)).max(axis=2) > limit
        one_layer = (self.layers[4:] == self.layers[:-4])[:, None]
        rough[2:-2] |= one_layer & (np.abs(np.diff(amplitudes, 4, axis=0)).max(axis=2) > limit)
        if not rough.any():
            return np.empty(0, int), rays[0, :0]
        # A cell is rough if any node of its stencil is.
        for axis, stencil in enumerate((self.down, self.along)):
            taps = range(stencil.weights.shape[1])
            rough = np.logical_or.reduce([rough.take(stencil.first + k, axis) for k in taps])
        segment, cells, found = self.segment, self.cells, np.flatnonzero(rough)
        slip = cells.lengths[0] * cells.widths[0] * segment.slip_direction(rake)
        own = np.empty((len(found), rays.shape[-1]), np.float32)
        for first in range(0, len(found), _TRACED_AT_ONCE):
            some = slice(first, first + _TRACED_AT_ONCE)
            rows, columns = np.divmod(found[some], len(cells.along))
            places = segment.position(cells.along[columns], cells.down[rows])
            own[some] = trace_rays(*path, places, segment.normal(), np.tile(slip, (len(rows), 1)))
        return found, own

    def expand_numpy(self, rays: Array) -> Array:
        """The twin of `expand`."""
        down, along = self.down.matrix(len(rays)), self.along.matrix(rays.shape[1])
        return np.einsum("jm,mnc,in->jic", down, rays, along, optimize=True)


def node_stride(cells: Points, nearest: float) -> int:
    """How many cells apart nodes may be, with a station `nearest` m from the fault."""
    cell = max(cells.lengths[0], cells.widths[0])
    return int(np.clip(max(nearest, _NEAREST) / _NODES_A_DISTANCE / cell, 1, _MOST_STRIDE))


def sparse_rays(segment: Segment, cells: Points, interfaces: Array, stride: int) -> SparseRays:
    """Rays jump at an interface, so each layer's rows have nodes of their own."""
    layer = np.searchsorted(np.unique(interfaces), segment.depth(cells.down))
    down, down_stencil = _nodes(np.split(cells.down, np.flatnonzero(np.diff(layer)) + 1), stride)
    along, along_stencil = _nodes([cells.along], stride)
    sizes = np.full(len(along), cells.lengths[0]), np.full(len(down), cells.widths[0])
    layers = np.searchsorted(np.unique(interfaces), segment.depth(down))
    return SparseRays(
        segment, cells, Points(along, down, *sizes), layers, down_stencil, along_stencil
    )


def _nodes(runs: list[Array], stride: int) -> tuple[Array, Stencil]:
    counts = [min(len(run), max(4, -(-(len(run) - 1) // stride) + 1)) for run in runs]
    nodes = [np.linspace(run[0], run[-1], count) for run, count in zip(runs, counts, strict=True)]
    total = sum(counts)
    width = min(4, total)
    firsts, weights = [], []
    for run, own, offset in zip(runs, nodes, np.cumsum([0, *counts]), strict=False):
        stencil = local_stencil(own, run)
        # A thin layer has fewer nodes than a stencil: the rest get no weight.
        spare = width - stencil.weights.shape[1]
        before = max(0, offset + width - total) if spare else 0
        firsts.append(stencil.first + offset - before)
        weights.append(np.pad(stencil.weights, ((0, 0), (before, spare - before))))
    return np.concatenate(nodes), Stencil(np.concatenate(firsts), np.concatenate(weights))


@kernel
def _expand(rays: Array, down: Stencil, along: Stencil, out: Array) -> None:
    """Along the rows of nodes first, so that a row of cells has one set of weights."""
    taps, made = down.weights.shape[1], 0
    rows = np.empty((taps, *out.shape[1:]), np.float32)  # a ring of the last rows of nodes
    weights = np.zeros(4, np.float32)
    for j in range(len(out)):
        for n in range(max(made, down.first[j]), down.first[j] + taps):
            for i in range(out.shape[1]):
                total = load8(rays, (n, along.first[i])) * along.weights[i, 0]
                for k in range(1, along.weights.shape[1]):
                    total = fma(load8(rays, (n, along.first[i] + k)), along.weights[i, k], total)
                store(rows, (n % taps, i), total)
        made = down.first[j] + taps
        # A stencil has four taps at most; those that it lacks get no weight.
        a, b, c, d = (made % taps, (made + 1) % taps, (made + 2) % taps, (made + 3) % taps)
        for k in range(taps):
            weights[k] = down.weights[j, k]
        wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
        for i in range(out.shape[1]):
            total = fma(load8(rows, (a, i)), wa, load8(rows, (b, i)) * wb)
            store(out, (j, i), fma(load8(rows, (c, i)), wc, fma(load8(rows, (d, i)), wd, total)))
