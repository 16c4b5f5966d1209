"""Segments cut into subfaults, the distances along them, and their slip."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.sources.cells import Cells, Ruptures, joined
from parinv.sources.points import Points
from parinv.sources.rupture import SLOWEST_FRONT, Rupture, moment_per_slip

_CONTACT_SAMPLES = 25  # each way, where segments are searched for their contact


class Fault(Cells):
    """Subfaults, with their distances from the hypocentre."""

    def __init__(
        self, segments: Sequence[Segment], counts: Sequence[tuple[int, int]], depth: float
    ) -> None:
        origins = np.array([segment.position(*segment.hypocenter) for segment in segments])
        self.first = int(np.linalg.norm(origins - [0, 0, depth], axis=1).argmin())  # to break
        self._entries, self.of_points = _entries(list(segments), self.first), False
        super().__init__(segments, counts)

    def _cut(self, grids: list[Points]) -> None:
        super()._cut(grids)
        self.distances = joined(
            self.distance(n, grid.along, grid.down[:, None]) for n, grid in enumerate(grids)
        )

    def sampled(self, grids: list[Points]) -> "Fault":
        """The same segments, in cells so small that one point stands for each."""
        fault = copy(self)
        fault.of_points = True
        fault._cut(grids)
        return fault

    def moved(self, segments: list[Segment]) -> "Fault":
        """The same cells, on planes of the same sizes elsewhere."""
        fault = copy(self)
        fault.segments = segments
        fault._entries = _entries(segments, self.first)
        fault._cut(self.grids)
        return fault

    @property
    def reach(self) -> float:
        """From the largest subfault's centre to its corner."""
        return float(max(np.hypot(grid.lengths[0], grid.widths[0]) / 2 for grid in self.grids))

    def moments(self, medium: Medium) -> Array:
        """Of 1 m of slip on each subfault, with each layer's rigidity on its own share."""
        if self.of_points:
            return self.areas * medium.rigidity(self.depths)
        moments = []
        for segment, row in self.rows():
            width, count = self.grids[segment].widths[0], self.grids[segment].shape[1]
            strip = self.segments[segment].strip(row * width, (row + 1) * width)
            moments += [moment_per_slip(strip, medium) / count] * count
        return np.array(moments)

    def distance(self, segment: int, along: Array, down: Array | float) -> Array:
        """From the hypocentre, by the shortest way on the fault."""
        places, behind = self._entries[segment]
        targets = self.segments[segment].position(along, down)
        ways = cdist(targets.reshape(-1, 3), places) + behind
        return ways.min(axis=1).reshape(targets.shape[:-1])

    def rows(self) -> Iterator[tuple[int, int]]:
        """Each segment's number with each of its rows of subfaults."""
        return ((n, row) for n, grid in enumerate(self.grids) for row in range(grid.shape[0]))

    def slip_of(self, ruptures: Sequence[Rupture], usual_slowness: float) -> Ruptures:
        """A model on any grids, averaged over each subfault so that slip times area is kept.

        As in equation 1 of Ji, Wald and Helmberger (2002), a subfault's slowness is its time over
        its distance. Where that is meaningless, as at the hypocentre, it is the others' median.
        """
        if self.of_points:
            own = list(map(Rupture.resampled, ruptures, self.segments, self.grids))
            slip, rake, time, rise_time = (
                joined(getattr(each, name) for each in own)
                for name in ("slip", "rake", "time", "rise_time")
            )
            slowness = np.abs(time) / np.maximum(self.distances, 1)
            return Ruptures(slip, rake, time, rise_time, slowness)
        parts = [self._averages(n, rupture) for n, rupture in enumerate(ruptures)]
        along, up_dip, time, distance, rise_time, size = np.concatenate(parts, axis=1)
        slip = np.hypot(along, up_dip)
        slowness = time / np.maximum(distance, 1e-9)
        sound = (distance > size / 4) & (slip > 0)
        sound &= (slowness >= 0) & (slowness < 1 / SLOWEST_FRONT)
        usual = np.median(slowness[sound]) if sound.any() else usual_slowness
        sound |= (distance > size / 100) & (slowness > usual / 2) & (slowness < 2 * usual)
        slowness[~sound] = usual
        time = time + slowness * (self.distances - distance)
        return Ruptures(slip, np.degrees(np.arctan2(up_dip, along)), time, rise_time, slowness)

    def _averages(self, segment: int, rupture: Rupture) -> Array:
        grid, own = self.grids[segment], rupture.points
        down, along = _overlaps(grid.shape[0], own.shape[0]), _overlaps(grid.shape[1], own.shape[1])

        def mean(values: Array) -> Array:
            return (down @ values @ along.T).ravel()

        weight, rake = rupture.slip + 1e-12, np.radians(rupture.rake)
        distance = self.distance(segment, own.along, own.down[:, None])
        slips = [mean(rupture.slip * turn(rake)) for turn in (np.cos, np.sin)]
        timing = [mean(weight * each) for each in (rupture.time, distance, rupture.rise_time)]
        size = np.full(grid.size, max(grid.lengths[0], grid.widths[0]))
        return np.array([*slips, *np.divide(timing, mean(weight)), size])


def _overlaps(count: int, others: int) -> Array:
    """The share of each of `count` equal cells that each of `others` covers."""
    edges, own = np.arange(count + 1) / count, np.arange(others + 1) / others
    shared = np.minimum.outer(edges[1:], own[1:]) - np.maximum.outer(edges[:-1], own[:-1])
    return np.where(shared > 1e-12, shared, 0) * count


def _entries(segments: list[Segment], first: int) -> list[tuple[Array, Array]]:
    """For each segment, the places where the front can enter it, and how far it has run by then.

    It starts on the segment `first`, and crosses to the others, the nearest
    first, wherever they come closest to one that it has reached.
    """
    steps = np.linspace(0, 1, _CONTACT_SAMPLES)
    samples = [
        s.position(steps * s.length, steps[:, None] * s.width).reshape(-1, 3) for s in segments
    ]
    entries = {first: (segments[first].position(*segments[first].hypocenter)[None], np.zeros(1))}
    reached, behind = samples[first], cdist(samples[first], entries[first][0])[:, 0]
    while waiting := [n for n in range(len(segments)) if n not in entries]:
        n = min(waiting, key=lambda each: cdist(reached, samples[each][::7]).min())
        gaps = cdist(reached, samples[n]).min(axis=1)
        spacing = max(segments[n].length, segments[n].width) / (_CONTACT_SAMPLES - 1)
        touching = gaps <= gaps.min() + spacing
        entries[n] = reached[touching], behind[touching]
        own = (cdist(samples[n], entries[n][0]) + entries[n][1]).min(axis=1)
        reached, behind = np.vstack([reached, samples[n]]), np.append(behind, own)
    return [entries[n] for n in range(len(segments))]
