"""The niching GA and Monte Carlo errors, on problems that are not seismology."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parinv.parallel.comm import Comm
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.monte_carlo import error_runs, standard_deviation
from parinv.search.niching import NichingAlgorithm, niche_distance
from parinv.search.problem import Bounds, Scorer

COMPASS = Bounds(
    ("angle", "x"), np.zeros(2), np.array([359.0, 1]), np.array([360.0, 0]), np.array([1, 0.01])
)


class Himmelblau:
    """Four minima, all of zero."""

    batch = 64
    bounds = Bounds(("x", "y"), np.full(2, -5.0), np.full(2, 5.0))
    minima = np.array([[3, 2], [-2.805, 3.131], [-3.779, -3.283], [3.584, -1.848]])

    def misfits(self, models):
        x, y = models.T
        return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def test_four_demes_find_four_minima(session):
    niching = NichingAlgorithm(GeneticAlgorithm(60), interval=5)
    found = evolve(session, "search", Himmelblau(), niching, 4, 120, niching)
    apart = np.linalg.norm(
        Himmelblau.minima[:, None] - [model for model, _ in found.leaders], axis=2
    )
    assert apart.min(axis=1).max() < 0.02


def test_demes_keep_their_distance_around_a_single_minimum(session):
    class Bowl(Himmelblau):
        def misfits(self, models):
            return np.sum(models**2, axis=1)

    niching = NichingAlgorithm(GeneticAlgorithm(40), radius=0.1, interval=7)
    found = evolve(session, "search", Bowl(), niching, 3, 40, niching)
    models = np.array([model for model, _ in found.leaders])
    assert found.misfit < 1e-3
    assert all(
        niche_distance(Bowl.bounds, models[n + 1 :], models[n]).min() >= 0.1 for n in range(2)
    )


def test_angles_wrap_and_values_keep_to_their_steps(session):
    assert niche_distance(COMPASS, np.array([355.0, 0.2]), np.array([5, 0.5])) == pytest.approx(
        (10 / 359 + 0.3) / 2
    )
    assert COMPASS.clip(np.array([[359.7, 0.123], [-3.2, 7]])).tolist() == [[0, 0.12], [357, 1]]

    class North:
        batch, bounds = 64, COMPASS

        def misfits(self, models):
            return 1 - np.cos(np.radians(models[:, 0] - 0.3)) + (models[:, 1] - 0.372) ** 2

    found = evolve(session, "search", North(), GeneticAlgorithm(40), 1, 40, Migration())
    assert found.model == pytest.approx([0, 0.37])


def test_a_step_into_the_gap_of_a_compass_stays_near_north():
    moved = COMPASS.moved(np.array([[1.0, 0.5]]), np.array([[-1.5, 9.0]]))
    assert abs(COMPASS.difference(moved, np.zeros(2))[0, 0]) <= 1
    assert 0.5 < moved[0, 1] < COMPASS.upper[1]


def test_crowding_keeps_a_deme_from_becoming_one_model():
    genetic, problem = GeneticAlgorithm(50, mutation_rate=0, elite_fraction=0.1), Himmelblau()
    varieties = []
    for algorithm in (genetic, NichingAlgorithm(genetic)):
        score, rng = Scorer(problem, Comm()), np.random.default_rng(0)
        state = algorithm.start(score, rng)
        state["models"][:], state["misfits"][:] = state["models"][0], state["misfits"][0]
        varieties.append(len(np.unique(algorithm.step(state, score, rng)["models"], axis=0)))
    assert varieties[0] == 1 and varieties[1] >= 45


@given(st.floats(0, 360))
def test_the_spread_of_angles_does_not_depend_on_where_north_is(turn):
    angles = np.random.default_rng(0).normal(0, 12, 400)
    assert standard_deviation((angles + turn) % 360, 360) == pytest.approx(np.std(angles), rel=0.01)


def test_error_runs_give_the_known_error_of_a_mean(session):
    def invert(own, rng, _):
        data = rng.normal(1, 2, 25)

        class Mean:
            batch, bounds = 64, Bounds(("mean",), np.array([-5.0]), np.array([5.0]))

            def misfits(self, models):
                return np.sum((models - data) ** 2, axis=1)

        return {
            "mean": evolve(own, "search", Mean(), GeneticAlgorithm(16), 1, 10, Migration()).model[0]
        }

    means = error_runs(session, "errors", 150, invert, 1, {}).stack("mean")
    assert standard_deviation(means) == pytest.approx(2 / 5, rel=0.15)
