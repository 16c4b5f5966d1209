"""Flat layers over a half-space."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from parinv.arrays import Array


@dataclass(frozen=True)
class Medium:
    """One value a layer, in SI units. Velocities hold at 1 Hz; an infinite Q is elastic."""

    top: Array
    vp: Array
    vs: Array
    density: Array
    qp: Array
    qs: Array

    def layer_at(self, depth_m: ArrayLike) -> Array:
        """The layer's index. A point on an interface belongs to the layer above it."""
        return np.maximum(np.searchsorted(self.top, depth_m) - 1, 0)

    def slowest_wave(self, frequency: float) -> float:
        """About the lowest phase speed at a frequency: that of a surface wave on the slowest
        quarter wavelength of S. A layer much thinner than that hardly slows it."""
        delay = np.append(0, np.cumsum(np.diff(self.top) / self.vs[:-1]))
        ends = delay + 0.25 / frequency
        depths = np.interp(ends, delay, self.top) + np.maximum(ends - delay[-1], 0) * self.vs[-1]
        return float(0.9 * np.min(depths - self.top) * 4 * frequency)

    def shortest_wavelength(self, frequency: float, depth: float) -> float:
        """Of what a source at `depth` or below sends to the surface. A slow wave in shallow
        layers counts only if it has not died out, by e^7, on its way down to the source."""
        wavenumbers = np.linspace(0, 2 * np.pi * frequency / self.slowest_wave(frequency), 201)
        thickness = np.clip(depth - self.top, 0, np.diff(self.top, append=np.inf))
        squares = wavenumbers[:, None] ** 2 - (2 * np.pi * frequency / self.vs) ** 2
        alive = np.sqrt(np.maximum(squares, 0)) @ thickness < 7
        return float(2 * np.pi / wavenumbers[min(alive.sum(), 200)])

    def transfer(self, frequency_hz: Array, depth_m: float, wave: str = "s") -> Array:
        """The gain of a P or S wave that rises straight from the layer at `depth_m`, over that of
        an outcrop of this layer. It is Haskell's (1953) recursion, with resonance and Q.

        The layer's own attenuation is the path's, and is left out.
        """
        speeds, q = (self.vs, self.qs) if wave == "s" else (self.vp, self.qp)
        speeds, last = speeds * (1 + 0.5j / q), int(self.layer_at(depth_m))
        motion, stress = np.ones(len(frequency_hz), complex), np.zeros(len(frequency_hz), complex)
        for n in range(last):
            angle = 2 * np.pi * frequency_hz * (self.top[n + 1] - self.top[n]) / speeds[n]
            angle = angle.real + 1j * np.maximum(angle.imag, -5)  # nothing is heard through more
            cos, sin, impedance = np.cos(angle), np.sin(angle), self.density[n] * speeds[n]
            motion, stress = (
                motion * cos + stress * sin / impedance,
                stress * cos - motion * sin * impedance,
            )
        return 1 / np.abs(motion - 1j * stress / (self.density[last] * speeds[last]))

    def surface_impedance(self, frequency_hz: Array) -> Array:
        """Density times S speed, in kg/m2/s, averaged over the top quarter wavelength.

        S waves are amplified by the root of the source's impedance over this (Joyner, Warrick
        and Fumal 1981).
        """
        quarter = 0.25 / np.maximum(frequency_hz, 1e-9)
        crossing = np.diff(self.top, append=np.inf) / self.vs
        above = np.append(0, np.cumsum(crossing[:-1]))
        spent = np.clip(quarter[:, None] - above, 0, crossing)
        return np.sum(spent * self.density * self.vs, axis=1) / quarter

    def rigidity(self, depth_m: ArrayLike) -> Array:
        """The shear modulus in Pa."""
        return (self.density * self.vs**2)[self.layer_at(depth_m)]


Media = dict[str, Medium]  # by name; the first is the default
