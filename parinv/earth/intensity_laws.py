"""Laws by which macroseismic intensity falls with distance from a rupture."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, Pair


@dataclass(frozen=True, kw_only=True)
class Law:
    """Modified Mercalli intensity, from Mw and the least distance R to the rupture, in km:

        D = sqrt(R^2 + (near_km + saturation_km exp(Mw - 5))^2)
        I = constant + magnitude Mw + magnitude_squared (Mw - 6)^2 + distance D
            + (log_distance + magnitude_log_distance Mw) ln D + far max(0, ln(D / far_km))

    This form holds those of Allen, Wald and Worden (2012) and of Atkinson and Wald (2007).
    """

    constant: float
    magnitude: float
    log_distance: float
    magnitude_squared: float = 0.0
    magnitude_log_distance: float = 0.0
    distance: float = 0.0
    far: float = 0.0
    far_km: float = 50.0
    near_km: float = 1.0
    saturation_km: float = 0.0
    magnitudes: Pair  # within which it is trusted

    def log_reach(self, magnitude: Array, squared_km2: Array) -> Array:
        """ln D, from Mw and R^2."""
        near_km = self.near_km + self.saturation_km * np.exp(magnitude - 5)
        return np.log(squared_km2 + near_km**2) / 2

    def intensity(self, magnitude: Array, log_reach: Array) -> Array:
        """In degrees, not rounded, from Mw and ln D."""
        level = self.constant + self.magnitude * magnitude
        level = level + self.magnitude_squared * (magnitude - 6) ** 2
        found = level + (self.log_distance + self.magnitude_log_distance * magnitude) * log_reach
        if self.distance:
            found += self.distance * np.exp(log_reach)
        if self.far:
            found += self.far * np.maximum(log_reach - np.log(self.far_km), 0)
        return found


_PER_LN = float(np.log10(np.e))  # turns a factor of log10 into one of ln
LAWS = {
    # For shallow earthquakes in active crust, by rupture distance.
    "allen-2012": Law(
        constant=3.95,
        magnitude=0.913,
        log_distance=-1.107,
        saturation_km=0.813,
        magnitudes=(5.0, 7.9),
    ),
    # For California, from "Did You Feel It?".
    "atkinson-wald-2007": Law(
        constant=12.27 - 6 * 2.27,
        magnitude=2.27,
        magnitude_squared=0.1304,
        log_distance=-1.3 * _PER_LN,
        magnitude_log_distance=-0.577 * _PER_LN,
        distance=-0.000707,
        far=1.95 * _PER_LN,
        far_km=30.0,
        near_km=14.0,
        magnitudes=(3.0, 7.8),
    ),
}
