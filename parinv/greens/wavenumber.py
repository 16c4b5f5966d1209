"""Complete Green's functions of attenuating layers, by frequency-wavenumber integration."""

from collections.abc import Callable
from functools import cache

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens.fundamental import TERMS
from parinv.greens.hankel import Quadrature, checked_distances
from parinv.greens.layer_response import cut_at, properties
from parinv.greens.tables import TABLE_MOMENT

_SLOWEST_WAVE = 0.75  # of the least S speed; Rayleigh waves are at 0.87 or more in any rock
_WEIGHTS_BYTES = 256e6  # weights beyond this are computed again for each depth
_LOWEST_BAND = 16  # frequencies


def complex_speeds(speeds: Array, q: Array, omega: Array) -> Array:
    """[frequency, layer]: Kjartansson's causal constant Q, for phase speeds that hold at 1 Hz."""
    power = np.arctan(1 / q) / np.pi
    return speeds * np.cos(np.pi * power / 2) * (1j * omega[:, None] / (2 * np.pi)) ** power


class Wavenumbers:
    """Spectra at `distances` in m on the surface, for sources at any depth.

    Frequency n is the complex angular frequency 2 pi n / period_s - 1j * damping, for synthesis
    with exp(+i w t). True motion later than `period_s` after the origin time folds back, times
    exp(-damping * period_s). False waves come later still, and are damped twice over.
    """

    def __init__(
        self, medium: Medium, distances: Array, period_s: float, frequencies: int, damping: float
    ) -> None:
        if not (0 < period_s < np.inf and 0 < damping < np.inf and frequencies > 0):
            raise ValueError("the period, the damping and the frequencies must be positive")
        distances = checked_distances(distances)
        omega = 2 * np.pi * np.arange(frequencies) / period_s - 1j * damping
        vp = complex_speeds(medium.vp, medium.qp, omega)
        vs = complex_speeds(medium.vs, medium.qs, omega)
        self._medium = medium
        self._layers = properties(medium.density, vp, vs, omega)
        self._shape = len(distances), TERMS, frequencies

        # False P waves focus near the epicentre. Folded back once, they would rival the weak
        # components there, so they are kept two periods away.
        clearance = 2.1 * np.abs(vp).max() * period_s
        # Each octave has a rule of its own, since a lower one's poles end sooner.
        last_poles = np.abs(omega[:, None] / vs).max(axis=1) / _SLOWEST_WAVE
        self._bands: list[tuple[slice, Quadrature]] = []
        end = frequencies
        while end:
            band = slice(end // 2 if end > _LOWEST_BAND else 0, end)
            memory = _WEIGHTS_BYTES * (end - band.start) / frequencies
            rule = Quadrature(distances, clearance, last_poles[band].max(), memory)
            self._bands.append((band, rule))
            end = band.start

    def spectra(self, depth: float) -> Array:
        """The terms of `fundamental` as complex64 [distance, 8, frequency].

        They are the Fourier transform of the displacement for an impulse of moment, in m s per
        N m s. A source on an interface lies in the layer above it.
        """
        stack = cut_at(self._medium, depth)
        spectra = np.empty(self._shape, np.complex64)
        for band, rule in self._bands:
            spectra[..., band] = rule.integrate(self._layers[band], stack)
        return spectra


def warm_up() -> None:
    """Compile the one kernel. The static tables need none."""
    rock = Medium(*np.array([[0.0], [6e3], [3.5e3], [2.7e3], [np.inf], [np.inf]]))
    Wavenumbers(rock, np.zeros(1), 1.0, 1, 5.0).spectra(1e3)


def table_blocks(
    medium: Medium, depths: Array, distances: Array, sampling: tuple[float, int, float]
) -> Callable[[int], Array]:
    """The spectra of `TABLE_MOMENT` at the nth depth. Nothing is set up until one is asked for."""
    engine = cache(lambda: Wavenumbers(medium, distances, *sampling))
    return lambda n: engine().spectra(float(depths[n])) * np.float32(TABLE_MOMENT)
