"""An inversion, as far as putting it to the test needs to know it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import Session
from parinv.search.problem import Outcome
from parinv.sources.model import Look

Data = list[Array]  # one array a group
_REACH, _WAVES = 0.2, 64  # of the RMS distance between places
_ECHO = 0.25  # of a window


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
    places: Array | None = None  # [row, axis]; with them, noise is alike at rows that are close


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
    look: Look
    phases: Sequence[Outcome | None]  # the search, then any polish
    pinned: dict[str, float] = field(default_factory=dict)  # by key: the share at a limit
    chance: float | None = None  # the share of its fit that wrong records get as well
    least_error: Array | float = 0.0  # by cell: an RMS distance from the truth that no run can see

    @property
    def counted(self) -> int:
        """The stations that have any weight."""
        return int(np.count_nonzero(self.sizes)) if self.look.cells else len(self.sizes)


def left_over(products: Array, scale: float = 1.0) -> Array:
    """The `left` of a model times `scale`, from each station's sums of data times data, data times
    synthetics, and synthetics times synthetics."""
    return [1, -2 * scale, scale**2] @ products


def best_scaled(products: Array) -> Array:
    """A model's `left` at the size that fits best."""
    return left_over(products, max(products[1].sum(), 0) / max(products[2].sum(), 1e-300))


def like_series(group: Group, rng: np.random.Generator) -> Array:
    """Each residual along the last axis, with its spectrum kept and its phases drawn anew."""
    spectrum = np.fft.rfft(group.observed - group.predicted)
    if group.places is not None:
        return _echoes(spectrum, group, rng)
    turns = np.exp(2j * np.pi * rng.random(spectrum.shape))
    turns[..., 0] = np.sign(turns[..., 0].real)  # the mean has a sign, but no phase
    return np.fft.irfft(spectrum * turns, group.observed.shape[-1])


def like_values(group: Group, rng: np.random.Generator) -> Array:
    """Each residual with a random sign, which is the same for all rows of a station."""
    if group.places is not None:
        left = group.observed - group.predicted
        return left * _shared_deviates(group.places, left[0].size, rng).reshape(left.shape)
    signs = rng.choice([-1, 1], (group.owners.max() + 1, *group.observed.shape[1:]))
    return (group.observed - group.predicted) * signs[group.owners]


def _shared_deviates(places: Array, count: int, rng: np.random.Generator) -> Array:
    """[row, count]: normal fields whose correlation falls as exp(-distance / reach).

    Residuals times these keep their own likeness where they are close: the dependent wild
    bootstrap of Shao (2010). Each field is a sum of random waves.
    """
    reach = _REACH * np.sqrt(2 * places.var(axis=0).sum()) or 1.0
    waves = rng.standard_normal((places.shape[1], _WAVES)) / np.abs(rng.standard_normal(_WAVES))
    phases = places @ waves / reach
    shapes = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)
    return shapes @ rng.standard_normal((2 * _WAVES, count))


def _echoes(spectrum: Array, group: Group, rng: np.random.Generator) -> Array:
    """Each row's residuals through a short random filter, which leaves them near their times."""
    assert group.places is not None
    samples = group.observed.shape[-1]
    taps = max(round(_ECHO * samples), 1)
    echoes = np.zeros((len(spectrum), samples))
    echoes[:, np.arange(taps) - taps // 2] = _shared_deviates(group.places, taps, rng)
    gains = np.fft.rfft(echoes).reshape(len(spectrum), *[1] * (spectrum.ndim - 2), -1)
    return np.fft.irfft(spectrum * gains, samples) / np.sqrt(taps)
