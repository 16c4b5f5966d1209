"""The heat bath, against distributions and minima that are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Rosenbrock, execute

from parinv.errors import Stopped
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.search.annealing import HeatBath, draw_offers
from parinv.search.islands import evolve
from parinv.search.problem import Bounds, Scorer

ENERGIES = np.array([0.3, 0.0, 1.1, 0.4, 0.2, 0.9, 0.1, 0.6, 0.5])


class Coupled:
    """A level of `ENERGIES`, and a number that an exponential law ties to the level's parity."""

    batch = 100
    bounds = Bounds(("level", "x"), np.zeros(2), np.array([4.0, 1.0]), steps=np.array([0.5, 0]))

    def misfits(self, models):
        level = np.rint(2 * models[:, 0]).astype(int)
        return ENERGIES[level] + models[:, 1] * (0.5 + level % 2)


@pytest.mark.parametrize("candidates", [4, 9])
def test_it_samples_boltzmanns_distribution(candidates):
    heat, rng, score = 0.5, np.random.default_rng(1), Scorer(Coupled(), Comm())
    bath = HeatBath(2, candidates, heat, cooling=1)
    state, visited = bath.start(score, rng), []
    for _ in range(4000):
        state = bath.step(state, score, rng)
        visited.append(state["current"])
    levels, x = np.transpose(visited[::8])
    levels, rates = np.rint(2 * levels).astype(int), (0.5 + np.arange(9) % 2) / heat

    def chances(temperature):
        own = rates * heat / temperature
        weights = np.exp(-ENERGIES / temperature) * (1 - np.exp(-own)) / own
        return len(levels) * weights / weights.sum()

    assert stats.chisquare(np.bincount(levels), chances(heat)).pvalue > 0.01
    assert stats.chisquare(np.bincount(levels), chances(2 * heat)).pvalue < 1e-4
    uniform = np.expm1(-rates[levels] * x) / np.expm1(-rates[levels])
    assert stats.kstest(uniform, "uniform").pvalue > 0.01


@given(st.integers(0, 2**32), st.integers(2, 12))
def test_offers_are_allowed_and_distinct(seed, most):
    rng = np.random.default_rng(seed)
    steps = rng.choice([0, 0.1, 0.6, 1, 7], 30)
    lower = np.where(steps, steps, 1) * rng.integers(-20, 20, 30)
    upper = lower + np.where(steps, steps, 0.3) * rng.integers(0, 40, 30)
    bounds = Bounds(tuple(map(str, range(30))), lower, upper, steps=steps)
    model = bounds.clip(lower + bounds.span * rng.choice([0, 1, rng.random()], 30))
    offers = draw_offers(bounds, model, most, 30, 1.0, rng)
    assert np.allclose(bounds.clip(offers.values.T).T, offers.values, atol=1e-12)
    assert (offers.values[:, 0] == model).all() and ((offers.counts > 1) == (bounds.span > 0)).all()
    for values, count in zip(offers.values, offers.counts, strict=True):
        assert len(np.unique(values[:count].round(9))) == count


class Rastrigin:
    batch = 8

    def __init__(self, scale=1.0):
        self.bounds, self.scale = Bounds(tuple("abcde"), np.full(5, -4.0), np.full(5, 5.0)), scale

    def misfits(self, models):
        return self.scale * (1 + np.sum(models**2 + 20 * np.sin(np.pi * models) ** 2, axis=1))


def test_it_finds_the_deepest_of_many_minima_at_any_scale_and_stops(tmp_path):
    bath = HeatBath(5, candidates=16, cooling=0.95)
    large, small = (
        evolve(Session(Comm(), tmp_path, 1), "search", Rastrigin(scale), bath, 2, 5000, bath)
        for scale in (1024.0, 1 / 1024)
    )
    assert np.abs(large.model).max() < 0.02 and (large.model == small.model).all()
    assert 50 < len(large.history) < 1000
    # Migration: at each meeting, both chains hold the better one's best.
    assert (np.ptp(large.history[10::10], axis=1) == 0).all() and np.ptp(large.history[5]) > 0


def test_a_stopped_search_goes_on_to_the_same_end(tmp_path, stop_after):
    def search(folder):
        folder.mkdir(exist_ok=True)
        bath = HeatBath(4, interval=3)
        return evolve(Session(Comm(), folder, 2), "search", Rosenbrock(), bath, 3, 20, bath)

    whole = search(tmp_path / "whole")
    stop_after(8)
    with pytest.raises(Stopped):
        search(tmp_path / "cut")
    stop_after(10**6)
    resumed = search(tmp_path / "cut")
    assert (resumed.history == whole.history).all() and resumed.evaluations == whole.evaluations


def test_it_serves_a_multiscale_job(job, tmp_path):
    found = execute(job, tmp_path / "run", "search.algorithm='annealing'", "search.polish=false")
    assert found["stages"][0]["evaluations"] > 500 and found["misfit"] < 1.05
