"""The multiscale method: accuracy of its cells, its statistics, and what it recovers."""

from dataclasses import replace

import h5py
import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    ROOT,
    SHARED,
    edit,
    execute,
    needs_shared,
    opened,
    relative_error,
    summary,
    with_term,
)

from parinv.compiled.fft import one_lane
from parinv.inversion import statistics
from parinv.inversion.driver import invert
from parinv.runs.study import from_job

EXAMPLE = ROOT / "jobs" / "loma-prieta-synthetic" / "job.toml"


def problem_of(session, job, *settings):
    plan = opened(session, job, *settings)
    return plan, plan.problem(plan.stages[-1].source)


def aligned(problem, models):
    """The first group's term, its predictions, and their waveforms."""
    link, predicted = next(problem.predictions(models, problem.links))
    return link.term, predicted, link.term._aligned(predicted)[0].copy()


def random_models(problem, count, seed=0):
    bounds = problem.bounds
    return bounds.lower + bounds.span * np.random.default_rng(seed).random(
        (count, len(bounds.span))
    )


def test_near_a_model_the_sum_is_its_own_derivative_or_exact(session, job):
    ranges = "source={slip_m=[0,3],rupture_velocity_km_s=[2.3,3.3],rise_time_s=[0.1,0.5]}"
    _, problem = problem_of(session, job, ranges, "stages=[{control_points=[5,4]}]")
    span = problem.bounds.span
    model = problem.bounds.lower + span * np.random.default_rng(0).uniform(0.3, 0.7, len(span))

    def residuals(own, share):
        probes = np.vstack([model, model + np.diag(share * span)])
        return np.vstack([own.residuals(probes[n : n + 16]) for n in range(0, len(probes), 16)])

    def slopes(own, share):
        return (residuals(own, share) - residuals(own, -share))[1:] / (2 * share)

    linear = problem.for_models_near(model, linear=True)
    assert relative_error(slopes(linear, 0.003), slopes(problem, 0.003)) < 0.02
    assert relative_error(residuals(linear, 0.3), far := residuals(problem, 0.3)) > 0.01
    assert relative_error(residuals(problem.for_models_near(model, linear=False), 0.3), far) < 1e-4


@pytest.mark.parametrize(
    "settings",
    [
        (  # the paper's fault and band, with its finest control points
            "event.depth_km=18",
            "segments=[{strike=130,dip=70,rake=140,length_km=35,width_km=14,hypocenter_km=[15,14]}]",
            "media.layers=[[0,3.34,1.93,2.5],[1.1,5.01,2.89,2.7],[9.1,6.26,3.61,2.7]]",
            "records.band_hz=[0.5,5]",
            "records.window_s=10",
            "source={slip_m=[0,3],rupture_velocity_km_s=[2.3,3.3],rise_time_s=0.2}",
            "stages=[{control_points=[17,8]}]",
        ),
        (  # one-sided, through slow layers to the surface, in acceleration
            "event.depth_km=3",
            "segments=[{strike=0,dip=90,rake=0,length_km=14,width_km=7,hypocenter_km=[0.5,3]}]",
            "media.layers=[[0,2,1.1,2],[0.2,4.4,2.4,2.4],[1.8,5.9,3.2,2.4]]",
            "records.band_hz=[0.3,3]",
            "records.fit=acceleration",
            "source={slip_m=[0,3],rupture_velocity_km_s=[1.8,2.9],rise_time_s=0.1}",
            "stages=[{control_points=[7,4]}]",
        ),
    ],
)
def test_default_cells_are_within_two_percent_of_25_m_cells(session, job, settings):
    waveforms = []
    for cell in ((), ("source.cell_km=0.025",)):
        _, problem = problem_of(session, job, *settings, "records.max_lag_s=0", *cell)
        models = random_models(problem, 8)
        models[0] = problem.source.pack(slip=1.0, speed=problem.source.ranges.speed[0])
        waveforms.append(aligned(problem, models)[2])
    errors = [relative_error(*(each[..., lane] for each in waveforms)) for lane in range(8)]
    assert 0 < max(errors) < 0.02


@pytest.mark.slow
def test_two_asperities_come_back_from_16_noisy_stations(session):
    settings = ["search.islands=2", "search.generations=20", "search.polish_iterations=10"]
    settings.append("stages=[{control_points=[5,3]},{control_points=[7,4]},{control_points=[9,5]}]")
    plan = opened(session, EXAMPLE, *settings)
    answer = invert(session, plan, 2)
    found, known = answer.rupture(plan.fault), plan.known.source(plan.fault)
    assert np.corrcoef(found.slip.ravel(), known.slip.ravel())[0, 1] > 0.9
    assert 0.008 < answer.phases.best.misfit < 0.03  # noise of a tenth is a hundredth of the energy


@pytest.mark.parametrize("kind", ["l2", "equation5"])
def test_misfits_are_their_formulas_and_the_squares_of_the_residuals(session, job, kind):
    _, problem = problem_of(session, job, f"search.misfit={kind}", "records.weighting=station")
    models = random_models(problem, 5)
    misfits = problem.misfits(models)
    term, _, waveforms = aligned(problem, models)
    scale = np.sqrt(np.mean(term.observed[:, :2] ** 2, axis=(1, 2), keepdims=True))
    data, synthetic = term.observed[:, :2] / scale, waveforms[..., 2] / scale
    wanted = {
        "l2": np.sum((data - synthetic) ** 2) / np.sum(data**2),
        "equation5": np.sum((data - synthetic) ** 2 * abs(synthetic)) / np.sum(abs(synthetic)),
    }
    assert misfits[2] == pytest.approx(wanted[kind], rel=1e-4)
    assert np.sum(problem.residuals(models) ** 2, axis=1) == pytest.approx(misfits, rel=1e-4)
    assert problem.misfits(models[2:3])[0] == misfits[2]  # whatever its neighbours


@given(st.integers(0, 1000), st.sampled_from([0.0, 0.02, 0.3, 1.0]))
def test_slip_and_moment_stay_within_their_bounds(session, job, seed, loudness):
    _, problem = problem_of(session, job)
    model = random_models(problem, 1, seed)[0]
    model[:6] *= loudness
    rupture = problem.source.ruptures(model[None], cells := problem.links[0].propagator.cells)[0]
    assert 2e17 <= rupture.slip @ cells.moments(problem.source.medium) <= 8e17
    assert rupture.slip.min() >= 0 and rupture.slip.max() <= 2


@pytest.mark.parametrize("start", ["s", "p"])
def test_a_known_delay_is_found_and_leaves_no_misfit(session, job, start):
    setup, problem = problem_of(session, job, f"records.start={start}", "records.window_s=9")
    model, lags_s = random_models(problem, 1), np.array([0.0, 0.13, -0.21])
    term, (synthesizer, spectra, _), _ = aligned(problem, model)
    data = np.zeros_like(term.observed)
    data[:, :2] = synthesizer.sample(one_lane(spectra), lags_s, term.windows.dt)
    problem = with_term(setup, 0, windows=replace(term.windows, data=data)).problem(problem.source)
    assert problem.misfits(model)[0] < 0.01
    assert problem.settled(model[0])[0].lags_s == pytest.approx(lags_s, abs=0.015)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["media.layers=[[0,3,1.5,2.4],[8.5,8,4.6,3]]", "event.longitude=14.7"], "head wave"),
        (["records.band_hz=[0.1,1.5]"], "within a wavelength"),
        (["source.cell_km=1.5"], "too coarse"),
    ],
)
def test_where_the_model_is_poor_the_user_is_told(job, settings, words):
    assert not from_job(job, [], "run").inputs.notes
    assert any(words in note for note in from_job(job, settings, "run").inputs.notes)


def test_a_number_is_fixed_and_a_pair_is_searched(session, job):
    fixed = ("source.rupture_velocity_km_s=2.5", "source.moment_nm=5e17")
    _, problem = problem_of(session, job, *fixed, "source.rise_time_s=[0.2,0.9]")
    assert [name.split("[")[0] for name in problem.bounds.names] == ["slip_m"] * 6 + ["rise_time_s"]
    models = np.tile(random_models(problem, 1), (2, 1))
    models[1, -1] = 0.9
    assert np.ptp(problem.misfits(models)) > 1e-3
    assert problem.source.moment(models[0]) == pytest.approx(5e17, rel=1e-5)


def test_aicc_gives_the_differences_of_the_papers_table():
    rows = [(30, 1.095, 3389), (56, 0.975, 2902), (96, 0.937, 2801), (240, 0.828, 2543)]
    offsets = [statistics.aicc(e / 100, 4600, p) - printed for p, e, printed in rows]
    assert np.ptp(offsets) < 20
    assert statistics.aicc(1.0, 30, 28) == np.inf
    assert statistics.fitness(0.01095, 0.05) == pytest.approx(0.781)


def test_errors_are_a_gaussians_width_or_else_reported_as_cut_off():
    best, widths = np.array([2.0, 2.0, 2.0]), np.array([0.0005, 0.03, 50.0])
    offsets = 0.2 * statistics.SCAN
    misfits = np.sqrt(1 + (0.3 * offsets / widths[:, None]) ** 2)
    errors = statistics.parameter_errors(0.1 * best, misfits, sigma0=0.3)
    assert errors.sigma == pytest.approx([0.0005, 0.03, 0.2 / np.sqrt(3)], rel=0.03)
    assert list(errors.cut_off) == [False, False, True]
    assert statistics.scan_reach(np.array([0.0, 4.0]), np.full(2, 10), 0.1) == pytest.approx(
        [0.1, 0.4]
    )


def test_a_scan_is_filled_in_exactly_for_a_parabola_and_closely_for_a_sine():
    for curve, error in (
        (lambda x: 1 + 40 * (x - 0.03) ** 2, 1e-9),
        (lambda x: 2 - np.cos(3 * x), 0.03),
    ):
        filled = statistics.filled_scan(curve(statistics.COMPUTED))
        assert filled == pytest.approx(curve(statistics.SCAN), rel=error)


def test_the_run_folder_is_whole_and_its_model_gives_its_synthetics(finished, job, tmp_path):
    found = summary(finished)
    assert found["selected_stage"] == 1 + np.argmin([stage["aicc"] for stage in found["stages"]])
    assert found["variance_reduction"] == pytest.approx(1 - found["misfit"], abs=1e-6)
    assert 2e17 <= found["moment_nm"] <= 8e17 and found["trust"]["verdict"] == "not assessed"
    names = {path.stem for path in finished.glob("figures/*.png")}
    assert names == {
        "slip",
        "stages",
        "waveforms",
        "convergence",
        "stations",
        "errors",
        "moment-rate",
        "seen",
        "smoothing",
        "trade-off",
    }
    with h5py.File(finished / "result.h5") as file:
        assert file["model/slip"].attrs["units"] == "m"
        data, synthetics = file["records/1/data"][()], file["records/1/synthetics"][()]
    assert 1 - relative_error(synthetics, data) ** 2 == pytest.approx(
        found["variance_reduction"], abs=1e-5
    )

    fitted = obspy.read(str(finished / "synthetics" / "BBB.E.sac"))[0]
    assert fitted.data[::20] == pytest.approx(synthetics[1, 1, ::3], abs=1e-5)
    for name in ("model.csv", "model.fsp"):
        lead = f"records.lead_s={fitted.stats.sac.user0 + 20 * fitted.stats.delta}"
        out = tmp_path / name
        predicted = execute(job, out, lead, purpose="forward", model_path=finished / name)
        assert predicted["moment_nm"] == pytest.approx(found["moment_nm"], rel=0.01)
        trace = obspy.read(str(out / "synthetics" / "BBB.E.sac"))[0]
        assert relative_error(trace.data[20:], fitted.data[:-20]) < 0.03


@pytest.mark.parametrize(("algorithm", "members"), [("ga", 48), ("niching", 48), ("annealing", 2)])
def test_the_papers_options_filter_the_first_population(session, job, algorithm, members):
    edit(job, "polish_iterations = 3", "polish = false\nmisfit = 'equation5'")
    options = ["search.start={slip_m=0.4,rupture_velocity_km_s=2.6}", "search.generations=0"]
    options += ["weights.form=paper"]
    options = [*options[algorithm == "annealing" :], f"search.algorithm={algorithm}"]

    def first_population(e_max):
        invert(session, opened(session, job, *options, f"search.e_max={e_max}"), 2)
        return session.checkpoint.unsaved["stage 1.island-0"][1]["misfits"]

    limit = np.median(first_population(1e9)) * (0.999 if algorithm == "annealing" else 1)
    assert first_population(limit).max() <= limit and not session.warnings
    first_population(1e-12)
    assert f"{members} members of the first population exceed" in session.warnings[0]


def test_verticals_and_a_second_group_are_fitted(job, tmp_path):
    (job.parent / "up.csv").write_text(
        "station,file,azimuth,dip,unit,dt_s\nAAA,BBB-30.txt,0,-90,gal,0.02\n"
        "AAA,CCC-30.txt,0,0,gal,0.02\n"
    )
    group = '[[records]]\ntable="up.csv"\nfit="displacement"\nband_hz=[0.3,1]\nwindow_s=5\n\n'
    edit(job, "[source]", group + "[source]")
    found = execute(job, tmp_path / "run", "stages=[{control_points=[1,1]}]")
    assert [(each["code"], each["group"]) for each in found["stations"]][-1] == ("AAA", 2)
    names = {path.name for path in tmp_path.glob("run/synthetics/AAA*")}
    assert names == {"AAA.N.sac", "AAA.E.sac", "AAA.N.2.sac", "AAA.Z.sac"}


@needs_shared
def test_the_real_records_are_fitted_and_the_shipped_job_is_the_same(session):
    job = SHARED / "cases" / "loma-prieta" / "job.toml"
    setup = opened(session, job, "stages=[{control_points=[7,4],generations=8}]")
    assert invert(session, setup, setup.job.search.islands or 1).phases.best.misfit < 0.9
    shipped = from_job(
        ROOT / "jobs/loma-prieta/job.toml", ["records=[{band_hz=[1,2],window_s=9}]"], "check"
    )
    assert shipped.setup.fault.segments == setup.fault.segments
    places = [
        {(s.code, s.receiver, s.s_arrival_s) for s in e.stations} for e in (setup, shipped.setup)
    ]
    assert places[0] == places[1]
