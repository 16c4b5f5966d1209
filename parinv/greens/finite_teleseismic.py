"""Teleseismic body waves of subfaults, for slip along strike and up dip.

A station's spectra are [subfault, slip direction, north or east or up, frequency], for 1 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.complex_simd import as_complex, exp, from_parts
from parinv.compiled.fft import parts
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, load, splat, store
from parinv.earth.medium import Medium
from parinv.greens import teleseismic
from parinv.greens.ray import Receiver
from parinv.greens.tables import north_east_up
from parinv.parallel.store import Contents
from parinv.signal.damped import DampedClock
from parinv.sources.quadrature import Line
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers


@dataclass(frozen=True)
class TeleseismicResponses:
    """The store is [station, line, slip direction, component, frequency, real or imaginary], for
    a source under the epicentre. Time zero is the direct wave from the hypocentre."""

    fault: Fault
    lines: list[Line]
    medium: Medium
    receivers: Sequence[Receiver]
    clock: DampedClock
    waves: Sequence[teleseismic.BodyWave]
    t_star: float
    name = "teleseismic"

    def contents(self) -> Contents:
        depths, clock = np.array([line.depth for line in self.lines]), self.clock
        tensors = np.array([self.fault.segments[line.segment].tensors() for line in self.lines])
        tensors *= self.medium.rigidity(depths)[:, None, None, None]

        def compute(station: int) -> Array:
            receiver, wave = self.receivers[station], self.waves[station]
            azimuth = float(np.arctan2(receiver.east, receiver.north))
            pairs = []
            for some in np.array_split(np.arange(len(depths)), -(-len(depths) // 64)):
                spectra = teleseismic.point_spectra(
                    self.medium, wave, azimuth, depths[some], clock.omega, self.t_star
                )
                pairs.append(np.einsum("lcijf,ldij->ldcf", spectra, tensors[some]))
            motion = np.zeros((len(depths), 2, 3, clock.frequencies), complex)
            motion[:, :, [0, 2] if wave.phase == "P" else [1, 2]] = np.concatenate(pairs)
            return parts(north_east_up(motion, azimuth + receiver.turn))

        key = self.medium, depths, tensors, self.receivers, self.waves, self.t_star, clock.omega
        return Contents(
            fingerprint("teleseismic", _PHYSICS_VERSION, *key),
            (len(self.receivers), len(depths), 2, 3, clock.frequencies, 2),
            compute,
            quantity="transform of displacement for a step of 1 m of slip on 1 m2",
            units="m s",
            axes="station, line, (along strike, up dip), (north, east, up), frequency, "
            "(real, imaginary)",
            coordinates={"depth_m": depths, "omega_rad_s": clock.omega},
        )

    def spectra(self, store: Array, station: int, delays: list[Array]) -> Array:
        """For a step of slip, at each point's own time in `delays[line]`."""
        omega, receiver = self.clock.omega, np.array(self.receivers[station][:2])
        slowness = self.waves[station].slowness * receiver / np.linalg.norm(receiver)
        total = np.zeros((self.fault.size, 2, 3, len(omega)), np.complex64)
        for line, delay, own in zip(self.lines, delays, store[station], strict=True):
            places = self.fault.segments[line.segment].position(line.along, line.down)[:, :2]
            motion = own.view(np.complex64)[..., 0]
            add_line(motion, omega, delay - places @ slowness, line.areas, line.subfaults, total)
        return total.astype(complex)


@kernel
def add_line(
    motion: Array, omega: Array, delays: Array, areas: Array, subfaults: Array, total: Array
) -> None:
    """Add `motion`, delayed for each point, to its subfault. A subfault's points are adjacent."""
    rows, step = -(-len(omega) // LANES), omega[1].real - omega[0].real
    sums, first = np.zeros((2, rows, LANES), np.float32), np.empty((1, LANES), np.float32)
    for lane in range(LANES):
        first[0, lane] = lane
    real, imaginary = sums[0].ravel(), sums[1].ravel()
    for point, subfault in enumerate(subfaults):
        delay = delays[point]
        phase = exp(from_parts(splat(delay * omega[0].imag), load(first, (0,)) * (-delay * step)))
        phase, turn = phase * areas[point], as_complex(np.exp(-1j * LANES * delay * step))
        for row in range(rows):
            store(sums, (0, row), load(sums, (0, row)) + phase.real)
            store(sums, (1, row), load(sums, (1, row)) + phase.imag)
            phase = phase * turn
        if point + 1 == len(subfaults) or subfaults[point + 1] != subfault:
            for direction in range(2):
                for component in range(3):
                    out, own = total[subfault, direction, component], motion[direction, component]
                    for f in range(len(omega)):
                        out[f] += own[f] * complex(real[f], imaginary[f])
            sums[:] = 0


def add_line_numpy(
    motion: Array, omega: Array, delays: Array, areas: Array, subfaults: Array, total: Array
) -> None:
    """The twin of `add_line`."""
    points = areas[:, None] * np.exp(-1j * np.outer(delays, omega))
    np.add.at(total, subfaults, points[:, None, None] * motion)


def warm_up() -> None:
    motion, none = np.zeros((2, 3, 2), np.complex64), np.zeros(0)
    total, motion.flags.writeable = motion[None].copy(), False  # as the store's is
    add_line(motion, np.zeros(2, complex), none, none, none.astype(int), total)
