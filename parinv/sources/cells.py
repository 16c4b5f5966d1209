"""Any number of segments as one list of cells, and ruptures on that list."""

from collections.abc import Iterator, Sequence

import numpy as np

from parinv.earth.fault import Segment
from parinv.sources.points import cell_count, regular_points
from parinv.sources.rupture import Rupture
from parinv.sources.subfaults import Ruptures


def cell_counts(segments: Sequence[Segment], cell: float) -> list[tuple[int, int]]:
    """Along strike and down dip on each segment, for cells no larger than `cell` m."""
    return [(cell_count(s.length, cell), cell_count(s.width, cell)) for s in segments]


class Cells:
    """Counted segment by segment, in rows from the top, each along strike. All in m."""

    def __init__(self, segments: Sequence[Segment], counts: Sequence[tuple[int, int]]) -> None:
        self.segments = list(segments)
        self.grids = [regular_points(s, *count) for s, count in zip(segments, counts, strict=True)]
        self.starts = np.cumsum([0, *(grid.size for grid in self.grids)])
        pairs = zip(self.grids, segments, strict=True)
        self.positions = np.concatenate([grid.positions(s).reshape(-1, 3) for grid, s in pairs])
        self.depths = self.positions[:, 2]
        self.areas = np.concatenate([grid.areas.ravel() for grid in self.grids])
        self.rakes = np.repeat([segment.rake for segment in segments], np.diff(self.starts))
        self.side = float(max(max(grid.lengths[0], grid.widths[0]) for grid in self.grids))

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def runs(self, longest: int) -> Iterator[tuple[Segment, slice]]:
        """Neighbours in one row, which share their depth and their plane."""
        for segment, grid, start in zip(self.segments, self.grids, self.starts, strict=False):
            columns = grid.shape[1]
            size = -(-columns // -(-columns // longest))
            for row in range(start, start + grid.size, columns):
                for first in range(row, row + columns, size):
                    yield segment, slice(first, min(first + size, row + columns))

    def ruptures(self, kinematics: Ruptures, index: int = 0) -> list[Rupture]:
        """One of them, as a rupture a segment."""
        fields = kinematics.slip, kinematics.time, kinematics.rake, kinematics.rise_time
        return [
            Rupture(grid, *(f[index, at : at + grid.size].reshape(grid.shape) for f in fields))
            for grid, at in zip(self.grids, self.starts, strict=False)
        ]

    def kinematics(self, ruptures: Sequence[Rupture]) -> Ruptures:
        """From a rupture a segment, on these cells."""
        fields = zip(*((r.slip, r.rake, r.time, r.rise_time) for r in ruptures), strict=True)
        return Ruptures(*(np.concatenate([f.ravel() for f in own])[None] for own in fields))
