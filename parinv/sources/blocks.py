"""Elements merged into blocks, each with one weight and one delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parinv.arrays import Array
from parinv.sources.subfaults import Fault


@dataclass(frozen=True)
class Pattern:
    """One value an element, or one a block."""

    weights: Array
    delays: Array


@dataclass(frozen=True)
class Layout:
    """Blocks are counted as elements are. Their sizes differ by at most one element each way."""

    fault: Fault
    counts: tuple[tuple[int, int], ...]  # of each segment: along strike and down dip

    @property
    def size(self) -> int:
        return sum(along * down for along, down in self.counts)

    @property
    def name(self) -> str:
        return "+".join(f"{along}x{down}" for along, down in self.counts)

    @property
    def block_km(self) -> float:
        area = sum(segment.area for segment in self.fault.segments)
        return float(np.sqrt(area / self.size) / 1e3)

    @cached_property
    def blocks(self) -> Array:
        """Of each element."""
        numbers, first = [], 0
        for grid, (along, down) in zip(self.fault.grids, self.counts, strict=True):
            rows, columns = (
                np.arange(n) * own // n for n, own in zip(grid.shape, (down, along), strict=True)
            )
            numbers.append(first + (rows[:, None] * along + columns).ravel())
            first += along * down
        return np.concatenate(numbers)

    def mean(self, values: Array) -> Array:
        """Over each block's elements."""
        return np.bincount(self.blocks, values) / np.bincount(self.blocks)

    def on_elements(self, pattern: Pattern) -> Pattern:
        return Pattern(pattern.weights[self.blocks], pattern.delays[self.blocks])

    def checkerboard(self) -> Array:
        """0 or 1 for each block. It carries on from one segment to the next."""
        squares, first = [], 1
        for along, down in self.counts:
            squares.append((np.indices((down, along)).sum(axis=0).ravel() + first) % 2)
            first += along
        return np.concatenate(squares)


def block_counts(fault: Fault, side: float) -> tuple[tuple[int, int], ...]:
    """Of blocks about `side` m long and wide."""
    return tuple(
        (
            int(np.clip(round(segment.length / side), 1, grid.shape[1])),
            int(np.clip(round(segment.width / side), 1, grid.shape[0])),
        )
        for segment, grid in zip(fault.segments, fault.grids, strict=True)
    )
