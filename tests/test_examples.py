"""Every example, run once from the installed wheel, against its stated answer.

`pytest -m slow -s` prints what they give.
"""

import csv
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from installed import Installation
from support import ROOT, needs_mpi, parinv, summary

from parinv.cli.init import examples
from parinv.earth.mechanism import kagan_angle
from parinv.job.header import needs_fetching

pytestmark = pytest.mark.slow

LISTED = [
    name for name, path in examples().items() if not needs_fetching((path / "job.toml").read_text())
]
# CI has time for one full example of three methods, and for the other two with small budgets.
LONG = {"hector-mine-synthetic", "intensity-synthetic", "kobe-envelope"}
BRIEF = {
    "intensity-synthetic": ["search.generations=10", "errors.runs=4"],
    "kobe-envelope": ["search.generations=10", "synthetic.block_km=[]"],
}
VALIDATION = ROOT / "docs" / "validation.md"
MOST_CPU_S = 2 * 120  # two minutes on two ranks, even where they must first compile


@pytest.fixture(scope="module")
def user():
    """Without MPI, until a test asks for `example`."""
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users
        installation = Installation(Path(folder))
        installation.install(installation.sources["wheel"])
        yield installation


def run_to_report(user, name, folder, *options, **variables):
    user.run("parinv", "init", name, folder)
    before = user.compiled()
    done = user.run("parinv", "run", f"{folder}/job.toml", *options, **variables)
    compiled, run = user.compiled() != before, user.home / folder / "job-run"
    found = summary(run)
    keys = "variance_reduction", "moment_nm", "recovery", "misfit", "uniform_misfit"
    print(
        f"\n{name} on {found['ranks']} rank(s){', with compiling' * compiled}: "
        f"{done.wall_s:.0f} s, {done.cpu_s:.0f} CPU s.",
        {key: found[key] for key in (*keys, "compute_cpu_s") if key in found},
    )
    assert ("Compiling kernels" in done.stdout) == compiled, done.stdout
    assert "data:image/" in (run / "report.html").read_text("utf-8")
    assert done.cpu_s < MOST_CPU_S and run.stat().st_uid != 0
    return run


@pytest.fixture(scope="module")
def example(user):
    """`example(name)` is the folder of its one run, by the two plain commands."""
    user.install("mpich")
    return cache(lambda name: run_to_report(user, name, name, "-n", 2))


def test_without_mpi_one_process_runs_and_two_are_refused(user):
    nowhere = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}  # hides any that the system has
    assert not (user.venv / "bin" / "mpiexec").exists(), "this test must be the file's first"
    failed = user.run("python", "-c", "from mpi4py import MPI", status=1, **nowhere)
    assert "cannot load MPI library" in failed.stderr
    brief = "--set", "search.generations=3"
    assert summary(run_to_report(user, "finite-fault", "alone", *brief, **nowhere))["ranks"] == 1
    assert user.compiled()

    command = "parinv", "run", "alone/job.toml", "-o", "two", "-n", 2
    launchers = [{}]
    if system := shutil.which("mpiexec", path=os.defpath):
        # Open MPI would look for ssh on the PATH, and pass over the loopback interface.
        alone = {"OMPI_MCA_plm": "isolated", "OMPI_MCA_oob_tcp_if_include": "lo"}
        launchers.append({"PARINV_MPIEXEC": system, **alone})
    for launcher in launchers:
        errors = user.run(*command, status=1, **nowhere, **launcher).stderr
        assert "pip install mpich" in errors and "one process" in errors, errors
        assert "Traceback" not in errors and not (user.home / "two").exists()


def test_the_wheel_and_a_git_url_install_the_same_files(user):
    files = user.package_files("wheel")
    assert files == user.package_files("git")
    assert {f"parinv/jobs/{name}/job.toml" for name in examples()} <= set(files)
    assert [line.split()[0] for line in user.run("parinv", "init").stdout.splitlines()] == LISTED


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in LISTED]
)
def test_an_example_runs_to_its_report(example, name):
    assert summary(example(name))["ranks"] == 2


@pytest.mark.usefixtures("example")  # which installs MPI
@pytest.mark.parametrize("name", BRIEF)
def test_a_long_example_runs_briefly(user, name):
    options = [word for setting in BRIEF[name] for word in ("--set", setting)]
    assert summary(run_to_report(user, name, f"brief-{name}", "-n", 2, *options))["ranks"] == 2


def test_the_finite_fault_is_recovered_and_predicted(user, example):
    found = summary(example("finite-fault"))
    assert found["recovery"]["slip_correlation"] > 0.9
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.05)
    user.run("parinv", "forward", "finite-fault/job.toml", "-n", 2)
    known = summary(user.home / "finite-fault" / "job-forward")
    assert known["moment_nm"] == pytest.approx(found["known_source"]["moment_nm"])


@needs_mpi
@pytest.mark.long
def test_sixteen_stations_predict_each_other_and_two_do_not(user, example, tmp_path):
    folder, errors = example("loma-prieta-synthetic"), ("--set", "errors.runs=4", "-n", 2)
    user.run("parinv", "resume", folder, *errors)
    parinv("init", "loma-prieta-synthetic", tmp_path)
    table = tmp_path / "stations.csv"
    table.write_text("\n".join(table.read_text().splitlines()[:-14]))
    parinv("run", tmp_path / "job.toml", *errors)
    many, few = summary(folder), summary(tmp_path / "job-run")
    for found in (many, few):
        print(found["variance_reduction"], found["recovery"], found["trust"]["evidence"])
    assert many["trust"]["verdict"] != "unresolved" == few["trust"]["verdict"]
    assert many["trust"]["evidence"]["left_out_skill"] > 0.9
    assert len(few["trust"]["stations"]) == 2 and few["variance_reduction"] > 0.95


@pytest.mark.long
def test_hector_mine_in_the_wrong_medium(example):
    found = summary(example("hector-mine-synthetic"))
    assert found["recovery"]["slip_correlation"] > 0.6
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.15)
    assert found["mean_rake"] == pytest.approx(175, abs=5) and len(found["segments"]) == 3


@pytest.mark.long
def test_kobe_envelopes(example):
    found = summary(example("kobe-envelope"))
    assert (found["elements"], found["parameters"], len(found["stations"])) == (1260, 60, 16)
    assert found["recovery"]["slip_correlation"] >= 0.85 and found["synthetic_small_events"]
    finest = found["resolution"]["layouts"][-1]
    assert finest["parameters"] == 280 and finest["weight_correlation"] > 0.95
    assert all(row["misfit"] < 1.1 * row["known_misfit"] for row in found["resolution"]["layouts"])


@pytest.mark.long
def test_the_intensities_give_the_known_mechanism(example):
    found = summary(example("intensity-synthetic"))
    best = [found["best"][key] for key in ("strike", "dip", "rake")]
    known = np.genfromtxt(
        examples()["intensity-synthetic"] / "known-source.csv", delimiter=",", names=True
    )
    assert kagan_angle(best, [known[key] for key in ("strike", "dip", "rake")], True) < 15


def test_umbria_marche_shakes_as_its_page_says(example):
    with (example("umbria-marche") / "sites.csv").open() as file:
        means = {row["code"]: float(row["pga_mean_m_s2"]) for row in csv.DictReader(file)}
    stated = re.findall(r"\| 09:40 \| (\w+) \|.*?\|.*?\| (\S+) \|", VALIDATION.read_text("utf-8"))
    assert len(stated) == 7
    for code, mean in stated:
        assert means[code] == pytest.approx(float(mean), rel=0.02, abs=0.01)
