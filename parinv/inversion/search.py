"""From a job's `[search]` to the engine's parts, and what they find."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.job.load import JobFile
from parinv.job.sections import SearchSection
from parinv.search.annealing import HeatBath
from parinv.search.ga import Admit, GeneticAlgorithm
from parinv.search.islands import Algorithm, Exchange, Migration
from parinv.search.niching import NichingAlgorithm
from parinv.search.problem import Bounds, Outcome
from parinv.search.sweeps import Sweeps

_OF_ANNEALING = ("temperature", "cooling", "candidates", "coldest", "least_improvement", "patience")
_OF_BREEDING = ("population", "crossover_rate", "mutation_rate", "elite_fraction")
_IDLE = {
    "ga": (*_OF_ANNEALING, "niche_radius"),
    "niching": (*_OF_ANNEALING, "migrants", "topology"),
    "annealing": (*_OF_BREEDING, "niche_radius"),
}
_IDLE["sweeps"] = (
    *_IDLE["annealing"],
    *_OF_ANNEALING,
    "migration_interval",
    "migrants",
    "topology",
)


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

    def arrays(self, bounds: Bounds) -> dict[str, Any]:
        return {
            "parameter_names": list(bounds.names),
            "parameters": self.best.model,
            "search_history": self.searched.history,
            "polish_history": self.polished.history if self.polished else np.empty(0),
        }


def configure(
    search: SearchSection, parameters: int, centre: Array | None = None, admit: Admit = None
) -> tuple[Algorithm, Exchange]:
    if str(search.algorithm) == "sweeps":  # which only the envelope method's section offers
        return Sweeps(parameters), Migration(migrants=0)
    if search.algorithm == "annealing":
        schedule = search.temperature, search.cooling, search.least_improvement, search.patience
        exchange = search.migration_interval, min(search.migrants, 1), search.topology == "ring"
        bath = HeatBath(
            parameters, search.candidates, *schedule, search.coldest, *exchange, centre, admit
        )
        return bath, bath
    rates = search.crossover_rate, search.mutation_rate, search.elite_fraction
    genetic = GeneticAlgorithm(search.population, *rates, centre, admit)
    if search.algorithm == "niching":
        niching = NichingAlgorithm(genetic, search.niche_radius, search.migration_interval)
        return niching, niching
    return genetic, Migration(search.migration_interval, search.migrants, search.topology)


def idle_keys(file: JobFile, search: SearchSection) -> list[str]:
    """A warning for each key that is set, but that the algorithm does not read."""
    usual = type(search)()
    return [
        f'{file.place("search", key)}: algorithm = "{search.algorithm}" does not use this key.'
        for key in _IDLE[search.algorithm]
        if getattr(search, key) != getattr(usual, key)
    ]
