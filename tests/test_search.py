"""The search algorithms, on problems that are not seismology."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from support import Rosenbrock

from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.polish import polish
from parinv.search.problem import Bounds, Outcome, Scorer


class Rastrigin:
    batch = 64
    bounds = Bounds(tuple("abcdef"), np.full(6, -5.0), np.full(6, 7.0))

    def misfits(self, models):
        return np.sum(models**2 + 10 * (1 - np.cos(2 * np.pi * models)), axis=1)


def test_islands_find_the_lowest_of_many_minima(session):
    found = evolve(session, "search", Rastrigin(), GeneticAlgorithm(60), 4, 150, Migration())
    assert np.abs(found.model).max() < 0.05
    assert found.evaluations == 4 * 60 * 151
    assert (np.diff(found.history, axis=0) <= 0).all()


class Schwefel:
    """Each parameter's best minimum is far from its second best."""

    batch = 64
    bounds = Bounds(tuple("abcdefghijkl"), np.full(12, -500.0), np.full(12, 500.0))

    def misfits(self, models):
        return np.sum(418.9829 - models * np.sin(np.sqrt(np.abs(models))), axis=1)


def test_a_parameter_leaves_a_minimum_that_every_member_shares(session):
    assert (
        evolve(session, "search", Schwefel(), GeneticAlgorithm(32), 2, 300, Migration()).misfit < 1
    )


def test_a_narrow_slanting_valley_is_followed(session):
    class Valley(Rastrigin):
        def misfits(self, models):
            return 100 * np.var(models, axis=1) + (models.mean(axis=1) - 6) ** 2

    found = evolve(session, "search", Valley(), GeneticAlgorithm(64), 1, 150, Migration())
    assert found.model == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(("topology", "steps"), [("ring", 3), ("all", 1)])
def test_the_best_model_migrates_to_every_island(session, topology, steps):
    frozen = GeneticAlgorithm(8, crossover_rate=0, mutation_rate=0)
    found = evolve(session, "search", Rastrigin(), frozen, 4, 6, Migration(2, 1, topology))
    reached = [np.sum(row == found.misfit) for row in found.history]
    assert reached[2 * steps - 1] < 4 and reached[2 * steps] == 4


@given(st.integers(0, 1000), st.floats(0.05, 1))
def test_children_stay_within_narrowed_bounds(seed, share):
    rng, problem = np.random.default_rng(seed), Rosenbrock()
    centre = rng.uniform(-2, 2, 4)
    problem.bounds = bounds = problem.bounds.narrowed(centre, share)
    assert (bounds.span <= 4 * share + 1e-12).all() and (bounds.lower >= -2).all()
    algorithm, score = GeneticAlgorithm(12, mutation_rate=1, centre=centre), Scorer(problem, Comm())
    state = algorithm.start(score, rng)
    assert any(np.array_equal(model, centre) for model in state["models"])
    models = algorithm.step(state, score, rng)["models"]
    assert np.array_equal(models, bounds.clip(models))


def test_models_without_a_misfit_lose(session):
    class Holed(Rastrigin):
        def misfits(self, models):
            return np.where(models[:, 0] < 1, np.nan, super().misfits(models))

    assert evolve(session, "search", Holed(), GeneticAlgorithm(20), 2, 9, Migration()).model[0] >= 1


@pytest.mark.parametrize("upper", [2.0, 0.6])
def test_the_polish_ends_where_scipys_bounded_least_squares_does(session, upper):
    problem, model = Rosenbrock(upper=upper), np.array([0.1, -0.5, 0.2, 0.0])
    start = Outcome(model, problem.misfits(model[None])[0], 0, np.empty(0))
    found = polish(session, "polish", problem, start, 60)
    wanted = least_squares(lambda x: problem.residuals(x[None])[0], model, bounds=(-2, upper))
    assert found.model == pytest.approx(wanted.x, abs=0.01)
    assert len(found.history) < 60


def test_another_seed_is_another_search(tmp_path):
    models = [
        evolve(
            Session(Comm(), tmp_path, seed),
            "s",
            Rastrigin(),
            GeneticAlgorithm(8),
            1,
            2,
            Migration(),
        ).model
        for seed in (1, 1, 2)
    ]
    assert np.array_equal(models[0], models[1]) and not np.array_equal(models[0], models[2])
