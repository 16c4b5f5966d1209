"""High frequencies of a finite fault, as windowed noise (Boore 2003, Pure Appl. Geophys. 160).

The Fourier amplitude of one horizontal component of acceleration, before the site's gain, is

    A(f)^2 = [C (2 pi f)^2 M(f) exp(-pi kappa f)]^2  sum of  w Z(R)^2 exp(-2 pi f R / (Q(f) vs))

M is the whole earthquake's double-corner spectrum, C = 0.55 * 2 * 0.707 / (4 pi rho vs^3), Z the
spreading, and R a cell's distance. The cells' shares w of the energy sum to one, so the result
does not depend on their size. Each cell's energy arrives after its onset and its S time: a
share of it within the rise time, and the rest drawn out over the path's duration.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.earth.medium import Medium
from parinv.greens.ray import travel_times
from parinv.sources.cells import Cells, Ruptures
from parinv.sources.spectrum import double_corner

_RADIATION = 0.55 * 2 * np.sqrt(0.5)  # its mean, the free surface, and one of two components
_DISTANCES = 12  # at which attenuation is computed
_TYPICAL_HZ = 3.0  # whose attenuation weights the cells in time
# Saragoni and Hart's window, t^b exp(-c t / 2T), peaks at 0.4 T and is down to 5 % at 2 T.
_WINDOW_B, _WINDOW_C = 1.253, 6.266
_STRESS_DEPTHS, _STRESS_REFERENCE = (5e3, 15e3), 10e3
_TIME_NODES = 64


@dataclass(frozen=True)
class Scattering:
    """The constants of the high band, in SI units."""

    vs: float
    density: float
    stress_gradient: float  # of ln stress with depth, between 5 and 15 km
    kappa: float
    q: tuple[float, float]  # Q = q[0] f^q[1]
    spreading: Array  # [piece, 2]: from this distance on, amplitude falls with this power of it
    nearest: float  # joins each distance in quadrature
    path_duration: Array  # [node, 2]: distance and duration; the last slope goes on
    direct_share: float = 0.0  # of the energy, which the path does not draw out

    def spread(self, distance: Array) -> Array:
        """Z in 1/m: 1/R at 1 km."""
        starts, powers = np.maximum(self.spreading[:, 0], 1e3), self.spreading[:, 1]
        logs = powers[0] * np.log(distance / 1e3)
        for start, change in zip(starts[1:], np.diff(powers), strict=True):
            logs += change * np.log(np.maximum(distance / start, 1))
        return np.exp(-logs) / 1e3

    def decay(self, frequency: Array) -> Array:
        """Of energy, in 1/m."""
        return 2 * np.pi * frequency ** (1 - self.q[1]) / (self.q[0] * self.vs)

    def duration(self, distance: Array) -> Array:
        nodes, times = self.path_duration.T
        slope = max((times[-1] - times[-2]) / (nodes[-1] - nodes[-2]), 0)
        return np.interp(distance, nodes, times) + slope * np.maximum(distance - nodes[-1], 0)


class Radiators(NamedTuple):
    """Ruptures as the high band sees them."""

    positions: Array  # [cell, 3]
    shares: Array  # [rupture, cell], of the energy
    time: Array  # [rupture, cell]
    moment: Array  # [rupture], and likewise the rest
    stress: Array
    rise_time: Array


class Arrivals(NamedTuple):
    """Of each rupture at one site."""

    envelope: Array  # [rupture, step]: the share of the energy
    distances: Array  # [node]
    energy: Array  # [rupture, node]: the sum of w Z^2

    @property
    def mean_distance(self) -> Array:
        return np.sum(self.energy * self.distances, axis=1) / self.energy.sum(axis=1)


def radiators(
    law: Scattering, cells: Cells, moment_a_metre: Array, ruptures: Ruptures, stress_pa: Array
) -> Radiators:
    """A cell's energy goes as the square of its moment density, and as its stress to the power
    4/3. `stress_pa[rupture]` holds at a depth of 10 km."""
    moments = ruptures.slip * moment_a_metre
    deeper = np.clip(cells.depths, *_STRESS_DEPTHS) - _STRESS_REFERENCE
    even = moments**2 / cells.areas
    shares = even * np.exp(4 / 3 * law.stress_gradient * deeper)
    stress = stress_pa * (shares.sum(axis=1) / even.sum(axis=1)) ** 0.75
    shares /= shares.sum(axis=1, keepdims=True)
    rise_time = np.sum(shares * ruptures.rise_time, axis=1)
    return Radiators(cells.positions, shares, ruptures.time, moments.sum(axis=1), stress, rise_time)


class StochasticWaves:
    """For sources down to `deepest` m, and sites up to `farthest` m from them on the map."""

    def __init__(self, law: Scattering, medium: Medium, deepest: float, farthest: float) -> None:
        self._law, self._extent = law, (deepest, farthest)
        steps = np.linspace(1e-3, 1, _TIME_NODES)
        depth, distance = np.meshgrid(deepest * steps**2, farthest * steps**2, indexing="ij")
        self._slowness = travel_times(medium.top, medium.vs, depth, distance)
        self._slowness /= np.hypot(depth, distance)

    def arrivals(
        self, source: Radiators, site: Array, start: float, step: float, count: int
    ) -> Arrivals:
        """The envelopes have `count` steps of `step` s from `start`."""
        law, (north, east, depth) = self._law, source.positions.T
        across = np.hypot(north - site[0], east - site[1])
        place = np.sqrt([depth / self._extent[0], across / self._extent[1]]) * (_TIME_NODES - 1)
        straight = np.hypot(across, depth)
        travel = straight * map_coordinates(self._slowness, place, order=1, mode="nearest")
        distance = np.hypot(straight, law.nearest)
        nodes = np.geomspace(distance.min(), 1.001 * distance.max(), _DISTANCES)
        gain = law.spread(distance) ** 2
        heard = gain * np.exp(-law.decay(np.array(_TYPICAL_HZ)) * (distance - nodes[0]))
        trains = np.zeros((len(source.time), count))
        energy = np.zeros((len(source.time), _DISTANCES))
        bin_shares(source.shares, heard, (source.time + (travel - start)) / step, trains)
        node = np.interp(distance, nodes, np.arange(_DISTANCES))
        bin_shares(source.shares, gain, np.tile(node, (len(energy), 1)), energy)

        typical = energy * np.exp(-law.decay(np.array(_TYPICAL_HZ)) * (nodes - nodes[0]))
        duration = np.sum(typical * law.duration(nodes), axis=1) / typical.sum(axis=1)
        window = law.direct_share * _window(source.rise_time / step, count)
        window += (1 - law.direct_share) * _window((duration + source.rise_time) / step, count)
        length = fft.next_fast_len(2 * count, True)
        envelope = fft.irfft(fft.rfft(trains, length) * fft.rfft(window, length), length)[:, :count]
        envelope[envelope < 1e-8 * envelope.max(axis=1, keepdims=True)] = 0
        return Arrivals(envelope / envelope.sum(axis=1, keepdims=True), nodes, energy)

    def amplitudes(self, source: Radiators, arrivals: Arrivals, frequency: Array) -> Array:
        """A(f) in m/s, as [rupture, frequency]."""
        law = self._law
        kept = np.exp(-np.outer(arrivals.distances, law.decay(frequency)))
        path = np.sqrt(np.sum(arrivals.energy[:, :, None] * kept, axis=1))
        pairs = zip(source.moment, source.stress, strict=True)
        spectra = np.array([double_corner(frequency, *pair, law.vs) for pair in pairs])
        size = _RADIATION / (4 * np.pi * law.density * law.vs**3) * (2 * np.pi * frequency) ** 2
        return spectra * path * size * np.exp(-np.pi * law.kappa * frequency)


def _window(steps: Array, count: int) -> Array:
    """Saragoni and Hart's, squared, as [duration in steps, step]. Each sums to one."""
    late = (np.arange(count) + 0.5) / np.maximum(steps, 1)[:, None]
    window = late ** (2 * _WINDOW_B) * np.exp(-_WINDOW_C * late)
    return window / window.sum(axis=1, keepdims=True)


@kernel
def bin_shares(shares: Array, gain: Array, place: Array, out: Array) -> None:
    """Split each `shares[rupture, cell] * gain[cell]` between the two bins around its `place`."""
    last = out.shape[1] - 1.000001
    for r in range(len(shares)):
        for c in range(len(gain)):
            at, amount = min(max(place[r, c], 0.0), last), shares[r, c] * gain[c]
            whole = int(at)
            out[r, whole] += amount * (whole + 1 - at)
            out[r, whole + 1] += amount * (at - whole)


def bin_shares_numpy(shares: Array, gain: Array, place: Array, out: Array) -> None:
    """The twin of `bin_shares`."""
    whole, later = np.divmod(np.clip(place, 0, out.shape[1] - 1.000001), 1)
    for row, bins, amounts, own in zip(out, whole.astype(int), shares * gain, later, strict=True):
        row += np.bincount(bins, amounts * (1 - own), len(row))
        row += np.bincount(bins + 1, amounts * own, len(row))
