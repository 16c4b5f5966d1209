"""The protocol of a source model, the first of an inversion's three parts."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from parinv.arrays import Array
from parinv.search.problem import Bounds
from parinv.sources.subfaults import Fault


def correlation(one: Array, other: Array) -> float:
    """0 where either is uniform: it then shows no pattern to agree on."""
    if min(np.ptp(each) - 1e-6 * np.abs(each).max() for each in (one, other)) <= 0:
        return 0.0
    return float(np.corrcoef(one, other)[0, 1])


class Look(NamedTuple):
    """How the solutions of a source model are named, mapped and compared."""

    what: str = "slip"
    trivial_name: str = "a uniform rupture"
    cells: Fault | None = None  # of a solution's field, if that is a map
    label: str = "Slip (m)"
    highest: float = 1.0  # that the field can be
    units: str = "m"
    likeness: Callable[[Array, Array], float] = correlation

    @property
    def map(self) -> Fault:
        """Its cells, where the field is known to be a map."""
        assert self.cells is not None
        return self.cells


# A source that is known: called with a propagator's cells, it gives one rupture on them.
Given = Callable[[Any], Any]


class SourceModel(Protocol):
    """What turns vectors into ruptures, and owns their priors. It knows no station and no file.

    A job's ``method`` chooses it: control points, subfaults, blocks or a line.

    Examples
    --------
    >>> def mean_slip_m(source: parinv.SourceModel, cells):
    ...     return source.ruptures(source.uniform()[None], cells).slip.mean()
    """

    @property
    def bounds(self) -> Bounds:
        """The unknowns' names, with their units, and their ranges."""

    @property
    def look(self) -> Look: ...

    def ruptures(self, models: Array, cells: Any) -> Any:
        """Of `models[model, unknown]`, on a propagator's cells. They last until the next call."""

    def portrait(self, model: Array) -> tuple[Array, dict[str, float]]:
        """The field that is compared between solutions, and the numbers that get intervals."""

    def pinned(self, model: Array) -> dict[str, float]:
        """By key of `[source]`: the share of the source that is at a limit of its range."""

    def priors(self, models: Array) -> dict[str, Array]:
        """By name: rows [model, row], whose squares are added to the misfit."""
        return {}

    def uniform(self) -> Array:
        """The model without detail, which an answer has to beat."""
        return (self.bounds.lower + self.bounds.upper) / 2

    def checkerboard(self, model: Array) -> tuple[Array, Given] | None:
        """A test pattern of this model's size: its field, and its source."""
        return None

    def refined(self, model: Array, finer: Any, cells: Any) -> Array:
        """The same rupture, as a vector of the next stage's source model."""
        return model
