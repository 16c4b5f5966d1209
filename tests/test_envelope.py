"""Irikura's sum against its equations and scaling laws, and envelope inversions end to end."""

import shutil
from dataclasses import replace

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    drawing,
    edit,
    execute,
    needs_mpi,
    parinv,
    relative_error,
    results,
    source,
    with_term,
)
from test_wavelet import FRAME

from parinv.errors import InputError, Stopped
from parinv.formats.pattern import read_pattern
from parinv.greens import block_sums as kernels
from parinv.greens.empirical import Copies, Scaling, s_radiation, summed
from parinv.inversion.driver import invert, with_synthetic_data
from parinv.methods.envelope.sweeps import hop_squares
from parinv.propagators.base import Stores
from parinv.runs.study import from_job
from parinv.signal import envelopes, spectral_ratio
from parinv.sources.blocks import Layout, Pattern

PLACES_KM = {
    f"S{n}": (r * np.cos(1.1 * n), r * np.sin(1.1 * n)) for n, r in enumerate(range(9, 27, 3))
}
SMALL = "[[small_events]]\nlatitude = 0.0\nlongitude = {}\ndepth_km = 6\nmoment_nm = {}\n"
JOB = f"""method = "envelope"
stations = "stations.csv"
[event]
latitude = 0.0
longitude = 179.99
depth_km = 7
time = 2020-01-01T00:00:00Z
[[segments]]
strike = 90
dip = 90
rake = 0
length_km = 10
width_km = 8
hypocenter_km = [0, 6]
elements = [10, 8]
blocks = [3, 1]
[[segments]]
strike = 270
dip = 90
rake = 0
length_km = 8
width_km = 8
hypocenter_km = [0, 6]
elements = [8, 8]
blocks = [2, 1]
[[media]]
layers = [[0, 6, 3.5, 2.7]]
{SMALL.format(-179.97, 1e15)}name = "east"
time = 2020-01-01T00:01:00Z
{SMALL.format(179.95, 8e15)}name = "west"
time = 2020-01-01T00:01:40Z
[summation]
window_s = 5
[source]
moment_nm = 3.456e18
rupture_velocity_km_s = 2.5
rise_time_s = 0.8
delay_s = [-0.3, 0.5]
[search]
islands = 2
generations = 60
trials = 2
[[records]]
band_hz = [1, 5]
window_s = 13
"""
SYNTHETIC = "[synthetic]\nnoise = 0.05\nblock_km = [9]\n"


def write_job(folder, ending=SYNTHETIC):
    folder.mkdir(exist_ok=True)
    rows = [
        "{},{},{}\n".format(code, *FRAME.to_geographic(1e3 * north, 1e3 * east))
        for code, (north, east) in PLACES_KM.items()
    ]
    (folder / "stations.csv").write_text("code,latitude,longitude\n" + "".join(rows))
    (folder / "job.toml").write_text(JOB + ending)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def inverted(tmp_path_factory):
    root = tmp_path_factory.mktemp("envelope")
    job = write_job(root / "job")
    with drawing("sketched"):
        return job, root / "run", execute(job, root / "run")


@pytest.fixture(scope="module")
def setup(inverted):
    return from_job(inverted[0], [], "run").setup.empirical


def test_the_spectrum_runs_from_c_n_cubed_to_c_n():
    n, c, dt, rng = 12, 1.7, 0.005, np.random.default_rng(0)
    along, down = np.mgrid[:n, :n].reshape(2, -1) + 0.5
    times = np.hypot(along - 2, down - 9) / 2.5 + np.hypot(along + 20, down + 30) / 3.5
    impulse = np.zeros((1, 64))
    impulse[0, 32] = 1
    copies = Copies(impulse, dt, np.ones(n * n), times + rng.uniform(0, 0.01, n * n))
    motion = summed(copies, Scaling(c, n, 0.8), np.zeros(n * n, int), 1, 0.0, 2**14)[0, 0]
    ratio, frequency = np.abs(np.fft.rfft(motion)), np.fft.rfftfreq(2**14, dt)
    assert ratio[:2] == pytest.approx(c * n**3, rel=0.02)
    high = ratio[(frequency > 15) & (frequency < 80)]
    assert np.sqrt(np.mean(high**2)) == pytest.approx(c * n, rel=0.1)


def test_the_sum_is_equations_4_to_8_spelt_out(setup, inverted):
    """With a spike for every term of equation 5, straight rays, and no transform."""
    rng, fault, place = np.random.default_rng(0), setup.fault, 2
    pattern = Pattern(rng.uniform(0, 2, fault.size), rng.uniform(-0.3, 0.5, fault.size))
    site, windows, finer = 1e3 * np.array([*PLACES_KM["S2"], 0]), setup.windows, 64
    along, down = (np.concatenate(pair) for pair in zip(*(
        (sign * (np.arange(8 * count) % count + 0.5), np.arange(8 * count) // count + 1.5)
        for sign, count in ((1, 10), (-1, 8))), strict=True))  # fmt: skip
    r = np.linalg.norm(1e3 * np.column_stack([0 * along, along, down]) - site, axis=1)
    late = (r - np.linalg.norm(site - [0, 0, 7e3])) / 3500 + np.hypot(along, down - 7) / 2.5
    wanted, n_prime = np.zeros((3, windows.samples)), 40
    spikes = 0.8 * (np.arange(11 * n_prime) + 0.5) / (11 * n_prime)  # N = NT = 12
    for event, own, scale in zip(setup.events, (along > 0, along < 0), (1, 0.5), strict=True):
        record = event.records["S2"]
        fine = np.fft.irfft(np.fft.rfft(record), finer * record.shape[1]) * finer
        clock = np.arange(fine.shape[1]) * windows.dt / finer
        for k in np.flatnonzero(own):
            times = windows.dt * np.arange(windows.samples) - late[k] - pattern.delays[k]
            size = 2 * scale * pattern.weights[k] * np.linalg.norm(event.position - site) / r[k]
            for row, trace in zip(wanted, fine, strict=True):  # c = 2
                repeats = np.interp(times - spikes[:, None], clock, trace, 0, 0).sum(axis=0)
                row += size * (np.interp(times, clock, trace, 0, 0) + repeats / n_prime)
    assert (inverted[2]["n"], setup.scaling.c) == pytest.approx((12, 2))
    assert relative_error(setup.waveforms(pattern)[place], wanted) < 0.02


def test_the_fast_path_is_the_sum_over_elements(setup, inverted, session):
    plan = from_job(inverted[0], [], "run").setup.opened(Stores(session))
    store, blocks, ones = plan.empirical.store, setup.layout, np.ones(setup.fault.size)
    windows = replace(setup.windows, data=setup.waveforms(Pattern(ones, 0 * ones)))
    plan, rng = with_term(plan, 0, windows=windows), np.random.default_rng(1)
    problem = plan.problem(plan.stages[0].source)
    bounds = problem.bounds
    models = bounds.clip(bounds.lower + bounds.span * rng.random((3, 10)))
    models[0], models[1, 5:] = bounds.upper, bounds.lower[5:]
    between, models[:, 5:] = models[2].copy(), np.rint(models[:, 5:])
    motion = setup.waveforms(blocks.on_elements(problem.source.ruptures(between)))
    assert problem.misfits(between[None]) == pytest.approx(plan.term.misfit_of(motion), rel=2e-3)
    for model, misfit, left in zip(
        models, problem.misfits(models), problem.residuals(models), strict=True
    ):
        motion = setup.waveforms(blocks.on_elements(problem.source.ruptures(model)))
        assert misfit == pytest.approx(plan.term.misfit_of(motion), rel=1e-4)
        assert left @ left == pytest.approx(misfit, rel=1e-4)
    firsts = setup.shifts[1] - model[5:].astype(int)
    twin = kernels.envelopes_numpy(store[0], model[:5], firsts, windows.samples, plan.term.width)
    assert (
        relative_error(twin, envelopes.envelopes(motion[windows.fitted], plan.term.width)[:16])
        < 1e-4
    )


@pytest.fixture
def problem(inverted, session, request):
    """Of the known source's data, with that `max_lag_s`."""
    plan = from_job(inverted[0], [f"records.max_lag_s={request.param}"], "run").setup
    plan = with_synthetic_data(plan.opened(stores := Stores(session)), stores)
    return plan.problem(plan.stages[0].source)


@pytest.mark.parametrize("problem", [0], indirect=True)
@pytest.mark.parametrize("width", [1, 5])
def test_a_scan_is_the_misfit_of_every_delay_and_weight(problem, width):
    rest, rng = problem._total(problem.first), np.random.default_rng(0)
    shape, size = (len(rest), problem.sums.hops - width + 1, 16), np.mean(rest**2)
    wanted, gains = (each * rng.random(shape, np.float32) for each in (10 * size, 1 / size))
    problem._scanned(2, np.ones(1), rest, width, wanted, gains)  # must leave nothing behind
    found = problem._scanned(3, np.array([0.5, 1.7]), rest, width, wanted, gains)[1]
    for first in (0, 7, len(found) - 1):
        own = problem._add(problem._zeros(), 3, 1.7, problem.sums.shifts[1] - first)
        twin = kernels.scan_numpy(own, rest, width, wanted, gains)
        assert found[first] == pytest.approx(twin, rel=1e-4)


@pytest.mark.parametrize("problem", [0], indirect=True)
@pytest.mark.parametrize("taps", [1, 3, 6])
def test_a_block_is_added_once_for_each_tap(problem, taps):
    total, weights = problem._zeros(), np.linspace(1, -2, taps, dtype=np.float32)
    kernels.add_block(problem.store, 1, 3, weights, total)
    series = problem.store[:, 1].swapaxes(1, 2).reshape(len(total), -1, total.shape[2])
    wanted = sum(w * series[:, 3 + n :: 2][:, : total.shape[1]] for n, w in enumerate(weights))
    assert relative_error(total, wanted) < 1e-5


@pytest.mark.parametrize("problem", [0], indirect=True)
def test_one_delay_has_the_taps_of_many(problem):
    shifts = np.linspace(*problem.sums.shifts, 37)
    for shift, first, shares in zip(shifts, *problem.sums.taps(shifts), strict=True):
        assert problem.sums.taps_of(shift) == (first, pytest.approx(shares, abs=1e-9))


@pytest.mark.parametrize("problem", [0, 0.5], indirect=True)
def test_the_polish_has_the_misfits_gradient(problem):
    model = np.array([1, 2, 0.5, 1, 1.5, -3.3, 0.4, 2.5, 7.6, 5.2])
    steps = 0.01 * np.eye(10)
    slopes = (problem.misfits(model + steps) - problem.misfits(model - steps)) / 0.02
    assert relative_error(2 * problem.normal_equations(model)[1], slopes) < 0.01


def test_envelopes_hold_the_power_of_single_hops():
    time = np.arange(1000)
    burst = np.random.default_rng(0).normal(size=(2, 1000)) * np.exp(-(((time - 400) / 150) ** 2))
    found = hop_squares(envelopes.envelopes(burst, 10), 10)[0]
    assert relative_error(found, 5 * envelopes.envelopes(burst, 1) ** 2) < 0.1


def test_an_envelope_is_the_rms_of_two_seconds():
    time = 0.02 * np.arange(600)
    burst = 3 * np.sin(2 * np.pi * 4.25 * time) * (np.abs(time - 6) < 2.5)
    found = envelopes.envelopes(burst, width := envelopes.hops(2.0, 0.02))
    centres = envelopes.centres(len(found), width, 0.02)
    share = np.clip(1.75 - np.abs(centres - 6) / 2, 0, 1)
    assert found**2 == pytest.approx(4.5 * share, abs=0.15)


def test_the_radiation_of_a_strike_slip():
    rays = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1], [np.cos(0.3), np.sin(0.3), 0]])
    assert s_radiation((0, 90, 0), rays) == pytest.approx([1, 0.3, 0.3, np.cos(0.6)])


def test_the_radiation_is_corrected_only_where_asked(inverted, setup):
    settings = ["summation.radiation_correction=['s1']", "small_events.mechanism=[45, 90, 0]"]
    other = from_job(inverted[0], settings, "run").setup.empirical
    plain, corrected = ([s._copies(n)[0].factors for n in (0, 1)] for s in (setup, other))
    site, first = 1e3 * np.array([*PLACES_KM["S1"], 0]), np.array([0, 500, 1500])
    wanted = s_radiation((90, 90, 0), site - first) / s_radiation(
        (45, 90, 0), site - setup.events[0].position
    )
    assert (plain[0] == corrected[0]).all()
    assert corrected[1][0] / plain[1][0] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("held", [(None, None, None), (8, None, None), (None, None, 1024)])
def test_n_and_c_come_from_a_spectral_ratio(held):
    frequency = np.geomspace(0.05, 10, 20)
    sizes = [moment / (1 + (frequency / corner) ** 2) for moment, corner in ((1024, 0.25), (1, 2))]
    fit = spectral_ratio.fit_ratio(frequency, sizes[0] / sizes[1], *held)
    assert (fit.n, fit.c, fit.corner_hz) == pytest.approx((8, 2, 0.25), rel=0.04)


@given(st.integers(1, 10), st.integers(1, 8))
def test_blocks_of_any_size_share_out_the_elements(setup, along, down):
    layout = Layout(setup.fault, ((along, down), (2, 3)))
    sizes = np.bincount(layout.blocks)
    assert Layout(setup.fault, ((1, 1), (1, 1))).checkerboard().tolist() == [1, 0]
    assert len(sizes) == layout.size and sizes[: along * down].sum() == 80
    assert (10 // along) * (8 // down) <= sizes[: along * down].min()
    assert sizes[: along * down].max() <= -(-10 // along) * -(-8 // down)


def test_a_checkerboard_comes_back_and_the_layouts_are_ranked(inverted, setup):
    _, folder, found = inverted
    assert found["recovery"]["slip_correlation"] > 0.95 and found["synthetic_small_events"]
    assert found["misfit"] == pytest.approx(min(found["trial_misfits"]), rel=1e-2)
    assert found["misfit"] < 0.2 * found["uniform_misfit"]
    assert all(row["misfit"] < 1.1 * row["known_misfit"] for row in found["resolution"]["layouts"])
    assert [row["parameters"] for row in found["resolution"]["layouts"]] == [4, 10]
    assert found["resolution"]["finest_resolved"]["blocks"] == [[3, 1], [2, 1]]
    pattern = read_pattern(source((folder / "model.csv").read_bytes()), setup.fault, setup.speed)
    wanted = setup.waveforms(pattern)[3, 1]
    trace = obspy.read(str(folder / "synthetics" / "S3.E.sac"))[0]
    assert relative_error(trace.data[::4], wanted) < 0.01
    assert trace.stats.sac.b == pytest.approx(np.hypot(18, 7) / 3.5 - 1, abs=0.01)


@pytest.mark.parametrize("setting", ["source.delay_s=0", "source.weight=1"])
def test_sweeps_keep_what_is_fixed(inverted, session, setting):
    plan = from_job(inverted[0], [setting, "records.max_lag_s=0.3"], "run").setup
    answer = invert(session, with_synthetic_data(plan.opened(s := Stores(session)), s), 1)
    bounds, history = answer.problem.bounds, answer.phases.searched.history
    assert (answer.model == bounds.clip(answer.model)).all() and history[-1] < history[0]


def test_a_model_of_slip_gives_weights_and_delays(setup):
    rows = ["1,2.5,4,1,1.6806", "1,7.5,4,3,3.6048", "2,4,4,2,1.789"]
    text = "\n".join(["segment,along_km,down_km,slip_m,rupture_time_s", *rows])
    pattern = read_pattern(source(text), setup.fault, setup.speed)
    assert pattern.weights[[0, 9, -1]] == pytest.approx([0.5, 1.5, 1])
    assert np.abs(pattern.delays[80:]).max() < 0.01 and pattern.delays[9] > 0.4


def test_stops_and_more_trials_give_the_same_bytes(inverted, tmp_path, stop_after):
    job, folder, _ = inverted
    stop_after(8)
    with pytest.raises(Stopped):
        execute(job, tmp_path, "search.trials=1")
    stop_after(10**6)
    execute(job, tmp_path)
    assert results(tmp_path) == results(folder)


@needs_mpi
def test_three_ranks_give_the_same_bytes(inverted, tmp_path):
    parinv("recover", inverted[0], "-o", tmp_path, "-n", 3)
    assert results(tmp_path) == results(inverted[1])


@pytest.fixture(scope="module")
def recorded(setup, tmp_path_factory):
    """Continuous records: a uniform event, then both small ones, over faint noise. Sensors differ
    in sampling and orientation. S4 lacks the western event, and S5 both."""
    folder, rng = tmp_path_factory.mktemp("recorded"), np.random.default_rng(0)
    job = write_job(folder, 'files = "*.sac"\nunit = "m/s2"\n')
    ones = np.ones(setup.fault.size)
    large, dt = setup.waveforms(Pattern(ones, 0 * ones)), setup.windows.dt
    for n, (code, place) in enumerate(PLACES_KM.items()):
        motion = rng.normal(0, 0.01 * setup.events[0].records[code].std(), (3, 3500))
        parts = [(large[n], setup.windows.starts[n])]
        for event, origin in zip(
            setup.events[: {"S4": 1, "S5": 0}.get(code, 2)], (60, 100), strict=False
        ):
            travel = np.linalg.norm(event.position - 1e3 * np.array([*place, 0])) / 3500
            parts.append((event.records[code], origin + travel - 1))
        for samples, start in parts:
            first = round((start + 10) / dt)
            motion[:, first : first + samples.shape[1]] += samples
        finer, turn = 2 + n % 2, np.radians(25 * n)
        north, east, up = np.fft.irfft(np.fft.rfft(motion), finer * 3500) * finer
        for name, samples, azimuth, incidence in (
            ("HN1", north * np.cos(turn) + east * np.sin(turn), 25 * n, 90),
            ("HN2", east * np.cos(turn) - north * np.sin(turn), 25 * n + 90, 90),
            ("HNZ", up, 0, 0),
        ):
            header = {"station": code, "channel": name, "delta": dt / finer}
            header |= {"starttime": obspy.UTCDateTime(2020, 1, 1) - 10}
            header["sac"] = {"cmpaz": azimuth, "cmpinc": incidence}
            obspy.Trace(samples.astype("f4"), header).write(str(folder / f"{code}.{name}.sac"))
    return job


def test_small_events_are_cut_judged_and_mended_or_named(recorded, setup, tmp_path):
    found = execute(
        recorded,
        tmp_path,
        "small_events[1].segments=[2]",
        "small_events[0].segments=[1]",
        purpose="forward",
    )
    used = {each["code"]: each["small_events"] for each in found["stations"]}
    assert used["S1"] == ["east", "west"] and used["S4"] == ["east", "east"] and "S5" not in used
    warnings = " ".join(found["warnings"])
    assert "At S4, east stands in on segment 2. west: its signal-to-noise ratio is 1." in warnings
    assert "S5 has no usable small event" in warnings and found["small_events"][0]["snr"]["S1"] > 50
    fits = {each["code"]: each["variance_reduction"] for each in found["stations"]}
    assert min(fits[f"S{n}"] for n in range(4)) > 0.98 and not found["synthetic_small_events"]


def test_a_small_event_with_files_of_its_own_and_a_missing_channel(recorded, tmp_path):
    shutil.copytree(recorded.parent, tmp_path / "job")
    settings = ["small_events.files='S[0-3].HN[12].sac'", "small_events.unit='cm/s2'"]
    study, whole = (
        from_job(tmp_path / "job" / "job.toml", settings, "run"),
        from_job(recorded, [], "run"),
    )
    assert study.setup.empirical.windows.fitted.tolist() == [[True, True, False]] * 4
    assert "At S0, a small event lacks Z" in " ".join(study.inputs.notes)
    own, other = (each.setup.empirical.events[1].records["S2"][:2] for each in (study, whole))
    assert relative_error(100 * own, other) < 1e-5


def test_a_late_pick_moves_the_small_events_too(recorded, setup, tmp_path):
    job = shutil.copytree(recorded.parent, tmp_path / "job") / "job.toml"
    table = (job.parent / "stations.csv").read_text().splitlines()
    table[0] += ",s_arrival_s"
    table[1:] = [
        f"{row},{start + 1.4}" for row, start in zip(table[1:], setup.windows.starts, strict=True)
    ]
    (job.parent / "stations.csv").write_text("\n".join(table))
    late, plain = (
        from_job(each, [], "run").setup.empirical.events[0].records["S1"]
        for each in (job, recorded)
    )
    assert relative_error(late[:, 15:70], plain[:, 25:80]) < 0.02


@pytest.mark.parametrize(("algorithm", "limit"), [("sweeps", 1.0), ("sweeps", 0.3), ("ga", 1.0)])
def test_a_late_record_gets_its_lag(recorded, tmp_path, algorithm, limit):
    job = shutil.copytree(recorded.parent, tmp_path / "job") / "job.toml"
    for path in job.parent.glob("S4.*.sac"):  # it lacks a small event, and cannot fit
        path.unlink()
    for path in job.parent.glob("S2.*.sac"):
        trace = obspy.read(str(path))[0]
        rate = round(trace.stats.sampling_rate)
        trace.data[: 50 * rate] = np.roll(trace.data[: 50 * rate], round(0.6 * rate))  # the event
        trace.write(str(path))
    settings = [f"search.algorithm={algorithm}", f"records.max_lag_s={limit}", "search.trials=1"]
    settings += ["small_events[0].segments=[1]", "small_events[1].segments=[2]"]
    found = execute(job, tmp_path / "run", *settings)
    lags = {each["code"]: each["lag_s"] for each in found["stations"]}
    late, warned = lags.pop("S2"), [each for each in found["warnings"] if "lag is at" in each]
    if limit < 0.6:
        assert late == pytest.approx(limit) and "limit of 0.3 s at S2." in warned[0]
        return
    common = np.median([*lags.values()]) if algorithm == "ga" else 0  # it may be in the delays
    assert [late, *lags.values()] == pytest.approx(common + np.array([0.6, 0, 0, 0]), abs=0.15)
    assert found["misfit"] < 0.005 and not warned
    trace = obspy.read(str(tmp_path / "run" / "synthetics" / "S2.N.sac"))[0]
    assert trace.stats.sac.user0 == pytest.approx(late)


def test_n_and_c_are_estimated_from_records(recorded, tmp_path):
    job = shutil.copytree(recorded.parent, tmp_path / "job") / "job.toml"
    for line in ("elements = [10, 8]\n", "elements = [8, 8]\n"):
        edit(job, line, "")
    found = from_job(job, [], "run").setup
    assert found.ratios and found.empirical.scaling.c * found.n**3 == pytest.approx(3456)
    assert 8 < found.n < 18 and found.empirical.fault.size == pytest.approx(found.n**2, rel=0.25)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("segments[0].blocks=[11, 2]", "only 10 by 8 elements"),
        ("small_events[0].segments=[3]", "the job has 2"),
        ("small_events[0].stations=['S11']", "no station 'S11'"),
        ("summation.radiation_correction=true", "needs its mechanism"),
        ("records.window_s=3", "twice rms_window_s"),
        ("records=[{window_s=7, start='origin'}]", "before S has reached S"),
        ("synthetic.medium='x'", "stand for the medium"),
        ("small_events[0].magnitude=4", "either moment_nm or magnitude"),
    ],
)
def test_bad_jobs_are_refused_at_once(inverted, setting, message):
    with pytest.raises(InputError, match=message):
        from_job(inverted[0], [setting], "run")
