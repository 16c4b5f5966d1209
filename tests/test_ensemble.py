"""Ensembles: their physics, their statistics, and their run folder."""

import csv
import shutil
from collections import namedtuple

import h5py
import numpy as np
import obspy
import pytest
from support import (
    ROOT,
    SHARED,
    drawing,
    edit,
    execute,
    invoke,
    needs_mpi,
    needs_shared,
    parinv,
    relative_error,
    results,
    write_small_ensemble,
)

from parinv.errors import InputError, Stopped
from parinv.greens.ray import T_STAR, TIME, trace_rays
from parinv.runs.study import from_job, match_folder
from parinv.shaking import driver
from parinv.shaking.direct.waves import DirectSimulation
from parinv.signal import filters, ground_motion

EXAMPLE = ROOT / "jobs" / "umbria-marche" / "job.toml"
OPTIONS = (
    "ensemble.waveforms=stations",
    "ensemble.pga_levels_m_s2=[0.5]",
    "records=[{table='records.csv'}]",
)


@pytest.fixture
def job(tmp_path):
    return write_small_ensemble(tmp_path / "job")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("ensemble")
    with drawing("sketched"):
        execute(write_small_ensemble(root / "job"), root / "run", *OPTIONS)
    return root / "run"


def simulation_of(session, job, *settings):
    return DirectSimulation(session, from_job(job, settings, "run").setup)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def slow_accelerogram(setup, rupture, site, start, samples):
    """Every cell has its own ray and its own attenuation, at every frequency."""
    cells, segment, station = setup.cells, setup.segment, setup.sites[site]
    slips = (rupture.slip * cells.areas).reshape(-1, 1) * segment.slip_direction(segment.rake)
    places = cells.positions(segment).reshape(-1, 3)
    rays = trace_rays(station.medium, station.receiver, places, segment.normal(), slips)
    moving = rupture.slip.ravel() > 0
    rays, delay = rays[moving], (rays[:, TIME] + rupture.time.ravel() - start)[moving]
    amplitudes, t_star = (
        np.ascontiguousarray(rays[:, :6]).view(np.complex64),
        rays[:, T_STAR].copy(),
    )
    frequency = np.fft.rfftfreq(samples, setup.dt)
    spectra = np.zeros((len(frequency), 3), complex)
    for n, f in enumerate(frequency[1 : np.searchsorted(frequency, 36)], 1):
        phase = (2 * f * (np.log(f) * t_star - np.pi * delay)).astype(np.float32)
        decay = np.exp(np.float32(-np.pi * f) * t_star)
        spectra[n] = (decay * np.cos(phase) + 1j * (decay * np.sin(phase))) @ amplitudes
    response = -((2 * np.pi * frequency) ** 2) / (1 + (frequency / 20) ** 8)
    return np.fft.irfft(spectra.T * response * filters.boxcar(frequency, 0.05)) / setup.dt


@pytest.mark.slow
def test_pga_is_within_three_percent_of_a_sum_that_attenuates_each_cell(session):
    simulation = simulation_of(session, EXAMPLE, "grid.shape=[1,1]")
    setup, shaker = simulation.setup, simulation.shaker
    for lane, site in enumerate([0, 3, 6, 7, 8]):  # far and near, and above the fault
        motion = shaker.shake(site, 3, *simulation.lanes(0))
        found = motion.series(3)[..., lane].copy()
        rupture = simulation.realizations.rupture(lane + 1)
        wanted = slow_accelerogram(setup, rupture, site, shaker.window(site)[0], found.shape[1])
        assert motion.measures()[lane, 0] == pytest.approx(np.abs(wanted[:2]).max(), rel=0.03)
        assert relative_error(found, wanted) < 0.02


def test_every_rupture_has_the_moment_and_its_own_start_and_speed(session, job):
    simulation = simulation_of(session, job)
    ruptures = [simulation.realizations.rupture(number) for number in range(1, 41)]
    depths = 8e3 + (ruptures[0].points.down - 4e3) * np.sin(np.radians(60))
    rigidity = np.where(depths > 6e3, 2700 * 3500.0**2, 2400 * 2300.0**2)
    assert [each.moment(rigidity) for each in ruptures] == pytest.approx([5e17] * 40, rel=1e-5)
    speeds = np.array([each.slowest_speed(simulation.setup.segment) for each in ruptures])
    assert 1990 < speeds.min() < 2100 and 2700 < speeds.max() < 2810
    assert len({each.time.argmin() for each in ruptures}) > 35
    fixed = simulation_of(session, job, "ensemble.nucleation=fixed").realizations
    assert (fixed.start(7).along, fixed.start(7).down) == (3e3, 4e3)


def whole_space(session, job, along_km):
    """A strike-slip fault in one elastic layer, seen from far to its north and south."""
    (job.parent / "stations.csv").write_text("code,lat,lon\nN,40.4,15\nS,39.6,15\nNE,40.1,15.5\n")
    segment = f"strike=0,dip=90,rake=0,length_km=8,width_km=5,hypocenter_km=[{along_km},2.5]"
    return simulation_of(
        session,
        job,
        f"segments=[{{{segment}}}]",
        "media=[{layers=[[0,6,3.5,2.7]]}]",
        "source={moment_nm=5e17,rupture_velocity_km_s=2.8,rise_time_s=0}",
        "ensemble={waves='direct-s',nucleation='fixed',lowpass_hz=15}",
    )


@pytest.mark.parametrize(("along_km", "ahead", "behind"), [(0, 0, 1), (8, 1, 0)])
def test_the_station_ahead_of_the_rupture_shakes_more(session, job, along_km, ahead, behind):
    simulation = whole_space(session, job, along_km)
    measures = simulation.measures(0, range(2), 2).mean(axis=0)
    assert (measures[ahead, :2] > 5 * measures[behind, :2]).all()


def test_the_spectrum_is_omega_square(session, job):
    simulation = whole_space(session, job, 3)
    series = simulation.shaker.shake(2, 2, *simulation.lanes(0)).series(2)
    frequency = np.fft.rfftfreq(series.shape[1], simulation.setup.dt)[1:]
    power = np.mean(np.abs(np.fft.rfft(series, axis=1)[:, 1:]) ** 2, axis=(0, 2))
    displacement, band = np.sqrt(power) / frequency**2, (frequency > 1.5) & (frequency < 9)
    slope = np.polyfit(np.log(frequency[band]), np.log(displacement[band]), 1)[0]
    assert slope == pytest.approx(-2, abs=0.3)
    assert displacement[1] == pytest.approx(displacement[0], rel=0.25)  # level below the corner


def test_the_tables_are_the_statistics_of_the_kept_values_and_those_of_the_waveforms(finished):
    with h5py.File(finished / "result.h5") as file:
        pga, pgv, psa, psv = (
            file["realizations"][name][()] for name in ("pga", "pgv", "psa", "psv")
        )
    sites, spectra = rows(finished / "sites.csv"), rows(finished / "spectra.csv")
    assert pga.shape == (20, 39) and len(sites) == 39 and len(spectra) == 78
    for table, name, wanted in [
        (sites, "pga_mean_m_s2", pga.mean(axis=0)),
        (sites, "pga_std_m_s2", pga.std(axis=0, ddof=1)),
        (sites, "pga_cov_percent", 100 * pga.std(axis=0, ddof=1) / pga.mean(axis=0)),
        (sites, "pga_exceeds_0.5_m_s2", (pga > 0.5).mean(axis=0)),
        (sites, "pgv_min_m_s", pgv.min(axis=0)),
        (sites, "pgv_p50_m_s", np.median(pgv, axis=0)),
        (spectra, "psa_max_m_s2", psa.max(axis=0).ravel()),
        (spectra, "psv_mean_m_s", (psa.mean(axis=0) * [0.3, 1.0] / (2 * np.pi)).ravel()),
    ]:
        assert [float(row[name]) for row in table] == pytest.approx(wanted, rel=1e-5)
    assert psv[3, 5, 0] == pytest.approx(psa[3, 5, 0] * 0.3 / (2 * np.pi))

    traces = [obspy.read(str(finished / "synthetics/0018" / f"BBB.{c}.sac"))[0] for c in "NE"]
    motion, dt = np.array([trace.data for trace in traces]), traces[0].stats.delta
    assert np.abs(motion).max() == pga[17, 1]
    velocity = np.cumsum(motion, axis=1) * dt
    assert np.abs(velocity - velocity.mean(axis=1)[:, None]).max() == pytest.approx(
        pgv[17, 1], rel=0.01
    )
    response = ground_motion.oscillate_numpy(motion, 1.0, 0.05, dt)
    assert np.abs(response).max() == pytest.approx(psa[17, 1, 1], rel=1e-3)
    assert float(spectra[0]["observed_psa_m_s2"]) > 0 and not spectra[-1]["observed_psa_m_s2"]
    figures = {path.stem for path in finished.glob("figures/*")}
    compared = {"empirical", "bias", "residuals"}
    assert figures == {"pga", "pga-variation", "pgv", "distance", "spectra", "slip"} | compared


def test_a_records_spectrum_is_that_of_its_file(job, tmp_path, finished):
    lines = ["station,file,azimuth,unit,dt_s"]
    for name, azimuth in (("N", 0), ("E", 90)):
        trace = obspy.read(str(finished / "synthetics" / f"AAA.{name}.sac"))[0]
        np.savetxt(job.parent / name, 100 * trace.data)
        lines.append(f"AAA,{name},{azimuth},gal,{trace.stats.delta}")
    (job.parent / "records.csv").write_text("\n".join(lines))
    execute(job, tmp_path / "one", OPTIONS[2], "grid.shape=[1,1]", purpose="forward")
    row = rows(tmp_path / "one" / "spectra.csv")[1]
    assert float(row["observed_psa_m_s2"]) == pytest.approx(float(row["psa_mean_m_s2"]), rel=0.01)


def test_check_takes_an_ensemble_with_records(job):
    assert "3 with records" in invoke("check", job, "--set", OPTIONS[2]).stdout


def test_a_realization_comes_back_from_its_number_and_from_its_model_file(job, tmp_path, finished):
    execute(job, tmp_path / "one", purpose="forward", realization=18)
    name = "synthetics/CCC.Z.sac"
    assert (tmp_path / "one" / name).read_bytes() == (
        finished / "synthetics/0018/CCC.Z.sac"
    ).read_bytes()
    with h5py.File(finished / "result.h5") as file:
        wanted = file["realizations/pga"][17]
    model = tmp_path / "one" / "model.csv"
    found = execute(job, tmp_path / "one", purpose="forward", model_path=model)
    assert found["moment_nm"] == pytest.approx(5e17, rel=1e-4)
    pga = [float(row["pga_mean_m_s2"]) for row in rows(tmp_path / "one" / "sites.csv")]
    assert (
        model.exists()
        and pga == pytest.approx(wanted, rel=0.01)
        and pga != pytest.approx(wanted, rel=1e-7)
    )


def test_raising_realizations_adds_to_a_stopped_and_then_finished_run(
    job, tmp_path, finished, stop_after, monkeypatch
):
    done, measures = [], DirectSimulation.measures
    monkeypatch.setattr(
        DirectSimulation,
        "measures",
        lambda self, *task: done.append(task) or measures(self, *task),
    )
    monkeypatch.setattr(driver, "_MOST_READ_BYTES", 1)  # and the slabs' size does not matter
    folder = tmp_path / "run"
    execute(job, folder, purpose="greens")
    stop_after(1)
    with pytest.raises(Stopped):
        execute(job, folder, *OPTIONS, "ensemble.realizations=5")
    stop_after(10**6)
    assert execute(job, folder, *OPTIONS, "ensemble.realizations=5")["realizations"] == 5
    execute(job, folder, *OPTIONS)
    assert len(done) == len(set(done)) == 4
    assert results(folder) == results(finished)


@needs_mpi
def test_three_ranks_give_the_same_bytes(job, tmp_path, finished):
    settings = [word for option in OPTIONS for word in ("--set", option)]
    parinv("run", job, "-o", tmp_path / "run", "-n", 3, *settings)
    assert results(tmp_path / "run") == results(finished)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("ensemble.lowpass_hz=8", "0.05, 0.1 s lie above the low-pass"),
        ("source.cell_km=0.1", "too coarse for the frequency"),
        ("source.moment_nm=9e19", "absurd mean slip of 40.7 m"),
    ],
)
def test_doubtful_sources_get_a_warning(setting, words):
    assert not from_job(EXAMPLE, [], "run").inputs.notes
    assert words in from_job(EXAMPLE, [setting], "run").inputs.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("moment_nm = 5e17", "", r"source\.moment_nm: this is required"),
        ("[9, 4]", "[9000, 4000]", "the limits are"),
        ("spacing_km = 4.0", "spacing_km = 4000", "Is spacing_km in km"),
        ("[0.3, 1.0]", "[0.3, 0.3]", "stands twice"),
        ("realizations = 20", "realizations = 0", "greater than or equal to 1"),
    ],
)
def test_mistakes_are_named(job, old, new, message):
    edit(job, old, new)
    with pytest.raises(InputError, match=message):
        from_job(job, [], "run")


@pytest.mark.parametrize(("free", "what"), [(1e5, "the store"), (1e7, "the waveforms")])
def test_more_than_the_disk_holds_is_refused_before_it_starts(
    job, tmp_path, monkeypatch, free, what
):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(free))
    with pytest.raises(InputError, match=f"{what} would take"):
        execute(job, tmp_path / "run", "ensemble.waveforms=all")
    assert not (tmp_path / "run" / "synthetics").exists()
    assert (
        match_folder(from_job(job, [], "run"), tmp_path / "run") is None
    )  # a mended job may start


@needs_shared
@pytest.mark.parametrize(
    ("theirs", "ours"), [("0940.toml", "job.toml"), ("0033.toml", "0033.toml")]
)
def test_the_examples_are_the_papers_cases(theirs, ours):
    jobs = SHARED / "cases" / "umbria-marche" / theirs, EXAMPLE.with_name(ours)
    setups = [from_job(job, [], "run").setup for job in jobs]
    assert setups[0].segment == setups[1].segment and setups[0].job.source == setups[1].job.source
    assert len({frozenset(site.receiver for site in setup.sites) for setup in setups}) == 1
