"""What a sampler knows of a problem, and how one group of its particles moves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.parallel.comm import Comm
from parinv.search.mixture import squares
from parinv.search.problem import Bounds, evaluate
from parinv.search.proposal import STEPS, Proposal

PRIOR, LIKELIHOOD = 0, 1  # the columns of a particle's logarithms
Density = Callable[[Array], Array]


@dataclass(frozen=True)
class Target:
    """A posterior within bounds. Its functions get up to `batch` of `models[model, parameter]`.

    They return natural logarithms, where NaN counts as impossible. The prior need not be
    normalised, and is uniform if there is none.
    """

    bounds: Bounds
    log_likelihood: Density
    log_prior: Density | None = None
    batch: int = 16

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(self.bounds.span > 0)

    @cached_property
    def periods(self) -> Array:
        """Of the free parameters whose ranges go all the way round; 0 for the others."""
        bounds = self.bounds
        if bounds.periods is None:
            return np.zeros(len(self.free))
        reach = bounds.span + (0 if bounds.steps is None else bounds.steps)
        return np.where(reach >= bounds.periods * (1 - 1e-12), bounds.periods, 0)[self.free]

    def models(self, points: Array) -> Array:
        """From points in the unit cube of the free parameters. Any steps are kept to."""
        bounds = self.bounds
        reach = points * np.where(self.periods, self.periods, bounds.span[self.free])
        if len(self.free) == len(bounds.names):
            models = bounds.lower + reach
        else:
            models = np.tile(np.asarray(bounds.lower, float), (len(points), 1))
            models[:, self.free] += reach
        return models if bounds.steps is None else bounds.clip(models)

    def logs(self, team: Comm, points: Array, wanted: Array, leg: int) -> tuple[Array, int]:
        """[point, column] up to the column `leg`, and how many likelihoods that took.

        Points that are not `wanted` are impossible, and no function is asked of those.
        """
        logs, models, count = np.zeros((len(points), 2)), self.models(points), 0
        for column, function in enumerate((self.log_prior, self.log_likelihood)[: leg + 1]):
            if function and wanted.any():
                found = np.asarray(evaluate(team, function, models[wanted], self.batch), float)
                if np.isposinf(found).any():
                    model = models[wanted][found.argmax()].tolist()
                    name = ("prior", "likelihood")[column]
                    raise InputError(f"The {name} is infinite at {model}, so it has no samples.")
                logs[wanted, column] = found
                count += column * len(found)
                wanted = wanted & np.isfinite(logs[:, column])
        logs[~wanted] = -np.inf
        return logs, count


class Moved(NamedTuple):
    points: Array
    logs: Array
    evaluations: int
    jumps: Array  # [2, step]: the squared distance that each kind of step made, and its tries


class Ratios(NamedTuple):
    """ln(density / proposal), at a group's particles and at as many fresh draws."""

    own: Array
    fresh: Array
    evaluations: int


def ratios_to(
    target: Target,
    team: Comm,
    proposal: Proposal,
    start: tuple[Array, Array],
    leg: int,
    rng: np.random.Generator,
) -> Ratios:
    """Of the product of the densities up to column `leg`."""
    places = proposal.chart.from_cube(start[0])
    distances = proposal.distances(places)
    drawn = proposal.propose(places, distances, np.ones(len(places)), rng)
    logs, count = target.logs(team, *proposal.chart.to_cube(drawn), leg)
    own = start[1].sum(axis=1) - proposal.log_densities(places, distances)
    fresh = logs.sum(axis=1) - proposal.log_densities(drawn, proposal.distances(drawn))
    return Ratios(own, fresh, count)


class Moves(NamedTuple):
    """So many Metropolis moves, under the density of column `leg` to `power`, and all before it."""

    length: int
    leg: int
    power: float
    odds: Array  # of each of `STEPS`

    def make(
        self,
        target: Target,
        team: Comm,
        proposal: Proposal,
        start: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> Moved:
        """From one group's points and their logarithms."""
        points, logs = (each.copy() for each in start)
        places, evaluations = proposal.chart.from_cube(points), 0
        jumps, limits = np.zeros((2, len(STEPS))), np.cumsum(self.odds)[:-1]
        scales = 1 / (places.std(axis=0) + 1e-12)
        distances = proposal.distances(places)
        densities = proposal.log_densities(places, distances)
        for _ in range(self.length):
            kinds = np.searchsorted(limits, rng.random(len(points)))
            moved = proposal.propose(places, distances, STEPS[kinds], rng)
            reached = proposal.distances(moved)
            proposed = proposal.log_densities(moved, reached)
            new, inside = proposal.chart.to_cube(moved)
            found, count = target.logs(team, new, inside, self.leg)
            change = found - logs
            ratios = self.power * change[:, self.leg] + change[:, : self.leg].sum(axis=1)
            taken = ratios + densities - proposed > -rng.standard_exponential(len(points))
            lengths = np.minimum(squares((moved - places) * scales) / len(scales), 4)
            jumps[0] += np.bincount(kinds, lengths * taken, len(STEPS))
            jumps[1] += np.bincount(kinds, minlength=len(STEPS))
            points[taken], places[taken], logs[taken] = new[taken], moved[taken], found[taken]
            distances[:, taken], densities[taken] = reached[:, taken], proposed[taken]
            evaluations += count
        return Moved(points, logs, evaluations, jumps)
