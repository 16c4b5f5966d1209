"""Elements merged into blocks, each with one weight and one delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parinv.arrays import Array
from parinv.search.problem import Bounds
from parinv.sources.known import Fixed
from parinv.sources.measures import at_limits, measures, slip_at_limits
from parinv.sources.model import Given, Look, SourceModel
from parinv.sources.subfaults import Fault


@dataclass(frozen=True)
class Pattern:
    """One value an element, or one a block."""

    weights: Array
    delays: Array

    def __getitem__(self, index: int | None) -> "Pattern":
        """Into or out of a batch, which has a leading axis of models."""
        return Pattern(self.weights[index], self.delays[index])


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
        if len(pattern.weights) == self.fault.size:
            return pattern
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
    sizes = np.array([(each.length, each.width) for each in fault.segments])
    counts = np.clip(np.rint(sizes / side), 1, [grid.shape[::-1] for grid in fault.grids])
    return tuple((int(along), int(down)) for along, down in counts)


@dataclass(frozen=True)
class Blocks(SourceModel):
    """After Aguirre and Irikura (2003). A vector holds each block's weight, then its delay in
    samples of `dt`."""

    layout: Layout
    weight: tuple[float, float]
    delay: tuple[float, float]  # s
    dt: float
    speed: float  # of the front without delays, in m/s
    rise_time: float
    moment: float | None  # of an element of weight 1
    whole: bool = True  # whether delays are whole samples

    @cached_property
    def bounds(self) -> Bounds:
        count, shifts = self.layout.size, np.rint(np.array(self.delay) / self.dt)
        names = tuple(f"{name}[{n}]" for name in ("weight", "delay") for n in range(count))
        lower, upper = np.repeat([self.weight, shifts], count, axis=0).T
        return Bounds(names, lower, upper, steps=np.repeat([0.0, self.whole], count))

    @property
    def look(self) -> Look:
        names = ("pattern of radiation", "a uniform source")
        label = "Weight of high-frequency radiation"
        return Look(*names, self.layout.fault, label, self.weight[1], "1")

    def ruptures(self, models: Array, cells: Layout | None = None) -> Pattern:
        weights, shifts = np.split(models, 2, axis=-1)
        return Pattern(weights, (np.rint(shifts) if self.whole else shifts) * self.dt)

    def uniform(self) -> Array:
        return np.repeat([1.0, 0.0], self.layout.size)

    def portrait(self, model: Array) -> tuple[Array, dict[str, float]]:
        own, fault = self.layout.on_elements(self.ruptures(model)), self.layout.fault
        times = fault.distances / self.speed + own.delays
        found = measures(fault, own.weights * (self.moment or 1), times, self.rise_time)
        return own.weights, {k: v for k, v in found.items() if self.moment or k != "moment_nm"}

    def pinned(self, model: Array) -> dict[str, float]:
        own = self.ruptures(model)
        return {
            "weight": slip_at_limits(own.weights, *self.weight, own.weights),
            "delay_s": at_limits(own.delays, *self.delay, own.weights),
        }

    def checkerboard(self, model: Array) -> tuple[Array, Given] | None:
        own = self.ruptures(model)
        weights = self.layout.checkerboard() * np.sqrt(2 * np.mean(own.weights**2))
        return weights[self.layout.blocks], Fixed(Pattern(weights, own.delays))
