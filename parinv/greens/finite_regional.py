"""Complete waveforms of subfaults, for slip along strike and up dip.

A station's spectra are [subfault, slip direction, north or east or up, frequency], for 1 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.jit import inner, kernel
from parinv.earth.medium import Medium
from parinv.greens import fundamental
from parinv.greens.fundamental import TERMS, radiation
from parinv.greens.ray import Receiver
from parinv.greens.tables import TABLE_MOMENT, TAPS, DistanceScale, north_east_up
from parinv.greens.wavenumber import table_blocks
from parinv.parallel.store import Contents
from parinv.signal.damped import DampedClock
from parinv.sources.interpolation import Stencil
from parinv.sources.quadrature import Line
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers
_AT_ONCE, _OF_POINTS = 20_000, ("areas", "subfaults")
_SEEDS = 8  # phases that are turned one by one, and from which the rest are doubled


@dataclass(frozen=True)
class RegionalResponses:
    """The store holds point sources: [depth, distance, term, real or imaginary, frequency]."""

    fault: Fault
    lines: list[Line]
    medium: Medium
    receivers: Sequence[Receiver]
    clock: DampedClock
    nodes_a_wavelength: float = 6
    name = "complete"

    @cached_property
    def depths(self) -> Array:
        return np.unique([line.depth for line in self.lines])

    @cached_property
    def scale(self) -> DistanceScale:
        shortest = self.medium.shortest_wavelength(self.clock.band_hz[1], self.depths[0])
        return DistanceScale(shortest / self.nodes_a_wavelength, self.depths[0])

    @cached_property
    def nodes(self) -> Array:
        """Only those that some station's distances to the fault fall among."""
        planes = self.fault.segments
        places = np.vstack(
            [planes[line.segment].position(line.along, line.down) for line in self.lines]
        )
        needed = set()
        for receiver in self.receivers:
            distance = np.hypot(places[:, 0] - receiver.north, places[:, 1] - receiver.east)
            reach = np.array([distance.min() * (1 - 1e-9), distance.max() * (1 + 1e-9)])
            low, high = self.scale.stencil(reach).first
            needed |= set(range(low, high + TAPS))
        return np.array(sorted(needed))

    def contents(self) -> Contents:
        clock, distances = self.clock, self.scale.distances(self.nodes)
        sampling = clock.period, clock.frequencies, clock.damping
        at_depth = table_blocks(self.medium, self.depths, distances, sampling)

        def compute(block: int) -> Array:
            spectra = at_depth(block)
            return np.stack([spectra.real, spectra.imag], axis=2)

        return Contents(
            fingerprint(
                "wavenumber", _PHYSICS_VERSION, self.medium, self.depths, distances, sampling
            ),
            (len(self.depths), len(distances), 8, 2, clock.frequencies),
            compute,
            quantity=f"transform of displacement for a moment of {TABLE_MOMENT:g} delta(t)",
            units="m s",
            axes="depth, distance, term, (real, imaginary), frequency",
            coordinates={
                "depth_m": self.depths,
                "distance_m": distances,
                "omega_rad_s": clock.omega,
            },
        )

    @cached_property
    def _points(self) -> tuple[Array, ...]:
        """Of all lines: places, unit tensors, moments for 1 m, first rows, and subfaults."""
        planes, counts = self.fault.segments, [len(line.along) for line in self.lines]
        places = [planes[e.segment].position(e.along, e.down)[:, :2] for e in self.lines]
        tensors = np.array([plane.tensors() for plane in planes])[[e.segment for e in self.lines]]
        depths = np.repeat([line.depth for line in self.lines], counts)
        areas, subfaults = (np.hstack([getattr(e, k) for e in self.lines]) for k in _OF_POINTS)
        moments = self.medium.rigidity(depths) * areas / TABLE_MOMENT
        rows = np.searchsorted(self.depths, depths) * len(self.nodes)
        return np.vstack(places), np.repeat(tensors, counts, axis=0), moments, rows, subfaults

    def spectra(self, store: Array, station: int, delays: list[Array]) -> Array:
        """For a step of slip, at each point's own time in `delays[line]`."""
        return self.spectra_of_fronts(store, station, [delays])[0]

    def spectra_of_fronts(self, store: Array, station: int, fronts: list[list[Array]]) -> Array:
        """The same for several sets of delays, which share all but the last step."""
        (places, tensors, moments, rows, subfaults), omega = self._points, self.clock.omega
        north, east, turn = self.receivers[station]
        total = np.zeros((len(fronts), self.fault.size, 2, 3, 2, len(omega)), np.float32)
        delays = np.array([np.hstack(each) for each in fronts]).T
        for some in (slice(n, n + _AT_ONCE) for n in range(0, len(places), _AT_ONCE)):
            ways = [north, east] - places[some]
            first, taps = self.scale.stencil(np.hypot(*ways.T))
            stencil = Stencil(np.searchsorted(self.nodes, first) + rows[some], taps)
            steps = np.exp(-1j * np.multiply.outer(delays[some], [omega[0], omega[1] - omega[0]]))
            points = Sources(ways, tensors[some], moments[some], subfaults[some], turn)
            add_points(store.reshape(-1, *store.shape[2:]), stencil, points, steps.copy(), total)
        spectra = np.empty((*total.shape[:-2], len(omega)), np.complex64)
        spectra.real, spectra.imag = total[..., 0, :], total[..., 1, :]
        spectra *= (1 / (1j * omega)).astype(np.complex64)
        return spectra


class Sources(NamedTuple):
    """Point sources, as one station sees them."""

    ways: Array  # [point, north or east] to it, in m
    tensors: Array  # [point, slip direction, 3, 3]
    moments: Array
    subfaults: Array
    turn: float  # of its north, in radians


@kernel
def add_points(table: Array, stencil: Stencil, points: Sources, steps: Array, total: Array) -> None:
    """Interpolate, weight and delay each point's terms, and add them to its subfault.

    This is the representation theorem as a sum, u(w) = sum of m G(w) exp(-i w t) over points with
    moments m and onsets t (Aki and Richards 2002, equation 3.2; Ji, Wald and Helmberger 2002,
    equation 1). On a front, a point's delay is the factor `steps[point, front, 0]` at the first
    frequency, and `steps[point, front, 1]` times more at each next.
    """
    count, rows, f32 = table.shape[-1], table.reshape(len(table), -1), np.float32
    flat, own = np.empty(rows.shape[1], f32), np.empty((3, 2 * count), f32)
    g, phases = flat.reshape(TERMS, 2 * count), np.empty((len(total), 2, count), f32)
    turn_cos, turn_sin = np.cos(points.turn), np.sin(points.turn)
    for point in range(len(steps)):
        at, w = stencil.first[point], stencil.weights[point]
        r0, r1, r2, r3, r4, r5 = (
            rows[at],
            rows[at + 1],
            rows[at + 2],
            rows[at + 3],
            rows[at + 4],
            rows[at + 5],
        )
        w0, w1, w2, w3, w4, w5 = w[0], w[1], w[2], w[3], w[4], w[5]
        for n in range(len(flat)):
            flat[n] = w0 * r0[n] + w1 * r1[n] + w2 * r2[n] + w3 * r3[n] + w4 * r4[n] + w5 * r5[n]
        for front in range(len(total)):
            first, step = steps[point, front, 0] * points.moments[point], steps[point, front, 1]
            _fill_phases(first, step, phases[front, 0], phases[front, 1])
        for direction in range(2):
            tensor = points.tensors[point, direction]
            parts = radiation(tensor, points.ways[point, 0], points.ways[point, 1])
            cos = f32(parts[1] * turn_cos - parts[2] * turn_sin)
            sin, zero = f32(parts[1] * turn_sin + parts[2] * turn_cos), f32(tensor[2, 2])
            along1, across1, along2, across2 = (
                f32(parts[3]),
                f32(parts[4]),
                f32(parts[5]),
                f32(parts[6]),
            )
            for n in range(2 * count):
                radial = (
                    along1 * (g[1, n] - g[6, n]) + along2 * (g[7, n] - g[4, n]) - zero * g[2, n]
                )
                across = across1 * (g[1, n] + g[6, n]) - across2 * (g[4, n] + g[7, n])
                own[0, n], own[1, n] = radial * cos - across * sin, radial * sin + across * cos
            for n in range(2 * count):
                own[2, n] = along2 * g[5, n] - along1 * g[3, n] - zero * g[0, n]
            for front in range(len(total)):
                for component in range(3):
                    out = total[front, points.subfaults[point], direction, component]
                    add_turned(own[component], phases[front], out)


@inner
def _fill_phases(first: complex, step: complex, real: Array, imaginary: Array) -> None:
    done, jump = min(_SEEDS, len(real)), 1 + 0j
    for f in range(done):
        real[f], imaginary[f] = (first * jump).real, (first * jump).imag
        jump *= step
    while done < len(real):
        a, b, next_real, next_imaginary = (
            np.float32(jump.real),
            np.float32(jump.imag),
            real[done:],
            imaginary[done:],
        )
        for f in range(min(done, len(real) - done)):
            next_real[f] = a * real[f] - b * imaginary[f]
        for f in range(min(done, len(real) - done)):
            next_imaginary[f] = b * real[f] + a * imaginary[f]
        done, jump = 2 * done, jump * jump


@inner
def add_turned(parts: Array, phase: Array, out: Array) -> None:
    """Complex products. `parts` is real and then imaginary; the others have a row for each."""
    count = phase.shape[1]
    imaginary = parts[count:]
    for f in range(count):
        out[0, f] += parts[f] * phase[0, f] - imaginary[f] * phase[1, f]
    for f in range(count):
        out[1, f] += parts[f] * phase[1, f] + imaginary[f] * phase[0, f]


def add_points_numpy(
    table: Array, stencil: Stencil, points: Sources, steps: Array, total: Array
) -> None:
    """The twin of `add_points`."""
    terms = np.einsum(
        "pn,ntf->ptf", stencil.matrix(len(table)), table[:, :, 0] + 1j * table[:, :, 1]
    )
    azimuth = np.arctan2(points.ways[:, 1], points.ways[:, 0])[:, None]
    weights = north_east_up(
        fundamental.weights(points.tensors, azimuth), azimuth[..., None] + points.turn
    )
    phase = steps[..., :1] * steps[..., 1:] ** np.arange(table.shape[-1])
    motion = np.einsum("p,pdct,ptf,pkf->pkdcf", points.moments, weights, terms, phase)
    np.add.at(total.swapaxes(0, 1), points.subfaults, np.stack([motion.real, motion.imag], axis=-2))


def warm_up() -> None:
    table, none = np.zeros((1, TERMS, 2, 1), np.float32), np.zeros(0, np.int64)
    table.flags.writeable = False  # as the store's is
    points = Sources(np.zeros((0, 2)), np.zeros((0, 2, 3, 3)), np.zeros(0), none, 0.0)
    stencil, total = Stencil(none, np.ones((0, TAPS), np.float32)), np.zeros((1,) * 6, np.float32)
    add_points(table, stencil, points, np.ones((0, 1, 2), complex), total)
