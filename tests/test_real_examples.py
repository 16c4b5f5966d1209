"""Whole jobs on data that are not in the repository. `pytest -m slow -s` prints what they give."""

import numpy as np
import pytest
from support import (
    SHARED,
    drawing,
    needs_mpi,
    needs_shared,
    parinv,
    real_job,
    record,
    record_slip,
    summary,
)

pytestmark = [pytest.mark.slow, needs_mpi, needs_shared]


@drawing()
def run(command, job, folder, *options):
    parinv(command, job, "-o", folder, "-n", 2, *options)
    found = summary(folder)
    keys = "variance_reduction", "moment_nm", "recovery", "misfit", "uniform_misfit"
    print(job, *options, {key: found[key] for key in (*keys, "compute_cpu_s") if key in found})
    return found


@pytest.mark.long
def test_northridge_is_recovered(tmp_path):
    case = SHARED / "cases" / "northridge-wavelet"
    found = run(
        "recover", case / "job.toml", tmp_path, "--model", case / "model.csv", "--noise", 0.05
    )
    assert found["recovery"]["slip_correlation"] >= 0.95


def test_real_hector_mine_offsets(tmp_path):
    found = run("run", real_job("hector-mine", "hector_mine_1999", tmp_path), tmp_path / "run")
    record_slip("Hector Mine 1999", "175 GPS offsets", found, "6.35e19", "")
    assert found["variance_reduction"] >= 0.95
    assert found["moment_nm"] == pytest.approx(6.35e19, rel=0.15)


@pytest.mark.long
def test_real_illapel_from_raw_files(tmp_path):
    found = run("run", real_job("illapel", "illapel_2015", tmp_path), tmp_path / "run")
    slip = np.genfromtxt(tmp_path / "run" / "model.csv", delimiter=",", names=True)["slip_m"]
    reference = np.loadtxt(tmp_path / "data" / "reference" / "Solution.txt", skiprows=10)[:, 3]
    correlation = np.corrcoef(slip, reference)[0, 1]
    record_slip(
        "Illapel 2015",
        "Seven groups, on the reference's plane",
        found,
        "3.2e21",
        f"{correlation:.2f}",
    )
    assert 0 < sum(path.stat().st_size for path in tmp_path.glob("run/greens*")) < 300e6
    assert found["moment_nm"] == pytest.approx(3.2e21, rel=0.15) and correlation >= 0.7


@pytest.mark.long
def test_real_ridgecrest_envelopes(tmp_path):
    job = real_job("ridgecrest-envelope", "ridgecrest_2019_egf", tmp_path)
    found = run("run", job, tmp_path / "run")
    own = (found[key] for key in ("misfit", "uniform_misfit", "least_trial_correlation"))
    record("envelopes", "Ridgecrest 2019", *(f"{each:.3g}" for each in own))
    assert found["misfit"] < 0.6 * found["uniform_misfit"] and not found["synthetic_small_events"]
    assert any(each.startswith("MPM has no usable small event") for each in found["warnings"])
