"""From a source's parameters to the intensities at sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES
from parinv.earth.coordinates import cartesian_km, surface_axes
from parinv.methods.intensity import kf
from parinv.methods.intensity.schema import Coefficients, RegressionSection

# The authors' two regressions, as a public port of their program has them.
LAWS = {
    "linear": Coefficients(constant=9.241, x=3.358, moment=8.04e-27),
    "quadratic": Coefficients(
        constant=118.488, x=-0.9456, xx=0.8101, y=-9.686, xy=0.2575, yy=0.2152
    ),
}
LOWEST, HIGHEST = 1, 11
# Sources by the keys of `[source]`, each value an array with one entry a source.
Sources = dict[str, Array]


def paper_magnitude(moment_nm: Array | float) -> Array:
    """By Hanks and Kanamori's (1979) own constant, with which the scaling laws were fitted."""
    return 2 / 3 * (np.log10(moment_nm) + 7) - 10.7


def length_km(sources: Mapping[str, Any]) -> Any:
    """Of one source or many: the given length, or Wells and Coppersmith's (1994)."""
    if "length_km" in sources:
        return sources["length_km"]
    return 10 ** (-2.44 + 0.59 * paper_magnitude(sources["moment_nm"]))


def width_km(moment_nm: Array | float) -> Array:
    return 10 ** (-1.01 + 0.32 * paper_magnitude(moment_nm))


def intensities(
    kf_values: Array, moment_nm: Array, law: Coefficients, noise: Array | None = None
) -> Array:
    """Whole degrees from `kf_values[source, site]`.

    `noise[site]` is added before rounding, in standard deviations of the unrounded degrees.
    """
    y = np.log10(moment_nm[:, None]) + 7
    constant = law.constant + law.y * y + law.yy * y**2 + law.moment * 10**y
    slope = (law.x + law.xy * y).astype(np.float32)
    x = np.log10(np.maximum(kf_values, np.float32(1e-20)))
    if law.xx:
        x = np.maximum(x, -slope / np.float32(2 * law.xx))  # the parabola must not rise again
        slope = slope + np.float32(law.xx) * x
    levels = slope * x + (constant + 0.5).astype(np.float32)
    if noise is not None:
        levels = np.clip(levels, LOWEST + 0.5, HIGHEST + 0.5)
        levels = levels + noise * levels.std(axis=1, keepdims=True)
    return np.clip(np.floor(levels), LOWEST, HIGHEST)


def line_columns(sources: Sources) -> Array:
    """The sources as the KF kernel takes them."""
    length, along = length_km(sources), sources["along_fraction"]
    angles = np.radians([sources["dip"], sources["rake"]])
    plain = [sources[name] for name in ("depth_km", "vs_km_s", "mach_along", "mach_against")]
    return np.column_stack([*angles, *plain, length * along, length * (1 - along)])


@dataclass(frozen=True)
class Prediction:
    kf: Array  # [source, site], before the near-source rule
    intensity: Array


class IntensityModel:
    """Each source sees the sites in the plane that touches the Earth above its nucleation."""

    def __init__(self, latitudes: Array, longitudes: Array, regression: RegressionSection) -> None:
        self._law = regression.coefficients or LAWS[regression.law]
        self._near_km = regression.near_km
        places = cartesian_km(latitudes, longitudes)
        self._origin = places.mean(axis=0)
        # Far sites need fewer samples in time, so they should share their vectors.
        order = np.argsort(np.linalg.norm(places - self._origin, axis=1), kind="stable")
        self._places = np.argsort(order)
        padded = np.pad(order, (0, -len(order) % LANES), "edge")
        self._sites = np.ascontiguousarray((places[padded] - self._origin).T, np.float32)

    def _axes(self, sources: Sources) -> Array:
        latitude, longitude, strike = (
            sources["latitude"],
            sources["longitude"],
            np.radians(sources["strike"]),
        )
        north, east = surface_axes(latitude, longitude)
        cos, sin = np.cos(strike)[:, None], np.sin(strike)[:, None]
        axes = np.stack([cos * north + sin * east, cos * east - sin * north], axis=1)
        shift = np.einsum("mak,mk->ma", axes, self._origin - cartesian_km(latitude, longitude))
        return np.concatenate([axes, shift[..., None]], axis=2).astype(np.float32)

    def offsets_km(self, sources: Sources) -> Array:
        """[source, along strike or to its right, site]."""
        axes = self._axes(sources).astype(float)
        return axes[..., :3] @ self._sites[:, self._places] + axes[..., 3:]

    def __call__(self, sources: Sources, noise: Array | None = None) -> Prediction:
        columns = line_columns(sources).astype(np.float32, order="C")
        values, apart = np.empty((2, len(columns), self._sites.shape[1]), np.float32)
        kf.kf_values(columns, self._axes(sources), self._sites, values, apart)
        raw = values.take(self._places, axis=1)
        kf.borrow_near_values(values, apart, self._near_km**2)
        ruled = values.take(self._places, axis=1)
        return Prediction(raw, intensities(ruled, sources["moment_nm"], self._law, noise))
