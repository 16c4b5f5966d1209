"""Direct P and S through the lower mantle of ak135, from ObsPy's TauP."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

EARTH_RADIUS = 6371e3
SURFACE_VP, SURFACE_VS, SURFACE_DENSITY = 5800.0, 3460.0, 2720.0  # ak135's upper crust
_LOWER_MANTLE_KM = 660.0
# The slope of p is a straight line's, fitted here with Gaussian weights about the station.
_FITTED = np.radians(np.arange(28.0, 95.1, 0.25))
_SMOOTHING = np.radians(3.0)


class MantleRay(NamedTuple):
    time: float  # s
    parameter: float  # p, in s/rad
    slope: float  # of p against distance, smoothed, in s/rad^2


def mantle_ray(name: str, distance: float, depth: float) -> MantleRay:
    """The ray "P" or "S" to `distance` in radians, from `depth` in m."""
    # To the metre, because TauP cannot split a layer a rounding error away from its edge.
    times = _time_curve(name, round(depth) / 1e3)
    weights = np.exp(-(((_FITTED - distance) / _SMOOTHING) ** 2) / 2)
    offsets = _FITTED - np.average(_FITTED, weights=weights)
    slope = (weights * offsets) @ times(_FITTED, 1) / (weights @ offsets**2)
    return MantleRay(float(times(distance)), float(times(distance, 1)), float(slope))


@cache
def _ak135() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("ak135", cache=False).model


@lru_cache(maxsize=64)
def _time_curve(name: str, depth_km: float) -> Any:
    """Time against distance, through the rays that TauP tabulates and with their slopes."""
    from obspy.taup.seismic_phase import SeismicPhase
    from scipy.interpolate import CubicHermiteSpline

    phase = SeismicPhase(name, _ak135().depth_correct(depth_km))
    speed = _ak135().s_mod.v_mod.evaluate_below(_LOWER_MANTLE_KM, name).item()
    # Shallower rays make the triplications, which are later arrivals from 30 degrees on.
    deep = phase.ray_param < (EARTH_RADIUS / 1e3 - _LOWER_MANTLE_KM) / speed
    rays = np.stack([phase.dist, phase.time, phase.ray_param])[:, deep]
    # The model's kinks fold the curve back by hundredths of a degree.
    onward = np.diff(np.maximum.accumulate(rays[0]), prepend=-1.0) > 1e-6
    return CubicHermiteSpline(*rays[:, onward])
