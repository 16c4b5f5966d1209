"""Irikura's (1986) sum of a small event's record over the elements of a large one's fault.

Equation numbers are those of Aguirre and Irikura (2003).
"""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.mechanism import Mechanism, moment_tensor

_LEAST_RADIATION = 0.3  # scattering fills the nodes of a pattern whose peak is 1


@dataclass(frozen=True)
class Scaling:
    """How a large event differs from a small one."""

    c: float  # the ratio of their stress drops
    repeats: float  # NT: how many times each element slips
    rise_time: float

    def filter(self, omega: Array) -> Array:
        """c times the spectrum of equation 5, for many n', so that its comb has no period."""
        cycles = omega * self.rise_time / (2 * np.pi)
        return self.c * (1 + (self.repeats - 1) * np.sinc(cycles) * np.exp(-1j * np.pi * cycles))


@dataclass(frozen=True)
class Copies:
    """One small event's record at one station, and where it is repeated."""

    record: Array  # [component, sample], tapered
    dt: float
    factors: Array  # [element]: r / r_ij, with any scale and radiation
    times: Array  # [element]: of the record's first sample, after the large event's origin


def summed(
    copies: Copies, scaling: Scaling, parts: Array, count: int, start: float, samples: int
) -> Array:
    """Equation 7 for each of `count` parts of the fault, as [part, component, sample] from `start`.

    Element n belongs to `parts[n]`.
    """
    dt, delays = copies.dt, copies.times - start
    last = delays.max() + scaling.rise_time + dt * copies.record.shape[1]
    span = max(last, samples * dt) - min(delays.min(), 0)
    length = 1 << int(span / dt + 16).bit_length()
    omega = 2 * np.pi * np.fft.rfftfreq(length, dt)
    spectrum = np.fft.rfft(copies.record, length) * scaling.filter(omega)
    # A phase is a coarse one times a fine one, which makes the sum over elements a product of
    # two thin matrices.
    fine = 1 << (len(omega).bit_length() // 2)
    coarse = copies.factors[:, None] * np.exp(-1j * np.outer(delays, omega[::fine]))
    steps = np.exp(-1j * np.outer(delays, omega[:fine]))
    motion, order = np.empty((count, len(spectrum), samples)), np.argsort(parts, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(parts, minlength=count))[:-1])
    for part, own in enumerate(members):
        phases = (coarse[own].T @ steps[own]).ravel()[: len(omega)]
        motion[part] = np.fft.irfft(spectrum * phases, length)[:, :samples]
    return motion


def s_radiation(mechanism: Mechanism, rays: Array) -> Array:
    """The size of a double couple's S along `rays[..., north or east or down]`, without nodes."""
    rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
    pushed = rays @ moment_tensor(mechanism)
    across = pushed - rays * np.sum(pushed * rays, axis=-1, keepdims=True)
    return np.maximum(np.linalg.norm(across, axis=-1), _LEAST_RADIATION)
