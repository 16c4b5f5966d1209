"""A real-coded genetic algorithm: tournaments, two crossovers, mutation and elitism."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, Pair
from parinv.parallel.checkpoint import Part
from parinv.search.islands import best_first
from parinv.search.problem import Bounds, Problem, Scorer, random_models

_TOURNAMENT = 3
_STEP = (0.3, 1.2)  # times the difference of two members
_DRAWN_ANEW = 0.3  # of the mutations
_FROM_THE_MEAN = 0.25  # of the steps
_MUTATION_STEPS = (0.003, 0.3)  # of a parameter's range
_START_SPREADS = (0.02, 0.4)  # likewise
ADMISSION_ROUNDS = 20


Admit = Callable[[Array], Array] | None  # says which of some models may start a search


@dataclass(frozen=True)
class GeneticAlgorithm:
    """`population` children are born and scored in every generation.

    The first population is uniform in the bounds, or scattered around `centre`. Members that
    `admit` refuses are drawn again, `ADMISSION_ROUNDS` times at most; the state's
    `not_admitted` counts those that were kept for want of better.
    """

    population: int
    crossover_rate: float = 0.9
    mutation_rate: float | None = None  # of each parameter; by default one a model
    elite_fraction: float = 0.3
    centre: Array | None = None
    admit: Admit = None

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
        spread = _log_spaced(_START_SPREADS, rng.random((self.population, 1)))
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
        """As many children as there are parents, which are sorted with the best first.

        Each crossover suits another kind of problem, and selection decides between them.
        """
        count, size = parents.shape
        draws = rng.random((4, count))
        # The least of a tournament's places is its winner, so one draw can stand for all of it.
        draws[:2] = 1 - (1 - draws[:2]) ** (1 / _TOURNAMENT)
        children, fathers, strangers = parents.take((draws[:3] * count).astype(np.intp), axis=0)
        crossed = rng.binomial(count, self.crossover_rate)
        stepped = rng.binomial(crossed, 0.5)

        # The difference of two members points along the valley that they lie in.
        lengths = _STEP[0] + (_STEP[1] - _STEP[0]) * draws[3, :stepped, None]
        # Some short steps leave from the mean, which does not see the ripples in a wide bowl.
        central = rng.binomial(stepped, _FROM_THE_MEAN)
        middle = parents[0] + bounds.difference(parents, parents[0]).sum(axis=0) / count
        children[:central] = bounds.clip(middle)
        lengths[:central] /= 2
        steps = lengths * bounds.difference(fathers[:stepped], strangers[:stepped])
        children[:stepped] = bounds.moved(children[:stepped], steps)
        # A swap of parameters joins what each parent has got right.
        swaps = rng.random((crossed - stepped, size)) < 0.5
        np.copyto(children[stepped:crossed], fathers[stepped:crossed], where=swaps)

        # A mutation would mostly spoil a step, so those children are spared.
        rate = min(0.5, 1 / size) if self.mutation_rate is None else self.mutation_rate
        rows, genes = (rng.random((count - stepped, size)) < rate).nonzero()
        mutate(children[stepped:], rows, genes, bounds, rng)
        return bounds.clip(children)


def mutate(
    models: Array, rows: Array, genes: Array, bounds: Bounds, rng: np.random.Generator
) -> None:
    """Move these entries by Gaussian steps of many sizes, or draw them anew from their ranges."""
    kinds, draws = rng.random((2, len(rows)))
    span = bounds.span[genes]
    steps = _log_spaced(_MUTATION_STEPS, draws) * rng.standard_normal(len(rows))
    anew, moved = bounds.lower[genes] + draws * span, models[rows, genes] + steps * span
    models[rows, genes] = np.where(kinds < _DRAWN_ANEW, anew, moved)


def _log_spaced(limits: Pair, shares: Array) -> Array:
    return limits[0] * (limits[1] / limits[0]) ** shares
