"""Real jobs through a real SLURM."""

import json
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from private_slurm import ask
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

NASTY = 'it\'s a "run" $(touch pwned) #1 %j'


pytestmark = pytest.mark.usefixtures("slurm")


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
    hostile = {"SBATCH_SIGNAL": "KILL@3599", "SBATCH_JOB_NAME": "x", "SBATCH_EXPORT": "NONE"}
    setup = "--setup", f"export SLURM_CONF={os.environ['SLURM_CONF']} UCX_TLS=self,sm"
    done = parinv("submit", longer_job, "-o", folder, "-N", 2, "-n", 3, *setup, env=hostile)
    job_id = done.stdout.split()[-1]
    assert ask("squeue", "-h", "-j", job_id, "-o", "%j") == NASTY
    longer_job.unlink()  # edits after submitting cannot reach the run
    assert f"SLURM job {job_id} is " in parinv("status", folder).stdout
    options = ("--after", job_id, "--launcher", "mpiexec", "-n", 2)
    second = start(*PARINV, "submit", job, "-o", after, *options)
    interrupt_and_see_it_through(job_id, folder)
    assert results(folder) == results(unbroken) and summary(folder)["ranks"] == 3
    assert "State: done" in parinv("status", folder).stdout
    assert not list(tmp_path.rglob("pwned")) and (folder / f"slurm-{job_id}.out").exists()

    second_id = finish(second).stdout.split()[-1]
    assert ending(second_id) == "COMPLETED"
    assert results(after) == results(finished)
    assert (after / "greens.h5").stat().st_mtime > (folder / "summary.json").stat().st_mtime


def test_it_stops_by_itself_before_the_limit_and_keeps_to_its_cap(job, tmp_path):
    folder = tmp_path / "run"
    # The signal that counts is one that nothing heeds, so only the run's own clock can stop it.
    deaf = ("--set", 'slurm.options=["--signal=CONT@1"]')
    options = ("-t", 2, "--stop-before-s", 108, "--max-requeues", 0, "-n", 1, *deaf)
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


def test_a_campaign_builds_its_store_once(job, tmp_path, finished):
    (table := tmp_path / "seeds.csv").write_text("seed\n3\n4\n5\n")
    job_id = parinv(
        "submit", job, "--table", table, "-o", tmp_path / "all", "-n", 1
    ).stdout.split()[-1]
    wait_for(lambda: not ask("squeue", "-h", "-j", job_id), 240)
    assert "In all: 3 done." in parinv("status", tmp_path / "all").stdout
    logs = "".join(path.read_text() for path in tmp_path.glob("all/*/run.log"))
    assert (logs.count("computed 3 of 3"), logs.count("reused")) == (1, 2)
    assert results(tmp_path / "all" / "001") == results(finished)


def test_commands_work_in_an_interactive_shell_of_several_tasks(job, tmp_path, finished):
    lines = (shlex.join(map(str, [*PARINV, "run", job, "-o", tmp_path / n, "-n", n])) for n in "12")
    shell = (
        "srun",
        "-n",
        "3",
        "--pty",
        "bash",
        "-c",
        f"[ $SLURM_PROCID != 0 ] || ({' && '.join(lines)}); exit $?",
    )
    command = "script", "-qec", shlex.join(shell), "/dev/null"  # it makes a terminal
    outer, terminal = pty.openpty()
    environment = {
        **os.environ,
        "PYTHONPATH": str(ROOT / "tests" / "undrawn"),
        "UCX_TLS": "self,sm",
    }
    done = subprocess.run(
        command, stdin=terminal, capture_output=True, env=environment, timeout=120
    )
    os.close(outer), os.close(terminal)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [summary(tmp_path / n)["ranks"] for n in "12"] == [1, 2]
    assert results(tmp_path / "2") == results(finished)
