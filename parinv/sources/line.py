"""A line source with two fronts, after Pettenati and Sirovich (2007)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.mechanism import Mechanism, auxiliary_plane, moment_tensor, plane_angle
from parinv.search.problem import Bounds
from parinv.sources.line_prior import usual_length_km
from parinv.sources.measures import at_limits
from parinv.sources.model import Look, SourceModel

Source = dict[str, float]
# Sources by the keys of `[source]`, each value an array with one entry a source.
Sources = dict[str, Array]
# A rake and its opposite radiate alike.
PERIODS = {"strike": 360.0, "rake": 180.0}
_STEPS = {
    **dict.fromkeys(("strike", "dip", "rake"), 1.0),
    **dict.fromkeys(("depth_km", "length_km"), 0.1),
    **dict.fromkeys(("latitude", "longitude", "vs_km_s", "mach_along", "mach_against"), 0.01),
    "along_fraction": 0.01,
    "moment_nm": 1e16,
}
_OTHER_PLANE = 60.0  # degrees between two planes from which they are always two solutions


def paper_magnitude(moment_nm: Array | float) -> Array:
    """By Hanks and Kanamori's (1979) own constant, with which the scaling laws were fitted."""
    return 2 / 3 * (np.log10(moment_nm) + 7) - 10.7


def length_km(sources: Mapping[str, Any]) -> Any:
    """Of one source or many: the given length, or Wells and Coppersmith's (1994)."""
    if "length_km" in sources:
        return sources["length_km"]
    return usual_length_km(paper_magnitude(sources["moment_nm"]))


def width_km(moment_nm: Array | float) -> Array:
    return 10 ** (-1.01 + 0.32 * paper_magnitude(moment_nm))


def first_source(sources: Sources) -> Source:
    """Without the noise that multiples of a step have in their last digits."""
    return {name: float(f"{values[0]:.12g}") for name, values in sources.items()}


def mechanism(source: Source) -> Mechanism:
    return source["strike"], source["dip"], source["rake"]


def with_plane(source: Source, plane: Mechanism) -> Source:
    """The source on another plane. If that strikes the other way, its two fronts trade names."""
    turned = {**source, **dict(zip(("strike", "dip", "rake"), plane, strict=True))}
    if np.cos(np.radians(plane[0] - source["strike"])) < 0:
        turned["mach_along"], turned["mach_against"] = source["mach_against"], source["mach_along"]
        turned["along_fraction"] = 1 - source["along_fraction"]
    return turned


def nearest_description(source: Source, best: Source) -> tuple[Source, bool]:
    """The source by its nodal plane nearer to `best`'s, and whether that is its auxiliary.

    A steep plane that has tipped over is given a dip above 90, so that its strike does not jump.
    """
    own, wanted = mechanism(source), mechanism(best)
    other = auxiliary_plane(own)
    if switched := plane_angle(other, wanted) < plane_angle(own, wanted):
        source = with_plane(source, other)
    strike, dip, rake = mechanism(source)
    if np.cos(np.radians(strike - wanted[0])) < 0 and dip + wanted[1] > 90:
        source = with_plane(source, (strike + 180, 180 - dip, -rake))
    return source, switched


@dataclass(frozen=True)
class Space(SourceModel):
    """The range of each key of `[source]`. A vector holds those that are not fixed."""

    ranges: dict[str, tuple[float, float]]
    frame: Frame  # from whose origin the centroid is measured

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, (low, high) in self.ranges.items() if low < high)

    @property
    def bounds(self) -> Bounds:
        names = self.names
        lower, upper = np.reshape([self.ranges[name] for name in names], (-1, 2)).T.astype(float)
        periods = np.array([PERIODS.get(name, np.inf) for name in names])
        # The paper's steps, but finer where they would leave a range fewer than ten values.
        steps = np.minimum([_STEPS[n] for n in names], 10 ** np.floor(np.log10(upper - lower) - 1))
        return Bounds(
            names, lower, upper, np.where(upper - lower >= periods - 1, periods, 0), steps
        )

    @property
    def look(self) -> Look:
        return Look("mechanism", "a plain decay with distance", likeness=_likeness)

    def ruptures(self, models: Array, cells: None = None) -> Sources:
        free = dict(zip(self.names, models.T, strict=True))
        return {
            name: free[name] if name in free else np.full(len(models), float(low))
            for name, (low, _) in self.ranges.items()
        }

    def source(self, model: Array) -> Source:
        return first_source(self.ruptures(model[None]))

    def vector(self, source: Source) -> Array:
        """With angles turned into their ranges where they can be."""
        values = dict(source)
        for name, period in PERIODS.items():
            start = np.mean(self.ranges[name]) - period / 2
            values[name] = float(start + (values[name] - start) % period)
        return np.array([values[name] for name in self.names])

    def counterpart(self, model: Array) -> Array:
        """On the auxiliary plane. For pure dip-slip it predicts the very same intensities."""
        source = self.source(model)
        return self.vector(with_plane(source, auxiliary_plane(mechanism(source))))

    def differ(self, models: Array, other: Array) -> Array:
        sources = self.ruptures(np.vstack([other, models]))
        strike, dip = np.radians([sources["strike"], sources["dip"]])
        cosine = np.sin(dip) * np.sin(dip[0]) * np.cos(strike - strike[0]) + np.cos(dip) * np.cos(
            dip[0]
        )
        return np.abs(cosine[1:]) < np.cos(np.radians(_OTHER_PLANE))

    def portrait(self, model: Array) -> tuple[Array, dict[str, float]]:
        source = self.source(model)
        place = np.array([[source["latitude"]], [source["longitude"]]])
        (east, north), length = self.frame.places_km(*place)[0], float(length_km(source))
        ahead, strike = source["along_fraction"], np.radians(source["strike"])
        speeds = source["vs_km_s"] * np.array([source["mach_along"], source["mach_against"]])
        shares = np.array([ahead, 1 - ahead])
        return moment_tensor(mechanism(source)).ravel(), {
            "moment_nm": source["moment_nm"],
            "centroid_north_km": north + (ahead - 0.5) * length * np.cos(strike),
            "centroid_east_km": east + (ahead - 0.5) * length * np.sin(strike),
            "centroid_depth_km": source["depth_km"],
            "duration_s": np.max(length * shares / speeds),
            "rupture_velocity_km_s": shares @ speeds,
        }

    def pinned(self, model: Array) -> dict[str, float]:
        return {
            name: at_limits(value, *self.ranges[name])
            for name, value in zip(self.names, model, strict=True)
            if name in ("latitude", "longitude", "depth_km", "moment_nm", "length_km")
        }


def _likeness(one: Array, other: Array) -> float:
    """Of two moment tensors. Intensities show no polarity."""
    return abs(float(one @ other)) / 2


def normalised(source: Source) -> Source:
    """With its strike and longitude in their usual ranges."""
    longitude = round((source["longitude"] + 180) % 360 - 180, 9)
    return {**source, "strike": source["strike"] % 360, "longitude": longitude}
