"""What an earthquake of this size and depth is likely to need: a fault, a medium and bands."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parinv.arrays import Pair
from parinv.drafting.text import rounded
from parinv.earth.coordinates import Frame
from parinv.earth.fault import magnitude, plane_axes
from parinv.earth.generic_rock import LAYERS
from parinv.earth.mechanism import Mechanism, auxiliary_plane
from parinv.earth.scaling import usual_reach_km, usual_rise_time, usual_size
from parinv.formats.earthquake import Earthquake

# The generic crust, without the thin soft layers that cost time and that these periods pass over.
DEFAULT_LAYERS = [[0.0, *LAYERS[2][1:]], *map(list, LAYERS[3:])]
_ROOM = 1.6  # times the usual length and width, since the rupture may have run any way
_NEAREST_EDGE = 0.15  # of a side, from the hypocentre
_CENTROID_ERROR_M = 15e3  # a catalogue's, for which a small fault is not moved
SLOWEST_FRONT, _FASTEST_FRONT = 0.4, 0.95  # of the speed of S
SHALLOWEST_KM = 1.0


@dataclass(frozen=True)
class Outlook:
    """Times are in s, and lengths in m unless their names say otherwise."""

    event: Earthquake
    moment: float
    mechanism: Mechanism

    @property
    def magnitude(self) -> float:
        return magnitude(self.moment)

    @property
    def depth_km(self) -> float:
        return max(self.event.depth_km, SHALLOWEST_KM)

    @property
    def frame(self) -> Frame:
        return Frame(self.event.latitude, self.event.longitude)

    @cached_property
    def plane(self) -> Mechanism:
        """The gentler, which may be the wider."""
        return min(self.mechanism, auxiliary_plane(self.mechanism), key=lambda each: each[1])

    @property
    def size(self) -> Pair:
        return usual_size(self.magnitude, *self.plane[1:], self.depth_km)

    def segment(self) -> dict[str, Any]:
        """About the centroid, as far as that is known to differ from the hypocentre."""
        (strike, dip, rake), sizes = (round(e, 1) for e in self.plane), _ROOM * np.array(self.size)
        axes, shift = np.array(plane_axes(strike, dip)), np.zeros(2)
        if centroid := self.event.centroid:
            away = np.array(self.frame.to_local(*centroid[:2])[:2])
            trust = max(sizes) ** 2 / (max(sizes) ** 2 + (4 * _CENTROID_ERROR_M) ** 2)
            shift = trust * axes[:, :2] @ away
        sizes = np.array([rounded(each / 1e3) for each in sizes])
        place = np.clip(sizes / 2 - shift / 1e3, _NEAREST_EDGE * sizes, (1 - _NEAREST_EDGE) * sizes)
        place[1] = min(place[1], self.depth_km / max(axes[1, 2], 1e-9))
        keys = {"strike": strike, "dip": dip, "rake": rake, "length_km": float(sizes[0])}
        return keys | {
            "width_km": float(sizes[1]),
            "hypocenter_km": (place * 100 // 1 / 100).tolist(),
        }

    def ranges(self, shear_km_s: float) -> dict[str, list[float]]:
        rise, slip = usual_rise_time(self.moment), self.moment / 3e10 / np.prod(self.size)
        return {
            "slip_m": [0.0, rounded(min(6 * slip, 200))],
            "rise_time_s": [rounded(0.5 * rise), rounded(min(5 * rise, 100))],
            "rupture_velocity_km_s": [
                rounded(e * shear_km_s) for e in (SLOWEST_FRONT, _FASTEST_FRONT)
            ],
        }

    @property
    def duration(self) -> float:
        """Of a rupture that runs three quarters of the usual length at 2 km/s."""
        return 0.75 * self.size[0] / 2e3 + 3 * usual_rise_time(self.moment)

    @property
    def near_band_hz(self) -> Pair:
        """Its top has about four wavelengths along the fault, or what flat layers predict."""
        size = self.magnitude - 6.3
        low, high = 0.05 * 10 ** (-0.2 * size), 0.5 * 10 ** (-0.3 * size)
        return rounded(np.clip(low, 0.01, 0.15)), rounded(np.clip(high, 0.06, 1.0))

    def far_band_hz(self, phase: str) -> Pair:
        """The mantle takes SH's short periods."""
        top = min(2 * self.near_band_hz[1], 0.6) / (1 if phase == "p" else 2)
        return rounded(0.3 * self.near_band_hz[0], 1), rounded(top)

    @property
    def reach_km(self) -> float:
        return rounded(usual_reach_km(self.magnitude))
