"""A rectangular fault segment, with angles after Aki and Richards."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from parinv.arrays import Array


def plane_axes(strike: float, dip: float) -> tuple[Array, Array]:
    """Unit vectors (north, east, down) along strike and down dip; angles in degrees."""
    phi, delta = np.radians([strike, dip])
    along = np.array([np.cos(phi), np.sin(phi), 0.0])
    down = np.array([-np.sin(phi) * np.cos(delta), np.cos(phi) * np.cos(delta), np.sin(delta)])
    return along, down


def magnitude(moment_nm: float) -> float:
    """The moment magnitude, by the IASPEI standard."""
    return float(2 / 3 * (np.log10(max(moment_nm, 1e-30)) - 9.1))


@dataclass(frozen=True)
class Segment:
    """Lengths are in m and angles in degrees. A place on it is (along strike, down dip)."""

    strike: float
    dip: float
    rake: float
    length: float
    width: float
    corner: tuple[float, float, float]  # north, east and depth of the top edge's start
    hypocenter: tuple[float, float]  # along, down

    @property
    def area(self) -> float:
        return self.length * self.width

    def extent_text(self) -> str:
        top, bottom = self.depth([0, self.width]) / 1e3
        return f"{self.length / 1e3:g} x {self.width / 1e3:g} km, {top:.1f} to {bottom:.1f} km deep"

    def squares(self, side: float, least: int = 1) -> tuple[int, int]:
        """How many of about this side tile it, along strike and down dip."""
        return max(least, round(self.length / side)), max(least, round(self.width / side))

    def position(self, along: ArrayLike, down: ArrayLike) -> Array:
        """North, east and depth, on a new last axis."""
        along_axis, down_axis = plane_axes(self.strike, self.dip)
        offset = np.multiply.outer(along, along_axis) + np.multiply.outer(down, down_axis)
        return np.array(self.corner) + offset

    def depth(self, down: ArrayLike) -> Array:
        return self.position(0.0, down)[..., 2]

    def outline(self) -> Array:
        """The four corners, the top edge first."""
        return self.position([0, self.length, self.length, 0], [0, 0, self.width, self.width])

    def normal(self) -> Array:
        """The unit normal that points into the hanging wall."""
        along, down = plane_axes(self.strike, self.dip)
        return np.cross(down, along)

    def slip_direction(self, rake: ArrayLike) -> Array:
        """The hanging wall's unit motion, on a new last axis."""
        along, down = plane_axes(self.strike, self.dip)
        angle = np.radians(rake)
        return np.multiply.outer(np.cos(angle), along) - np.multiply.outer(np.sin(angle), down)

    def distance_from_hypocenter(self, along: Array, down: Array) -> Array:
        """On the grid [down, along]."""
        return np.hypot(along[None, :] - self.hypocenter[0], down[:, None] - self.hypocenter[1])

    def strip(self, upper: float, lower: float) -> "Segment":
        """The part between two distances down dip."""
        return replace(self, corner=tuple(self.position(0.0, upper).tolist()), width=lower - upper)

    def tensors(self) -> Array:
        """Unit moment tensors [2, 3, 3] of slip along strike and up dip."""
        couples = np.einsum("i,dj->dij", self.normal(), self.slip_direction([0, 90]))
        return couples + couples.transpose(0, 2, 1)

    def distance_to(self, north: ArrayLike, east: ArrayLike) -> Array:
        """From places on the surface to the nearest point of the segment."""
        place = np.stack(np.broadcast_arrays(north, east, 0.0), axis=-1)
        along, down = ((place - self.corner) @ axis for axis in plane_axes(self.strike, self.dip))
        nearest = self.position(np.clip(along, 0, self.length), np.clip(down, 0, self.width))
        return np.linalg.norm(place - nearest, axis=-1)

    def map_distance_to(self, north: ArrayLike, east: ArrayLike) -> Array:
        """From places to the segment as a map shows it: Joyner and Boore's distance."""
        width = self.width * float(np.cos(np.radians(self.dip)))
        flat = replace(self, dip=0.0, width=width, corner=(*self.corner[:2], 0.0))
        return flat.distance_to(north, east)

    def crossings(self, depths: ArrayLike) -> Array:
        """The distances down dip, inside the segment, at which it cuts these depths."""
        sine = np.sin(np.radians(self.dip))
        if sine < 1e-9:
            return np.empty(0)
        down = (np.unique(depths) - self.corner[2]) / sine
        return down[(down > 1e-6 * self.width) & (down < (1 - 1e-6) * self.width)]
