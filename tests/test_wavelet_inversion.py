"""The inverse problem of a finite fault: its misfit, its search and its runs."""

import csv
from dataclasses import replace

import numpy as np
import obspy
import pytest
from support import (
    drawing,
    edit,
    execute,
    needs_mpi,
    opened,
    parinv,
    relative_error,
    results,
    with_term,
)
from test_wavelet import FRAME, PLANE, write_job, write_model

from parinv.errors import InputError, Stopped
from parinv.inversion.driver import invert
from parinv.inversion.swept import misfit
from parinv.inversion.swept import packing as terms
from parinv.observations.fitted import without_margins
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.propagators.subfault_sum import respond, respond_numpy
from parinv.runs.study import from_job
from parinv.search.annealing import draw_offers, sweep_whole_models
from parinv.search.problem import Scorer, random_models
from parinv.sources.cells import Ruptures
from parinv.sources.measures import averages, moment_rate
from parinv.terms.channel_records import _wavelet_weights

NEAR = {f"S{n}": (r * np.cos(2.4 * n), r * np.sin(2.4 * n)) for n, r in enumerate(range(3, 25, 2))}
PLACES = {**NEAR, "P": (3000.0, 4000.0), "Q": (-5000.0, 1000.0)}
# The first window cuts through the shaking, and its channels fill more than one pack.
BODY = f"""
[[records]]
stations = {list(NEAR)}
band_hz = [0.1, 0.6]
window_s = 9.0
scales_s = [1.6, 6.4]
weights = [
  {{weight = 3, stations = ["S1"], times_s = [2, 5]}},
  {{weight = 0, components = "Z", scales_s = 6.4}},
]
[[records]]
stations = ["P", "Q"]
band_hz = [0.05, 0.4]
start = "s"
lead_s = 4
window_s = 20.0
max_lag_s = 1.0
[[offsets]]
file = "sites-near.csv"
[[offsets]]
file = "insar.csv"
kind = "insar"
[source]
slip_m = [0, 1.5]
rake = [30, 120]
rise_time_s = [0.3, 1.6]
rupture_velocity_km_s = [2.2, 3.1]
[search]
islands = 2
[weights]
smoothing = 0.003
[synthetic]
model = "model.csv"
"""


def write_inversion(folder):
    job = write_job(folder, BODY, PLACES, plane=PLANE + "\nsubfaults = [3, 2]")
    write_model(folder / "model.csv")
    lines = (folder / "sites.csv").read_text().splitlines()
    (folder / "sites-near.csv").write_text("\n".join(lines[:-2]))
    places = FRAME.to_geographic(*np.random.default_rng(0).uniform(-12e3, 12e3, (2, 60)))
    rows = [f"{lat},{lon},0.01,0.6,0,0.8\n" for lat, lon in zip(*places, strict=True)]
    header = "latitude,longitude,los_m,look_east,look_north,look_up\n"
    (folder / "insar.csv").write_text(header + "".join(rows))
    return job


@pytest.fixture(scope="module")
def inverted(tmp_path_factory):
    """The job, its folder and its summary."""
    root = tmp_path_factory.mktemp("inverted")
    job = write_inversion(root / "job")
    with drawing("sketched"):
        return job, root / "run", execute(job, root / "run")


@pytest.fixture(scope="module")
def parts(inverted):
    """The plan with its data and stores, and a problem with every term."""
    plan = opened(Session(Comm(), inverted[1]), inverted[0])
    source, factors = plan.stages[0].source, {"waveforms": 1.3, "offsets": 0.7}
    priors = {"moment": 3e17, "smoothing": 0.1, "moment_weight": 1e-19}
    source = replace(source, ranges=replace(source.ranges, moment=(0.0, 2e17)), **priors)
    links = [replace(e, weight=e.weight * factors[e.term.kind]) for e in plan.links]
    return plan, plan.problem(source, links)


def a_model(problem, seed=0):
    rng = np.random.default_rng(seed)
    return problem.bounds.clip(problem.bounds.span * rng.random(len(problem.bounds.span)))


def test_the_known_source_comes_back(inverted):
    _, folder, found = inverted
    assert found["recovery"]["slip_correlation"] > 0.99 and found["variance_reduction"] > 0.995
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.01)
    for key in ("mean_rake", "mean_rise_time_s", "mean_rupture_velocity_km_s"):
        assert found["segments"][0][key] == pytest.approx(found["known_source"][key], rel=0.08)
    assert found["misfit"] == pytest.approx(sum(found["misfit_terms"].values()))
    assert found["misfit"] <= found["misfit_before_polish"] and found["synthetic_records"]
    assert {path.stem for path in folder.glob("figures/*")} >= {"slip", "rise-time", "scales-2"}
    assert obspy.read(str(folder / "synthetics" / "P.E.sac"))[0].stats.npts == 200


def test_the_kernels_match_their_twins(parts):
    problem = parts[-1]
    tables, waves, statics = problem.term.tables, problem.term.waves, problem.statics
    problem.misfits(a_model(problem)[None])
    out = np.zeros_like(waves.observed)
    singular = 1 / (5 * tables.df[0])  # a rise time at which equation 2's spectrum is 0 / 0
    for source in ((0, 1.0, 0.3, 0.9, 2.2), (5, -0.2, 0.8, 0.0, 3.1), (3, 0.5, 0.5, singular, 2.6)):
        respond(tables, *source, out)
        assert relative_error(out, respond_numpy(tables, *source)) < 1e-5
    wanted = misfit.wave_misfit_numpy(waves, 1.1 * out)
    assert misfit.wave_misfit(waves, out, 0.4, out, -0.3, out) == pytest.approx(wanted, rel=1e-5)
    a, b = statics.responses[2]
    wanted = np.sum(misfit.static_residuals(statics, a + b / 2) ** 2)
    assert misfit.static_misfit(statics, 0 * a, 1.0, a, 0.5, b) == pytest.approx(wanted, rel=1e-5)


def test_the_search_sees_the_forward_problem(parts, tmp_path):
    """Against the sum over point sources in time, with the paper's equations written out."""
    model, problem, total = a_model(parts[1]), parts[1], 0.0
    rupture = problem.source.ruptures(model[None])
    for link, settled in zip(parts[0].links[:2], problem.settled(model), strict=False):
        channels, wide, own = settled.channels, settled.windows, settled.lags_s
        inner = link.propagator.at(settled.sampling(final=True))
        traces = inner.synthesize(Session(Comm(), tmp_path), "test", rupture).values
        basis = channels.basis
        level, o, y = (
            basis.coefficients(channels.turned(each)[channels.used], wide.dt)
            for each in (*[without_margins(wide, s).data for s in (0 * own, own)], traces)
        )
        gains, weights = _wavelet_weights(channels, wide, level)
        for j, (first, count) in enumerate(zip(basis.starts, basis.counts, strict=True)):
            a, b = ((each * gains)[:, first : first + count] for each in (o, y))
            term = 1 - 2 * np.sum(a * b, 1) / np.sum(a**2 + b**2 + 1e-30, 1)
            if basis.scales_s[j] >= 2 * basis.shortest_s:
                term = np.abs(a - b).mean(1) + np.sqrt(np.mean((a - b) ** 2, 1))
            total += weights[:, j] @ term / 2
    assert problem.parts(model)["waveforms"] == pytest.approx(1.3 * total, rel=0.005)


def test_no_slip_scores_one_and_the_known_source_nothing(parts):
    plan, problem = parts
    model, known = problem.adjusted(problem.bounds.lower[None])[0], plan.known.source(None)[0]
    found = problem.parts(model)
    assert (found["waveforms"], found["offsets"]) == pytest.approx((1.3, 0.7), rel=1e-4)
    fields = np.column_stack([known.slip, known.rake, known.rise_time, 1e-3 / known.slowness])
    model[: fields.size] = (fields - problem.source.ranges.lower).ravel()
    found = problem.parts(model)
    assert found["waveforms"] < 0.01 and found["offsets"] < 1e-9


def test_offsets_within_five_percent_count_as_fitted(parts):
    statics = terms.static_term(parts[0].fault, parts[0].links[2:3])
    nothing = 0 * statics.observed
    found = [
        misfit.static_misfit(statics, nothing, share, statics.observed, 0.0, nothing)
        for share in (0.951, 1.049, 0.94, 0.0)
    ]
    assert found[:2] == [0, 0] and found[2] / found[3] == pytest.approx(0.06**2, rel=1e-3)


def test_a_ramp_changes_nothing_and_is_found(parts):
    plan = parts[0]
    sites = plan.links[3].term.sites
    ramp = 0.3 + sites.receivers[:, :2] @ [[2e-6], [-1e-5]]
    tilted = with_term(plan, 3, sites=replace(sites, values=sites.values + ramp))
    plain, other = (terms.static_term(plan.fault, each.links[2:]) for each in (plan, tilted))
    assert relative_error(other.observed, plain.observed) < 1e-5
    predicted = plan.links[3].propagator.predict(plan.known.source(None))
    assert tilted.links[3].term.settled(predicted).ramp == pytest.approx(ramp)


def test_weights_reach_their_channels_scales_and_positions(parts):
    channels = parts[0].records[0].channels
    weights = dict(zip(channels.names, channels.weights.tolist(), strict=True))
    # Two wavelets of 6.4 s, four of 3.2 s and eight of 1.6 s; each counts at its centre.
    assert weights["S1 N"] == [3, 1, 1, 3, 1, 1, 1, 3, 3, 1, 1, 1, 1, 1]
    assert weights["S2 Z"] == [0, 0] + [1] * 12 and set(weights["S2 E"]) == {1}
    assert parts[0].records[1].channels.names == ["P T", "Q T"]


@pytest.mark.parametrize("heat", [0.0, 0.02])
def test_one_subfault_updates_equal_whole_models(parts, heat):
    problem = parts[-1]
    model = a_model(problem, 1)
    offers = draw_offers(problem.bounds, model, 5, problem.blocks, heat, np.random.default_rng(2))
    order = (4 * offers.order[:, None] + [3, 2, 0, 1]).ravel()
    whole = offers._replace(order=np.append(order, np.arange(len(order), len(model))))
    fast, plain = (
        problem.sweep(model, offers),
        sweep_whole_models(Scorer(problem, Comm()), model, whole),
    )
    assert (fast[0] == plain[0]).all() and (fast[0] != model).sum() > 15
    assert fast[1] == pytest.approx(problem.misfits(fast[0][None])[0], rel=1e-5)
    free = offers.counts > 1
    assert fast[2][free] == pytest.approx(plain[2][free], abs=2e-5, rel=1e-4)


def test_the_polish_has_the_misfits_gradient(parts):
    problem = parts[-1]
    model, span = a_model(problem, 3), problem.bounds.span
    steps = np.diag(1e-3 * span)[:24]
    slopes = (problem.misfits(model + steps) - problem.misfits(model - steps)) / 2e-3
    normal, gradient = problem.normal_equations(model)
    timing = np.arange(24) % 4 > 1
    for some in (timing, ~timing):
        assert relative_error(2 * (gradient * span)[:24][some], slopes[some]) < 0.02
    assert np.linalg.eigvalsh(normal).min() > -1e-9


def test_starts_have_the_moment(parts):
    problem = parts[-1]
    starts = random_models(problem, 5, np.random.default_rng(0))
    assert [problem.source.moment_of(model) for model in starts] == pytest.approx(
        [3e17] * 5, rel=1e-3
    )


def test_a_late_record_gets_its_lag(parts, tmp_path):
    far = parts[0].records[1].windows
    late = np.stack([np.roll(far.data[0], 1, axis=-1), far.data[1]])
    plan = with_term(parts[0], 1, windows=replace(far, data=late))
    answer = invert(Session(Comm(), tmp_path), plan, 2)
    lags = answer.problem.settled(answer.model)[1].lags_s
    assert lags == pytest.approx([far.dt, 0], abs=0.15)


def test_the_averages_and_the_moment_rate(parts):
    setup, ones = parts[0], np.ones(6)
    slip = Ruptures(
        np.array([3.0, 1, 0, 0, 0, 0]),
        np.array([60.0, -260, 0, 0, 0, 0]),
        ones,
        np.arange(1.0, 7),
        ones / 2e3,
    )
    found = averages(setup.fault, setup.medium, slip, timed=True)[0]
    assert found["mean_slip_m"] == pytest.approx(4 / 6) and found["mean_rake"] == pytest.approx(70)
    assert found["mean_rise_time_s"] == pytest.approx(1.25)
    times, rate = moment_rate(setup.fault, setup.medium, slip, boxcar=False)
    assert np.trapezoid(rate, times) == pytest.approx(found["moment_nm"], rel=1e-3)
    assert times @ rate / rate.sum() == pytest.approx(1 + 1.25 / 2, abs=0.08)


@pytest.mark.parametrize("algorithm", ["annealing", "ga"])
def test_offsets_alone_with_missing_components_and_steps(inverted, tmp_path, algorithm):
    with (inverted[1] / "synthetics" / "offsets.csv").open() as file:
        rows = [
            f"{r['code']},{r['latitude']},{r['longitude']},{r['east_m']},{r['north_m']}"
            for r in csv.DictReader(file)
        ]
    rows[3] = rows[3].rpartition(",")[0] + ","
    body = "[[offsets]]\nfile = 'gps.csv'\n[source]\nslip_m = [0.05, 1.5]\nsteps = {slip_m = 0.1}"
    job = write_job(tmp_path / "job", body, plane=PLANE + "\nsubfaults = [3, 2]")
    (job.parent / "gps.csv").write_text(
        "\n".join(["code,latitude,longitude,east_m,north_m", *rows])
    )
    found = execute(
        job, tmp_path / "run", f"search.algorithm='{algorithm}'", "search.generations=40"
    )
    assert found["variance_reduction"] > 0.98 and found["unknowns"] == 12
    assert found["moment_nm"] == pytest.approx(inverted[2]["moment_nm"], rel=0.15)
    slip = np.genfromtxt(tmp_path / "run" / "model.csv", delimiter=",", names=True)["slip_m"]
    assert (slip - 0.05) * 10 == pytest.approx(np.rint((slip - 0.05) * 10))


def test_stops_and_a_larger_budget_give_the_same_bytes(inverted, tmp_path, stop_after):
    job, folder, _ = inverted
    for count in (15, 30, 30):
        stop_after(count)
        with pytest.raises(Stopped):
            execute(job, tmp_path / "run", "search.generations=30")
    stop_after(10**6)
    execute(job, tmp_path / "run")
    assert results(tmp_path / "run") == results(folder)


@needs_mpi
def test_three_ranks_give_the_same_bytes(inverted, tmp_path):
    parinv("recover", inverted[0], "-o", tmp_path, "-n", 3)
    assert results(tmp_path) == results(inverted[1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1.6, 6.4]", "[1.6, 5.0]", "longest must be 3.2 or 6.4"),
        ("[1.6, 6.4]", "[0.2, 6.4]", "have signal only from"),
        ('["S1"], t', '["S21"], t', "no station 'S21'"),
        ("scales_s = 6.4", "scales_s = 5", "matches no wavelet"),
        ("[source]", "[source]\nmoment_nm = 3e24", "dyne cm"),
        ("[source]", "[source]\nsteps = {rake = 100}", "larger than the range"),
        ('[synthetic]\nmodel = "model.csv"', "", "parinv recover"),
        ('model = "model.csv"', 'medium = "socal"', "socal"),
        ("lead_s = 4", "lead_s = 4\ncomponents = 'Z'", "SH at P needs both"),
    ],
)
def test_bad_jobs_are_refused_at_once(tmp_path, old, new, message):
    job = write_inversion(tmp_path)
    edit(job, old, new)
    with pytest.raises(InputError, match=message):
        from_job(job, [], "run")


def test_a_weight_on_all_times_is_a_weight_on_the_channel(tmp_path):
    job, found = write_inversion(tmp_path), []
    for times in ("", ", times_s = [0, 9]"):
        setting = f"records[0].weights=[{{weight = 0.01, stations = ['S1']{times}}}]"
        found.append(from_job(job, [setting], "run").setup.records[0].weights)
    assert (found[0] == found[1]).all() and found[0].min() == 0.01


def test_useless_offsets_do_not_spoil_good_records(parts, inverted, tmp_path):
    plan, rng, session = parts[0], np.random.default_rng(0), Session(Comm(), tmp_path)
    for n, sites in enumerate(plan.offsets, 2):
        plan = with_term(
            plan, n, sites=replace(sites, values=rng.normal(0, 1e-5, sites.values.shape))
        )
    weights = plan.job.weights.model_copy(update={"offsets": 1e-12})
    found = invert(session, replace(plan, job=plan.job.model_copy(update={"weights": weights})), 2)
    wanted = inverted[2]["known_source"]["moment_nm"]
    assert found.problem.source.moment == pytest.approx(wanted, rel=0.2)
    assert "offsets are hardly fitted" in session.warnings[0]
