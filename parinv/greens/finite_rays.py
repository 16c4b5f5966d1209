"""Direct S of subfaults, for slip along strike and up dip.

A station's spectra are [subfault, slip direction, north or east or up, frequency], for 1 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.earth.medium import Medium
from parinv.greens.ray import COLUMNS, T_STAR, TIME, Receiver, trace_rays
from parinv.parallel.store import Contents
from parinv.signal.damped import DampedClock
from parinv.signal.filters import attenuation_exponent
from parinv.sources.quadrature import Line
from parinv.sources.subfaults import Fault

_PHYSICS_VERSION = 1  # raise it when the same inputs give other numbers


@dataclass(frozen=True)
class RayResponses:
    """The store is [station, slip direction, point, COLUMNS]."""

    fault: Fault
    lines: list[Line]
    medium: Medium
    receivers: Sequence[Receiver]
    clock: DampedClock  # without damping, which a ray's phase shift would not survive
    name = "direct S"

    def contents(self) -> Contents:
        def trace(station: int, line: Line, rake: float) -> Array:
            plane = self.fault.segments[line.segment]
            slips = line.areas[:, None] * plane.slip_direction(np.array(rake))
            places = plane.position(line.along, line.down)
            return trace_rays(self.medium, self.receivers[station], places, plane.normal(), slips)

        own = self.fault.segments, self.lines, self.medium, self.receivers
        return Contents(
            fingerprint("subfault rays", _PHYSICS_VERSION, own),
            (len(self.receivers), 2, sum(len(line.along) for line in self.lines), len(COLUMNS)),
            lambda n: np.array(
                [np.vstack([trace(n, e, rake) for e in self.lines]) for rake in (0, 90)]
            ),
            quantity="displacement of direct S for a slip rate of 1 m/s at the point",
            units="m for the six amplitudes, s for time and t_star",
            axes=f"station, (along strike, up dip), point, ({', '.join(COLUMNS)})",
            coordinates={"station_north_east_m": np.array(self.receivers)[:, :2]},
        )

    def spectra(self, store: Array, station: int, delays: list[Array]) -> Array:
        """For a step of slip, at each point's own time in `delays[line]`."""
        omega = self.clock.omega.real
        loss = attenuation_exponent(omega / (2 * np.pi))
        total = np.zeros((self.fault.size, 2, 3, len(omega)), complex)
        parts = np.split(store[station], np.cumsum([len(each) for each in delays])[:-1], axis=1)
        for line, delay, rays in zip(self.lines, delays, parts, strict=True):
            onsets = rays[0, :, TIME] + delay
            phases = np.outer(rays[0, :, T_STAR], loss) - 1j * np.outer(onsets, omega)
            own = np.unique(line.subfaults)  # each has as many points, side by side
            sizes = (rays[..., 0:TIME:2] + 1j * rays[..., 1:TIME:2]).reshape(2, len(own), -1, 3)
            waves = np.exp(phases).reshape(len(own), 1, -1, len(omega))
            total[own] += sizes.transpose(1, 0, 3, 2) @ waves
        return total
