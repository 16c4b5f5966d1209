"""A horizontal line as a rupture's upper edge, and what is believed of it before any datum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from parinv.arrays import Array, Pair

LENGTH_SCATTER = 0.16  # of log10 of the length at one magnitude (Wells and Coppersmith 1994)


def usual_length_km(magnitude: Array) -> Array:
    """log10 L = -2.44 + 0.59 Mw, below the surface (Wells and Coppersmith 1994)."""
    return 10 ** (-2.44 + 0.59 * magnitude)


class Lines(NamedTuple):
    """Each as [line]. The place is the centre's."""

    magnitude: Array
    east_km: Array
    north_km: Array
    strike: Array
    length_km: Array
    top_km: Array

    def squared_distances(self, places_km: Array) -> Array:
        """[line, place] in km2, from places at the surface given as [place, east or north]."""
        angle = np.radians(self.strike)
        sine, cosine = np.sin(angle), np.cos(angle)
        homogeneous = np.vstack([places_km.T, np.ones(len(places_km))])
        along, across = (
            np.column_stack([x, y, -x * self.east_km - y * self.north_km]) @ homogeneous
            for x, y in ((sine, cosine), (cosine, -sine))
        )
        beyond = np.maximum(np.abs(along) - self.length_km[:, None] / 2, 0)
        return beyond**2 + across**2 + self.top_km[:, None] ** 2

    def some(self, which: Array | slice) -> "Lines":
        return Lines(*(each[which] for each in self))


@dataclass(frozen=True, kw_only=True)
class LinePrior:
    """Uniform in each range, but normal in Mw. The place is `along_fraction` from the front end."""

    magnitude: Pair
    usual_magnitude: Pair  # the mean and the standard deviation
    east_km: Pair
    north_km: Pair
    strike: Pair
    strike_period: float = 0.0  # if its range closes on itself
    top_km: Pair
    along_fraction: Pair = (0.5, 0.5)
    length_km: Pair | None = None  # without a range, it scatters about the magnitude's usual one

    def ranges(self) -> dict[str, Pair]:
        """Of the unknowns. Without a range of lengths, `length` is a quantile of their scatter."""
        names = "magnitude", "east_km", "north_km", "strike", "top_km", "along_fraction"
        return {name: getattr(self, name) for name in names} | {"length": self.length_km or (0, 1)}

    def log_densities(self, unknowns: dict[str, Array]) -> Array:
        """But for a constant."""
        mean, sigma = self.usual_magnitude
        return -(((unknowns["magnitude"] - mean) / sigma) ** 2) / 2

    def lines(self, unknowns: dict[str, Array]) -> Lines:
        magnitude, length, strike = (unknowns[key] for key in ("magnitude", "length", "strike"))
        if not self.length_km:
            length = usual_length_km(magnitude) * 10 ** (LENGTH_SCATTER * ndtri(length))
        ahead, angle = (unknowns["along_fraction"] - 0.5) * length, np.radians(strike)
        east = unknowns["east_km"] + ahead * np.sin(angle)
        north = unknowns["north_km"] + ahead * np.cos(angle)
        return Lines(magnitude, east, north, strike, length, unknowns["top_km"])
