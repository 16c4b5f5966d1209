"""Uniform slip on rectangles, whose planes, sizes and places are the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment
from parinv.search.problem import Bounds

# The columns of a rectangle, in degrees and SI. Its corner is the start of its top edge.
STRIKE, DIP, RAKE, LENGTH, WIDTH, NORTH, EAST, TOP, SLIP, SLOWNESS = range(10)
_SHAPE = ("strike", "dip", "rake", "length_km", "width_km")
# By the way in which it is placed: the hypocentre's place on it, or the top edge's centre.
PLACES = {
    "hypocenter_km": ("hypocenter_along_km", "hypocenter_down_km"),
    "shares": ("hypocenter_along_share", "hypocenter_down_share"),
    "top": ("top_north_km", "top_east_km", "top_depth_km"),
}


@dataclass(frozen=True)
class Rectangles:
    """A vector holds each one's shape, place and log10 of its slip in m; then the front's speed."""

    placed_by: Sequence[str]
    limits: Sequence[Sequence[Pair]]  # [rectangle, unknown]
    speed_km_s: Pair
    depth: float  # of the hypocentre

    @cached_property
    def bounds(self) -> Bounds:
        names = [
            name + f"_{n}" * (len(self.placed_by) > 1)
            for n, way in enumerate(self.placed_by, 1)
            for name in (*_SHAPE, *PLACES[way], "log10_slip_m")
        ]
        lower, upper = np.vstack([*self.limits, self.speed_km_s]).astype(float).T
        turns = np.array([name.startswith(("strike", "rake")) for name in names] + [False])
        periods = 360.0 * (turns & (upper - lower >= 360))
        return Bounds((*names, "rupture_velocity_km_s"), lower, upper, periods)

    def shapes(self, models: Array) -> Array:
        """[model, rectangle, column]. What would stand above the ground is cut off."""
        found, starts = [], np.cumsum([len(each) for each in self.limits])
        for way, own in zip(self.placed_by, np.split(models.T, starts), strict=False):
            (strike, dip), sizes = np.radians(own[:2]), 1e3 * own[3:5]
            along = np.array([np.cos(strike), np.sin(strike), 0 * dip])
            down = np.array([-along[1] * np.cos(dip), along[0] * np.cos(dip), np.sin(dip)])
            if way == "top":
                corner = 1e3 * own[5:8] - along * sizes[0] / 2
            else:
                start = own[5:7] * sizes if way == "shares" else np.clip(1e3 * own[5:7], 0, sizes)
                corner = [[0], [0], [self.depth]] - start[0] * along - start[1] * down
            cut = np.minimum(np.maximum(-corner[2], 0) / np.maximum(down[2], 1e-9), 0.99 * sizes[1])
            corner = corner + cut * down
            place = *corner[:2], np.maximum(corner[2], 0)
            motion = 10 ** own[-1], 1e-3 / models[:, -1]
            found.append([*own[:3], sizes[0], sizes[1] - cut, *place, *motion])
        return np.ascontiguousarray(np.moveaxis(np.array(found), -1, 0))

    def segments(self, model: Array) -> list[Segment]:
        return [*map(segment_of, self.shapes(model[None])[0])]


def segment_of(shape: Array) -> Segment:
    """Its `hypocenter` is at its corner."""
    strike, dip, rake, length, width, north, east, top = shape[:SLIP].tolist()
    return Segment(strike, dip, rake, length, width, (north, east, top), (0.0, 0.0))
