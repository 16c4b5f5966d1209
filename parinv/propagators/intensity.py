"""From a source's parameters to the intensities at sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.earth.coordinates import cartesian_km, surface_axes
from parinv.greens import kf
from parinv.job.schemas.intensity import Coefficients, RegressionSection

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
    # In place from here on: fresh arrays of this size cost more than the arithmetic.
    x = np.maximum(kf_values, np.float32(1e-20))
    np.log10(x, out=x)
    if law.xx:
        np.maximum(x, -slope / np.float32(2 * law.xx), out=x)  # the parabola must not rise again
        slope = slope + np.float32(law.xx) * x
    levels = np.multiply(x, slope, out=x)
    levels += (constant + 0.5).astype(np.float32)
    if noise is not None:
        levels = np.clip(levels, LOWEST + 0.5, HIGHEST + 0.5)
        levels = levels + noise * levels.std(axis=1, keepdims=True)
    return np.clip(np.floor(levels, out=levels), LOWEST, HIGHEST, out=levels)


@kernel
def _squares(levels: Array, observed: Array) -> Array:
    """`np.sum((levels[:, : len(observed)] - observed) ** 2, axis=1)`, without its temporaries."""
    sums = np.zeros(len(levels))
    for n in range(len(observed)):  # sites outermost, so that no sum waits for itself
        for m in range(len(levels)):
            sums[m] += (levels[m, n] - observed[n]) ** 2
    return sums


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
        self._order, self._places = order, np.argsort(order)
        padded = np.pad(order, (0, -len(order) % LANES), "edge")
        self._sites = np.ascontiguousarray((places[padded] - self._origin).T, np.float32)
        self._buffers = aligned_zeros(2, 0, len(padded))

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

    def _kf(self, sources: Sources) -> tuple[Array, Array]:
        """KF and squared distance from the line, in the kernel's order, until the next call."""
        columns = line_columns(sources).astype(np.float32, order="C")
        if self._buffers.shape[1] < len(columns):
            self._buffers = aligned_zeros(2, len(columns), self._sites.shape[1])
        values, apart = self._buffers[:, : len(columns)]
        kf.kf_values(columns, self._axes(sources), self._sites, values, apart)
        return values, apart

    def squares(self, sources: Sources, observed: Array) -> Array:
        """Each source's sum of squares of predicted less observed, without sorting its sites."""
        values, apart = self._kf(sources)
        kf.borrow_near_values(values, apart, self._near_km**2)
        levels = intensities(values, sources["moment_nm"], self._law)
        return _squares(levels, observed[self._order].astype(float))

    def __call__(self, sources: Sources, noise: Array | None = None) -> Prediction:
        values, apart = self._kf(sources)
        raw = values.take(self._places, axis=1)
        kf.borrow_near_values(values, apart, self._near_km**2)
        ruled = values.take(self._places, axis=1)
        return Prediction(raw, intensities(ruled, sources["moment_nm"], self._law, noise))
