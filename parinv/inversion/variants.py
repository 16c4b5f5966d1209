"""Media and fault planes that may be the true ones: each differs in one way, by one deviation.

What they change in the answer's synthetics, times random normal factors, is the error of
prediction of Duputel and others (2014) and of Ragon, Sladen and Simons (2018).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.job.schemas.slip import SlipPosterior
from parinv.observations.stations import Station
from parinv.propagators.base import Propagator
from parinv.sources.priors import is_buried
from parinv.sources.subfaults import Fault

_SHALLOW_M, _SHALLOW_FACTOR = 2000.0, 2.0  # layers that start above this are known half as well
_POSITION_SHARE, _MOST_POSITION_M = 0.05, 2000.0  # of the fault's width
_DIP_SHARE = 0.2  # a gentle dip is known better than a steep one


@dataclass(frozen=True)
class Change:
    """Of the logarithm of speeds; of angles, in degrees; and of the fault's place, in m."""

    speeds: float = 0.0
    shallow_speeds: float = 0.0
    strike: float = 0.0
    dip: float = 0.0
    across: float = 0.0
    down: float = 0.0

    def medium(self, own: Medium) -> Medium:
        factors = np.exp(self.speeds + self.shallow_speeds * (own.top < _SHALLOW_M))
        return replace(own, vp=own.vp * factors, vs=own.vs * factors)

    def stations(self, own: list[Station]) -> list[Station]:
        media = {id(each.medium): self.medium(each.medium) for each in own}
        return [replace(each, medium=media[id(each.medium)]) for each in own]

    def fault(self, own: Fault) -> Fault:
        """It turns about the epicentre, and each segment tilts about its own top edge."""
        cos, sin = np.cos(np.radians(self.strike)), np.sin(np.radians(self.strike))
        aside = np.radians(own.segments[own.first].strike + 90)

        def moved(segment: Segment) -> Segment:
            north, east, depth = segment.corner
            corner = (
                north * cos - east * sin + self.across * np.cos(aside),
                north * sin + east * cos + self.across * np.sin(aside),
                depth + self.down * is_buried(segment),
            )
            dip = segment.dip - min(self.dip, _DIP_SHARE * segment.dip)
            return replace(segment, strike=segment.strike + self.strike, dip=dip, corner=corner)

        return own.moved([*map(moved, own.segments)])


class Variant(NamedTuple):
    change: Change
    propagators: list[Propagator]  # one a link


def changes(section: SlipPosterior, segments: list[Segment]) -> Iterator[Change]:
    usual = min(_POSITION_SHARE * max(each.width for each in segments), _MOST_POSITION_M)
    position = usual if section.position_km is None else 1e3 * section.position_km
    sizes = {
        "speeds": -section.velocity_spread,
        "shallow_speeds": -_SHALLOW_FACTOR * section.velocity_spread,
        "strike": section.angle_spread,
        "dip": section.angle_spread,
        "across": position,
        "down": position * any(map(is_buried, segments)),
    }
    return (Change(**{name: size}) for name, size in sizes.items() if size)
