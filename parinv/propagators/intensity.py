"""From a source's parameters to the intensities at sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.compiled.simd import (
    LANES,
    aligned_zeros,
    exponent,
    floor,
    fma,
    load,
    mantissa,
    maximum,
    minimum,
    store,
)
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
_LEAST_KF, _LOG_2, _LOG_E = 1e-20, float(np.log10(2)), float(np.log10(np.e))
# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_SITE, _SECONDS_A_MODEL = 25e-9, 3e-6


def _parabolas(moment_nm: Array, law: Coefficients) -> Array:
    """[source, 4]: the law's three coefficients in log10 KF, and the least value of that."""
    y = np.log10(moment_nm) + 7
    own = np.empty((len(y), 4), np.float32)
    own[:, 0] = law.constant + law.y * y + law.yy * y**2 + law.moment * 10**y
    own[:, 1], own[:, 2] = law.x + law.xy * y, law.xx
    own[:, 3] = -own[:, 1] / (2 * law.xx) if law.xx else -np.inf  # it must not rise again
    return own


def intensities(
    kf_values: Array, moment_nm: Array, law: Coefficients, noise: Array | None = None
) -> Array:
    """Whole degrees from `kf_values[source, site]`. It is the twin of `to_degrees`.

    `noise[site]` is added before rounding, in standard deviations of the unrounded degrees.
    """
    constant, slope, bend, least = _parabolas(moment_nm, law).T[..., None]
    x = np.maximum(np.log10(np.maximum(kf_values, np.float32(_LEAST_KF))), least)
    levels = constant + x * (slope + bend * x)
    if noise is not None:
        levels = np.clip(levels, LOWEST, HIGHEST)
        levels = levels + noise * levels.std(axis=1, keepdims=True)
    return np.clip(np.floor(levels + 0.5), LOWEST, HIGHEST)


@kernel
def to_degrees(values: Array, parabolas: Array) -> None:
    """In place. NumPy's logarithm alone takes several times as long."""
    for m in range(len(values)):
        constant, slope, bend, least = parabolas[m]
        for n in range(0, values.shape[1], LANES):
            own = maximum(load(values, (m, n)), _LEAST_KF)
            # ln m = 2 atanh z, whose series ends below the rounding of single precision.
            z = (mantissa(own) - 1.0) / (mantissa(own) + 1.0)
            z2 = z * z
            series = fma(z2, fma(z2, fma(z2, fma(z2, 1 / 9, 1 / 7), 1 / 5), 1 / 3), 1.0)
            x = maximum(fma(exponent(own), _LOG_2, z * series * (2 * _LOG_E)), least)
            level = floor(fma(x, fma(x, bend, slope), constant) + 0.5)
            store(values, (m, n), minimum(maximum(level, LOWEST), HIGHEST))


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

    def kernels(self) -> list[Callable[[], None]]:
        none = aligned_zeros(0, 0)
        return [
            partial(kf.kf_values, none, aligned_zeros(0, 0, 0), none, none, none),
            partial(kf.borrow_near_values, none, none, 0.0),
            partial(to_degrees, none, none),
        ]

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
        return self._degrees(ruptures, *self._kf(ruptures))

    def _degrees(self, ruptures: Sources, values: Array, apart: Array) -> Array:
        """From what `_kf` gives, which this overwrites."""
        kf.borrow_near_values(values, apart, self._near_km**2)
        to_degrees(values, _parabolas(ruptures["moment_nm"], self._law))
        return values.take(self._places, axis=1)

    def estimate(self, models: float) -> Estimate:
        sites = len(self._order)
        return Estimate(models * (_SECONDS_A_MODEL + sites * _SECONDS_A_SITE), 1e3 * sites, 0)

    def __call__(self, sources: Sources, noise: Array | None = None) -> Field:
        values, apart = self._kf(sources)
        raw = values.take(self._places, axis=1)
        if noise is None:  # so that a search can find these very degrees
            return Field(raw, self._degrees(sources, values, apart))
        kf.borrow_near_values(values, apart, self._near_km**2)
        ruled = values.take(self._places, axis=1)
        return Field(raw, intensities(ruled, sources["moment_nm"], self._law, noise))
