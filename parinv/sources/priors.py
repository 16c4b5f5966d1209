"""What is known of any rupture before the data: Gaussian priors on its smooth fields.

Each field is a Matern field of order 1, by its differential equation (Lindgren, Rue and Lindstrom
2011): (1 - l^2 Laplacian) x is white noise. Slip has a mean of zero, and is zero at buried edges.
Rake, rise time and speed vary about means of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment
from parinv.sources.model import SourceModel
from parinv.sources.subfaults import Fault

# Lengths are shares of the root of the fault's area, and deviations shares of a field's range.
_SLIP_LENGTH, _OTHER_LENGTH = 1 / 10, 1 / 4
_DEVIATION, _MEAN_DEVIATION = 0.15, 0.3
_BURIED = 0.05  # of its width: a top edge deeper than this does not break the surface


class Field(NamedTuple):
    """Some unknowns of a vector, which make one field on a fault's cells."""

    places: Array
    centre: Array  # where slip is zero; or the middle of the range
    span: float
    basis: Array | None = None  # [cell, unknown]; None for one unknown a cell


class Edge(NamedTuple):
    segment: int
    side: str  # "start" or "end" along strike, "top" or "bottom"
    cells: Array
    size: float  # of those cells across it, in m


class Fields(NamedTuple):
    cells: Fault
    moments: Array  # of 1 m of slip on each
    slip: Field
    others: list[Field]


@dataclass(frozen=True)
class Prior:
    """The sum over its fields of (x - centre) precision (x - centre). Slip comes first."""

    places: list[Array]
    centres: list[Array]
    precisions: list[Array]
    weight: float = 1.0

    @cached_property
    def roots(self) -> list[Array]:
        return [np.linalg.cholesky(each) for each in self.precisions]

    def scaled(self, weight: float) -> "Prior":
        prior = replace(self, weight=weight)
        vars(prior)["roots"] = self.roots
        return prior

    def rows(self, models: Array) -> Array:
        parts = zip(self.places, self.centres, self.roots, strict=True)
        return np.sqrt(self.weight) * np.hstack(
            [(models[:, at] - x) @ root for at, x, root in parts]
        )

    def add_to(self, normal: Array, gradient: Array, model: Array) -> None:
        """Half its curvature, and half its gradient."""
        for at, centre, precision in zip(self.places, self.centres, self.precisions, strict=True):
            normal[np.ix_(at, at)] += self.weight * precision
            gradient[at] += self.weight * precision @ (model[at] - centre)

    def drawn(self, rng: np.random.Generator) -> "Prior":
        """The same about a random draw of itself."""
        steps = (solve_triangular(r.T, rng.standard_normal(len(r))) for r in self.roots)
        prior = replace(self, centres=[a + b for a, b in zip(self.centres, steps, strict=True)])
        vars(prior)["roots"] = self.roots
        return prior

    def most_likely(self, model: Array) -> Array:
        """`model`, with the prior's own rupture."""
        model = model.copy()
        model[np.concatenate(self.places)] = np.concatenate(self.centres)
        return model


class SmoothSource(SourceModel, Protocol):
    """A source model of fields on a fault, which takes these priors."""

    def smooth_fields(self) -> Fields: ...

    def with_prior(self, prior: Prior | None) -> Self: ...


def physical_prior(fields: Fields, slip_m: float, moment: tuple[float, float] | None) -> Prior:
    """`slip_m` is the deviation of slip, and `moment` the moment in N m with its deviation."""
    cells, size, slip = fields.cells, np.sqrt(fields.cells.areas.sum()), fields.slip
    own = _marginal(_matern(cells, _SLIP_LENGTH * size, True), slip) / slip_m**2
    centres, precisions = [slip.centre], [own]
    if moment:
        row = (fields.moments if slip.basis is None else fields.moments @ slip.basis) / moment[1]
        precisions[0] = own + np.outer(row, row)
        dome = np.linalg.solve(own, row)
        centres[0] = slip.centre + dome * moment[0] / (moment[1] * row @ dome)
    smooth = _matern(cells, _OTHER_LENGTH * size, False) / _DEVIATION**2
    even = smooth.sum(axis=1)
    smooth -= np.outer(even, even) / (even.sum() + _MEAN_DEVIATION**-2)
    centres += [each.centre for each in fields.others]
    precisions += [_on_unknowns(smooth, each) / each.span**2 for each in fields.others]
    return Prior([each.places for each in (slip, *fields.others)], centres, precisions)


def lacking_detail(fields: Fields) -> Array:
    """What makes, of normal deviates, the slip on each cell that the unknowns cannot describe.

    It is [cell, deviate], for a deviation of slip of 1.
    """
    if (basis := fields.slip.basis) is None:
        return np.zeros((fields.cells.size, 0))
    precision = _matern(fields.cells, _SLIP_LENGTH * np.sqrt(fields.cells.areas.sum()), True)
    whole = np.linalg.inv(np.linalg.cholesky(precision).T)
    return whole - basis @ (np.linalg.pinv(basis) @ whole)


def _on_unknowns(precision: Array, field: Field) -> Array:
    return precision if field.basis is None else field.basis.T @ precision @ field.basis


def _marginal(precision: Array, field: Field) -> Array:
    """Of the field's nearest spline. Holding the detail that a few control points lack at zero, as
    `_on_unknowns` does, would leave slip no room between the edges."""
    if field.basis is None:
        return precision
    nearest = np.linalg.pinv(field.basis)
    return np.linalg.inv(nearest @ np.linalg.solve(precision, nearest.T))


def _matern(cells: Fault, length: float, held: bool) -> Array:
    """The precision for a deviation of 1. If `held`, the field is zero at buried edges."""
    laplacian, (first, second) = np.zeros((cells.size, cells.size)), cells.adjacent().T
    places = cells.positions
    laplacian[first, second] = -1 / np.sum((places[first] - places[second]) ** 2, axis=1)
    laplacian += laplacian.T
    diagonal = -laplacian.sum(axis=1)
    for edge in buried_edges(cells) if held else ():
        diagonal[edge.cells] += 2 / edge.size**2
    operator = csr_array(np.diag(1 + length**2 * diagonal) + length**2 * laplacian)
    return (operator.T @ (operator * cells.areas[:, None])).toarray() / (4 * np.pi * length**2)


def is_buried(segment: Segment) -> bool:
    return segment.corner[2] > _BURIED * segment.width


def buried_edges(cells: Fault) -> Iterator[Edge]:
    """Where the fault ends under the ground, and no other segment goes on."""
    owners = np.repeat(np.arange(len(cells.grids)), np.diff(cells.starts))
    for n, numbers in enumerate(cells.split(np.arange(cells.size))):
        segment, grid = cells.segments[n], cells.grids[n]
        sides = {"start": numbers[:, 0], "end": numbers[:, -1], "bottom": numbers[-1]}
        if is_buried(segment):
            sides["top"] = numbers[0]
        for side, own in sides.items():
            gaps = cdist(cells.positions[own], cells.positions[owners != n])
            size = grid.lengths[0] if side in ("start", "end") else grid.widths[0]
            yield Edge(n, side, own[gaps.min(axis=1, initial=np.inf) > 2 * cells.reach], size)


class Belief(NamedTuple):
    """What a job says of its earthquake's size, in N m."""

    usual: float  # the moment that sets the scale of slip
    moment: tuple[float, float] | None  # if it is known: with its deviation
    smoothing: float | None = None  # if the job fixes it
    event: float | None = None  # the moment of a catalogue
    limits: Pair = (0.0, np.inf)
    doubt: float = 0.0  # the deviation of the logarithm of a moment that is held at an estimate
