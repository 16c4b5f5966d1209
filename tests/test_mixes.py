"""Any source model with any Green's functions and any misfit. All data are synthetic."""

import shutil
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import ROOT, drawing, execute, needs_mpi, opened, parinv, relative_error, results
from test_wavelet import FRAME, traces, write_job, write_model
from test_wavelet_inversion import NEAR, a_model

import parinv as library
from parinv.errors import InputError, Stopped
from parinv.exports.formats import export
from parinv.inversion.driver import invert
from parinv.inversion.problem import Problem
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_folder, from_job
from parinv.search.annealing import draw_offers, sweep_whole_models
from parinv.search.problem import Scorer

METHODS, MISFITS = ("multiscale", "wavelet"), ("l2", "equation5", "wavelets")
FAR = {"P": (3000.0, 4000.0), "Q": (-5000.0, 1000.0)}
SOME = {code: NEAR[code] for code in ("S2", "S4", "S5", "S7")}
GROUPS = {
    "ray": f"greens='ray', stations={list(SOME)}, start='s', lead_s=1, window_s=7",
    "full": f"greens='full', stations={list(SOME)}, start='origin', window_s=12",
    "teleseismic": f"stations={list(FAR)}, start='p', lead_s=3, window_s=14",
}
BODY = """
[source]
slip_m = [0, 1.5]
rise_time_s = [0.5, 1.2]
rupture_velocity_km_s = [2.2, 3.1]
[search]
islands = 1
[synthetic]
checker_km = 3
"""
OF_METHOD = {
    "multiscale": ["method=multiscale", "stages=[{control_points=[3,2],generations=4}]"],
    "wavelet": ["segments.subfaults=[3,2]", "source.rake=[50,90]", "search.generations=12"],
}
OFFSETS = "offsets=[{file='near.csv'}]"
TWO_SEGMENTS = (
    "segments=[{strike=40,dip=50,rake=70,length_km=6,width_km=4,hypocenter_km=[1.5,3]},"
    "{strike=60,dip=50,rake=100,length_km=4,width_km=4,top_center="
    f"{[*map(float, FRAME.to_geographic(5.7e3, 3.15e3)), 3.2]}}}]"
)


def records(*groups, misfit="l2", more=""):
    own = (f"{{{GROUPS[each]}, misfit='{misfit}', band_hz=[0.1,0.6]{more}}}" for each in groups)
    return f"records=[{','.join(own)}]"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    job = write_job(tmp_path_factory.mktemp("mixes"), BODY, {**NEAR, **FAR}, q="qs = 200")
    write_model(job.parent / "model.csv")
    lines = (job.parent / "sites.csv").read_text().splitlines()
    (job.parent / "near.csv").write_text("\n".join(lines[:-2]))
    return job


def plan_of(job, method, *settings):
    """Cases that differ only in their misfit share their stores."""
    (folder := job.parent / f"{method}-{len(settings[0])}").mkdir(exist_ok=True)
    session = Session(Comm(), folder)
    return session, opened(session, job, *settings, *OF_METHOD[method])


@pytest.mark.parametrize(("method", "greens", "misfit"), list(product(METHODS, GROUPS, MISFITS)))
def test_every_pair_of_parts_fits_its_data(job, method, greens, misfit):
    session, plan = plan_of(job, method, records(greens, misfit=misfit, more=", max_lag_s=0.2"))
    answer = invert(session, plan, 1)
    plain = Problem(answer.problem.source, plan.links)
    (found,) = plain.misfits(answer.model[None])
    assert (
        plain.parts(answer.model)["waveforms"]
        < 0.6 * plain.parts(plain.source.uniform())["waveforms"]
    )
    assert np.sum(plain.residuals(answer.model[None]) ** 2) == pytest.approx(found, rel=1e-3)


@pytest.mark.parametrize(("method", "greens"), list(product(METHODS, GROUPS)))
def test_a_search_predicts_what_is_written(job, method, greens):
    """The fast path of each propagator, against its sum over point sources in time."""
    session, plan = plan_of(job, method, records(greens, misfit="wavelets"))
    source, (link,) = plan.stages[0].source, plan.links
    rupture = source.ruptures(a_model(source)[None], link.propagator.cells)
    slow = link.propagator.synthesize(session, "test", rupture).values
    channels = link.term.channels
    wanted = channels.basis.as_samples().coefficients(
        channels.turned(slow)[channels.used], link.term.windows.dt
    )
    assert relative_error(link.propagator.predict(rupture)[0], wanted) < 0.03


@pytest.mark.parametrize("segments", [[], [TWO_SEGMENTS]], ids=["one", "two"])
def test_rays_of_subfaults_are_the_sum_over_points(job, segments):
    """Two independent sums of one rough rupture on control points."""
    found = []
    for misfit in ("l2", "wavelets"):
        session, plan = plan_of(job, "multiscale", records("ray", misfit=misfit), *segments)
        source, own = plan.stages[0].source, plan.links[0].propagator
        found.append(
            own.synthesize(
                session, "test", source.ruptures(a_model(source)[None], own.cells)
            ).values
        )
    assert relative_error(found[1][:, :2], found[0][:, :2]) < 0.06


def test_a_plane_cut_in_two_radiates_as_one(job, tmp_path):
    north, east = np.array([np.cos(np.radians(40)), np.sin(np.radians(40))]) * 3e3
    north, east = (
        north + 3e3 * np.cos(np.radians(50)) * np.sin(np.radians(40)),
        east - 3e3 * np.cos(np.radians(50)) * np.cos(np.radians(40)),
    )
    top = [*map(float, FRAME.to_geographic(north, east)), float(5.5 - 3 * np.sin(np.radians(50)))]
    half = "strike=40,dip=50,rake=70,length_km=3,width_km=4"
    cut = f"segments=[{{{half},hypocenter_km=[1.5,3]}},{{{half},top_center={top}}}]"
    fixed = "source={slip_m=1,rupture_velocity_km_s=2.6,rise_time_s=0.6}"
    common = "method=multiscale", records("ray"), fixed
    whole = execute(job, tmp_path / "one", *common, purpose="forward")
    halves = execute(job, tmp_path / "two", *common, cut, purpose="forward")
    assert halves["moment_nm"] == pytest.approx(whole["moment_nm"], rel=0.01)
    for code in SOME:
        assert (
            relative_error(traces(tmp_path / "two", code)[0], traces(tmp_path / "one", code)[0])
            < 0.02
        )


def test_a_front_crosses_to_the_next_segment_without_a_jump(job):
    plan = from_job(job, [records("ray"), TWO_SEGMENTS, *OF_METHOD["multiscale"]], "run").setup
    source, cells = plan.stages[0].source, plan.fault
    even = source.ruptures(source.pack(slip=1, speed=2500, rise_time=1)[None], cells)[0]
    assert even.time == pytest.approx(cells.distances / 2500, abs=2e-3)
    speeds = np.repeat([2200, 3100], [np.prod(shape) for shape in source.shapes])
    first, second = cells.split(
        source.ruptures(source.pack(slip=1, speed=speeds, rise_time=1)[None], cells)[0].time
    )
    entry = cells.split(cells.distances)[1]
    assert (
        second.min() == pytest.approx(entry.min() / 2200, rel=0.03) and second.min() > first.min()
    )
    assert entry.max() / 3100 < second.max() < 0.95 * entry.max() / 2200


@pytest.mark.parametrize("misfit", MISFITS)
def test_the_fused_subfaults_match_the_plain_parts_and_their_derivatives_differences(job, misfit):
    _, plan = plan_of(job, "wavelet", records("full", "ray", misfit=misfit), OFFSETS)
    source = replace(plan.stages[0].source, smoothing=0.1, moment_weight=1e-19)
    fused, plain = plan.problem(source), Problem(source, plan.links)
    model, span = a_model(fused, 3), fused.bounds.span
    assert type(fused) is not Problem and fused.parts(model) == pytest.approx(
        plain.parts(model), rel=1e-3
    )

    steps = np.diag(1e-3 * span)[:24]
    slopes = (plain.misfits((model + steps)[:12]), plain.misfits((model + steps)[12:]))
    slopes = (np.hstack(slopes) - fused.misfits(model - steps)) / 2e-3
    gradient, timing = 2 * (fused.normal_equations(model)[1] * span)[:24], np.arange(24) % 4 > 1
    for some in (timing, ~timing):
        assert relative_error(gradient[some], slopes[some]) < 0.03

    offers = draw_offers(fused.bounds, model, 3, fused.blocks, 0.0, np.random.default_rng(2))
    whole = offers._replace(order=(4 * offers.order[:, None] + [3, 2, 0, 1]).ravel())
    assert (
        fused.sweep(model, offers)[0] == sweep_whole_models(Scorer(fused, Comm()), model, whole)[0]
    ).all()


@pytest.mark.slow
def test_full_waveforms_with_offsets_recover_more_than_either(tmp_path):
    """The example's two asperities from 2 stations and 12 GNSS sites, over three draws of noise."""
    job = shutil.copytree(ROOT / "jobs" / "loma-prieta-synthetic", tmp_path / "job") / "job.toml"
    places = np.random.default_rng(1).uniform(-25e3, 25e3, (2, 12))
    rows = zip(*from_job(job, [], "check").setup.frame.to_geographic(*places), strict=True)
    table = "".join(
        f"G{n},{latitude},{longitude}\n" for n, (latitude, longitude) in enumerate(rows)
    )
    (job.parent / "gnss.csv").write_text("code,latitude,longitude\n" + table)
    full = "greens='full',stations=['S01','S02'],start='origin',window_s=30,band_hz=[0.1,0.5]"
    waves, offsets = f"records=[{{{full}}}]", "offsets=[{file='gnss.csv'}]"
    cases = {"both": [waves, offsets], "waves": [waves], "offsets": ["records=[]", offsets]}
    search = "stages=[{control_points=[5,3]},{control_points=[7,4]}]", "search.generations=10"
    errors = dict.fromkeys(cases, 0.0)
    for (name, own), seed in product(cases.items(), (1, 2, 3)):
        session = Session(Comm(), tmp_path, seed)
        plan = opened(session, job, *own, *search, "search.polish_iterations=15")
        sources = invert(session, plan, 1).rupture, plan.known.source
        errors[name] += relative_error(*(each(plan.fault).slip for each in sources)) / 3
    assert errors["both"] < 0.93 * min(errors["waves"], errors["offsets"]), errors


EVERYTHING = (
    records(*GROUPS),
    OFFSETS,
    TWO_SEGMENTS,
    "errors={runs=4,velocity_spread=0.02,media=1}",
    "search.polish_iterations=2",
    "search.population=16",
    "method=multiscale",
    "stages=[{control_points=[2,1],generations=1},{control_points=[4,2],generations=1}]",
)


@pytest.fixture(scope="module")
def everything(job):
    with drawing("sketched"):
        return job.parent / "all", execute(job, job.parent / "all", *EVERYTHING)


def test_two_segments_of_control_points_take_all_data_at_once(everything):
    folder, found = everything
    assert set(found["misfit_terms"]) == {"waveforms", "offsets", "smoothing"}
    assert found["trust"]["runs"] == 4
    assert [len(found[key]) for key in ("records", "offsets", "segments")] == [3, 1, 2]
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.2)
    result = library.open_result(folder)
    assert set(result.table()["segment"]) == {1, 2} and result.array("model/2/slip_std").any()
    for name in ("srf", "fsp", "geojson"):
        assert export(folder, name, None, False)


@needs_mpi
@pytest.mark.slow
def test_a_stop_and_other_ranks_give_the_same_bytes(job, everything, tmp_path, stop_after):
    stop_after(75)
    with pytest.raises(Stopped):
        execute(job, tmp_path / "run", *EVERYTHING)
    parinv("resume", tmp_path / "run", "-n", 2)
    assert results(tmp_path / "run") == results(everything[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([records("ray", more=", scales_s=[2,4]")], "scales belong to wavelets"),
        (
            [records("ray"), "records.band_hz=[0,0.5]", "records.fit=displacement"],
            "no permanent offset",
        ),
        (
            [records("ray"), "records.start=origin", "records.window_s=4"],
            "direct S alone, which reaches S",
        ),
        ([records("ray"), "records.stations=['S1','P']"], "both near and teleseismic"),
        ([records("full"), "method=multiscale", "search.e_max=1"], "only for rays alone"),
        ([records("full"), "method=envelope"], "does not go with this method"),
        (["method=multiscale", "records=[{band_hz=[0.1,0.5],window_s=9}]"], "P is 5000 km"),
    ],
)
def test_a_mix_without_sense_is_refused_with_the_reason(job, settings, message):
    with pytest.raises(InputError, match=message):
        from_job(job, settings, "run")


@pytest.mark.parametrize(
    ("example", "speed"),
    [
        ("loma-prieta-synthetic", "[{0}, {1}]"),
        ("finite-fault", "[{0}, {1}]"),
        ("kobe-envelope", "{1}"),
        ("umbria-marche", "{1}"),
        ("umbria-broadband", "{1}"),
    ],
)
def test_a_front_may_outrun_s_but_not_p(example, speed):
    def notes(*speeds):
        settings = [f"source.rupture_velocity_km_s={speed.format(*speeds)}"]
        settings += ["ensemble.waves=broadband"] * ("broadband" in example)
        return " ".join(
            from_job(ROOT / "jobs" / example / "job.toml", settings, "check").inputs.notes
        )

    assert "33 km/s is faster than P" in notes(23, 33) and "faster than P" not in notes(3, 5)


def test_a_key_that_the_algorithm_does_not_read_is_named(job):
    notes = from_job(job, [records("full"), "search.population=9"], "run").inputs.notes
    assert 'search.population (from --set): algorithm = "annealing" does not use' in notes[0]


class Moment(library.Propagator):
    def __init__(self, setting):
        self.cells, self.moments = setting.fault, setting.fault.moments(setting.medium)

    def predict(self, ruptures):
        return (ruptures.slip @ self.moments)[:, None]


class Catalogue(library.DataTerm):
    def __init__(self, moment):
        self.stations, self.observed = ["catalogue"], np.array([moment])


def test_a_programs_own_propagator_and_term_steer_a_run_and_are_part_of_its_job(
    job, everything, tmp_path
):
    def terms(moment):
        return lambda setting: [library.Link(Moment(setting), Catalogue(moment), 1e3)]

    real = tmp_path / "job.toml"
    real.write_text(job.read_text().partition("[synthetic]")[0].replace("stations =", "#"))
    table = {"file": everything[0] / "synthetics" / "offsets.csv"}
    settings = {"method": "multiscale", "offsets": [table], "stages": [{"control_points": [2, 2]}]}
    settings |= {"errors.runs": 4, "search.generations": 3}
    found = library.run(real, settings=settings, terms=terms(2e17))
    assert found.summary["moment_nm"] == pytest.approx(2e17, rel=0.05)
    assert "catalogue" in [row["code"] for row in found.summary["trust"]["stations"]]
    for other in (terms(3e17), None):
        with pytest.raises(InputError, match="own data terms have changed"):
            library.run(real, settings=settings, terms=other)
    with pytest.raises(InputError, match="Run that again"):
        from_folder(found.folder, [])
    with pytest.raises(InputError, match="Catalogue: observed needs a finite row"):
        library.run(real, tmp_path / "bad", settings=settings, terms=terms(np.nan))
