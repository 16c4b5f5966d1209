"""Whole examples against their stated answers. `pytest -m slow -s` prints what they give."""

import shutil

import numpy as np
import pytest
from support import ROOT, SHARED, drawing, needs_mpi, needs_shared, parinv, real_job, summary

pytestmark = [pytest.mark.slow, needs_mpi]


@drawing()
def run(command, job, folder, *options):
    parinv(command, job, "-o", folder, "-n", 2, *options)
    found = summary(folder)
    keys = "variance_reduction", "moment_nm", "recovery", "misfit", "uniform_misfit"
    print(job, *options, {key: found[key] for key in (*keys, "compute_cpu_s") if key in found})
    return found


def test_sixteen_stations_resolve_the_slip_and_two_do_not(tmp_path):
    job = shutil.copytree(ROOT / "jobs" / "loma-prieta-synthetic", tmp_path / "job") / "job.toml"
    many = run("run", job, tmp_path / "many", "--set", "errors.runs=4")
    table = job.parent / "stations.csv"
    table.write_text("\n".join(table.read_text().splitlines()[:-14]))
    few = run("run", job, tmp_path / "few", "--set", "errors.runs=4")
    assert many["trust"]["verdict"] == "resolved" != few["trust"]["verdict"]
    assert len(few["trust"]["stations"]) == 2 and few["variance_reduction"] > 0.95


def test_hector_mine_in_the_wrong_medium(tmp_path):
    found = run("run", ROOT / "jobs" / "hector-mine-synthetic" / "job.toml", tmp_path)
    assert found["recovery"]["slip_correlation"] > 0.6
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.15)
    assert found["mean_rake"] == pytest.approx(175, abs=5) and len(found["segments"]) == 3


def test_kobe_envelopes(tmp_path):
    found = run("run", ROOT / "jobs" / "kobe-envelope" / "job.toml", tmp_path)
    assert (found["elements"], found["parameters"], len(found["stations"])) == (1260, 60, 16)
    assert found["recovery"]["slip_correlation"] >= 0.85 and found["synthetic_small_events"]
    finest = found["resolution"]["layouts"][-1]
    assert finest["parameters"] == 280 and finest["weight_correlation"] < 0.6


@needs_shared
def test_northridge_is_recovered(tmp_path):
    case = SHARED / "cases" / "northridge-wavelet"
    found = run(
        "recover", case / "job.toml", tmp_path, "--model", case / "model.csv", "--noise", 0.05
    )
    assert found["recovery"]["slip_correlation"] >= 0.95


@needs_shared
def test_real_hector_mine_offsets(tmp_path):
    found = run("run", real_job("hector-mine", "hector_mine_1999", tmp_path), tmp_path / "run")
    assert found["variance_reduction"] >= 0.95
    assert found["moment_nm"] == pytest.approx(6.35e19, rel=0.15)


@needs_shared
def test_real_illapel_from_raw_files(tmp_path):
    found = run("run", real_job("illapel", "illapel_2015", tmp_path), tmp_path / "run")
    slip = np.genfromtxt(tmp_path / "run" / "model.csv", delimiter=",", names=True)["slip_m"]
    reference = np.loadtxt(tmp_path / "data" / "reference" / "Solution.txt", skiprows=10)[:, 3]
    correlation = np.corrcoef(slip, reference)[0, 1]
    print(correlation, [each["variance_reduction"] for each in found["records"] + found["offsets"]])
    assert found["moment_nm"] == pytest.approx(3.2e21, rel=0.15) and correlation >= 0.7


@needs_shared
def test_real_ridgecrest_envelopes(tmp_path):
    job = real_job("ridgecrest-envelope", "ridgecrest_2019_egf", tmp_path)
    found = run("run", job, tmp_path / "run")
    assert found["misfit"] < 0.6 * found["uniform_misfit"] and not found["synthetic_small_events"]
    assert any(each.startswith("MPM has no usable small event") for each in found["warnings"])
