"""Teleseismic P and SH from a point source in flat layers, by reciprocity.

A force at the station reaches the source region as a plane wave. The moment tensor, contracted
with that wave's strain, is the displacement at the station: depth phases and reverberations
included. The mantle between the two adds only spreading and t*.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.medium import Medium
from parinv.greens.plane_waves import plane_wave_strain

NEAREST_DEG, FARTHEST_DEG = 30.0, 90.0
DEEPEST = 700e3  # m
_ONSET = 3.0  # Landau's pulse has 0.4 % of its peak this many widths before its own zero
EARTH_RADIUS = 6371e3
SURFACE_VP, SURFACE_VS, SURFACE_DENSITY = 5800.0, 3460.0, 2720.0  # ak135's upper crust
_LOWER_MANTLE_KM = 660.0
# The slope of p is a straight line's, fitted here with Gaussian weights about the station.
_FITTED = np.radians(np.arange(28.0, 95.1, 0.25))
_SMOOTHING = np.radians(3.0)


@dataclass(frozen=True)
class BodyWave:
    """The ray from a hypocentre to one station."""

    phase: Literal["P", "SH"]
    time: float  # s, from the hypocentre
    slowness: float  # s/m, horizontal, in the source region
    depth: float  # m, of the hypocentre
    # A unit force's displacement, times sqrt(density * speed * cosine) where the force acts.
    spreading: float
    receiver: tuple[float, float]  # the surface's motion under a unit wave


def body_wave(phase: Literal["P", "SH"], distance_deg: float, depth: float) -> BodyWave:
    """The direct wave in ak135, from a hypocentre at `depth` in m."""
    if phase not in ("P", "SH"):
        raise ValueError(f"the phase must be P or SH, not {phase!r}")
    if not NEAREST_DEG <= distance_deg <= FARTHEST_DEG:
        raise ValueError(f"{distance_deg:g} degrees is outside {NEAREST_DEG:g}-{FARTHEST_DEG:g}")
    if not 0 <= depth <= DEEPEST:
        raise ValueError(f"a depth of {depth / 1e3:g} km is outside 0-{DEEPEST / 1e3:g}")
    distance, radius = np.radians(distance_deg), EARTH_RADIUS - depth
    ray = mantle_ray(phase[0], distance, depth)
    p, speed = ray.parameter / EARTH_RADIUS, SURFACE_VP if phase == "P" else SURFACE_VS
    impedance = SURFACE_DENSITY * speed * np.sqrt(1 - (p * speed) ** 2)
    focusing = ray.parameter * abs(ray.slope) / np.sin(distance)
    spreading = np.sqrt(focusing / impedance) / (4 * np.pi * EARTH_RADIUS * radius)
    receiver = _free_surface(p) if phase == "P" else (2.0, 0.0)
    slowness = float(ray.parameter / radius)
    return BodyWave(phase, ray.time, slowness, float(depth), float(spreading), receiver)


def point_spectra(
    medium: Medium, wave: BodyWave, azimuth: float, depths: Array, omega: Array, t_star: float
) -> Array:
    """Displacement in m for a step of moment of 1 N m, as [depth, 2, 3, 3, frequency].

    Axis 1 is (radial, up) for P and (transverse, zero) for SH; transverse is 90 degrees clockwise
    of radial. The tensor's axes are north, east and down. `azimuth` is in radians at the source,
    and `depths` lie under the epicentre. Time zero is the direct arrival from the hypocentre.
    `omega` is 2 pi f - i damping, with f >= 0 and damping > 0.
    """
    strain = plane_wave_strain(medium, wave.phase, wave.slowness, depths, wave.depth, omega)
    strain *= wave.spreading * mantle_attenuation(omega, t_star)
    north, east = np.cos(azimuth), np.sin(azimuth)
    x, y, z = np.array([[north, east, 0], [-east, north, 0], [0, 0, 1]])
    if wave.phase == "P":
        tensors = [np.outer(x, x), np.outer(z, z), np.outer(x, z) + np.outer(z, x)]
    else:
        tensors = [np.outer(x, y) + np.outer(y, x), np.outer(y, z) + np.outer(z, y)]
    weights = np.multiply.outer(wave.receiver, np.stack(tensors, axis=-1)).reshape(18, -1)
    # The weights are real, so real and imaginary parts go through one real product.
    return (weights @ strain.view(float)).view(complex).reshape(len(depths), 2, 3, 3, len(omega))


def mantle_attenuation(omega: Array, t_star: float) -> Array:
    """The constant-Q pulse of unit area, which sets in at time zero and peaks at 0.88 t*.

    Travel times are picked on onsets. With speeds that hold at 1 Hz the pulse would start up to
    a second early.
    """
    if t_star == 0:
        return np.ones(len(omega), complex)
    scaled = 1j * omega * t_star / np.pi
    return np.exp(scaled * (np.log(scaled) - _ONSET))


def _free_surface(p: float) -> Pair:
    """Radial and upward motion of ak135's surface under a unit P wave."""
    xi, eta = np.sqrt(1 / SURFACE_VP**2 - p * p), np.sqrt(1 / SURFACE_VS**2 - p * p)
    bend = 1 / SURFACE_VS**2 - 2 * p * p
    scale = 2 * SURFACE_VP * xi / SURFACE_VS**2 / (bend**2 + 4 * p * p * xi * eta)
    return float(scale * 2 * p * eta), float(scale * bend)


class MantleRay(NamedTuple):
    time: float  # s
    parameter: float  # p, in s/rad
    slope: float  # of p against distance, smoothed, in s/rad^2


def mantle_ray(name: str, distance: float, depth: float) -> MantleRay:
    """The ray "P" or "S" of ObsPy's TauP to `distance` in radians, from `depth` in m."""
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
