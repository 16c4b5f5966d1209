"""The intensity method: KF, its regressions, what it recovers, and its run folder."""

import csv
import shutil
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    ROOT,
    SHARED,
    drawing,
    edit,
    execute,
    needs_mpi,
    needs_shared,
    parinv,
    results,
    summary,
    with_term,
)

from parinv.earth.mechanism import auxiliary_plane, kagan_angle, plane_angle
from parinv.errors import InputError, Stopped
from parinv.greens import kf
from parinv.inversion.driver import invert
from parinv.job.schemas.intensity import RegressionSection
from parinv.methods.intensity import repeats as error_runs
from parinv.observations import screening
from parinv.parallel.session import TaskSession
from parinv.propagators import intensity as model
from parinv.runs.study import from_job
from parinv.sources.line import mechanism, nearest_description
from parinv.terms.intensities import Intensities, randomize

EXAMPLE = ROOT / "jobs" / "intensity-synthetic"
NORTHRIDGE = SHARED / "cases" / "northridge-intensity" / "job.toml"
KEYS = "strike dip rake latitude longitude depth_km vs_km_s mach_along mach_against".split()  # noqa: SIM905
KNOWN = dict(
    zip(
        [*KEYS, "along_fraction", "moment_nm"],
        (131, 71, 176, 37.03, -121.88, 25, 3.62, 0.51, 0.5, 0.36, 3.74e19),
        strict=True,
    )
)
BRIEF = (
    "search.population=40",
    "search.generations=25",
    "posterior.samples=0",
    "errors={runs=3,drop_runs=2,randomization='both'}",
)


@pytest.fixture
def job(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "job") / "job.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intensity")
    with drawing("sketched"):
        execute(EXAMPLE / "job.toml", folder, *BRIEF)
    return folder


@pytest.fixture(scope="module")
def setup():
    return from_job(EXAMPLE / "job.toml", [], "run").setup.setup


def one(**changes):
    return {key: np.array([float(value)]) for key, value in {**KNOWN, **changes}.items()}


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@given(
    st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(0, 180)),
    st.floats(5, 27),
    st.tuples(st.floats(0.5, 0.99), st.floats(0.5, 0.99)),
    st.sampled_from([0, 1]) | st.floats(0.01, 0.99),
    st.floats(17, 20),
)
def test_kf_is_within_two_percent_of_its_densely_sampled_twin(
    setup, plane, depth, machs, along, size
):
    source = one(
        **dict(zip(KEYS, plane, strict=False)),
        depth_km=depth,
        along_fraction=along,
        moment_nm=10**size,
    )
    source["mach_along"], source["mach_against"] = np.array(machs)[:, None]
    sites = setup.model(slice(80))
    twin = kf.kf_numpy(model.line_columns(source)[0], *sites.offsets_km(source)[0])
    assert sites(source).kf[0] == pytest.approx(twin, rel=0.02, abs=1e-6)


def test_a_short_strike_slip_front_gives_the_textbook_sh_wave():
    sites = model.IntensityModel(np.array([0.3]), np.array([0.0]), RegressionSection())
    source = one(
        strike=0, dip=90, rake=0, latitude=0, longitude=0, along_fraction=1, length_km=0.001
    )
    distance = np.hypot(33.172, 25)  # 0.3 degrees of latitude on the equator
    sine = 33.172 / distance
    assert sites(source).kf[0, 0] == pytest.approx(
        0.51 * 3.62 * sine / (distance * (1 - 0.51 * sine)), rel=1e-3
    )


@needs_shared
def test_kf_matches_the_authors_program():
    table = np.loadtxt(SHARED / "cases" / "kf-reference.csv", delimiter=",", skiprows=6)
    sites = model.IntensityModel(table[:, 1], table[:, 0], RegressionSection())
    values = [
        (349.5, 45, 79.5, 43.475, 10.55, 9, 3.69, 0.54, 0.54),
        (359, 50, 70, 43.45, 10.6, 8, 3.72, 0.58, 0.5),
    ]
    found = [
        sites(
            one(**dict(zip(KEYS, each, strict=True)), length_km=26, along_fraction=along / 26)
        ).kf[0]
        for each, along in zip(values, (13, 16), strict=True)
    ]
    ratio = found / table[:, 2:].T
    assert ratio.min() > 0.995 and ratio.max() < 1.07 and abs(np.median(ratio) - 1) < 0.005


def test_regressions_and_scaling_laws():
    values, moment = np.array([[1e-9, 0.02, 0.3, 1e3]], np.float32), np.array([1e19])
    # 9.241 + 3.358 log10(KF) + 0.804 is 4.34 and 8.29.
    assert model.intensities(values, moment, model.LAWS["linear"]).tolist() == [[1, 4, 8, 11]]
    x = np.array([-5.7494 / 1.6202, *np.log10(values[0, 1:3])])
    wanted = 118.488 - 0.9456 * x + 0.8101 * x**2 - 9.686 * 26 + 0.2575 * x * 26 + 0.2152 * 26**2
    found = model.intensities(values, moment, model.LAWS["quadratic"])[0]
    assert found[:3].tolist() == np.maximum(np.round(wanted), 1).tolist()
    assert model.length_km(one())[0] == pytest.approx(1.02 * 49.0, rel=0.005)  # the paper's Table 5


@pytest.mark.parametrize("law", model.LAWS.values())
def test_the_kernel_of_degrees_equals_its_twin_but_on_the_edge_of_a_degree(law):
    rng = np.random.default_rng(0)
    values = (10 ** rng.uniform(-5, 2, (200, 160))).astype(np.float32)
    values[0, :3], moments = [0, 1e-30, np.inf], 10 ** rng.uniform(17, 20, 200)
    found = values.copy()
    model.to_degrees(found, model._parabolas(moments, law))
    finite = np.minimum(values, 1e30)
    low, high = (model.intensities(finite * e, moments, law) for e in (1 - 1e-5, 1 + 1e-5))
    assert np.all((low <= found) & (found <= high)) and len(np.unique(found)) > 8


@given(st.integers(0, 1000), st.integers(1, 70), st.floats(0, 60))
def test_the_near_rule_and_the_misfit_equal_their_plain_forms(seed, count, near_km):
    rng = np.random.default_rng(seed)
    kf_values, apart = rng.uniform(0, 3000, (2, 3, 48)).astype(np.float32)
    far = np.where(apart < np.float32(near_km**2), np.inf, apart)
    nearest = np.take_along_axis(kf_values, far.argmin(axis=1)[:, None], axis=1)
    wanted = np.where(np.isinf(far) & np.isfinite(far).any(axis=1)[:, None], nearest, kf_values)
    kf.borrow_near_values(kf_values, apart, near_km**2)
    assert np.array_equal(kf_values, wanted)

    places = rng.normal([37, -121.9], 0.3, (count, 2)).T
    sites, observed = model.IntensityModel(*places, RegressionSection()), rng.uniform(2, 9, count)
    plain = np.sum((sites(one()).intensity - observed) ** 2, axis=1)
    assert Intensities([], observed, None).misfits(sites.predict(one())) == pytest.approx(plain)


def test_sites_within_5_km_get_the_intensity_of_the_nearest_one_beyond():
    north_km = np.array([0.5, 4.9, 40, 12, 14])
    places = 37.03 + north_km / 111, np.full(5, -121.88)
    source = one(strike=90, rake=90, depth_km=6, dip=30)
    ruled, plain = (
        model.IntensityModel(*places, RegressionSection(near_km=km))(source) for km in (5, 0)
    )
    assert ruled.intensity[0].tolist() == plain.intensity[0, [3, 3, 2, 3, 4]].tolist()
    assert (ruled.intensity != plain.intensity).any() and (ruled.kf == plain.kf).all()


def test_longitude_180_changes_nothing(setup):
    moved = (setup.longitudes + 301.9 + 180) % 360 - 180
    assert moved.min() < -179 and moved.max() > 179
    there = model.IntensityModel(setup.latitudes, moved, RegressionSection())(one(longitude=180.02))
    assert there.kf == pytest.approx(setup.model(slice(None))(one()).kf, rel=1e-4)


def search(session, plan, source, seed):
    plan = with_term(plan, 0, observed=plan.links[0].propagator.predict(source)[0])
    return invert(TaskSession(session, seed), plan, 4).phases.best


@pytest.mark.slow
def test_the_mechanism_comes_back_in_8_of_10_seeds(session):
    setup = from_job(
        EXAMPLE / "job.toml", ["search.population=200", "search.generations=100"], "run"
    ).setup
    found = (
        setup.setup.space.source(search(session, setup, one(), seed).model) for seed in range(10)
    )
    near = (each for each in found if kagan_angle(mechanism(each), mechanism(KNOWN), True) < 15)
    assert len(list(islice(near, 8))) == 8  # the seeds after the eighth success cannot undo it


@pytest.mark.parametrize("dip", [45, 30])
def test_pure_dip_slip_yields_both_planes(session, dip):
    setup = from_job(
        EXAMPLE / "job.toml", ["search.population=250", "search.generations=150"], "run"
    ).setup
    plane = (40, dip, 90)
    source = one(
        strike=40,
        dip=dip,
        rake=90,
        depth_km=15,
        mach_along=0.7,
        mach_against=0.7,
        along_fraction=0.5,
    )
    niches = [
        mechanism(setup.setup.space.source(each))
        for each, _ in search(session, setup, source, 1).leaders
    ]
    for wanted in (plane, auxiliary_plane(plane)):
        assert any(
            plane_angle(n, wanted) < 15 and kagan_angle(n, wanted, True) < 15 for n in niches
        )


def test_another_description_of_one_source_counts_as_no_error(setup):
    tipped = {**KNOWN, "strike": 311, "dip": 88, "rake": 10}
    same, switched = nearest_description(tipped, {**KNOWN, "dip": 87})
    assert (same["strike"] % 360, same["dip"], switched) == (131, 92, False)
    thrust = {**KNOWN, "rake": 90}
    other, switched = nearest_description({**thrust, "strike": 311, "dip": 19}, thrust)
    assert switched and mechanism(other) == pytest.approx(mechanism(thrust))
    sites = setup.model(slice(None))
    for a, b in ((tipped, same), ({**thrust, "strike": 311, "dip": 19}, other)):
        assert sites(one(**a)).kf == pytest.approx(sites(one(**b)).kf, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "share", "most"), [("normal", 0.317, 2), ("fixed_share", 0.37, 4)]
)
def test_randomizations_keep_to_the_papers_rules(kind, share, most):
    observed = np.tile([1, 3, 5, 5.5, 6, 8, 11], 4000)
    altered = randomize(observed, kind, np.random.default_rng(0))
    assert np.abs(altered - observed).max() == most and (altered % 1 == observed % 1).all()
    assert np.mean((altered != observed)[(observed > 1) & (observed < 11)]) == pytest.approx(
        share, abs=0.015
    )
    assert altered[observed <= 5].max() == 6 and altered[observed >= 6].min() == 5
    assert (altered.min(), altered.max()) == (1, 11)


def test_chauvenet_judges_each_class_by_itself():
    distance = np.array([20, 22, 25, 27, 30, 33, 24, 300, 250, 280, 300, 330, 310, 5.0])
    outlying = screening.chauvenet_outliers(np.array([7] * 8 + [3] * 5 + [9]), distance)
    assert np.flatnonzero(outlying).tolist() == [7]


def test_soil_bands_are_those_of_ordinary_regression():
    rng = np.random.default_rng(0)
    distance, soil = rng.uniform(5, 100, 60), np.array(["rock"] * 30 + ["soft"] * 29 + [""])
    intensity = 11 - 3 * np.log10(distance) + (soil == "soft") + rng.normal(0, 0.4, 60)
    fits = screening.soil_regressions(soil, intensity, distance)
    wanted = stats.linregress(np.log10(distance[:30]), intensity[:30])
    line, half = fits["rock"].band(np.array([1.0]))
    assert list(fits) == ["rock", "soft"] and line[0] == pytest.approx(wanted.intercept)
    assert half[0] == pytest.approx(stats.t.ppf(0.975, 28) * wanted.intercept_stderr)


def test_the_run_folder_is_whole_and_its_best_source_gives_its_misfit(finished, job, tmp_path):
    found, sites = summary(finished), rows(finished / "sites.csv")
    assert found["sites"] == len(sites) == 200 and len(found["niches"]) == 4
    assert found["misfit"] == sum(
        (float(r["predicted"]) - float(r["observed"])) ** 2 for r in sites
    )
    assert found["niches"][0]["misfit"] == found["misfit"] < found["plain_decay_misfit"]
    assert set(found["best"]) == set(KNOWN) and set(found["errors"]) == {*KNOWN, "length_km"}
    assert {kind: each["runs"] for kind, each in found["repeats"].items()} == {
        "normal": 3,
        "fixed_share": 3,
        "dropped": 2,
    }
    assert found["repeats"]["dropped"]["sites_altered"] == 0.1 and found["errors"]["strike"] > 0
    figures = {path.stem for path in finished.glob("figures/*")}
    assert figures == {"voronoi", "isoseismals", "residuals", "niches", "misfit", "convergence"}
    again = execute(job, tmp_path / "best", purpose="forward", model_path=finished / "summary.json")
    known = execute(
        job, tmp_path / "best", purpose="forward", model_path=EXAMPLE / "known-source.csv"
    )
    assert again["misfit"] == found["misfit"] and known["misfit"] == 0


def test_stops_and_more_error_runs_change_no_byte(job, tmp_path, finished, stop_after, monkeypatch):
    repeats, repeat = [], error_runs._repeat
    monkeypatch.setattr(
        error_runs, "_repeat", lambda *each: (repeat(*each), repeats.append(each))[0]
    )
    for pauses in (12, 50):  # in the search, and inside the second error run
        stop_after(pauses)
        with pytest.raises(Stopped):
            execute(job, tmp_path / "run", *BRIEF, "errors.runs=2")
    assert len(repeats) == 1
    stop_after(10**6)
    execute(job, tmp_path / "run", *BRIEF, "errors.runs=2")
    execute(job, tmp_path / "run", *BRIEF)
    assert len(repeats) == 8 and results(tmp_path / "run") == results(finished)


@needs_mpi
def test_three_ranks_give_the_same_bytes(job, tmp_path, finished):
    parinv(
        "run", job, "-o", tmp_path / "run", "-n", 3, *(w for each in BRIEF for w in ("--set", each))
    )
    assert results(tmp_path / "run") == results(finished)


def test_a_scenario_has_the_statistics_of_its_sources(job, tmp_path):
    fixed = {key: value for key, value in KNOWN.items() if key != "moment_nm"}
    ranges = "".join(f"{key} = {value}\n" for key, value in fixed.items())
    job.write_text(
        f"method = 'intensity'\n[source]\n{ranges}moment_nm = [1e18, 4e19]\n"
        "[scenario]\nsources = 3000\n[grid]\nshape = [6, 5]\nspacing_km = 17\n"
    )
    assert execute(job, tmp_path / "run")["sources"] == 3000
    setup = from_job(job, [], "run").setup.setup
    even = setup.model(slice(None))(
        setup.space.ruptures(np.linspace([1e18], [4e19], 500))
    ).intensity
    sites = rows(tmp_path / "run" / "sites.csv")
    for name, wanted in (
        ("intensity_mean", even.mean(0)),
        ("intensity_std", even.std(0)),
        ("at_least_7", (even >= 7).mean(0)),
    ):
        assert [float(row[name]) for row in sites] == pytest.approx(wanted, abs=0.07)
    assert (tmp_path / "run" / "figures" / "scenario.png").exists()


def test_codes_outliers_and_soils_are_accounted_for(job, tmp_path):
    path = job.parent / "intensities.csv"
    lines = [f"{line},{'AB'[n % 2]}" for n, line in enumerate(path.read_text().splitlines()[2:])]
    lines += ["felt,37,-122,F,A", "not,37.1,-122,NF,A", "odd,37.001,-121.9,VI,A", "far,39,-122,V,A"]
    path.write_text("\n".join(["code,lat,lon,mmi,soil_class", *lines]))
    settings = "intensities.outliers=drop", "intensities.exclude=['s007']"
    found = execute(
        job, tmp_path / "run", *settings, purpose="forward", model_path=EXAMPLE / "known-source.csv"
    )
    aside = found["set_aside"]
    assert (aside["F"], aside["NF"], aside["excluded"], aside["too far"]) == (1, 1, 1, 1)
    assert found["sites"] + sum(aside.values()) == 204 and "1 F, 1 NF" in found["warnings"][0]
    assert "odd" in [each["code"] for each in found["outliers"] if not each["used"]]
    assert (
        set(found["soil_classes"]) == {"A", "B"} and (tmp_path / "run/figures/soils.png").exists()
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("job.toml", "= 80.0", "= 9.0", r"fewer sites \(\d\) than unknowns \(11\).*too far"),
        ("intensities.csv", "latitude,longitude", "longitude,latitude", "line 3.*swapped"),
        ("intensities.csv", ",-12", ",12", "line 3.*sign lost"),
        ("intensities.csv", ",VI\n", ",VIIII\n", r"line \d+.*VIIII"),
        ("job.toml", "max_distance_km = 80.0", "exclude = ['S0001']", "Did you mean 'S001'"),
        ("job.toml", "max_distance_km = 80.0", "select = { sorce = 'x' }", "no site has this attr"),
        ("job.toml", "runs = 6", "drop_runs = 1\n[scenario]", "no error runs"),
        ("job.toml", "[0.50, 0.99]", "[0.5, 1.2]", "mach_along"),
    ],
)
def test_mistakes_are_named(job, name, old, new, message):
    edit(job.parent / name, old, new)
    with pytest.raises(InputError, match=message):
        from_job(job, [], "run")


def test_swapped_coordinates_that_stay_in_range_are_named(job):
    lines = [f"S{n},{43 + n / 50},{11 + n % 5 / 20},6" for n in range(15)]
    (job.parent / "intensities.csv").write_text(
        "\n".join(["code,lat,lon,intensity", *lines, "X,11,43,7"])
    )
    with pytest.raises(InputError, match=r"line 17: 'X'.*swapped"):
        from_job(job, ["event={latitude=43,longitude=11}", "source={}"], "run")


def test_a_moment_outside_the_regression_gets_a_warning(job):
    assert not from_job(job, [], "run").inputs.notes
    assert "Mw 6.6 to 7.6" in from_job(job, ["source.moment_nm=[1e19,3e20]"], "run").inputs.notes[0]


@needs_shared
def test_northridge_scores_as_in_the_paper(session):
    setup = from_job(NORTHRIDGE, [], "run").setup
    problem = setup.problem(setup.setup.space)
    table_7 = [113, 36, 67, 34.33, -118.52, 17.9, 3.72, 0.71, 0.69, 15 / 31.3, 1.21e19]
    assert len(setup.setup.observed) == 121 and problem.misfits(
        np.array([table_7])
    ) == pytest.approx(64, abs=2)
    assert invert(session, setup, 4).phases.best.misfit <= 51
