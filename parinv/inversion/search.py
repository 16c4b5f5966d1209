"""From a job's `[search]` to the engine's parts, and what they find."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.job.sections import SearchSection
from parinv.parallel.session import Session
from parinv.search.annealing import HeatBath
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Algorithm, Exchange, Migration, evolve
from parinv.search.niching import NichingAlgorithm
from parinv.search.problem import Outcome, Problem


@dataclass(frozen=True)
class Phases:
    """A search on islands, and any polish of its best model."""

    searched: Outcome
    polished: Outcome | None

    @property
    def best(self) -> Outcome:
        return self.polished or self.searched

    @property
    def evaluations(self) -> int:
        return self.searched.evaluations + (self.polished.evaluations if self.polished else 0)

    def histories(self) -> dict[str, Array]:
        return {
            "search_history": self.searched.history,
            "polish_history": self.polished.history if self.polished else np.empty(0),
        }


def configure(
    search: SearchSection,
    population: int,
    parameters: int,
    centre: Array | None = None,
    admit: Callable[[Array], Array] | None = None,
) -> tuple[Algorithm, Exchange]:
    if search.algorithm == "annealing":
        schedule = search.temperature, search.cooling, search.least_improvement, search.patience
        exchange = search.migration_interval, min(search.migrants, 1), search.topology == "ring"
        bath = HeatBath(parameters, search.candidates, *schedule, search.coldest, *exchange, centre)
        return bath, bath
    rates = search.crossover_rate, search.mutation_rate, search.elite_fraction
    genetic = GeneticAlgorithm(population, *rates, centre, admit)
    if search.algorithm == "niching":
        niching = NichingAlgorithm(genetic, search.niche_radius, search.migration_interval)
        return niching, niching
    return genetic, Migration(search.migration_interval, search.migrants, search.topology)


def search_islands(
    session: Session, name: str, problem: Problem, search: SearchSection, islands: int
) -> Outcome:
    """From random starts, with the section's own population and generations."""
    algorithm, exchange = configure(search, search.population, len(problem.bounds.names))
    return evolve(session, name, problem, algorithm, islands, search.generations, exchange)
