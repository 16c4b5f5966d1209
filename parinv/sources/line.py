"""The inverse problem: the sum of squares of predicted less observed intensities."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.mechanism import Mechanism, auxiliary_plane, plane_angle
from parinv.propagators.intensity import IntensityModel, Sources
from parinv.search.problem import Bounds

Source = dict[str, float]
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
class Space:
    """The range of each key of `[source]`. A vector holds those that are not fixed."""

    ranges: dict[str, tuple[float, float]]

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

    def sources(self, models: Array) -> Sources:
        free = dict(zip(self.names, models.T, strict=True))
        return {
            name: free[name] if name in free else np.full(len(models), float(low))
            for name, (low, _) in self.ranges.items()
        }

    def source(self, model: Array) -> Source:
        """Without the noise that multiples of a step have in their last digits."""
        return {name: float(f"{v[0]:.12g}") for name, v in self.sources(model[None]).items()}

    def vector(self, source: Source) -> Array:
        """With angles turned into their ranges where they can be."""
        values = dict(source)
        for name, period in PERIODS.items():
            start = np.mean(self.ranges[name]) - period / 2
            values[name] = float(start + (values[name] - start) % period)
        return np.array([values[name] for name in self.names])


class IntensityProblem:
    def __init__(self, space: Space, model: IntensityModel, observed: Array) -> None:
        self.space, self.bounds, self._model = space, space.bounds, model
        self._observed = observed
        self.batch = int(np.clip(2**17 // len(observed), 16, 512))

    def misfits(self, models: Array) -> Array:
        return self._model.squares(self.space.sources(models), self._observed)

    def counterpart(self, model: Array) -> Array:
        """On the auxiliary plane. For pure dip-slip it predicts the very same intensities."""
        source = self.space.source(model)
        return self.space.vector(with_plane(source, auxiliary_plane(mechanism(source))))

    def differ(self, models: Array, other: Array) -> Array:
        sources = self.space.sources(np.vstack([other, models]))
        strike, dip = np.radians([sources["strike"], sources["dip"]])
        cosine = np.sin(dip) * np.sin(dip[0]) * np.cos(strike - strike[0]) + np.cos(dip) * np.cos(
            dip[0]
        )
        return np.abs(cosine[1:]) < np.cos(np.radians(_OTHER_PLANE))


def normalised(source: Source) -> Source:
    """With its strike and longitude in their usual ranges."""
    longitude = round((source["longitude"] + 180) % 360 - 180, 9)
    return {**source, "strike": source["strike"] % 360, "longitude": longitude}
