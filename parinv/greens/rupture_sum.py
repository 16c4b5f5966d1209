"""The representation integral over a table of point sources, for many ruptures and sites.

    V(w) = sum over cells of  mu A D  G(w)  S(w, rise time)  exp(-i w onset)

V is the transform of velocity, mu A D a cell's moment, G the displacement for an impulse of
moment with the cell's rake, and S the transform of its slip rate, of unit area (Aki and Richards
2002, chapter 3). A vector holds `LANES` frequencies, so that a cell's G serves every rupture,
and a rupture's result does not depend on the others.
"""

from typing import Any, NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled import complex_simd, fft
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import LANES, aligned_zeros, fma, load, splat, store
from parinv.greens import fundamental
from parinv.greens.fundamental import TERMS
from parinv.greens.point_table import PointTable
from parinv.greens.tables import TABLE_MOMENT, north_east_up
from parinv.parallel.store import let_go
from parinv.sources.cells import Cells, Ruptures
from parinv.sources.slip_rate import liu_spectrum

_CELLS_AT_ONCE = 40  # whose responses fit the first cache
_RISE_TIMES = np.geomspace(0.005, 1000, 500)  # s; a slip rate is a mix of the two nearest


class Sources(NamedTuple):
    """Of a run of cells, each as [rupture, cell]."""

    along: Array  # the moment along strike, over the table's
    up_dip: Array
    time: Array
    rise: Array  # the place among the rise times


class Paths(NamedTuple):
    """From a run of cells to the sites."""

    by_depth: Array  # the weights of the table's depths
    first: Array  # [site, cell]: the first node of distance
    by_distance: Array  # [site, cell, node]
    weights: Array  # [site, cell, slip direction and component, term]


class RuptureSum:
    def __init__(self, table: PointTable, values: Array) -> None:
        self._table, self._values = table, values
        self._omega = _grouped(table.omega[None])[:, 0].copy()
        self._pulses = _grouped(liu_spectrum(table.omega, _RISE_TIMES))

    def __call__(
        self, cells: Cells, moment_a_metre: Array, ruptures: Ruptures, sites: Array, add: Any = None
    ) -> Array:
        """V in m, as complex [site, rupture, north or east or up, frequency].

        `sites[site]` is north and east in m and the frame's turn. `add` replaces the kernel.
        """
        table, rake = self._table, np.radians(ruptures.rake)
        moment = ruptures.slip * moment_a_metre / TABLE_MOMENT
        rise = np.log(np.maximum(ruptures.rise_time, _RISE_TIMES[0]) / _RISE_TIMES[0])
        rise = np.minimum(rise / np.log(_RISE_TIMES[1] / _RISE_TIMES[0]), len(_RISE_TIMES) - 1.01)
        fields = moment * np.cos(rake), moment * np.sin(rake), ruptures.time, rise
        total = aligned_zeros(len(self._omega), len(sites), len(moment), 3, 2, LANES)
        read = 0
        for segment, run in cells.runs(_CELLS_AT_ONCE):
            offset = sites[:, None, :2] - cells.positions[run, :2]
            azimuth = np.arctan2(offset[..., 1], offset[..., 0])
            weights = north_east_up(
                fundamental.weights(segment.tensors(), azimuth[..., None]),
                (azimuth + sites[:, 2:])[..., None, None],
            )
            top, by_depth = table.by_depth(cells.depths[run.start])
            first, taps = table.by_distance(np.hypot(offset[..., 0], offset[..., 1]).ravel())
            paths = Paths(
                by_depth,
                first.reshape(azimuth.shape),
                taps.reshape(*azimuth.shape, -1),
                np.ascontiguousarray(weights.reshape(*azimuth.shape, 6, TERMS), np.float32),
            )
            sources = Sources(*(np.ascontiguousarray(f[:, run], np.float32) for f in fields))
            values = self._values[top : top + len(by_depth)]
            (add or add_cells)(values, paths, sources, self._omega, self._pulses, total)
            if abs(top - read) * values[0].nbytes > 2**28:
                let_go(self._values)
                read = top
        parts = np.ascontiguousarray(total.transpose(1, 2, 3, 0, 5, 4))
        return parts.view(np.complex64).reshape(*parts.shape[:3], -1)


def _grouped(values: Array) -> Array:
    """Complex [row, frequency] as [group, row, real or imaginary, frequency]."""
    parts = fft.parts(values).reshape(len(values), -1, LANES, 2)
    return np.ascontiguousarray(parts.transpose(1, 0, 3, 2))


@inner
def _radiate(sources: Sources, omega: Array, pulses: Array, out: Array) -> None:
    """Fill `out[rupture, cell, slip direction and part]` with the transforms of moment rate."""
    real, imaginary = load(omega, (0,)), load(omega, (1,))
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            node = int(sources.rise[r, c])
            later = sources.rise[r, c] - node
            re = fma(load(pulses, (node, 0)), 1 - later, load(pulses, (node + 1, 0)) * later)
            im = fma(load(pulses, (node, 1)), 1 - later, load(pulses, (node + 1, 1)) * later)
            time = sources.time[r, c]
            delay = complex_simd.exp(complex_simd.from_parts(imaginary * time, real * -time))
            re, im = fft.times(re, im, delay.real, delay.imag)
            store(out, (r, c, 0), re * sources.along[r, c])
            store(out, (r, c, 1), im * sources.along[r, c])
            store(out, (r, c, 2), re * sources.up_dip[r, c])
            store(out, (r, c, 3), im * sources.up_dip[r, c])


@inner
def _respond(table: Array, group: int, paths: Paths, site: int, terms: Array, out: Array) -> None:
    """Fill `out[cell, slip direction and component, part]` with G."""
    for c in range(len(out)):
        first = paths.first[site, c]
        for t in range(0, TERMS, 2):  # four sums at once, since each waits for its last step
            a, b, e, f = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for z in range(len(paths.by_depth)):
                for k in range(paths.by_distance.shape[2]):
                    share, node = paths.by_depth[z] * paths.by_distance[site, c, k], first + k
                    a = fma(load(table, (z, group, node, t, 0)), share, a)
                    b = fma(load(table, (z, group, node, t, 1)), share, b)
                    e = fma(load(table, (z, group, node, t + 1, 0)), share, e)
                    f = fma(load(table, (z, group, node, t + 1, 1)), share, f)
            store(terms, (t, 0), a)
            store(terms, (t, 1), b)
            store(terms, (t + 1, 0), e)
            store(terms, (t + 1, 1), f)
        for n in range(6):
            re, im = splat(0.0), splat(0.0)
            for t in range(TERMS):
                re = fma(load(terms, (t, 0)), paths.weights[site, c, n, t], re)
                im = fma(load(terms, (t, 1)), paths.weights[site, c, n, t], im)
            store(out, (c, n, 0), re)
            store(out, (c, n, 1), im)


@inner
def _added(total: Any, responses: Array, c: int, n: int, re: Any, im: Any) -> tuple[Any, Any]:
    a, b = load(responses, (c, n, 0)), load(responses, (c, n, 1))
    return total[0] + fma(a, re, 0.0 - b * im), total[1] + fma(a, im, b * re)


@kernel
def add_cells(
    table: Array, paths: Paths, sources: Sources, omega: Array, pulses: Array, total: Array
) -> None:
    """Add a run of cells to `total[group, site, rupture, component, part, frequency]`."""
    ruptures, cells = sources.time.shape
    rates = np.empty((ruptures, cells, 4, LANES), np.float32)
    responses = np.empty((cells, 6, 2, LANES), np.float32)
    terms = np.empty((TERMS, 2, LANES), np.float32)
    for group in range(len(total)):
        _radiate(sources, omega[group], pulses[group], rates)
        for site in range(total.shape[1]):
            _respond(table, group, paths, site, terms, responses)
            for r in range(ruptures):
                north = east = up = (splat(0.0), splat(0.0))
                for c in range(cells):
                    for way in range(2):
                        re, im = load(rates, (r, c, 2 * way)), load(rates, (r, c, 2 * way + 1))
                        north = _added(north, responses, c, 3 * way, re, im)
                        east = _added(east, responses, c, 3 * way + 1, re, im)
                        up = _added(up, responses, c, 3 * way + 2, re, im)
                for component, own in enumerate((north, east, up)):
                    for part in range(2):
                        at = (group, site, r, component, part)
                        store(total, at, load(total, at) + own[part])


def add_cells_numpy(
    table: Array, paths: Paths, sources: Sources, omega: Array, pulses: Array, total: Array
) -> None:
    """The twin of `add_cells`."""

    def whole(parts: Array) -> Array:
        return parts[..., 0, :] + 1j * parts[..., 1, :]

    node, later = sources.rise.astype(int), (sources.rise % 1)[..., None]
    rates = whole(pulses[:, node]) * (1 - later) + whole(pulses[:, node + 1]) * later
    rates *= np.exp(-1j * whole(omega)[:, None, None] * sources.time[..., None])
    rates = np.einsum("drc,grcf->gfrcd", [sources.along, sources.up_dip], rates)
    for site, (first, by_distance, weights) in enumerate(zip(*paths[1:], strict=True)):
        near = whole(table[:, :, first[:, None] + np.arange(by_distance.shape[1])])
        terms = np.einsum("z,ck,zgcktf->gctf", paths.by_depth, by_distance, near, optimize=True)
        responses = (weights @ terms).reshape(len(terms), -1, 3, LANES).transpose(0, 3, 1, 2)
        motion = (rates.reshape(*rates.shape[:3], -1) @ responses).transpose(0, 2, 3, 1)
        total[:, site] += np.stack([motion.real, motion.imag], axis=-2)
