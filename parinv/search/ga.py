"""A real-coded genetic algorithm: tournaments, blend crossover, Gaussian mutation and elitism."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.search.islands import best_first
from parinv.search.problem import Bounds, Problem, Scorer, random_models

_TOURNAMENT = 3
_BLEND = 0.5  # how far a child may lie outside its parents, as a share of their difference
_MUTATION_STEPS = (0.003, 0.3)  # of a parameter's range
_START_SPREADS = (0.02, 0.4)  # likewise
ADMISSION_ROUNDS = 20


@dataclass(frozen=True)
class GeneticAlgorithm:
    """`population` children are born and scored in every generation.

    The first population is uniform in the bounds, or scattered around `centre`. Members that
    `admit` refuses are drawn again, `ADMISSION_ROUNDS` times at most; the state's
    `not_admitted` counts those that were kept for want of better.
    """

    population: int
    crossover_rate: float = 0.9
    mutation_rate: float | None = None  # of each parameter; by default two a model
    elite_fraction: float = 0.1
    centre: Array | None = None
    admit: Callable[[Array], Array] | None = None

    @property
    def cost(self) -> int:
        return self.population

    def start(self, score: Scorer, rng: np.random.Generator) -> Part:
        bounds = score.problem.bounds
        models = self._draw(score.problem, rng)
        if self.centre is not None:
            models[0] = bounds.clip(self.centre)
        missing = 0
        if self.admit:
            admitted = models[score.apply(self.admit, models)]
            for _ in range(ADMISSION_ROUNDS):
                if len(admitted) >= self.population:
                    break
                drawn = self._draw(score.problem, rng)
                admitted = np.concatenate([admitted, drawn[score.apply(self.admit, drawn)]])
            missing = max(0, self.population - len(admitted))
            models = np.concatenate([admitted[: self.population], models[:missing]])
        return {**best_first(models, score(models)), "not_admitted": missing}

    def _draw(self, problem: Problem, rng: np.random.Generator) -> Array:
        if self.centre is None:
            return random_models(problem, self.population, rng)
        bounds, shape = problem.bounds, (self.population, len(self.centre))
        spread = _log_uniform(rng, _START_SPREADS, (self.population, 1))
        return bounds.clip(self.centre + bounds.span * spread * rng.standard_normal(shape))

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part:
        children = self.breed(state["models"], score.problem.bounds, rng)
        return {**state, **best_first(*self.with_elite(state, children, score), len(children))}

    def with_elite(self, state: Part, children: Array, score: Scorer) -> tuple[Array, Array]:
        """The models and misfits that compete for the next generation."""
        elite = max(1, round(self.elite_fraction * len(children)))
        models = np.concatenate([state["models"][:elite], children])
        return models, np.concatenate([state["misfits"][:elite], score(children)])

    def breed(self, parents: Array, bounds: Bounds, rng: np.random.Generator) -> Array:
        """As many children as there are parents, which are sorted with the best first."""
        count, size = parents.shape
        # A tournament's winner is then its lowest index.
        mothers, fathers = parents[rng.integers(count, size=(_TOURNAMENT, 2, count)).min(axis=0)]
        blend = rng.uniform(-_BLEND, 1 + _BLEND, parents.shape)
        blend[rng.random(count) >= self.crossover_rate] = 0
        children = mothers + blend * bounds.difference(fathers, mothers)

        rate = min(0.5, 2 / size) if self.mutation_rate is None else self.mutation_rate
        rows, genes = np.nonzero(rng.random(parents.shape, np.float32) < rate)
        mutate(children, rows, genes, bounds, rng)
        return bounds.clip(children)


def mutate(
    models: Array, rows: Array, genes: Array, bounds: Bounds, rng: np.random.Generator
) -> None:
    """Move these entries by Gaussian steps of many sizes."""
    steps = _log_uniform(rng, _MUTATION_STEPS, rows.shape) * rng.standard_normal(len(rows))
    models[rows, genes] += steps * bounds.span[genes]


def _log_uniform(
    rng: np.random.Generator, limits: tuple[float, float], shape: tuple[int, ...]
) -> Array:
    return limits[0] * (limits[1] / limits[0]) ** rng.random(shape)
