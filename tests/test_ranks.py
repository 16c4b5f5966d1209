"""The command line on real MPI ranks."""

import json
import signal
import sys

import pytest
from support import (
    PARINV,
    ROOT,
    edit,
    finish,
    invoke,
    kill,
    needs_mpi,
    parinv,
    results,
    start,
    summary,
    wait_for,
)

from parinv.parallel.launch import find_mpiexec

pytestmark = needs_mpi
ENDLESS = ("--set", "search.generations=1000000")


def is_searching(folder):
    path = folder / "status.json"
    return path.exists() and json.loads(path.read_text()).get("phase") == "stage 1"


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_engine(ranks):
    pytest_on_ranks = (sys.executable, "-m", "mpi4py", "-m", "pytest", "-xq", "--with-mpi")
    command = (*pytest_on_ranks, "-p", "no:cacheprovider", "tests/on_ranks")
    done = finish(start(find_mpiexec(), "-n", ranks, *command, cwd=ROOT))
    assert done.returncode == 0 and done.stdout.count(" passed") == ranks, done.stdout + done.stderr


@pytest.mark.parametrize("ranks", [2, 3])
def test_results_are_the_same_bytes_as_on_one_process(job, tmp_path, finished, ranks):
    parinv("run", job, "-o", tmp_path / "run", "-n", ranks)
    assert summary(tmp_path / "run")["ranks"] == ranks
    assert results(tmp_path / "run") == results(finished)


def test_bad_input_is_told_once(job):
    edit(job, "seed", "sead")
    assert parinv("run", job, "-n", 2, status=2).stderr.count("sead") == 1


def test_an_exception_on_one_rank_ends_all(job):
    program = """
import sys
from parinv.cli import main
from parinv.inversion.problem import Problem
from parinv.parallel.comm import world
if world().rank == 1:
    Problem.misfits = lambda *_: 1 / 0
sys.argv[0] = "parinv"
main()
"""
    done = finish(start(find_mpiexec(), "-n", 3, sys.executable, "-c", program, "run", job), 120)
    assert done.returncode not in (0, 75)
    assert "Rank 1 of 3 failed" in done.stderr and done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("number", "prefix", "suffix"),
    [
        (signal.SIGINT, (), ("-n", 2)),
        (signal.SIGTERM, (), ()),
        (signal.SIGUSR1, (find_mpiexec(), "-n", 2), ()),
    ],
)
def test_a_signal_saves_and_exits_75(job, tmp_path, number, prefix, suffix):
    folder = tmp_path / "run"
    process = start(*prefix, *PARINV, "run", job, "-o", folder, *ENDLESS, *suffix)
    wait_for(lambda: is_searching(folder))
    process.send_signal(number)
    done = finish(process)
    assert done.returncode == 75 and done.stderr.count("parinv resume") == 1, done.stderr
    assert (folder / "checkpoint.h5").exists()


@pytest.mark.slow
def test_a_live_run_is_guarded_and_a_killed_one_keeps_its_islands(job, tmp_path):
    folder = tmp_path / "run"
    edit(job, "islands = 2\n", "")
    process = start(*PARINV, "run", job, "-o", folder, *ENDLESS, "-n", 2)
    try:
        wait_for(lambda: is_searching(folder))
        assert "in use by a live run" in parinv("resume", folder, status=2).stderr
        told = invoke("status", folder).stdout
        assert all(words in told for words in ("State: running", "Best misfit", "Time left"))
        process.kill()  # only the command that the user typed: its ranks must follow
        wait_for(lambda: "State: interrupted" in invoke("status", folder).stdout)
    finally:
        kill(process)
    (folder / "status.json").unlink()
    process = start(*PARINV, "resume", folder)
    wait_for(lambda: is_searching(folder))
    process.terminate()
    assert finish(process).returncode == 75
    assert b"stage 1.island-1" in (folder / "checkpoint.h5").read_bytes()


def test_copies_of_rank_0_are_refused_before_any_file_is_written(job, tmp_path):
    done = parinv("run", job, "-o", tmp_path / "run", env={"SLURM_STEP_NUM_TASKS": "4"}, status=1)
    assert "started 4 ranks" in done.stderr and not (tmp_path / "run").exists()


def test_doctor_tells_a_matching_launcher_from_another(tmp_path):
    quiet = {"PATH": str(tmp_path) + ":/usr/sbin:/sbin:/usr/bin:/bin"}
    for name, script in (("sbatch", "exit 1"), ("lonely", 'shift 2; "$@"; "$@"')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    told = parinv("doctor", env={**quiet, "PARINV_MPIEXEC": find_mpiexec()}).stdout
    assert "see each other" in told and "HDF5" in told and "SLURM: not usable" in told
    told = parinv("doctor", env={**quiet, "PARINV_MPIEXEC": "lonely"}, status=1).stdout
    assert "each is rank 0 of 1" in told
