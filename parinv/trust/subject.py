"""What a method tells of its inversion, so that it can be put to the test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import Session
from parinv.search.problem import Outcome
from parinv.sources.subfaults import Fault

Data = list[Array]  # one array a group


@dataclass(frozen=True)
class Solution:
    field: Array  # what is compared between solutions: the slip or weight of each cell
    measures: dict[str, float]
    left: Array  # [station]: its weighted squared residual, against the job's own data


@dataclass(frozen=True)
class Group:
    """Data whose first axis counts rows, each of one station."""

    owners: Array  # [row]
    observed: Array
    predicted: Array  # by the answer
    noise: Callable[["Group", np.random.Generator], Array]


def correlation(one: Array, other: Array) -> float:
    """0 where either is uniform: it then shows no pattern to agree on."""
    if min(np.ptp(each) - 1e-6 * np.abs(each).max() for each in (one, other)) <= 0:
        return 0.0
    return float(np.corrcoef(one, other)[0, 1])


@dataclass(frozen=True)
class Trials:
    """What error runs need. `solve` inverts other data at the stations that are kept."""

    groups: list[Group]
    solve: Callable[[Session, Data, Array], Solution]
    cost: float  # of one, in models
    checkerboard: tuple[Array, Data] | None  # a known field, and its synthetics
    other_media: list[Data]  # the answer's synthetics in each


@dataclass(frozen=True)
class Subject:
    """`sizes` and `trivial` are as a solution's `left`, for no source and for the trivial one."""

    stations: list[str]
    answer: Solution
    sizes: Array
    trivial: Array
    trivial_name: str
    what: str  # "slip", for the reasons
    phases: Sequence[Outcome | None]  # the search, then any polish
    pinned: dict[str, float] = field(default_factory=dict)  # by key: the share at a limit
    cells: Fault | None = None  # of the field, if it is a map
    label: str = "Slip (m)"
    highest: float = 1.0  # that the field can be
    likeness: Callable[[Array, Array], float] = correlation

    @property
    def counted(self) -> int:
        """The stations that have any weight."""
        return int(np.count_nonzero(self.sizes)) if self.cells else len(self.sizes)


def at_limits(
    values: Array, low: Array | float, high: Array | float, weights: Array | None = None
) -> float:
    """The share of `values` within a hundredth of either end of a range that has width."""
    margin = 0.01 * (high - low)
    near = (values - low < margin) | (high - values < margin)
    return float(
        np.average(near & (margin > 0), weights=None if weights is None else weights + 1e-300)
    )


def slip_at_limits(slip: Array, low: Array | float, high: Array | float, weights: Array) -> float:
    """No slip at all is no limit."""
    return at_limits(slip, np.where(np.equal(low, 0), -np.asarray(high), low), high, weights)


def left_over(products: Array, scale: float = 1.0) -> Array:
    """The `left` of a model times `scale`, from each station's sums of data times data, data times
    synthetics, and synthetics times synthetics."""
    return [1, -2 * scale, scale**2] @ products


def best_scaled(products: Array) -> Array:
    """A model's `left` at the size that fits best."""
    return left_over(products, max(products[1].sum(), 0) / max(products[2].sum(), 1e-300))
