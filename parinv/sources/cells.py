"""Any number of segments as one list of cells, and ruptures on that list."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.sources.points import Points, cell_count, regular_points
from parinv.sources.rupture import Rupture


@dataclass(frozen=True)
class Ruptures:
    """Ruptures as ``[model, cell]``, or one as ``[cell]``.

    Attributes
    ----------
    slip : numpy.ndarray
        In m.
    rake : numpy.ndarray
        In degrees, after Aki and Richards.
    time : numpy.ndarray
        When each cell's centre starts to slip, in s after the origin.
    rise_time : numpy.ndarray
        How long it slips, in s.
    slowness : numpy.ndarray
        In s/m. A point starts later than its cell's centre by this times how much farther from the
        hypocentre it is.

    Examples
    --------
    >>> import numpy as np
    >>> two = np.ones((1, 2))
    >>> parinv.Ruptures(slip=two, rake=90 * two, time=0 * two, rise_time=two)[0].slip
    array([1., 1.])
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


class Cells:
    """Counted segment by segment, in rows from the top, each along strike. All in m."""

    def __init__(self, segments: Sequence[Segment], counts: Sequence[tuple[int, int]]) -> None:
        self.segments = list(segments)
        self._cut([regular_points(s, *count) for s, count in zip(segments, counts, strict=True)])

    def _cut(self, grids: list[Points]) -> None:
        self.grids, self.starts = grids, np.cumsum([0, *(grid.size for grid in grids)])
        self.rakes = np.repeat([segment.rake for segment in self.segments], np.diff(self.starts))
        self.areas = joined(grid.areas for grid in grids)
        self.size = len(self.areas)
        self.side = float(max(max(grid.lengths[0], grid.widths[0]) for grid in grids))
        vars(self).pop("positions", None)

    @cached_property
    def positions(self) -> Array:
        """[cell, north or east or depth]."""
        pairs = zip(self.grids, self.segments, strict=True)
        return np.concatenate([grid.positions(segment).reshape(-1, 3) for grid, segment in pairs])

    @property
    def depths(self) -> Array:
        return self.positions[:, 2]

    def adjacent(self) -> Array:
        """[pair, 2]: the cells that share a side on one segment."""
        pairs = [
            np.column_stack([numbers[:-1].ravel(), numbers[1:].ravel()])
            for grid in self.split(np.arange(self.size))
            for numbers in (grid, grid.T)
        ]
        return np.concatenate(pairs)

    def split(self, values: Array) -> list[Array]:
        """One value a cell, as [down, along] on each segment."""
        return [
            values[start : start + grid.size].reshape(*grid.shape, *values.shape[1:])
            for start, grid in zip(self.starts, self.grids, strict=False)
        ]

    def ruptures(self, slip: Ruptures) -> list[Rupture]:
        fields = map(self.split, (slip.slip, slip.time, slip.rake, slip.rise_time))
        return [Rupture(*each) for each in zip(self.grids, *fields, strict=True)]

    def runs(self, longest: int) -> Iterator[tuple[Segment, slice]]:
        """Neighbours in one row, which share their depth and their plane."""
        for segment, grid, start in zip(self.segments, self.grids, self.starts, strict=False):
            columns = grid.shape[1]
            size = -(-columns // -(-columns // longest))
            for row in range(start, start + grid.size, columns):
                for first in range(row, row + columns, size):
                    yield segment, slice(first, min(first + size, row + columns))

    def kinematics(self, ruptures: Sequence[Rupture]) -> Ruptures:
        """From a rupture a segment, on these cells."""
        fields = zip(*((r.slip, r.rake, r.time, r.rise_time) for r in ruptures), strict=True)
        return Ruptures(*(joined(own)[None] for own in fields))


def cell_counts(segments: Sequence[Segment], cell: float) -> list[tuple[int, int]]:
    """Along strike and down dip on each segment, for cells no larger than `cell` m."""
    return [(cell_count(s.length, cell), cell_count(s.width, cell)) for s in segments]


def joined(fields: Iterable[Array]) -> Array:
    """One value a cell, from [down, along] on each segment."""
    return np.concatenate([each.ravel() for each in fields])
