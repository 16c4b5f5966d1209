"""Segments cut into subfaults, the distances along them, and their slip."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.sources.points import Points, regular_points
from parinv.sources.rupture import SLOWEST_FRONT, Rupture, moment_per_slip

_CONTACT_SAMPLES = 25  # each way, where segments are searched for their contact


@dataclass(frozen=True)
class Ruptures:
    """Ruptures as [model, cell], or one as [cell]: slip in m, rake in degrees, times in s.

    A point starts at `time` plus `slowness`, in s/m, times how much farther from the hypocentre
    it is than its cell's centre.
    """

    slip: Array
    rake: Array
    time: Array
    rise_time: Array
    slowness: Array = field(default_factory=lambda: np.zeros((1, 1)))

    def __getitem__(self, index: int | None) -> "Ruptures":
        """`ruptures[0]` is the first, and `rupture[None]` a batch of one."""
        return Ruptures(*(np.array(values[index], float) for values in vars(self).values()))

    @classmethod
    def stacked(cls, parts: Sequence["Ruptures"]) -> "Ruptures":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def components(self) -> Array:
        """Slip in m, as [..., cell, along strike or up dip]."""
        rake = np.radians(self.rake)
        return self.slip[..., None] * np.stack([np.cos(rake), np.sin(rake)], axis=-1)


class Fault:
    """Subfaults are counted segment by segment, in rows from the top, each along strike."""

    def __init__(
        self, segments: Sequence[Segment], counts: Sequence[tuple[int, int]], depth: float
    ) -> None:
        self.segments, self.of_points = list(segments), False
        origins = np.array([segment.position(*segment.hypocenter) for segment in segments])
        self.first = int(np.linalg.norm(origins - [0, 0, depth], axis=1).argmin())  # to break
        self._entries = _entries(self.segments, self.first)
        self._cut([regular_points(s, *count) for s, count in zip(segments, counts, strict=True)])

    def _cut(self, grids: list[Points]) -> None:
        self.grids, self.starts = grids, np.cumsum([0, *(grid.size for grid in grids)])
        self.rakes = np.repeat([segment.rake for segment in self.segments], np.diff(self.starts))
        self.areas = joined(grid.areas for grid in grids)
        self.distances = joined(
            self.distance(n, grid.along, grid.down[:, None]) for n, grid in enumerate(grids)
        )

    def sampled(self, grids: list[Points]) -> "Fault":
        """The same segments, in cells so small that one point stands for each."""
        fault = copy(self)
        fault.of_points = True
        fault._cut(grids)
        return fault

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def reach(self) -> float:
        """From the largest subfault's centre to its corner."""
        return float(max(np.hypot(grid.lengths[0], grid.widths[0]) / 2 for grid in self.grids))

    def moments(self, medium: Medium) -> Array:
        """Of 1 m of slip on each subfault, with each layer's rigidity on its own share."""
        if self.of_points:
            return self.areas * medium.rigidity(self.positions()[:, 2])
        moments = []
        for segment, row in self.rows():
            width, count = self.grids[segment].widths[0], self.grids[segment].shape[1]
            strip = self.segments[segment].strip(row * width, (row + 1) * width)
            moments += [moment_per_slip(strip, medium) / count] * count
        return np.array(moments)

    def positions(self) -> Array:
        """[subfault, north or east or depth]."""
        pairs = zip(self.grids, self.segments, strict=True)
        return np.concatenate([grid.positions(segment).reshape(-1, 3) for grid, segment in pairs])

    def adjacent(self) -> Array:
        """[pair, 2]: the subfaults that share a side on one segment."""
        pairs = [
            np.column_stack([numbers[:-1].ravel(), numbers[1:].ravel()])
            for grid in self.split(np.arange(self.size))
            for numbers in (grid, grid.T)
        ]
        return np.concatenate(pairs)

    def split(self, values: Array) -> list[Array]:
        """One value a subfault, as [down, along] on each segment."""
        return [
            values[start : start + grid.size].reshape(*grid.shape, *values.shape[1:])
            for start, grid in zip(self.starts, self.grids, strict=False)
        ]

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
            return Ruptures(
                slip, rake, time, rise_time, np.abs(time) / np.maximum(self.distances, 1)
            )
        parts = [self._averages(n, rupture) for n, rupture in enumerate(ruptures)]
        along, up_dip, time, distance, rise_time, size = np.concatenate(parts, axis=1)
        slip = np.hypot(along, up_dip)
        slowness = time / np.maximum(distance, 1e-9)
        sound = (
            (distance > size / 4) & (slowness >= 0) & (slowness < 1 / SLOWEST_FRONT) & (slip > 0)
        )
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
        timing = (
            rupture.time,
            self.distance(segment, own.along, own.down[:, None]),
            rupture.rise_time,
        )
        return np.array(
            [
                mean(rupture.slip * np.cos(rake)),
                mean(rupture.slip * np.sin(rake)),
                *(mean(weight * each) / mean(weight) for each in timing),
                np.full(grid.size, max(grid.lengths[0], grid.widths[0])),
            ]
        )

    def ruptures(self, slip: Ruptures) -> list[Rupture]:
        fields = map(self.split, (slip.slip, slip.time, slip.rake, slip.rise_time))
        return [Rupture(*each) for each in zip(self.grids, *fields, strict=True)]


def joined(fields: Iterable[Array]) -> Array:
    """One value a subfault, from [down, along] on each segment."""
    return np.concatenate([each.ravel() for each in fields])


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
