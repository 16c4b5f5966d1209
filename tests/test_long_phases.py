"""Tasks that outlast an allocation, checkpoints that do not grow, and waits that end."""

import fcntl
import json
import shutil
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
from support import ROOT, Rosenbrock

from parinv import files
from parinv.compiled import jit
from parinv.errors import Stopped
from parinv.parallel import claim
from parinv.parallel.checkpoint import FINAL_FOLDER
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.parallel.store import Contents, open_store
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.monte_carlo import error_runs
from parinv.search.polish import polish


class Killed(BaseException):
    pass


def searches(folder, every_s=60, steps=None, most=None):
    """Two error runs of 40 generations and a polish. It is killed after `most` evaluations."""
    folder.mkdir(exist_ok=True)
    session, steps = Session(Comm(), folder, 5, every_s), [] if steps is None else steps
    session.recover()

    class Counted(Rosenbrock):
        def misfits(self, models):
            steps.append(1)
            if len(steps) == most:
                raise Killed
            return super().misfits(models)

    def invert(own, rng, number):
        found = evolve(own, "search", Counted(), GeneticAlgorithm(8), 2, 40, Migration(3))
        return {"model": polish(own, "polish", Counted(), found, 3).model}

    models = error_runs(session, "runs", 2, invert, 1, {}).stack("model")
    session.save()
    return models, session


def test_an_error_run_finishes_through_allocations_far_shorter_than_itself(tmp_path, stop_after):
    wanted, _ = searches(tmp_path / "whole", steps=(once := []))
    steps, stops = [], 0
    while stops < 100:
        stop_after(8)
        try:
            found, session = searches(tmp_path / "cut", steps=steps)
            break
        except Stopped:
            stops += 1
    assert 10 < stops < 100 and found.tobytes() == wanted.tobytes() and len(steps) == len(once)
    assert not session.checkpoint.names("runs.within")


def test_a_kill_costs_an_error_run_only_what_is_unsaved(tmp_path):
    wanted, _ = searches(tmp_path / "whole", steps=(once := []))
    with pytest.raises(Killed):
        searches(tmp_path / "cut", 0, most=60)
    found, _ = searches(tmp_path / "cut", steps=(steps := []))
    assert found.tobytes() == wanted.tobytes() and len(steps) < len(once) - 50


def tasks(folder, count, done=None, every_s=0):
    session = Session(Comm(), folder, every_s=every_s)
    session.recover()

    def task(number):
        (done if done is not None else []).append(number)
        return {"values": np.full(2000, number, np.float32)}

    values = farm(session, "tasks", count, task).stack("values")
    session.save()
    return values[:, 0].tolist(), session


def test_ten_times_the_tasks_write_about_ten_times_the_bytes(tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr(
        files, "sync", lambda path: written.append(path.is_file() and path.stat().st_size)
    )
    tasks(tmp_path / "few", 10)
    few = sum(written)
    tasks(tmp_path / "many", 100)
    assert 5 * few < sum(written) - few < 12 * few


def test_only_the_tasks_of_a_damaged_file_are_done_again(tmp_path):
    tasks(tmp_path, 4)
    (tmp_path / FINAL_FOLDER / "000002.h5").write_bytes(b"junk")
    values, session = tasks(tmp_path, 4, done := [])
    assert values == [0, 1, 2, 3] and done == [1] and "000002.h5 is damaged" in session.warnings[0]


def test_stored_tasks_of_each_version_open(tmp_path):
    for stored in ROOT.glob("tests/fixtures/tasks-*"):
        values, _ = tasks(shutil.copytree(stored, tmp_path / stored.name), 3, done := [])
        assert values == [0, 1, 2] and done == [2]
    assert list(tmp_path.iterdir())


@pytest.mark.parametrize("requeued", [False, True])
def test_a_lock_that_outlives_its_run_does_not_block(tmp_path, monkeypatch, requeued):
    """As NFS keeps a dead node's; or as a rank does whose job has been requeued."""
    monkeypatch.setattr(claim, "_DYING_S", 0)
    monkeypatch.setattr(claim, "_BEAT_S", 0.02)
    monkeypatch.setattr(claim, "_LOCKED_SILENCE_S", 1000 if requeued else 0.3)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_RESTART_COUNT", str(int(requeued)))
    path = tmp_path / claim.CLAIM_FILE
    path.write_text(json.dumps({"host": "elsewhere", "pid": 1, "beat": 9, "start": ["7", 0]}))
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert claim.live_owner(tmp_path) is None
        own = claim.Claim(tmp_path)
        with pytest.raises(claim.InUse):
            claim.Claim(tmp_path)
        own.release()


def test_a_wait_for_the_kernel_cache_is_told_and_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "fcntl", fcntl)
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_kernels", [])
    double, said = jit.kernel(lambda x: 2 * x), []
    with (tmp_path / "lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with jit.compiling("test", said.append, lambda: True) as has_waited:
            assert has_waited and double(2) == 4
    assert "Waiting for another run" in said[0] and not list(tmp_path.rglob("*.nbc"))


def test_a_shared_store_is_waited_for_and_built_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PARINV_STORE_DIR", str(tmp_path / "stores"))
    monkeypatch.setattr(claim, "_DYING_S", 0)
    monkeypatch.setattr(claim, "_BEAT_S", 0.02)
    computed, found = [], []

    def compute(block):
        computed.append(block)
        time.sleep(0.25)
        return np.full(3, block)

    def run(folder):
        folder.mkdir()
        contents = Contents("key", (4, 3), compute, "", "", "", {})
        found.append(open_store(Session(Comm(), folder), folder / "greens.h5", contents).sum())

    runs = [threading.Thread(target=run, args=[tmp_path / name]) for name in "ab"]
    for each in runs:
        each.start()
        time.sleep(0.1)
    for each in runs:
        each.join()
    assert computed == [0, 1, 2, 3] and found == [18, 18]
    assert "Waiting for another run that is building" in capsys.readouterr().out


def test_a_part_of_the_compiling_goes_to_the_first_that_asks(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "fcntl", fcntl)  # workers of pytest take no locks
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    with ExitStack() as held:
        asked = [jit.claim(part, held, otherwise=False) for part in (0, 1, 0)]
        assert asked == [True, True, False]
    with ExitStack() as held:
        assert jit.claim(0, held, otherwise=False)
        monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path / "lost")
        assert jit.claim(0, held, otherwise=True) and not jit.claim(1, held, otherwise=False)
