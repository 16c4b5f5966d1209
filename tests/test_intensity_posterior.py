"""The posterior of intensities, and through it the writer and export that all posteriors use."""

import json
import runpy
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from support import SHARED, execute, invoke, needs_shared, record, results

import parinv
from parinv.earth.coordinates import Frame
from parinv.earth.intensity_laws import LAWS
from parinv.errors import InputError, Stopped
from parinv.exports.formats import export
from parinv.methods.intensity.verdict import doubts, judge
from parinv.observations.thinning import thinned
from parinv.runs.study import from_job
from parinv.search import smc
from parinv.terms.intensity_errors import CorrelatedErrors

EVENTS = SHARED / "cases" / "intensity-events"
FRAME = Frame(42.0, 13.0)
JOB = """\
method = "intensity"
search = { population = 8, generations = 1, islands = 1 }
intensities = { file = "felt.csv" }
"""


def write_survey(path, magnitude=6.8, count=80, seed=0, shift=0.0, steeper=0.0):
    """Of a line 5 km deep that strikes 40 degrees through the frame's origin."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(3, 90, count) * np.exp(2j * np.pi * rng.random(count))  # north + i east
    turned = places * np.exp(-1j * np.radians(40))
    beyond = np.maximum(np.abs(turned.real) - 10 ** (-2.44 + 0.59 * magnitude) / 2, 0)
    reach = np.sqrt(beyond**2 + turned.imag**2 + 25 + (1 + 0.813 * np.exp(magnitude - 5)) ** 2)
    degrees = 3.95 + 0.913 * magnitude - 1.107 * np.log(reach) + 0.3 * rng.standard_normal(count)
    degrees += shift - steeper * np.log(reach / 30)
    sites = zip(*FRAME.to_geographic(1e3 * places.real, 1e3 * places.imag), degrees, strict=True)
    rows = (f"S{n},{lat:.4f},{lon:.4f},{value:.1f}" for n, (lat, lon, value) in enumerate(sites))
    path.write_text("\n".join(["code,latitude,longitude,intensity", *rows]))


def write_job(folder):
    write_survey(folder / "felt.csv")
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("posterior")
    execute(write_job(folder), folder / "run")
    return folder / "run"


@pytest.fixture
def few_particles(monkeypatch):
    monkeypatch.setattr(smc, "usual_particles", lambda _: 256)


def planned(job, *settings):
    return from_job(job, settings, "run").setup


def test_the_errors_are_those_of_their_covariance():
    rng = np.random.default_rng(0)
    places, residuals = rng.uniform(0, 60, (30, 2)), rng.standard_normal((1, 30))
    places[1] = places[0]
    covariance = 0.49 + 0.16 * np.exp(-cdist(places, places) / 20) + 0.09 * np.eye(30)
    errors, given = CorrelatedErrors.among(places, 20), (residuals, 0.7, *np.array([[0.4], [0.3]]))
    wanted = stats.multivariate_normal(cov=covariance).logpdf(residuals)
    assert errors.log_likelihoods(*given) == pytest.approx(wanted)
    gains = 0.49 * np.linalg.solve(covariance, np.ones(30))
    one_up = gains @ residuals[0] + np.sqrt(0.49 * (1 - gains.sum()))
    assert errors.event_terms(*given, np.ones(1)) == pytest.approx(one_up)


def test_the_laws_are_their_papers():
    size, distance = np.array([5.0, 7.2]), np.array([8.0, 120.0])
    r = np.hypot(distance, 14)
    wald = 12.27 + 2.27 * (size - 6) + 0.1304 * (size - 6) ** 2 - 0.000707 * r
    wald += 1.95 * np.maximum(np.log10(r / 30), 0) - (1.3 + 0.577 * size) * np.log10(r)
    allen = 3.95 + 0.913 * size - 1.107 * np.log(np.hypot(distance, 1 + 0.813 * np.exp(size - 5)))
    for law, wanted in zip(LAWS.values(), (allen, wald), strict=True):
        assert law.intensity(size, law.log_reach(size, distance**2)) == pytest.approx(wanted)


def test_a_known_line_comes_back_and_leads_the_report(finished):
    result = parinv.open_result(finished)
    found, samples = result.summary["posterior"], result.samples()
    assert found["converged"] and found["mw"][0] < 6.8 < found["mw"][2] < found["mw"][0] + 1.6
    place = FRAME.places_km(*np.array([[found["latitude"]], [found["longitude"]]]))[0]
    assert np.hypot(*place) < found["radius_km"] < 15
    assert abs(found["strike"] - 40) < found["strike_half_width"] < 45
    assert np.percentile(samples["magnitude"], (5, 50, 95)) == pytest.approx(found["mw"])
    assert result.units["posterior/samples/length_km"] == "km"
    observed, band = (result.array(f"posterior/fit/{name}") for name in ("observed", "observable"))
    assert np.mean((band[:, 0] < observed) & (observed < band[:, 2])) > 0.85
    assert result.summary["trust"]["verdict"] == "resolved"
    page = (finished / "report.html").read_text()
    order = (
        "dip, rake and depth are undetermined",
        "Centre",
        "The posterior has converged",
        "Niches",
    )
    assert [page.index(each) for each in order] == sorted(page.index(each) for each in order)
    assert f"Mw {found['mw'][1]:.1f} (90 %" in invoke("status", finished).output


def test_it_is_added_enlarged_and_resumed_to_the_same_bytes(job, few_particles, stop_after):
    whole, folder = job.with_name("whole"), job.with_name("run")
    law = "posterior.law='atkinson-wald-2007'"
    write_survey(job.with_name("felt.csv"), count=20)
    execute(job, whole, law, "posterior.samples=600")
    without = execute(job, folder, "posterior.samples=0")
    assert "posterior" not in without and without["trust"]["verdict"] == "not assessed"
    with pytest.raises(InputError, match="has no posterior"):
        parinv.open_result(folder).samples()
    with pytest.raises(InputError, match="arviz needs a posterior"):
        export(folder, "arviz", None, False)
    stop_after(8)
    with pytest.raises(Stopped):
        execute(job, folder, law, "posterior.samples=50")
    assert "posterior" in invoke("status", folder).output
    stop_after(10**6)
    few = execute(job, folder, law, "posterior.samples=50")
    assert not few["posterior"]["converged"] and few["trust"]["verdict"] == "not assessed"
    assert any("has not converged" in each for each in few["warnings"])
    assert "2 sample(s) are left out" in " ".join(export(folder, "netcdf", None, False))
    assert execute(job, folder, law, "posterior.samples=600")["best"] == without["best"]
    assert results(folder) == results(whole)
    with pytest.raises(InputError, match=r"posterior\.law was"):
        execute(job, folder, "posterior.samples=600")


@pytest.mark.reference
def test_arviz_opens_the_export(finished, tmp_path):
    arviz = pytest.importorskip("arviz")
    export(finished, "arviz", tmp_path / "posterior.nc", False)
    data, result = arviz.from_netcdf(tmp_path / "posterior.nc"), parinv.open_result(finished)
    third = result.samples()["length_km"][result.array("posterior/chain") == 2]
    np.testing.assert_array_equal(data.posterior["length_km"].sel(chain=2), third)
    assert data.posterior["length_km"].attrs["units"] == "km"
    assert float(arviz.rhat(data)["magnitude"]) < 1.01
    own = result.summary["posterior"]["diagnostics"]["effective_samples"]
    assert float(arviz.ess(data)["magnitude"]) > own / 2


def test_the_keys_of_source_bind_it(job, few_particles):
    source = "source={strike=220,dip=60,latitude=42.0,longitude=13.0,along_fraction=1,length_km=20}"
    execute(
        job, job.with_name("run"), source, "source.moment_nm=[1e15,1e16]", "posterior.samples=256"
    )
    result = parinv.open_result(job.with_name("run"))
    found = result.summary["posterior"]
    ahead = FRAME.places_km(*np.array([[found["latitude"]], [found["longitude"]]]))[0]
    assert ahead == pytest.approx(-10 * np.sin(np.radians([40, 50])))
    assert found["strike"] == pytest.approx(40) and found["length_km"] == [20, 20, 20]
    assert (
        found["undetermined"] == ["rake", "depth_km"] and result.samples()["magnitude"].max() < 4.61
    )
    warnings = " ".join(result.summary["warnings"])
    assert "trusted from Mw 5.0 to 7.9" in warnings and "limit of source.moment_nm" in warnings


def test_the_verdict_follows_the_widths_and_the_warnings(job, finished):
    plan, found = planned(job), parinv.open_result(finished).summary["posterior"]
    for change, warnings, verdict in (
        ({"strike_half_width": 50}, [], "partly resolved"),
        ({"radius_km": 30}, [], "partly resolved"),
        ({}, ["Doubt."], "partly resolved"),
        ({"radius_km": 60}, [], "unresolved"),
        ({"mw": [5, 6.5, 8]}, [], "unresolved"),
    ):
        assert judge(plan.setup, found | change, warnings)[0] == verdict
    unknowns = {"magnitude": np.full(9, 6.0), "east_km": np.full(9, 99.0), "north_km": np.zeros(9)}
    assert ["source.longitude" in each for each in doubts(plan.sampled, found, unknowns)] == [True]


def test_scenarios_and_predictions_have_none_and_large_surveys_are_thinned(job):
    assert planned(job, "scenario={}").sampled is None
    assert planned(job, "intensities.max_distance_km=30").sampled.reach_km == 30
    write_survey(job.with_name("felt.csv"), count=900)
    study = from_job(job, [], "run")
    assert len(study.setup.sampled.likelihood.observed) == 500
    assert any("uses 500 of the 900 sites" in note for note in study.inputs.notes)
    rng = np.random.default_rng(0)
    places = np.vstack([rng.normal(50, 0.5, (500, 2)), rng.uniform(-80, 80, (30, 2))])
    assert set(range(500, 530)) <= set(thinned(places, 40))
    assert len(set(thinned(np.zeros((9, 2)), 5))) == 5


def test_a_law_is_fitted_to_a_region(job):
    rows = ["file,magnitude,latitude,longitude,strike"]
    for n, magnitude in enumerate(np.linspace(5.2, 6.8, 8)):
        write_survey(job.with_name(f"{n}.csv"), magnitude, seed=n, shift=-1, steeper=0.3)
        rows.append(f"{n}.csv,{magnitude},42,13,{'40' * (n % 2)}")
    job.with_name("events.csv").write_text("\n".join(rows))
    own = planned(job, "posterior.calibration='events.csv'").sampled.likelihood
    usual, at = LAWS["allen-2012"], (np.array(6.0), np.log(30))
    assert own.law.intensity(*at) - usual.intensity(*at) == pytest.approx(-1, abs=0.12)
    assert own.law.log_distance - usual.log_distance == pytest.approx(-0.3, abs=0.08)
    assert own.event_sigma < 0.45 and own.law.magnitudes == pytest.approx((4.7, 7.3))
    job.with_name("events.csv").write_text(f"{rows[0]}\n0.csv,6,13,42,")
    with pytest.raises(InputError, match=r"events\.csv, line 2: 0\.csv has 0 site"):
        planned(job, "posterior.calibration='events.csv'")


def test_own_coefficients_are_used_and_checked(job):
    given = (
        "posterior.coefficients={constant=3.95,magnitude=0.913,saturation_km=0.813,log_distance="
    )
    law = planned(job, given + "-1.107}").sampled.likelihood.law
    assert replace(law, magnitudes=(5.0, 7.9)) == LAWS["allen-2012"]
    with pytest.raises(InputError, match=r"coefficients.*fall with distance"):
        planned(job, given + "1.107}")
    with pytest.raises(InputError, match="either law or coefficients"):
        planned(job, given + "-1}", "posterior.law='atkinson-wald-2007'")


def scored(survey, truth, folder):
    """The KF search decides nothing of the posterior, so it is cut short."""
    folder.mkdir()
    (folder / "felt.csv").write_text(survey)
    (folder / "job.toml").write_text(f"seed = 1\n{JOB}")
    found = execute(folder / "job.toml", folder / "run")
    return found, runpy.run_path(EVENTS / "score.py")["score"](found, json.loads(truth.read_text()))


@needs_shared
@pytest.mark.slow
@pytest.mark.long
def test_twelve_real_surveys(tmp_path):
    runs = [
        scored(truth.with_name("intensities.csv").read_text(), truth, tmp_path / truth.parent.name)
        for truth in sorted(EVENTS.glob("*/truth.json"))
    ]
    figures = runpy.run_path(EVENTS / "score.py")["figures"]([score for _, score in runs])
    seconds = [found["compute_cpu_s"] for found, _ in runs]
    record(
        "intensities",
        "Mw",
        f"{figures.mw_rms:.2f} rms",
        figures.holds[0],
        f"{figures.mw_half_width:.2f}",
    )
    record(
        "intensities",
        "Place",
        f"{figures.position_km:.1f} km, median",
        figures.holds[1],
        f"{figures.radius_km:.1f} km",
    )
    record(
        "intensities", "Strike", f"{figures.strike_error:.0f} degrees, median", figures.holds[2], ""
    )
    print(f"{figures}; {min(seconds):.1f} to {max(seconds):.1f} CPU s")
    assert figures.events == 12 and all(found["posterior"]["converged"] for found, _ in runs)
    assert figures.mw_rms <= 0.55 and figures.position_km <= 12 and figures.strike_error <= 20
    assert min(figures.holds) >= 9 and figures.mw_half_width <= 1 and figures.radius_km <= 25
    assert max(seconds) <= 20


def weakened(lines, truth, rng):
    """A survey whole, as 25 random sites, and as those over 20 km to one side of the epicentre."""
    places = np.array([line.split(",")[1:3] for line in lines], float).T
    east, north = Frame(truth["latitude"], truth["longitude"]).places_km(*places).T
    side = max((east, -east, north, -north), key=lambda each: np.sum(each > 20))
    for kept in (
        np.arange(len(lines)),
        rng.permutation(len(lines))[:25],
        np.flatnonzero(side > 20),
    ):
        yield [lines[n] for n in kept]


@needs_shared
@pytest.mark.slow
@pytest.mark.long
def test_the_verdict_ranks_real_and_weakened_surveys(tmp_path):
    scores, rng = {}, np.random.default_rng(0)
    for truth in sorted(EVENTS.glob("*/truth.json")):
        header, *lines = truth.with_name("intensities.csv").read_text().splitlines()
        for n, kept in enumerate(weakened(lines, json.loads(truth.read_text()), rng)):
            with suppress(InputError):  # too few sites for the KF search
                folder = tmp_path / f"{truth.parent.name}-{n}"
                found, score = scored("\n".join([header, *kept]), truth, folder)
                scores.setdefault(found["trust"]["verdict"], []).append(score)
    figures = {k: runpy.run_path(EVENTS / "score.py")["figures"](v) for k, v in scores.items()}
    print(*(f"{name}: {each}" for name, each in figures.items()), sep="\n")
    assert figures["resolved"].position_km < 10 and figures["unresolved"].position_km > 15
    assert figures["resolved"].mw_rms < 0.55 and figures["resolved"].strike_error < 20
    held = np.mean([score.holds for own in scores.values() for score in own], axis=0)
    assert held.min() > 0.75
