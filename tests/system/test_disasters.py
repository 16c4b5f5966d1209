"""Kills and a full disk. PARINV_TEST_KILLS=20 is the long form."""

import os
import shutil
import subprocess
import time

import numpy as np
import pytest
from support import (
    PARINV,
    edit,
    execute,
    finish,
    kill,
    parinv,
    results,
    start,
    summary,
    wait_for,
    write_small_ensemble,
)

OFTEN = ("--set", "checkpoint.every_s=0.02")


@pytest.mark.parametrize(("method", "kills"), [("multiscale", 6), ("ensemble", 3)])
def test_a_run_killed_at_random_moments_ends_like_an_unbroken_one(
    longer_job, tmp_path, method, kills
):
    kills = int(os.environ.get("PARINV_TEST_KILLS", kills))
    edit(longer_job, "generations = 500", f"generations = {100 * kills}")
    if method == "ensemble":
        edit(
            write_small_ensemble(longer_job.parent),
            "realizations = 20",
            f"realizations = {200 * kills}",
        )
    compute_s = execute(longer_job, tmp_path / "unbroken")["compute_cpu_s"]
    folder, rng = tmp_path / "run", np.random.default_rng(0)
    for attempt in range(kills):
        command = ("resume", folder) if attempt % 2 else ("run", longer_job, "-o", folder)
        process = start(*PARINV, *command, *OFTEN, "-n", attempt % 3 + 1)
        # Some kills land in start-up and the store, and the rest in the work.
        marker = "Green's functions:" if attempt % 5 else "parinv "
        while marker not in (line := process.stdout.readline()):
            assert line, finish(process).stderr
        if attempt == 1:  # so that the later starts have something to go on from
            wait_for((folder / "checkpoint.h5").exists)
        time.sleep(rng.uniform(0, 1.5 * compute_s / kills))
        assert process.poll() is None
        kill(process)
    parinv("resume", folder, "-n", kills % 3 + 1)
    assert (folder / "run.log").read_text().count("Going on from the checkpoint") >= kills // 2
    assert results(folder) == results(tmp_path / "unbroken")
    assert not any("damaged" in warning for warning in summary(folder)["warnings"])


def test_a_run_that_met_a_full_disk_ends_like_an_unbroken_one(longer_job, tmp_path, unbroken):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], check=True)
    try:
        folder = disk / "run"
        process = start(*PARINV, "run", longer_job, "-o", folder, *OFTEN, "-n", 2)
        wait_for((folder / "checkpoint.previous.h5").exists)
        with (disk / "ballast").open("wb", buffering=0) as ballast:
            while process.poll() is None:  # take all that the run frees, too
                try:
                    ballast.write(bytes(max(4096, shutil.disk_usage(disk).free)))
                except OSError:
                    time.sleep(0.01)
        done = finish(process)
        assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
        assert "checkpoint could not be saved (No space left" in done.stderr
        (disk / "ballast").unlink()
        assert "Going on from the checkpoint" in parinv("resume", folder).stdout
        assert results(folder) == results(unbroken)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
