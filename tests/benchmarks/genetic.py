"""The island GA against pygmo's and DEAP's GAs, at equal evaluations."""

import common  # isort: skip

import random
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pygmo
from deap import algorithms, base, creator, tools

from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, TaskSession
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.problem import Bounds

SIZE, ISLANDS, POPULATION, GENERATIONS, SEEDS = 20, 4, 32, 300, 7
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((SIZE, SIZE)))[0]
# Each has its least value of 0 away from the centre of its range, which some operators favour.
FUNCTIONS = {
    "Rastrigin": (-4, 6.24, lambda x: np.sum(x**2 + 20 * np.sin(np.pi * x) ** 2, -1)),
    "Ackley": (
        -20,
        45,
        lambda x: (
            20
            + np.e
            - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2, -1)))
            - np.exp(np.mean(np.cos(2 * np.pi * x), -1))
        ),
    ),
    "Griewank": (
        -400,
        800,
        lambda x: (
            1 + np.sum(x**2, -1) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, SIZE + 1))), -1)
        ),
    ),
    "Schwefel": (-500, 500, lambda x: np.sum(418.9829 - x * np.sin(np.sqrt(np.abs(x))), -1)),
    "turned Rastrigin": (-4, 6.24, lambda x: FUNCTIONS["Rastrigin"][2](x @ TURN)),
}
creator.create("Least", base.Fitness, weights=(-1.0,))
creator.create("Member", list, fitness=creator.Least)


class Counted:
    """A function that keeps its best value within the budget, and the time spent inside it."""

    batch = ISLANDS * POPULATION

    def __init__(self, low, high, function):
        self.bounds = Bounds(tuple(map(str, range(SIZE))), np.full(SIZE, low), np.full(SIZE, high))
        self.function, self.best, self.calls, self.seconds = function, np.inf, 0, 0.0

    def misfits(self, models):
        start, values = time.perf_counter(), self.function(np.asarray(models))
        if self.calls < ISLANDS * POPULATION * GENERATIONS:
            self.best = min(self.best, values.min())
        self.calls += len(values)
        self.seconds += time.perf_counter() - start
        return values

    def fitness(self, model):
        return self.misfits([model])

    def get_bounds(self):
        return self.bounds.lower, self.bounds.upper

    def __deepcopy__(self, _):
        return self  # pygmo copies its problem


def ours(islands, problem, seed):
    session = TaskSession(Session(Comm(), Path(tempfile.gettempdir())), seed)
    algorithm = GeneticAlgorithm(ISLANDS * POPULATION // islands)
    evolve(session, "search", problem, algorithm, islands, GENERATIONS, Migration())


def with_pygmo(algorithm, problem, seed):
    population = pygmo.population(problem, ISLANDS * POPULATION, seed=seed)
    pygmo.algorithm(algorithm(GENERATIONS, seed=seed)).evolve(population)


def with_deap(problem, seed):
    """With the operators of NSGA-II, DEAP's usual ones for real numbers in bounds."""
    random.seed(seed)
    low, high, box = problem.bounds.lower[0], problem.bounds.upper[0], base.Toolbox()
    box.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=low, up=high)
    box.register("mutate", tools.mutPolynomialBounded, eta=20, low=low, up=high, indpb=1 / SIZE)
    box.register("select", tools.selTournament, tournsize=3)
    box.register("evaluate", problem.fitness)
    members = [
        creator.Member(random.uniform(low, high) for _ in range(SIZE))
        for _ in range(ISLANDS * POPULATION)
    ]
    algorithms.eaSimple(members, box, 0.9, 1.0, GENERATIONS, verbose=False)


SEARCHES = {
    "parinv, four islands of 32": partial(ours, ISLANDS),
    "parinv, one population of 128": partial(ours, 1),
    "pygmo's GA, `sga`": partial(with_pygmo, pygmo.sga),
    "pygmo's self-adapting differential evolution, `sade`": partial(with_pygmo, pygmo.sade),
    "DEAP, with the operators of NSGA-II": with_deap,
}

if __name__ == "__main__":
    bests, overheads = (np.empty((len(SEARCHES), len(FUNCTIONS), SEEDS)) for _ in range(2))
    for seed, function, search in np.ndindex(SEEDS, len(FUNCTIONS), len(SEARCHES)):
        low, high, formula = list(FUNCTIONS.values())[function]
        problem, start = Counted(float(low), float(high), formula), time.perf_counter()
        list(SEARCHES.values())[search](problem, seed)
        overhead = (time.perf_counter() - start - problem.seconds) / problem.calls
        bests[search, function, seed], overheads[search, function, seed] = problem.best, overhead
    common.row("The least values found, and the overhead an evaluation", ", ".join(FUNCTIONS))
    for name, best, overhead in zip(SEARCHES, np.median(bests, axis=2), overheads, strict=True):
        values = ", ".join(f"{float(f'{value:.2g}'):g}" for value in best)
        common.row(name, f"{values}; {np.median(overhead) * 1e6:.1f} µs")
