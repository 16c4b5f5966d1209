"""Error runs, verdicts and warnings, on problems whose answers are known."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import test_envelope
import test_exports
import test_wavelet_inversion
from hypothesis import given
from hypothesis import strategies as st
from support import drawing, execute, medium, needs_mpi, parinv, results

from parinv.earth.fault import Segment
from parinv.errors import Stopped
from parinv.job.sections import ErrorsSection
from parinv.observations.stations import perturbed_media
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.results.output import Output
from parinv.search.problem import Outcome
from parinv.sources.measures import at_limits, measures, slip_at_limits
from parinv.sources.model import Look
from parinv.sources.subfaults import Fault
from parinv.trust.assessment import assess
from parinv.trust.cautions import cautions
from parinv.trust.runs import kept_stations
from parinv.trust.subject import Group, Solution, Subject, Trials, like_series

CELLS = Fault([Segment(0, 90, 0, 6e3, 2e3, (0, 0, 1e3), (0, 1e3))], [(6, 2)], 2e3)
TRUTH = np.array([1, 2, 4, 3, 1, 0.5, 0.5, 1, 3, 4, 2, 1])
SETTLED = Outcome(TRUTH, 0.1, 10, np.array([[1.0], [0.1], [0.1], [0.1], [0.1], [0.1]]))


def assert_exported_errors(folder, table):
    errors = [each["properties"]["slip_std_m"] for each in test_exports.features(folder, "cell")]
    assert errors == pytest.approx(table["slip_std_m"], rel=1e-4, abs=1e-6)


def linear(stations, sigma, seed=0, samples=6, breaks=()):
    """A linear problem solved by least squares, with its subject and its trials."""
    rng, calls = np.random.default_rng(seed), []
    kernel = rng.normal(size=(stations, samples, 12))
    data = kernel @ TRUTH + rng.normal(0, sigma, (stations, samples))

    def solve(_, own, kept):
        calls.append(kept)
        if len(calls) - 1 in breaks:
            raise ZeroDivisionError("no luck")
        slip = np.linalg.lstsq(kernel[kept].reshape(-1, 12), own[0][kept].ravel())[0].clip(0)
        return Solution(slip, {"moment_nm": slip.sum()}, np.sum((kernel @ slip - data) ** 2, 1))

    answer = solve(None, [data], np.ones(stations, bool))
    trivial, codes = np.sum((kernel.sum(2) * 2 - data) ** 2, 1), list(map(str, range(stations)))
    look = Look("slip", "a mean", CELLS, highest=20)
    subject = Subject(codes, answer, np.sum(data**2, 1), trivial, look, [SETTLED])
    group = Group(np.arange(stations), data, kernel @ answer.field, like_series)
    board = np.arange(12) % 2 * 3.0
    return subject, Trials([group], solve, 1, (board, [kernel @ board]), [])


def assessed(folder, subject, trials, runs):
    session = Session(Comm(), folder)
    session.save = lambda: True
    return assess(session, subject, runs, lambda: trials), session.warnings


def test_intervals_hold_the_truth_of_a_linear_problem(tmp_path):
    held = []
    for seed in range(60):
        found = assessed(tmp_path, *linear(12, 1.0, seed), 8)[0]
        moment, maps = found.summary["intervals"]["moment_nm"], found.maps
        inside = (maps["low"] <= TRUTH) & (maps["high"] >= TRUTH)
        held.append((moment["low"] < TRUTH.sum() < moment["high"], inside.mean()))
    assert np.all(np.mean(held, axis=0) > 0.85) and np.mean(held) < 1


def test_no_interval_is_narrower_than_the_error_that_runs_cannot_see(tmp_path):
    (subject, trials), least = linear(16, 0.5), np.arange(12) % 2 * 2.0
    plain = assessed(tmp_path, subject, trials, 4)[0].maps
    maps = assessed(tmp_path, replace(subject, least_error=least), trials, 4)[0].maps
    assert maps["error"] == pytest.approx(np.where(least, least, plain["error"]))
    assert plain["resolved"].all() and maps["resolved"].tolist() == (least == 0).tolist()


@pytest.mark.parametrize(
    ("stations", "sigma", "verdict"),
    [(16, 0.5, "resolved"), (2, 0.01, "unresolved"), (8, 15, "unresolved"), (1, 0, "unresolved")],
)
def test_a_good_fit_is_not_enough(tmp_path, stations, sigma, verdict):
    found = assessed(tmp_path, *linear(stations, sigma), 4)[0]
    assert found.summary["verdict"] == verdict
    assert (
        found.maps["resolved"].all() if verdict == "resolved" else not found.maps["resolved"].any()
    )
    assert sigma > 1 or found.summary["evidence"]["variance_reduction"] > 0.98


@drawing()
@pytest.mark.parametrize("stations", [5, 70])
def test_its_figures_are_drawn(tmp_path, stations):
    assessed(tmp_path, *linear(stations, 3.0), 4)[0].write(
        Output(Session(Comm(), tmp_path), True, False)
    )
    assert (
        min(
            (tmp_path / "figures" / name).stat().st_size
            for name in ("uncertainty.png", "left-out.png")
        )
        > 1e4
    )


def test_the_maps_are_those_of_the_runs(tmp_path):
    (subject, trials), fields = linear(12, 2.0), []

    def solve(*arguments):
        fields.append((found := trials.solve(*arguments)).field)
        return found

    maps = assessed(tmp_path, subject, replace(trials, solve=solve), 40)[0].maps
    assert maps["mean"] == pytest.approx(np.mean(fields[1:], axis=0), abs=1e-3)
    assert maps["std"] == pytest.approx(np.std(fields[1:], axis=0, ddof=1), abs=1e-3)
    wanted = np.percentile(fields[1:], 95, axis=0, method="inverted_cdf")
    assert maps["p95"] == pytest.approx(wanted, abs=20 / 512)


def test_a_failed_run_is_reported_and_the_others_are_kept(tmp_path):
    found, warnings = assessed(tmp_path, *linear(16, 0.5, breaks=[3]), 6)
    assert found.summary["failed_runs"] == [{"run": 2, "error": "ZeroDivisionError: no luck"}]
    assert (found.summary["runs"], found.summary["verdict"]) == (5, "resolved")
    assert warnings == ["Error run 2 failed, and is left out: ZeroDivisionError: no luck"]
    found = assessed(tmp_path, *linear(16, 0.5, breaks=range(1, 9)), 4)[0]
    assert found.summary["verdict"] == "not assessed" and not found.maps


def test_without_runs_it_says_how_to_get_them(tmp_path):
    summary = assessed(tmp_path, linear(16, 0.5)[0], None, 0)[0].summary
    assert summary["verdict"] == "not assessed" and "errors.runs=4" in summary["reasons"][0]


@given(st.integers(2, 40), st.integers(0, 99))
def test_each_station_is_left_out_once_a_round(stations, seed):
    problem, folds = linear(stations, 1.0), min(4, stations)
    kept = np.array([kept_stations(seed, *problem, folds + run) for run in range(folds)])
    assert (kept.sum(axis=0) == folds - 1).all() and np.ptp(kept.sum(axis=1)) <= 1


def test_noise_has_the_residuals_spectrum_and_not_their_shape():
    left, rng = np.sin(np.arange(101.0) ** 1.3)[None] * [[1], [5]], np.random.default_rng(0)
    drawn = like_series(Group(np.arange(2), left + 7, 7 + 0 * left, None), rng)
    assert np.abs(np.fft.rfft(drawn)) == pytest.approx(np.abs(np.fft.rfft(left)))
    assert abs(np.corrcoef(drawn[0], left[0])[0, 1]) < 0.4


def test_the_measures_of_a_uniform_one_sided_rupture():
    cells = Fault(CELLS.segments, [(60, 1)], 2e3)
    found = measures(cells, np.full(60, 1e15), cells.distances / 2500, 0.04)
    wanted = [6e16, 3, 0, 2, 0.9 * 6 / 2.5, 2.5]
    assert list(found.values()) == pytest.approx(wanted, rel=0.01, abs=1e-9)


def test_each_warning_has_its_cause():
    subject = linear(6, 0.5)[0]
    poor = replace(subject.answer, left=subject.sizes / 2)
    falling = replace(SETTLED, history=np.linspace(1, 0.5, 6))
    changes = {
        "at a limit of its range for 50%": {
            "pinned": {"rake": np.float64(at_limits(np.array([1, 9]), 0, 9))}
        },
        "no better than a mean": {"trivial": subject.answer.left},
        "rules the fit": {"sizes": subject.sizes * [1, 1, 50, 1, 1, 1]},
        "Raise search.polish_it": {
            "answer": poor,
            "trivial": subject.sizes,
            "phases": [SETTLED, falling],
        },
    }
    assert not list(cautions(subject))
    for text, change in changes.items():
        assert [text in each for each in cautions(replace(subject, **change))] == [True]


def test_only_a_lower_limit_of_zero_is_none():
    shares = [slip_at_limits(np.array([low, 3.0]), low, 4, np.ones(2)) for low in (0, 1.5)]
    assert shares == [0, 0.5]


def test_stations_without_weight_make_no_fold():
    subject, trials = linear(6, 1.0)
    subject = replace(subject, sizes=subject.sizes * [0, 1, 0, 0, 1, 0])
    assert all(kept_stations(0, subject, trials, run)[[1, 4]].sum() == 1 for run in range(8))


def test_perturbed_media_have_the_spread_asked_for():
    own = medium([[0, 4, 2.3, 2.4], [6, 6, 3.5, 2.7]])
    section = ErrorsSection(runs=4, velocity_spread=0.05, media=100)
    shares = np.log([each.vs / own.vs for each, _ in perturbed_media(1, section, own, [])])
    assert shares.mean() == pytest.approx(0, abs=1e-12) and shares.std() == pytest.approx(
        0.05, rel=0.2
    )


MEDIA = ("errors.velocity_spread=0.03", "errors.media=1")


@pytest.mark.parametrize("write", [test_wavelet_inversion.write_inversion, test_envelope.write_job])
def test_good_synthetic_data_are_resolved_in_slightly_wrong_media(tmp_path, write):
    quick = "search.cooling=0.9", "search.generations=60", "errors.velocity_spread=0.001"
    found = execute(write(tmp_path / "job"), tmp_path / "run", "errors.runs=4", MEDIA[1], *quick)
    table = np.genfromtxt(tmp_path / "run" / "model.csv", delimiter=",", names=True)
    if "slip_std_m" in table.dtype.names:
        assert_exported_errors(tmp_path / "run", table)
    trust = found["trust"]
    assert trust["verdict"] == "resolved" and not trust["failed_runs"], json.dumps(trust["reasons"])
    moment, known = (
        trust["intervals"]["moment_nm"],
        found["moment_nm"] / found["recovery"]["moment_ratio"],
    )
    assert (
        moment["best"] == pytest.approx(found["moment_nm"])
        and moment["low"] < known < moment["high"]
    )
    assert "resolved" in (tmp_path / "run" / "model.csv").read_text().split("\n")[0]
    assert (tmp_path / "run" / "figures" / "uncertainty.png").exists()


@needs_mpi
@pytest.mark.slow
def test_noise_is_unresolved_to_the_same_bytes_on_ranks_and_after_stops(job, tmp_path, stop_after):
    options = [word for each in ("errors.runs=5", *MEDIA) for word in ("--set", each)]
    parinv("run", job, "-o", tmp_path / "ranks", "-n", 3, *options)
    execute(job, tmp_path / "alone", "errors.runs=1", *MEDIA)
    stop_after(30)
    with pytest.raises(Stopped):
        execute(job, tmp_path / "alone", "errors.runs=5", *MEDIA)
    stop_after(10**6)
    found = execute(job, tmp_path / "alone", "errors.runs=5", *MEDIA)
    table = np.genfromtxt(tmp_path / "alone" / "model.csv", delimiter=",", names=True)
    assert_exported_errors(tmp_path / "alone", table)
    assert results(tmp_path / "alone") == results(tmp_path / "ranks")
    assert found["trust"]["verdict"] == "unresolved" and found["variance_reduction"] > 0
    assert found["trust"]["intervals"]["moment_nm"]["best"] == found["moment_nm"]
    with h5py.File(tmp_path / "alone" / "result.h5") as file:
        assert file["trust/1/p95"].attrs["units"] == "m" and not file["trust/1/resolved"][()].any()
