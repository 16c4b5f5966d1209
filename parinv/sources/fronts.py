"""A rupture front on any number of segments, whose speed depends on depth.

Times are the shortest paths through links between cells up to three apart (Moser 1991,
Geophysics 56), which are late by under 2 % on a plane where the speed is constant.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from parinv.arrays import Array
from parinv.sources.cells import Cells

_REACH = 3.3  # cells
_ALONG_A_LINK = (np.arange(6) + 0.5) / 6


class Fronts:
    """`speed(depth)` is in m/s. The front jumps a gap between segments where it is narrowest."""

    def __init__(self, cells: Cells, speed: Callable[[Array], Array]) -> None:
        self._places, self._speed, self._reach = cells.positions, speed, _REACH * cells.side
        self._tree = KDTree(self._places)
        links = self._tree.query_pairs(self._reach, output_type="ndarray")
        while len(bridges := self._bridges(links, cells.side)):
            links = np.vstack([links, bridges])
        times = self._crossing(*self._places[links.T])
        both = np.vstack([links, links[:, ::-1]]).T
        self._graph = coo_array((np.tile(times, 2), tuple(both)), (cells.size,) * 2).tocsr()

    def _crossing(self, a: Array, b: Array) -> Array:
        slowness = sum(1 / self._speed(a[..., 2] + u * (b - a)[..., 2]) for u in _ALONG_A_LINK)
        # A link that takes no time would count as none.
        return np.linalg.norm(b - a, axis=-1) * slowness / len(_ALONG_A_LINK) + 1e-9

    def _bridges(self, links: Array, side: float) -> Array:
        """From the cells that the first one reaches to the nearest of the others."""
        shape = (len(self._places),) * 2
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape)
        labels = connected_components(graph, directed=False)[1]
        near, far = np.flatnonzero(labels == labels[0]), np.flatnonzero(labels != labels[0])
        if not far.size:
            return links[:0]
        gaps, nearest = KDTree(self._places[near]).query(self._places[far])
        return np.column_stack([near[nearest], far])[gaps <= gaps.min() + side]

    def times(self, hypocenter: Array) -> Array:
        """In s at each cell, from a place on the fault: north, east and depth in m."""
        first = np.array(self._tree.query_ball_point(hypocenter, self._reach, return_sorted=True))
        graph, size = self._graph, len(self._places)
        with_start = (
            np.append(graph.data, self._crossing(hypocenter, self._places[first])),
            np.append(graph.indices, first).astype(np.int32),
            np.append(graph.indptr, graph.nnz + len(first)).astype(np.int32),
        )
        return dijkstra(csr_array(with_start, (size + 1,) * 2), indices=size)[:size]

    def longest(self) -> float:
        """About the longest time in s that a front from anywhere takes."""
        farthest = self.times(self._places[0]).argmax()
        return float(self.times(self._places[farthest]).max())
