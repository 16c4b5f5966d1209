"""From a source's parameters to the intensities at sites."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.earth.coordinates import cartesian_km, surface_axes
from parinv.greens import kf
from parinv.job.request import Estimate
from parinv.job.schemas.intensity import Coefficients, RegressionSection
from parinv.observations.screening import HIGHEST, LOWEST
from parinv.propagators.base import Propagator
from parinv.sources.line import Sources, length_km

# The authors' two regressions, as a public port of their program has them.
LAWS = {
    "linear": Coefficients(constant=9.241, x=3.358, moment=8.04e-27),
    "quadratic": Coefficients(
        constant=118.488, x=-0.9456, xx=0.8101, y=-9.686, xy=0.2575, yy=0.2152
    ),
}
# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_SITE, _SECONDS_A_MODEL = 33e-9, 3e-6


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


def line_columns(sources: Sources) -> Array:
    """The sources as the KF kernel takes them."""
    length, along = length_km(sources), sources["along_fraction"]
    angles = np.radians([sources["dip"], sources["rake"]])
    plain = [sources[name] for name in ("depth_km", "vs_km_s", "mach_along", "mach_against")]
    return np.column_stack([*angles, *plain, length * along, length * (1 - along)])


@dataclass(frozen=True)
class Field:
    kf: Array  # [source, site], before the near-source rule
    intensity: Array


class IntensityModel(Propagator):
    """Each source sees the sites in the plane that touches the Earth above its nucleation."""

    def __init__(self, latitudes: Array, longitudes: Array, regression: RegressionSection) -> None:
        self._law = regression.coefficients or LAWS[regression.law]
        self._near_km, self._given = regression.near_km, (latitudes, longitudes, regression)
        places = cartesian_km(latitudes, longitudes)
        self._origin = places.mean(axis=0)
        # Far sites need fewer samples in time, so they should share their vectors.
        order = np.argsort(np.linalg.norm(places - self._origin, axis=1), kind="stable")
        self._order, self._places = order, np.argsort(order)
        padded = np.pad(order, (0, -len(order) % LANES), "edge")
        self._sites = np.ascontiguousarray((places[padded] - self._origin).T, np.float32)
        self._buffers = aligned_zeros(2, 0, len(padded))

    def _axes(self, sources: Sources) -> Array:
        latitude = sources["latitude"]
        longitude = sources["longitude"]
        strike = np.radians(sources["strike"])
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

    @property
    def cells(self) -> None:
        return None

    @property
    def batch(self) -> int:
        return int(np.clip(2**17 // len(self._order), 16, 512))

    def at(self, sampling: Array) -> Self:
        """At some of its sites. The near-source rule borrows from those alone."""
        latitudes, longitudes, regression = self._given
        return type(self)(latitudes[sampling], longitudes[sampling], regression)

    def predict(self, ruptures: Sources) -> Array:
        """Whole degrees, as [source, site]."""
        values, apart = self._kf(ruptures)
        kf.borrow_near_values(values, apart, self._near_km**2)
        return intensities(values, ruptures["moment_nm"], self._law).take(self._places, axis=1)

    def estimate(self, models: float) -> Estimate:
        sites = len(self._order)
        return Estimate(models * (_SECONDS_A_MODEL + sites * _SECONDS_A_SITE), 1e3 * sites, 0)

    def __call__(self, sources: Sources, noise: Array | None = None) -> Field:
        values, apart = self._kf(sources)
        raw = values.take(self._places, axis=1)
        kf.borrow_near_values(values, apart, self._near_km**2)
        ruled = values.take(self._places, axis=1)
        return Field(raw, intensities(ruled, sources["moment_nm"], self._law, noise))
