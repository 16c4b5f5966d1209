"""Broadband ensembles as a user meets them: defaults, sites, warnings, files and repeatability."""

import csv

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import drawing, edit, execute, invoke, needs_mpi, parinv, results, summary

from parinv.errors import InputError, Stopped
from parinv.runs.study import from_job
from parinv.shaking.broadband.scenario import Scenario

MINIMAL = """\
method = "ensemble"
[event]
latitude = 40.0
longitude = 15.0
depth_km = 7.0
[[segments]]
strike = 20
dip = 60
rake = -80
[source]
magnitude = 5.2
"""
SMALL = f"""\
stations = "stations.csv"
{MINIMAL}
[ensemble]
realizations = 20
lowpass_hz = 10
periods_s = [0.3, 1.0]
pga_levels_m_s2 = [0.5]
waveforms = "stations"
[broadband]
crossover_hz = 0.5
"""
STATIONS = """\
code,latitude,longitude,vs30_m_s,observed_pga_g,observed_psa_1_m_s2
ROCK,40.1,15.0,1000,0.05,0.1
SOIL,40.1,15.0,250,0.08,
FAR,39.9,15.25,,0.02,0.05
"""
SECOND = (
    "segments=[{strike=20,dip=60,rake=-80,length_km=4,width_km=3,hypocenter_km=[2,2]},"
    "{strike=50,dip=70,rake=-90,length_km=3,width_km=3,top_center=[40.03,15.015,5.3]}]"
)
VARIED = "variation={magnitude=0.2,strike=10,dip=10,rake=15,depth_km=1}"


def write(folder, text=SMALL):
    folder.mkdir()
    (folder / "stations.csv").write_text(STATIONS)
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


@pytest.fixture
def job(tmp_path):
    return write(tmp_path / "job")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("broadband")
    with drawing("sketched"):
        execute(write(root / "job"), root / "run")
    return root / "run"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def drawn(folder, name):
    with h5py.File(folder / "result.h5") as file:
        return file["realizations"][name][()]


def notes(job, *settings):
    return " ".join(from_job(job, settings, "run").inputs.notes)


def test_magnitude_mechanism_and_place_are_a_scenario(tmp_path):
    setup = from_job(write(tmp_path / "job", MINIMAL), [], "run").setup
    assert setup.job.ensemble.waves == "broadband" and len(setup.sites) > 100
    assert setup.segments[0].area == pytest.approx(1e6 * 10**1.2, rel=0.01)
    assert setup.distances().max() > 30e3 and len(setup.medium.vs) > 3


@pytest.mark.parametrize(
    "key", ["rise_time_s=0.1", "cell_km=0.2", "corner_km=2", "rupture_velocity_km_s=2.5"]
)
def test_a_key_of_the_paper_means_direct_s_unless_waves_are_named(tmp_path, key):
    job = write(tmp_path / "job", f'stations = "stations.csv"\n{MINIMAL}')
    implied = from_job(job, [f"source.{key}"], "run")
    assert implied.setup.job.ensemble.waves == "direct-s"
    assert "no basis for design" in " ".join(implied.inputs.notes)
    assert "no basis" not in notes(job, f"source.{key}", "ensemble.waves=broadband")


def test_a_missing_vs30_is_named_and_filled_by_a_number_or_a_raster(job):
    assert "no vs30_m_s for FAR, so 760 m/s" in notes(job)
    raster = "ncols 2\nnrows 1\nxllcorner 14.2\nyllcorner 39.5\ncellsize 1\n300 420\n"
    (job.parent / "vs30.asc").write_text(raster)
    for value in ("420", "vs30.asc"):
        study = from_job(job, [f"sites.vs30_m_s={value}"], "run")
        assert study.setup.vs30.tolist() == [1000, 250, 420] and not study.inputs.notes


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sites.vs30_m_s=0.4", r"sites\.vs30_m_s.*: 0.4 is outside .* m/s"),
        ("source.moment_nm=1e17", "either magnitude or moment_nm"),
        ("ensemble.waves=direct-s", 'broadband.*: this section needs ensemble.waves = "broadband"'),
        ("broadband.spreading=[[5,1]]", "0 first, then rising"),
    ],
)
def test_mistakes_are_named(job, setting, message):
    with pytest.raises(InputError, match=message):
        from_job(job, [setting], "run")


def test_a_vs30_in_km_s_is_refused_with_its_line(job):
    edit(job.parent / "stations.csv", ",250,", ",0.25,")
    with pytest.raises(InputError, match=r"stations\.csv.*line 3.*m/s"):
        from_job(job, [], "run")


def test_the_tables_hold_both_spreads_and_the_observations(finished):
    sites, found, pga = rows(finished / "sites.csv"), summary(finished), drawn(finished, "pga")
    error = found["spread"][0]["model_error"]
    for site, own in zip(sites, pga.T, strict=True):
        assert float(site["pga_exceeds_0.5_m_s2"]) == pytest.approx(np.mean(own > 0.5))
        both = norm.sf(np.log(0.5 / own) / error).mean()
        assert float(site["pga_with_model_error_exceeds_0.5_m_s2"]) == pytest.approx(both, 1e-4)
        assert 0 < float(site["arias_p50_m_s"]) < 1 < float(site["duration_p50_s"]) < 20
    seen = np.log(9.80665 * np.array([0.05, 0.08, 0.02]) / np.median(pga, axis=0))
    assert [row["stations"] for row in found["residuals"]] == [3, 2]
    assert found["residuals"][0]["bias"] == pytest.approx(seen.mean(), abs=1e-3)
    rock, soil = (float(row["psa_p50_m_s2"]) for row in rows(finished / "spectra.csv")[1:4:2])
    assert soil > 2.5 * rock


def test_the_defaults_agree_with_the_empirical_model_and_a_wild_stress_is_warned_of(
    job, tmp_path, finished
):
    assert all(abs(row["over_empirical"]) < 0.7 for row in summary(finished)["spread"][:4])
    assert "two standard deviations" not in str(summary(finished)["warnings"])
    wild = execute(job, tmp_path / "run", "broadband.stress_mpa=0.2", "ensemble.waveforms=none")
    assert "more than two standard deviations" in str(wild["warnings"])


def test_the_report_compares_and_says_what_a_probability_includes(finished):
    page = (finished / "report.html").read_text("utf-8")
    for words in ("BSSA14", "Bias against the observations", "by distance and Vs30", "both"):
        assert words in page
    names = {path.stem for path in (finished / "figures").glob("*.png")}
    assert {"distance", "empirical", "bias", "residuals", "spectra", "slip"} <= names


def test_a_stop_and_more_realizations_give_the_same_bytes(job, tmp_path, finished, stop_after):
    folder = tmp_path / "run"
    execute(job, folder, purpose="greens")
    stop_after(1)
    with pytest.raises(Stopped):
        execute(job, folder, "ensemble.realizations=5")
    stop_after(10**6)
    execute(job, folder, "ensemble.realizations=5")
    execute(job, folder)
    assert results(folder) == results(finished)


@needs_mpi
def test_three_ranks_give_the_same_bytes(job, tmp_path, finished):
    parinv("run", job, "-o", tmp_path / "run", "-n", 3)
    assert results(tmp_path / "run") == results(finished)


def test_forward_repeats_a_realization_and_takes_its_model(job, tmp_path, finished):
    execute(job, tmp_path / "one", purpose="forward", realization=18)
    for path in (tmp_path / "one" / "synthetics").iterdir():
        assert path.read_bytes() == (finished / "synthetics" / "0018" / path.name).read_bytes()
    model = tmp_path / "one" / "model.csv"
    again = execute(job, tmp_path / "given", purpose="forward", model_path=model)
    assert again["moment_nm"] == pytest.approx(drawn(finished, "moment")[17], rel=1e-3)


def test_two_segments_with_all_variation_run_and_export(job, tmp_path):
    execute(job, tmp_path / "run", SECOND, VARIED, "ensemble.realizations=6")
    assert set(drawn(tmp_path / "run", "nucleation_segment")) == {1, 2}
    for name in ("moment", "stress", "area", "rake", "nucleation_depth"):
        assert len(set(drawn(tmp_path / "run", name))) == 6
    assert np.all(drawn(tmp_path / "run", "pga") > 0.01)
    one = execute(job, tmp_path / "one", SECOND, VARIED, purpose="forward", realization=2)
    assert one["moment_nm"] == pytest.approx(drawn(tmp_path / "run", "moment")[1])
    invoke("export", tmp_path / "one", "--format", "srf", "-o", tmp_path / "one.srf")
    assert "PLANE 2" in (tmp_path / "one.srf").read_text()


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    job = write(tmp_path_factory.mktemp("varied") / "job")
    setup = from_job(job, [VARIED, "event.depth_km=2"], "run").setup
    return setup, Scenario(setup, setup.cell)


@given(number=st.integers(1, 10**6))
def test_every_drawn_fault_is_underground_within_its_ranges_and_its_store(varied, number):
    setup, scenario = varied
    draw, maker, rupture = scenario.rupture(number)
    (fault,), depths = draw.segments, setup.tables[0].depths
    assert fault.corner[2] >= -1e-6 and abs(fault.dip - 60) <= 10 and abs(fault.strike - 20) <= 10
    assert abs(np.log10(draw.moment / setup.moment)) <= 0.3
    assert depths[0] <= maker.cells.depths.min() and maker.cells.depths.max() <= depths[-1]
    assert np.sum(rupture.slip * maker.moment_a_metre) == pytest.approx(draw.moment)
