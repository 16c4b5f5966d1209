"""The fault as an unknown: rectangles, nodal planes, sizes, and dense interferograms."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support import execute, invoke, needs_mpi, parinv, relative_error, results, summary

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.mechanism import kagan_angle
from parinv.errors import InputError, Stopped
from parinv.greens import rectangle_sums
from parinv.inversion.geometry import planes
from parinv.inversion.geometry.choice import Trial, compared
from parinv.inversion.problem import synthesize
from parinv.observations.quadtree import far_noise, quadtree
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.propagators.base import Stores
from parinv.propagators.rectangles import Reach, RectangleOffsets, RectangleWaves
from parinv.runs.study import from_job
from parinv.sources.subfaults import Fault

HEAD = """method = "wavelet"
[event]
latitude = 10
longitude = 20
depth_km = 7
[[media]]
layers = [[0, 5.0, 2.9, 2.5, 400, 200], [3, 6.0, 3.5, 2.7, 600, 300]]
"""
TRUE = {"strike": 50, "dip": 55, "rake": 80, "length_km": 20, "width_km": 10}
TRUE |= {"hypocenter_km": [8, 6], "subfaults": [8, 4]}
OPEN = {"strike": [5, 65], "dip": [25, 85], "rake": 90, "length_km": [10, 40], "width_km": [5, 20]}
OFFSETS = '[[offsets]]\nfile = "gnss.csv"\n'
FRAME = Frame(10, 20)


def write_job(folder, segment, rest=OFFSETS):
    keys = "".join(f"{key} = {value}\n" for key, value in segment.items())
    (folder / "job.toml").write_text(f"{HEAD}[[segments]]\n{keys}{rest}")
    return folder / "job.toml"


def write_offsets(folder, seed=0, tapered=False, reach_km=25, ring=False):
    """At 16 sites, with noise of 5 % of their RMS. Returns the job of their true plane."""
    rng = np.random.default_rng(seed)
    ways = rng.uniform(-1, 1, (2, 16))
    ways *= 1e3 * reach_km / np.hypot(*ways) ** ring
    places = np.transpose(FRAME.to_geographic(*ways))

    def write(values):
        rows = [
            ",".join(map(str, [f"S{n}", *at, *own]))
            for n, (at, own) in enumerate(zip(places, values, strict=True))
        ]
        (folder / "gnss.csv").write_text(
            "\n".join(["code,latitude,longitude,east_m,north_m,up_m", *rows])
        )

    write(np.ones((16, 3)))
    along, down = np.meshgrid(np.arange(8) + 0.5, np.arange(4) + 0.5)
    slip = (np.sin(np.pi * along / 8) * np.sin(np.pi * down / 4)) ** tapered
    rows = np.column_stack([e.ravel() for e in (2.5 * along, 2.5 * down, slip, 0 * slip)])
    np.savetxt(
        folder / "slip.csv",
        rows,
        "%g",
        ",",
        header="along_km,down_km,slip_m,rupture_time_s",
        comments="",
    )
    job = write_job(folder, TRUE)
    invoke("forward", job, "--model", folder / "slip.csv", "-o", folder / "forward")
    found = np.loadtxt(
        folder / "forward/synthetics/offsets.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5)
    )
    write(found + 0.05 * np.sqrt(np.mean(found**2)) * rng.standard_normal(found.shape))
    return job


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.slow
def test_strike_and_dip_come_back_from_16_sites_inside_their_intervals(tmp_path, tapered):
    write_offsets(tmp_path, tapered=tapered)
    execute(write_job(tmp_path, OPEN), tmp_path / "run", "search.generations=5")
    found = summary(tmp_path / "run")
    for key in ("strike", "dip"):
        low, _, high = found["geometry"]["percentiles"][key]
        assert abs(found["segments"][0][key] - TRUE[key]) < 10 and low < TRUE[key] < high < low + 25
    assert found["variance_reduction"] > 0.95 and not list(tmp_path.glob("run/greens-trial*"))
    # The summary's keys are a job's, and all that reads the run uses them.
    keys = {key: value for key, value in found["segments"][0].items() if key in TRUE}
    assert "sound" in invoke("check", write_job(tmp_path, keys)).stdout
    shown = invoke(
        "compare",
        tmp_path / "run",
        tmp_path / "run/model.fsp",
        tmp_path / "forward",
        "--json",
        "-o",
        tmp_path / "c.png",
    )
    itself, truth, _ = (each["correlation"] for each in json.loads(shown.stdout)["pairs"])
    assert itself > 0.99 and truth > 0.6
    invoke("recover", tmp_path / "run", "--set", "search.generations=5")
    assert summary(tmp_path / "run-recover")["segments"][0]["dip"] == keys["dip"]


@needs_mpi
def test_the_true_plane_is_chosen_from_its_auxiliary_to_the_same_bytes_anyhow(tmp_path, stop_after):
    write_offsets(tmp_path, tapered=True, reach_km=12)
    other = {**TRUE, "strike": 247.1, "dip": 36.2, "rake": 104}
    rest = "[geometry]\nauxiliary_plane = true\nresize = true\n"
    rest += "[search]\nislands = 1\ngenerations = 5\n"
    job = write_job(tmp_path, other, OFFSETS + rest)
    stop_after(25)
    with pytest.raises(Stopped):
        execute(job, tmp_path / "one")
    stop_after(10**6)
    execute(job, tmp_path / "one")
    parinv("run", job, "-o", tmp_path / "two", "-n", 2)
    found = summary(tmp_path / "one")
    assert (
        found["segments"][0]["strike"] == pytest.approx(50, abs=1)
        and found["geometry"]["plane_is_preferred"]
    )
    assert "The data prefer" in (tmp_path / "one/report.html").read_text()
    assert results(tmp_path / "one") == results(tmp_path / "two")


@pytest.mark.parametrize(
    ("misfit", "lead", "best", "preferred"),
    [(0.38, -3, 0, False), (0.38, 9, 0, True), (0.38, -9, 1, False), (0.54, -3, 1, False)],
)
def test_a_near_tie_of_evidence_goes_to_the_clearly_better_fit(misfit, lead, best, preferred):
    """The first plane has that misfit, and that `lead` in the logarithm of the evidence."""
    information, cost = np.array([100.0]), 50 * np.log(0.55 / misfit) - lead
    own = [Trial(None, np.array([a]), information, b) for a, b in ((misfit, cost), (0.55, 0))]
    chosen, found = compared(own)
    assert (chosen, found["preferred"]) == (best, preferred)


def test_far_sites_cannot_tell_the_planes_apart_and_say_so(tmp_path):
    job = write_offsets(tmp_path, reach_km=400, ring=True)
    execute(job, tmp_path / "run", "geometry.auxiliary_plane=true", "search.generations=5")
    assert any("cannot tell" in each for each in summary(tmp_path / "run")["warnings"])


@pytest.mark.parametrize(("length", "low", "high"), [(8, 11, 22), (70, 15, 46)])
def test_a_fault_grows_where_slip_reaches_its_edge_and_shrinks_where_it_has_none(
    tmp_path, length, low, high
):
    write_offsets(tmp_path, tapered=True, reach_km=15)
    wrong = {**TRUE, "length_km": length, "hypocenter_km": [length / 2, 6], "subfaults": [14, 4]}
    execute(
        write_job(tmp_path, wrong), tmp_path / "run", "geometry.resize=true", "search.generations=5"
    )
    assert low < summary(tmp_path / "run")["segments"][0]["length_km"] < high


@pytest.mark.parametrize(
    ("segment", "settings", "message"),
    [
        ({**OPEN, "dip": [60, 30]}, [], r"line \d+, segments\[0\].dip: the lower value"),
        ({**OPEN, "dip": [30, 95]}, [], "dip.*less than or equal to 90"),
        ({**OPEN, "length_km": [1, 2, 3]}, [], "length_km.*at most 2"),
        ({**TRUE, "strike": "nan"}, [], "strike.*finite"),
        (TRUE, ["geometry.auxiliary_plane=true", "source.rake=[60,100]"], "another rake"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(tmp_path, segment, settings, message):
    (tmp_path / "gnss.csv").write_text("code,latitude,longitude,east_m\nA,10.1,20,1\n")
    with pytest.raises(InputError, match=message):
        from_job(write_job(tmp_path, segment), settings, "check")


def test_rectangles_give_what_subfaults_do_and_their_twins_agree(tmp_path):
    """Near and teleseismic waves, and offsets."""
    write_offsets(tmp_path)
    (tmp_path / "stations.csv").write_text(
        "code,latitude,longitude\nA,10.2,20.1\nB,9.8,19.8\nF,50,50\nG,-30,-10\n"
    )
    band = 'fit = "displacement"\nband_hz = [0.02, 0.1]\nwindow_s = 60\nlead_s = 10\n'
    groups = [("origin", '["A", "B"]'), ("p", '["F", "G"]'), ("s", '["F", "G"]')]
    rest = "".join(f'[[records]]\n{band}start = "{e}"\nstations = {codes}\n' for e, codes in groups)
    rest += f"{OFFSETS}[source]\nslip_m = 1\nrupture_velocity_km_s = 2.5\nrise_time_s = 2\n"
    job, session = write_job(tmp_path, TRUE, rest), Session(Comm(), tmp_path)
    plan = from_job(job, ['stations="stations.csv"'], "forward").setup.opened(Stores(session))
    wanted = synthesize(session, "known", plan.links, plan.known.source)
    (segment,), reach = plan.fault.segments, Reach((1e3, 15e3), 30e3)
    own = np.array([50, 55, 80, 20e3, 10e3, *segment.corner, 1, 1 / 2500])
    stores, points = Stores(session, stem="rectangles"), rectangle_sums.gauss_points(8, 6)
    for link, exact in zip(plan.links[:3], wanted, strict=False):
        windows, (part,) = link.term.windows, link.propagator.parts
        waves = RectangleWaves(part, windows, reach, 7e3, 2.0, points).open(stores)
        assert relative_error(waves.predict(own[None, None])[0], exact.values) < 0.04
        sites = np.array(part.responses.receivers)
        spectra = np.zeros((1, 2, 3, 2, len(waves.table.omega)), np.float32)
        rectangle_sums.add_waves(waves.table, own[None, None], 7e3, sites, points, spectra)
        twin = rectangle_sums.waves_numpy(waves.table, own, 7e3, sites, points)
        assert relative_error(spectra[0, :, :, 0] + 1j * spectra[0, :, :, 1], twin) < 5e-3
    sites = plan.offsets[0].receivers
    static = RectangleOffsets(plan.medium, sites, reach).open(stores)
    found = static.predict(own[None, None])[0]
    assert relative_error(found, wanted[3].values) < 0.02
    assert relative_error(found, rectangle_sums.offsets_numpy(static.table, own, sites)) < 0.02


def test_long_period_waves_alone_give_the_rectangle(tmp_path):
    rows = [f"S{n},{10 + 0.3 * np.cos(n)},{20 + 0.3 * np.sin(n)}" for n in range(5)]
    (tmp_path / "stations.csv").write_text("\n".join(["code,latitude,longitude", *rows]))
    records = "[[records]]\nband_hz = [0.03, 0.15]\nwindow_s = 40\n"
    known = "[source]\nslip_m = 1\nrupture_velocity_km_s = 2.5\nrise_time_s = 2\n"
    execute(
        write_job(tmp_path, TRUE, records + known),
        tmp_path / "data",
        'stations="stations.csv"',
        purpose="forward",
    )
    records += 'files = "data/synthetics/*.sac"\nunit = "m/s"\n[search]\ngenerations = 2\n'
    execute(
        write_job(tmp_path, {**TRUE, "strike": [5, 65], "dip": [25, 85]}, records), tmp_path / "run"
    )
    found = summary(tmp_path / "run")["segments"][0]
    assert (found["strike"], found["dip"]) == pytest.approx((50, 55), abs=3)


@given(st.floats(0, 360), st.floats(5, 90), st.floats(-180, 180), st.floats(2e3, 40e3))
def test_the_other_plane_has_the_same_mechanism_and_holds_the_hypocentre(strike, dip, rake, depth):
    first = Segment(strike, dip, rake, 30e3, 10e3, (0.0, 0.0, depth), (0.0, 0.0))
    other = planes.other_plane(first, depth)
    assert kagan_angle((strike, dip, rake), (other.strike, other.dip, other.rake)) < 1e-3
    assert other.corner[2] >= 0 and other.position(*other.hypocenter) == pytest.approx(
        [0, 0, depth], abs=1
    )
    cells = Fault([other], [(8, 8)], depth)
    assert planes.enlarged(cells, np.ones(64))[0].area > other.area


def correlated(places, rng, sigma=0.01, length=5e3):
    """Exponential noise, as a sum of plane waves from its spectrum."""
    sizes = np.sqrt(rng.uniform(0, 1, 600) ** -2 - 1) / length
    waves = sizes * np.exp(2j * np.pi * rng.random(600))
    phases = places @ [waves.real, waves.imag] + 2 * np.pi * rng.random(600)
    return sigma * np.sqrt(2 / 600) * np.cos(phases).sum(axis=1)


def test_the_noise_is_measured_away_from_the_signal_which_gets_the_small_squares():
    rng = np.random.default_rng(1)
    places = rng.uniform(-50e3, 50e3, (8000, 2))
    away = np.linalg.norm(places, axis=1)
    values = 0.5 * np.exp(-((away / 8e3) ** 2)) + correlated(places, rng) + 1e-6 * places[:, 0]
    noise = far_noise(places, values + 0.003 * rng.standard_normal(8000), away)
    assert np.sqrt(noise.shared) == pytest.approx(0.01, rel=0.25) and 2.5e3 < noise.length < 10e3
    leaves = quadtree(places, values, 300)
    assert 250 < len(leaves) <= 300 and sorted(np.concatenate(leaves)) == list(range(8000))
    near, far = (
        np.median([len(e) for e in leaves if (away[e].mean() < 12e3) == own]) for own in (1, 0)
    )
    assert near < far / 4 and cdist(places[leaves[0]], places[leaves[0]]).max() < 20e3


def test_a_dense_interferogram_is_reduced_and_gives_the_moment(tmp_path):
    write_offsets(tmp_path, tapered=True)
    axis = np.linspace(-40e3, 40e3, 80)
    places, look = (
        np.reshape(np.meshgrid(axis, axis), (2, -1)),
        np.tile([0.6, -0.1, 0.7937], (6400, 1)),
    )

    def write(values):
        table, names = (
            np.c_[*FRAME.to_geographic(*places), values, look],
            "latitude,longitude,los_m",
        )
        np.savetxt(
            tmp_path / "los.csv",
            table,
            "%.6f",
            ",",
            header=f"{names},look_east,look_north,look_up",
            comments="",
        )

    write(np.ones(6400))
    job = write_job(tmp_path, TRUE, '[[offsets]]\nfile = "los.csv"\nkind = "insar"\n')
    invoke("forward", job, "--model", tmp_path / "slip.csv", "-o", tmp_path / "scene")
    clean = np.loadtxt(
        tmp_path / "scene/synthetics/offsets.csv", delimiter=",", skiprows=1, usecols=2
    )
    write(clean + correlated(places.T, np.random.default_rng(0), 0.005) + 0.02)
    execute(job, tmp_path / "run", "search.generations=5")
    found, true = summary(tmp_path / "run"), summary(tmp_path / "scene")["moment_nm"]
    assert any("a quadtree has reduced its 6,400 points" in each for each in found["warnings"])
    assert found["moment_nm"] == pytest.approx(true, rel=0.15) and found["variance_reduction"] > 0.9


def test_a_low_tail_that_holds_moment_is_not_trimmed():
    cells = Fault([Segment(0, 45, 90, 40e3, 8e3, (0, 0, 2e3), (20e3, 4e3))], [(20, 4)], 5e3)
    peak, lengths = np.tile(np.abs(np.arange(20) - 9.5) < 2, 4) * 1.0, []
    for floor in (0.0, 0.15):
        (segment,) = planes.trimmed(cells, np.maximum(peak, floor))
        lengths.append(segment.length)
    assert lengths == pytest.approx([12e3, 36e3])
