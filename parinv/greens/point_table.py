"""Complete waveforms of point sources, tabled by depth and distance for whole ruptures."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.simd import LANES
from parinv.earth.medium import Medium
from parinv.greens.fundamental import TERMS
from parinv.greens.tables import TABLE_MOMENT, TAPS, DistanceScale
from parinv.greens.wavenumber import table_blocks
from parinv.parallel.store import Contents
from parinv.sources.interpolation import Stencil

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers
_DAMPING = 5.0  # times the period: what wraps around is down to 0.7 %
_DEPTH_TAPS = 4
_NODES_A_WAVELENGTH = 5
_FINEST_STEP = 200.0  # m at 1 Hz; slower waves than this resolves do not get far


@dataclass(frozen=True)
class PointTable:
    """The store is [depth, group of frequencies, distance, term, real or imaginary, frequency]."""

    medium: Medium
    depths: Array
    scale: DistanceScale
    nodes: Array  # of the scale, rising
    period: float
    frequencies: int  # a multiple of LANES

    @property
    def omega(self) -> Array:
        """The complex angular frequencies in rad/s."""
        return (2 * np.pi * np.arange(self.frequencies) - 1j * _DAMPING) / self.period

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.depths), self.frequencies // LANES, len(self.nodes), TERMS, 2, LANES

    @property
    def size_bytes(self) -> int:
        return 4 * int(np.prod(self.shape))

    def contents(self) -> Contents:
        distances = self.scale.distances(self.nodes)
        sampling = self.period, self.frequencies, _DAMPING / self.period
        at_depth = table_blocks(self.medium, self.depths, distances, sampling)

        def compute(block: int) -> Array:
            spectra = at_depth(block)
            spectra[np.abs(spectra) < 1e-20] = 0  # subnormal products are slow
            parts = spectra.view(np.float32).reshape(len(distances), TERMS, -1, LANES, 2)
            return parts.transpose(2, 0, 1, 4, 3)

        return Contents(
            fingerprint("points", _PHYSICS_VERSION, self.medium, self.depths, distances, sampling),
            self.shape,
            compute,
            quantity=f"transform of displacement for a moment of {TABLE_MOMENT:g} delta(t)",
            units="m s",
            axes="depth, group of frequencies, distance, term, (real, imaginary), frequency",
            coordinates={
                "depth_m": self.depths,
                "distance_m": distances,
                "omega_rad_s": self.omega,
            },
        )

    def by_distance(self, distances: Array) -> Stencil:
        first, weights = self.scale.stencil(distances)
        place = np.searchsorted(self.nodes, first)
        if (self.nodes.take(place + TAPS - 1, mode="clip") != first + TAPS - 1).any():
            raise ValueError("a distance lies outside the table")
        return Stencil(place, weights)

    def by_depth(self, depth: float) -> tuple[int, Array]:
        """The first node and the weights of a polynomial within the depth's own layer."""
        nearest = int(np.abs(self.depths - depth).argmin())
        if abs(self.depths[nearest] - depth) < 1e-6:
            return nearest, np.ones(1, np.float32)
        own = np.flatnonzero(self.medium.layer_at(self.depths) == self.medium.layer_at(depth))
        after = int(np.searchsorted(self.depths[own], depth))
        own = own[max(0, min(after - _DEPTH_TAPS // 2, len(own) - _DEPTH_TAPS)) :][:_DEPTH_TAPS]
        nodes = self.depths[own]
        others = [np.delete(nodes, k) for k in range(len(nodes))]
        weights = [np.prod((depth - o) / (z - o)) for z, o in zip(nodes, others, strict=True)]
        return int(own[0]), np.array(weights, np.float32)


def depth_nodes(medium: Medium, shallowest: float, deepest: float, frequency_hz: float) -> Array:
    """Enough to interpolate waves of this frequency between these depths, layer by layer."""
    inside = medium.top[(medium.top >= shallowest) & (medium.top < deepest)]
    nodes = []
    for top, bottom in pairwise([shallowest, *inside, deepest]):
        wavelength = medium.vs[medium.layer_at(bottom)] / frequency_hz
        step = max(wavelength / _NODES_A_WAVELENGTH, _FINEST_STEP / 2 / frequency_hz)
        own = [top + 1e-3 * (top in inside and top < bottom)]  # an interface is the layer above's
        while own[-1] < bottom:  # near the surface, the field changes on the scale of its depth
            own.append(own[-1] + np.min([step, own[-1] / 2, (bottom - top) / 2]))
        stretch = (bottom - own[0]) / max(own[-1] - own[0], 1e-9)
        nodes += [min(own[0] + (z - own[0]) * stretch, bottom) for z in own]
    return np.unique(nodes)


def point_table(
    medium: Medium,
    depths: Array,
    reaches: Array,
    period_s: float,
    frequency_hz: float,
    top_hz: float,
) -> PointTable:
    """A table to `top_hz` that is accurate to about `frequency_hz`.

    `reaches[site]` is the least and the greatest distance in m from a site to a source.
    """
    shortest = medium.shortest_wavelength(frequency_hz, depths[0])
    step = max(shortest / _NODES_A_WAVELENGTH, _FINEST_STEP / frequency_hz)
    scale = DistanceScale(step, float(depths[0]))
    low, high = scale.stencil(reaches.ravel()).first.reshape(-1, 2).T
    # One node to spare each way, for rounding.
    ends = np.zeros(high.max() + TAPS + 2, int)
    np.add.at(ends, np.maximum(low - 1, 0), 1)
    np.add.at(ends, high + TAPS + 1, -1)
    frequencies = LANES * int(np.ceil(top_hz * period_s / LANES))
    return PointTable(medium, depths, scale, np.flatnonzero(ends.cumsum()), period_s, frequencies)
