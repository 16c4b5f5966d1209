"""Real jobs through a real SLURM."""

import json
import os
import sys
from pathlib import Path

import pytest
from private_slurm import ask, private_slurm
from support import (
    PARINV,
    ROOT,
    execute,
    finish,
    parinv,
    results,
    start,
    summary,
    wait_for,
    write_small_ensemble,
)

NASTY = 'it\'s a "run" $(touch pwned) #1'


@pytest.fixture(scope="module", autouse=True)
def slurm():
    with private_slurm():
        yield


def is_searching(folder):
    path = folder / "status.json"
    return path.exists() and json.loads(path.read_text()).get("step", 0) > 10


def state(job_id):
    return ask("squeue", "-h", "-t", "all", "-j", job_id, "-o", "%T")


def ending(job_id):
    """The job's last state. SLURM passes through many others, such as SIGNALING, for moments."""
    ends = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")
    wait_for(lambda: state(job_id) in ends, 240)
    return state(job_id)


def sbatch(script, *arguments, cwd):
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ("sbatch", "--parsable", "-n", 2, ROOT / "slurm" / script, *arguments)
    done = finish(start(*command, cwd=cwd, env=path))
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def interrupt_and_see_it_through(job_id, folder):
    wait_for(lambda: is_searching(folder))
    ask("scancel", "--signal=USR1", job_id)
    assert ending(job_id) == "COMPLETED"
    assert "Restarts=1" in ask("scontrol", "show", "job", job_id)
    assert "Going on from the checkpoint" in (folder / "run.log").read_text()


def test_submit_status_signal_requeue_and_finish(longer_job, job, tmp_path, unbroken, finished):
    folder, after = tmp_path / NASTY, tmp_path / "after"
    job_id = parinv("submit", longer_job, "-o", folder, "-n", 3).stdout.split()[-1]
    assert ask("squeue", "-h", "-j", job_id, "-o", "%j") == NASTY
    longer_job.unlink()  # edits after submitting cannot reach the run
    assert f"SLURM job {job_id} is " in parinv("status", folder).stdout
    options = ("--after", job_id, "--launcher", "mpiexec", "-n", 2)
    second = start(*PARINV, "submit", job, "-o", after, *options)
    interrupt_and_see_it_through(job_id, folder)
    assert results(folder) == results(unbroken) and summary(folder)["ranks"] == 3
    assert "State: done" in parinv("status", folder).stdout
    assert not list(tmp_path.rglob("pwned"))

    second_id = finish(second).stdout.split()[-1]
    assert ending(second_id) == "COMPLETED"
    assert results(after) == results(finished)
    assert (after / "greens.h5").stat().st_mtime > (folder / "summary.json").stat().st_mtime


def test_it_stops_by_itself_before_the_limit_and_keeps_to_its_cap(job, tmp_path):
    folder = tmp_path / "run"
    # SLURM looks every 30 s, and signals up to that much early: here, after 10 to 40 s.
    options = ("-t", 2, "--stop-before-s", 80, "--max-requeues", 0)
    endless = ("--set", "search.generations=1000000")
    job_id = parinv("submit", job, "-o", folder, *options, *endless).stdout.split()[-1]
    assert ending(job_id) == "FAILED" and "ExitCode=75:0" in ask("scontrol", "show", "job", job_id)
    assert "Not finished after 0 requeues" in (folder / f"slurm-{job_id}.out").read_text()


def test_a_cancelled_job_saves_and_stays_cancelled(job, tmp_path):
    folder, endless = tmp_path / "run", ("--set", "search.generations=1000000")
    job_id = parinv("submit", job, "-o", folder, "-n", 2, *endless).stdout.split()[-1]
    wait_for(lambda: is_searching(folder))
    ask("scancel", job_id)
    assert ending(job_id) == "CANCELLED"
    assert "State: stopped with a checkpoint" in parinv("status", folder).stdout


def test_the_inversion_script(longer_job, tmp_path, unbroken):
    folder = tmp_path / "run"
    interrupt_and_see_it_through(
        sbatch("inversion.sbatch", longer_job, folder, cwd=tmp_path), folder
    )
    assert results(folder) == results(unbroken)


def test_the_resume_script_takes_over_from_a_laptop(longer_job, tmp_path, unbroken):
    process = start(*PARINV, "run", longer_job, "-o", tmp_path / "laptop")
    wait_for(lambda: is_searching(tmp_path / "laptop"))
    process.terminate()
    assert finish(process).returncode == 75
    folder = (tmp_path / "laptop").rename(tmp_path / "cluster")
    job_id = sbatch("resume.sbatch", folder, cwd=tmp_path)
    assert ending(job_id) == "COMPLETED"
    assert results(folder) == results(unbroken)


def test_a_rejected_job_and_a_wrong_pmi_are_explained(job, tmp_path):
    errors = parinv("submit", job, "-p", "nowhere", status=1).stderr
    assert "nvalid partition" in errors and "#SBATCH --partition=nowhere" in errors
    done = finish(start("srun", "-n", 2, "--mpi=none", *PARINV, "run", job, "-o", tmp_path / "run"))
    assert done.returncode and "--mpi=pmi2" in done.stderr and not (tmp_path / "run").exists()
    assert "offers --mpi=pmi2" in parinv("doctor").stdout


def test_the_ensemble_script(tmp_path):
    job = write_small_ensemble(tmp_path / "job")
    execute(job, tmp_path / "alone", "ensemble.realizations=50")
    job_id = sbatch("ensemble.sbatch", job, tmp_path / "run", 50, cwd=tmp_path)
    assert ending(job_id) == "COMPLETED"
    assert results(tmp_path / "run") == results(tmp_path / "alone")
