"""Jobs on two nodes that meet faults, and finish. PARINV_TEST_FAULTS=5 makes 20 trials."""

import os
import signal
from pathlib import Path

import pytest
from private_slurm import NODES, ask
from support import invoke, results, wait_for
from test_slurm import ending, is_searching

FAULTS = ("a rank", "a daemon", "preemption", "the signal")


@pytest.fixture(autouse=True)
def quick_ranks(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "undrawn"))
    monkeypatch.setenv("PARINV_TEST_FIGURES", "unbuilt")
    monkeypatch.setenv("UCX_TLS", "self,sm")


def ranks_of(folder):
    """The ranks that our own SLURM has started on this folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            words = path.read_bytes().decode().split("\0")
        except OSError:
            continue
        if words[1:6] == ["-P", "-m", "parinv", "resume", str(folder)]:
            found.append(int(path.parent.name))
    return sorted(found)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("trial", range(int(os.environ.get("PARINV_TEST_FAULTS", 1))))
def test_it_finishes_with_the_bytes_of_one_process(
    slurm, longer_job, tmp_path, unbroken, fault, trial
):
    folder = tmp_path / "run"
    options = ["-N", 2, "-n", 2, "--set", "checkpoint.every_s=0.5"]
    if fault == "the signal":  # it never comes, and an allocation leaves a few seconds
        options += ["-t", 2, "--stop-before-s", 114, "--set", 'slurm.options=["--signal=CONT@1"]']
    job_id = invoke("submit", longer_job, "-o", folder, *options).stdout.split()[-1]
    wait_for(lambda: is_searching(folder))
    if fault == "a rank":
        os.kill(ranks_of(folder)[trial % 2], signal.SIGKILL)
    elif fault == "a daemon":
        # Its rank halts too, as on a dead node, or the job would be done before SLURM notices.
        halted = [
            pid
            for pid in ranks_of(folder)
            if f"SLURMD_NODENAME={NODES[trial % 2]}\0".encode()
            in Path(f"/proc/{pid}/environ").read_bytes()
        ]
        os.kill(halted[0], signal.SIGSTOP)
        try:
            slurm(NODES[trial % 2])
        finally:
            for pid in {*halted} & {*ranks_of(folder)}:
                os.kill(pid, signal.SIGCONT)
    elif fault == "preemption":
        ask("srun", "-p", "urgent", "-N", "2", "--exclusive", "true")
    wait_for(lambda: "Restarts=0" not in ask("scontrol", "show", "job", job_id))
    wait_for((folder / "summary.json").exists, 240)
    assert ending(job_id) == "COMPLETED" and results(folder) == results(unbroken)
