"""Sequential Monte Carlo: known distributions and evidences, its doubts, ranks and stops."""

import sys

import numpy as np
import pytest
from scipy import special, stats
from small_fault import SmallFault
from support import finish, needs_mpi, start

import parinv
from parinv.parallel.launch import find_mpiexec
from parinv.parallel.session import TaskSession
from parinv.search import smc
from parinv.search.agreement import agreement, judge_chains
from parinv.search.particles import Target
from parinv.search.problem import Bounds

SMALL = {"particles": 256, "samples": 512}


def box(size):
    return {f"x{n}": (-10, 10) for n in range(size)}


def bell(models):
    return -np.sum((models - 1) ** 2, axis=1) / 2


@pytest.mark.parametrize("size", [8, pytest.param(100, marks=[pytest.mark.slow, pytest.mark.long])])
def test_a_correlated_gaussian_and_its_evidence(tmp_path, size):
    axes, sigmas = np.arange(size), np.geomspace(0.1, 1, size)
    factor = np.linalg.cholesky(0.9 ** abs(axes[:, None] - axes) * np.outer(sigmas, sigmas))
    inverse = np.linalg.inv(factor)

    def white(models):
        return (models - np.sin(axes)) @ inverse.T

    found = parinv.sample(lambda m: -np.sum(white(m) ** 2, 1) / 2, box(size), tmp_path, batch=512)
    volume = np.log(np.sqrt(2 * np.pi) * np.diag(factor) / 20).sum()
    assert found.converged and found.samples.shape == (4000, size)
    assert found.log_evidence == pytest.approx(volume, abs=0.02 if size == 8 else 0.15)
    assert abs(found.diagnostics["log_evidence_gap"]) < (0.4 if size == 8 else 1)
    assert np.abs(white(found.samples).mean(axis=0)).max() < 0.09
    assert np.abs(np.cov(white(found.samples).T) - np.eye(size)).max() < 0.12


@pytest.mark.parametrize(
    ("size", "sigmas", "share"),
    [
        (2, (0.1, 1.0), 0.2),
        (5, (0.3, 0.8), 0.3),
        pytest.param(10, (0.5, 0.5), 0.1, marks=pytest.mark.slow),
    ],
)
def test_unequal_modes_get_their_shares(tmp_path, size, sigmas, share):
    def mixture(models):
        parts = zip((share, 1 - share), (3, -3), sigmas, strict=True)
        logs = [
            np.log(w) - np.sum((models - m) ** 2, 1) / 2 / s**2 - size * np.log(s)
            for w, m, s in parts
        ]
        return np.logaddexp(*logs) - size / 2 * np.log(2 * np.pi)

    found = parinv.sample(mixture, box(size), tmp_path, batch=128)
    upper = found.samples[found.samples.mean(axis=1) > 0]
    assert len(upper) / 4000 == pytest.approx(share, abs=0.03)
    assert upper.std() == pytest.approx(sigmas[0], rel=0.1)
    assert found.log_evidence == pytest.approx(-size * np.log(20), abs=0.05)


def test_a_prior_an_angle_a_fixed_value_and_impossible_models(tmp_path):
    def log_prior(models):  # half a normal, not normalised
        return np.where(models[:, 0] > 0, 7 - models[:, 0] ** 2 / 2, np.nan)

    def log_likelihood(models):
        assert (models[:, 0] > 0).all() and (models[:, 2] == 4).all()
        return -2 * models[:, 0] + 5 * np.cos(np.radians(models[:, 1] - 355))

    bounds = {"x": (-20, 20), "angle": (0, 360), "held": 4}
    found = parinv.sample(
        log_likelihood, bounds, tmp_path, log_prior=log_prior, periodic=["angle"], batch=128
    )
    evidence = 2 * np.exp(2) * special.ndtr(-2) * special.i0(5)
    assert found.log_evidence == pytest.approx(np.log(evidence), abs=0.03)
    assert stats.kstest(found.samples[:, 0], stats.truncnorm(2, np.inf, -2).cdf).statistic < 0.04
    turned = np.radians((found.samples[:, 1] - 175) % 360 - 180)
    assert stats.kstest(turned, stats.vonmises(5).cdf).statistic < 0.04


def test_moves_that_are_cut_short_do_not_converge(tmp_path, capsys):
    def ring(models):
        return -(((np.linalg.norm(models, axis=1) - 5) / 0.001) ** 2)

    found = parinv.sample(ring, box(6), tmp_path, most_moves=1, **SMALL)
    assert not found.converged and "near where they began" in found.reason
    assert "has not converged" in capsys.readouterr().err


def test_chains_that_differ_in_place_or_width_are_told():
    values, chains = np.random.default_rng(0).standard_normal(4000), np.arange(4000) % 16
    assert judge_chains(["a"], values[:, None], chains).converged
    for changed in (values + (chains == 3), values * (1 + (chains < 8))):
        found = judge_chains(["a", "b"], np.column_stack([values, changed]), chains)
        assert not found.converged and "disagree on b" in found.reason
    assert agreement(np.tile(values[:400], 10), chains)[1] < 600


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_likelihood": lambda m: m}, "log_likelihood returned the shape"),
        ({"log_likelihood": lambda m: m[:, 0] * np.nan}, "likelihood is zero or NaN at all"),
        ({"log_likelihood": lambda m: np.full(len(m), np.inf)}, "likelihood is infinite"),
        ({"bounds": {"x": 1}}, "0 parameters have a range"),
        ({"bounds": box(501)}, "from 1 to 500"),
        ({"periodic": ["x9"]}, "'x9' has no bounds"),
        ({"particles": 3}, "particles"),
    ],
)
def test_mistakes_are_named(tmp_path, change, message):
    with pytest.raises(parinv.InputError, match=message):
        parinv.sample(**{"log_likelihood": bell, "bounds": box(2), "folder": tmp_path, **change})


def test_stops_and_more_samples_change_no_byte(tmp_path, stop_after):
    options = {**SMALL, "log_prior": lambda models: -np.abs(models[:, 0])}
    whole = parinv.sample(bell, box(3), tmp_path / "whole", **{**options, "samples": 1000})
    stops = 0
    while True:
        stop_after(3)
        try:
            parinv.sample(bell, box(3), tmp_path / "cut", **options)
            break
        except parinv.Stopped:
            stops += 1
    stop_after(10**6)
    more = parinv.sample(bell, box(3), tmp_path / "cut", **{**options, "samples": 1000})
    assert stops > 2 and more.samples.tobytes() == whole.samples.tobytes()
    assert (more.log_evidence, more.diagnostics) == (whole.log_evidence, whole.diagnostics)
    with pytest.raises(parinv.InputError, match="this posterior with a larger budget"):
        parinv.sample(bell, box(3), tmp_path / "cut", **options)
    with pytest.raises(parinv.InputError, match="the likelihood or the prior gives other values"):
        parinv.sample(lambda models: 2 * bell(models), box(3), tmp_path / "cut", **options)
    with pytest.raises(parinv.InputError, match=r"it is of parinv\.sample"):
        parinv.minimize(bell, box(3), tmp_path / "cut")


@needs_mpi
@pytest.mark.parametrize("ranks", [2, pytest.param(18, marks=pytest.mark.slow)])
def test_any_number_of_ranks_gives_the_same_bytes(tmp_path, ranks):
    """18 are more than the groups, so some share a group's evaluations."""
    script = f"""
import numpy as np, parinv
from mpi4py import MPI
bell = lambda m: -np.sum((m - 1) ** 2, axis=1) / 2
found = parinv.sample(bell, {box(3)}, "on", batch=4, **{SMALL})
np.save(f"rank-{{MPI.COMM_WORLD.rank}}", np.append(found.samples, found.log_evidence))
"""
    done = finish(start(find_mpiexec(), "-n", ranks, sys.executable, "-c", script, cwd=tmp_path))
    assert done.returncode == 0, done.stderr
    alone = parinv.sample(bell, box(3), tmp_path / "alone", batch=4, **SMALL)
    for rank in range(ranks):
        wanted = np.append(alone.samples, alone.log_evidence)
        assert np.load(tmp_path / f"rank-{rank}.npy").tobytes() == wanted.tobytes()


def test_steps_and_periods_of_a_problems_bounds_are_kept(session):
    bounds = Bounds(("strike",), *np.array([[0.0], [359], [360], [1]]))
    target = Target(bounds, lambda models: 200 * np.cos(np.radians(models[:, 0])))
    found = smc.sample(session, "posterior", target, 2000, 512).samples[:, 0]
    assert np.isin(found, np.arange(360)).all()
    assert np.mean(found > 180) == pytest.approx(np.mean((found > 0) & (found < 180)), abs=0.08)


@pytest.mark.slow
@pytest.mark.long
def test_simulation_based_calibration_on_a_small_fault(session):
    """A true source's rank among its samples is uniform (Talts and others 2018)."""
    fault, ranks = SmallFault(session), []
    for seed in range(60):
        true, log_likelihood = fault.drawn(np.random.default_rng(seed))
        target = Target(fault.bounds, log_likelihood, batch=128)
        found = smc.sample(TaskSession(session, seed), "posterior", target, 1024, 1024).samples
        fit = np.mean(log_likelihood(found) < log_likelihood(true[None]))
        ranks.append([*np.mean(found < true, axis=0), fit])
    least = min(stats.kstest(each, "uniform").pvalue for each in np.transpose(ranks))
    held = np.mean(np.abs(np.array(ranks) - 0.5) < 0.45)
    print(f"The least p of 15 is {least:.3f}, and 90 % intervals hold {held:.1%}.")
    assert least > 0.01 / 15 and held == pytest.approx(0.9, abs=0.035)
