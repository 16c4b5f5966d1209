"""Complete waveforms of subfaults, for slip along strike and up dip.

A station's spectra are [subfault, slip direction, north or east or up, frequency], for 1 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.jit import kernel
from parinv.earth.medium import Medium
from parinv.greens.ray import Receiver
from parinv.greens.tables import TABLE_MOMENT, TAPS, DistanceScale, point_geometry
from parinv.greens.wavenumber import table_blocks
from parinv.parallel.store import Contents
from parinv.signal.damped import DampedClock
from parinv.sources.interpolation import Stencil
from parinv.sources.quadrature import Line
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers
_NODES_A_WAVELENGTH = 6


@dataclass(frozen=True)
class RegionalResponses:
    """The store holds point sources: [depth, distance, term, real or imaginary, frequency]."""

    fault: Fault
    lines: list[Line]
    medium: Medium
    receivers: Sequence[Receiver]
    clock: DampedClock
    name = "complete"

    @cached_property
    def depths(self) -> Array:
        return np.unique([line.depth for line in self.lines])

    @cached_property
    def scale(self) -> DistanceScale:
        shortest = self.medium.shortest_wavelength(self.clock.band_hz[1], self.depths[0])
        return DistanceScale(shortest / _NODES_A_WAVELENGTH, self.depths[0])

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

    def spectra(self, store: Array, station: int, delays: list[Array]) -> Array:
        """For a step of slip, at each point's own time in `delays[line]`."""
        omega, receiver = self.clock.omega, np.array([self.receivers[station]])
        total = np.zeros((self.fault.size, 2, 3, 2, len(omega)), np.float32)
        for line, delay in zip(self.lines, delays, strict=True):
            distance, weights = point_geometry(self.fault, line, self.medium, receiver)
            first, taps = self.scale.stencil(distance[0])
            table = store[np.searchsorted(self.depths, line.depth)]
            steps = np.exp(-1j * np.outer(delay, [omega[0], omega[1] - omega[0]]))
            factors = (weights[0] / TABLE_MOMENT).astype(np.float32, order="C")
            stencil = Stencil(np.searchsorted(self.nodes, first), taps)
            add_points(table, stencil, factors, steps, line.subfaults, total)
        return (total[..., 0, :] + 1j * total[..., 1, :]) / (1j * omega)


@kernel
def add_points(
    table: Array, stencil: Stencil, weights: Array, steps: Array, subfaults: Array, total: Array
) -> None:
    """Interpolate, weight and delay each point's terms, and add them to its subfault.

    A point's delay is the factor `steps[point, 0]` at the first frequency, and `steps[point, 1]`
    times more at each next.
    """
    count = table.shape[-1]
    rows = table.reshape(len(table), -1)
    terms = np.empty(rows.shape[1], np.float32)
    phase, own = np.empty((2, count), np.float32), np.empty(2 * count, np.float32)
    for point in range(len(subfaults)):
        terms[:] = 0
        for k in range(stencil.weights.shape[1]):
            row, share = rows[stencil.first[point] + k], stencil.weights[point, k]
            for n in range(len(terms)):
                terms[n] += share * row[n]
        turn = steps[point, 0]
        for f in range(count):
            phase[0, f], phase[1, f] = turn.real, turn.imag
            turn *= steps[point, 1]
        for direction in range(2):
            for component in range(3):
                own[:] = 0
                for term in range(8):
                    share = weights[point, direction, component, term]
                    part = terms[2 * count * term :]
                    for n in range(len(own)):
                        own[n] += share * part[n]
                out, imaginary = total[subfaults[point], direction, component], own[count:]
                for f in range(count):
                    out[0, f] += own[f] * phase[0, f] - imaginary[f] * phase[1, f]
                for f in range(count):
                    out[1, f] += own[f] * phase[1, f] + imaginary[f] * phase[0, f]


def add_points_numpy(
    table: Array, stencil: Stencil, weights: Array, steps: Array, subfaults: Array, total: Array
) -> None:
    """The twin of `add_points`."""
    terms = np.einsum(
        "pn,ntf->ptf", stencil.matrix(len(table)), table[:, :, 0] + 1j * table[:, :, 1]
    )
    phase = steps[:, :1] * steps[:, 1:] ** np.arange(table.shape[-1])
    motion = np.einsum("pdct,ptf,pf->pdcf", weights, terms, phase)
    np.add.at(total, subfaults, np.stack([motion.real, motion.imag], axis=-2))
