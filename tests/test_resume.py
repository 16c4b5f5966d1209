"""Stopping and going on, and the guards of a run folder."""

import errno
import fcntl
import io
import json
import shutil
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from support import Rosenbrock, edit, execute, results, summary

from parinv import files
from parinv.errors import InputError, ParinvError, Stopped
from parinv.parallel import claim
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session, random_stream
from parinv.runs import flow, status, study
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.polish import polish


def resume(folder, *settings):
    flow.execute(Comm(), lambda: study.from_folder(folder, settings), folder, "run")


def pipeline(folder, generations=8, tasks=6, every_s=60):
    """Each kind of phase once. Returns what they found, and the session."""
    folder.mkdir(exist_ok=True)
    session, problem = Session(Comm(), folder, 5, every_s), Rosenbrock()
    session.recover()
    found = evolve(session, "search", problem, GeneticAlgorithm(8), 3, generations, Migration(3))
    found = polish(session, "polish", problem, found, 4)
    harvest = farm(
        session, "tasks", tasks, lambda n: {"x": found.model + random_stream(5, "t", n).random()}
    )
    session.save()
    return (found.history.tolist(), harvest.stack("x").tolist()), session


def test_a_run_stopped_at_every_pause_ends_like_an_unbroken_one(
    job, tmp_path, finished, stop_after
):
    folder, phases = tmp_path / "run", set()
    stop_after(2)
    with pytest.raises(Stopped):
        execute(job, folder)
    shutil.rmtree(job.parent)  # the folder alone must do
    count, before = 2, None
    while not (folder / "summary.json").exists():
        assert "stopped with a checkpoint" in "\n".join(status.describe(folder))
        now = json.loads((folder / "status.json").read_text())
        phases.add(now["phase"])
        count += before == (now["phase"], now["step"])  # a finished farm asks once, too
        before = now["phase"], now["step"]
        stop_after(count)
        try:
            resume(folder)
        except Stopped:
            continue
    assert {"Green's functions", "stage 1", "stage 2", "errors"} <= phases
    assert phases & {"stage 1 starts", "stage 1 polish"} and "stage 2 polish" in phases
    assert results(folder) == results(finished)
    assert summary(folder)["evaluations"] == summary(finished)["evaluations"]
    assert "State: done" in status.describe(folder)


@pytest.mark.parametrize("larger", [{"generations": 13}, {"tasks": 9}])
def test_a_larger_budget_gives_what_it_would_have_from_the_start(tmp_path, larger):
    pipeline(tmp_path / "grown")
    assert pipeline(tmp_path / "grown", **larger)[0] == pipeline(tmp_path / "fresh", **larger)[0]


def test_resume_takes_back_a_mistyped_budget(job, tmp_path, finished, stop_after):
    folder = shutil.copytree(finished, tmp_path / "run")
    stop_after(5)
    with pytest.raises(Stopped):
        resume(folder, "search.generations=600000")
    stop_after(10**6)
    with pytest.raises(InputError, match=r"larger budget.*parinv resume"):
        execute(job, folder)
    resume(folder, "search.generations=6")
    assert results(folder) == results(finished)
    with pytest.raises(InputError, match="larger budget"):
        resume(folder, "search.generations=5")


def test_a_second_forward_removes_the_firsts_results_and_no_other_file(job, tmp_path, finished):
    folder, model = tmp_path / "out", shutil.copy(finished / "model.csv", tmp_path / "model.csv")
    execute(job, folder, purpose="forward", model_path=model)
    mine = [shutil.copy(model, folder / name) for name in ("model.csv", "figures/mine.png")]
    execute(job, folder, "records.components=N", purpose="forward", model_path=mine[0])
    assert all(path.exists() for path in mine)
    assert {path.name[4:] for path in folder.glob("synthetics/*")} == {"N.sac"}


def test_the_farm_does_each_task_once(session, stop_after):
    done = []

    def attempt(count):
        again = Session(Comm(), session.folder)
        return farm(again, "tasks", count, lambda n: done.append(n) or {"square": n * n})

    stop_after(3)
    with pytest.raises(Stopped):
        attempt(7)
    stop_after(1000)
    assert attempt(10).stack("square").tolist() == [n * n for n in range(10)]
    assert done == list(range(10))


def test_a_finished_run_is_left_alone_or_extended(job, tmp_path, finished, capsys):
    folder = shutil.copytree(finished, tmp_path / "run")
    execute(job, folder, "checkpoint.every_s=5", "slurm.nodes=3")
    assert "All is done already" in capsys.readouterr().out
    edit(job, "[3, 2]\n", "[3, 2]\n\n[[stages]]\ncontrol_points = [3, 3]\n")
    grown = execute(job, folder, "search.generations=8")
    assert len(grown["stages"]) == 3 and "Going on from the checkpoint" in capsys.readouterr().out
    execute(job, tmp_path / "fresh", "search.generations=8")
    assert results(folder) == results(tmp_path / "fresh")


def test_a_stage_may_outgrow_the_generations_that_it_had_from_search(
    job, tmp_path, finished, stop_after
):
    folder = shutil.copytree(finished, tmp_path / "run")
    with pytest.raises(InputError, match=r"stages\[1\].generations was 6 and is now 5"):
        execute(job, folder, "stages.1.generations=5")
    stop_after(0)
    with pytest.raises(Stopped):
        execute(job, folder, "stages.1.generations=9")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("job.toml", "seed = 3", "seed = 4", "seed was 3 and is now 4"),
        ("job.toml", "generations = 6", "generations = 5", "generations was 6 and is now 5"),
        ("job.toml", "[3, 2]", "[4, 2]", r"stages\[1\].control_points was \[3, 2\]"),
        ("CCC-30.txt", "\n", "1\n", "the file CCC-30.txt has changed"),
    ],
)
def test_another_jobs_results_are_never_touched(job, tmp_path, finished, name, old, new, message):
    folder = shutil.copytree(finished, tmp_path / "run")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    edit(job.parent / name, old, new)
    with pytest.raises(InputError, match=message):
        execute(job, folder)
    with pytest.raises(InputError, match="made by `parinv run`"):
        execute(job, folder, purpose="forward", model_path=finished / "model.csv")
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_a_users_own_files_are_never_overwritten(job):
    (job.parent / "model.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds model\.csv"):
        execute(job, job.parent)


def test_a_changed_copy_of_an_input_is_refused(tmp_path, finished):
    folder = shutil.copytree(finished, tmp_path / "run")
    edit(next(folder.glob("inputs/*stations.csv")), "40.08", "40.09")
    with pytest.raises(InputError, match=r"copy of stations\.csv has changed"):
        resume(folder)


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "both", "missing"])
def test_a_damaged_checkpoint_falls_back(tmp_path, stop_after, damage):
    wanted, _ = pipeline(tmp_path / "unbroken")
    folder = tmp_path / "run"
    stop_after(5)
    with pytest.raises(Stopped):
        pipeline(folder, every_s=0)
    stop_after(1000)
    path = folder / "checkpoint.h5"
    whole = path.read_bytes()
    flipped = whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]
    path.write_bytes({"cut": whole[:3000], "flipped": flipped}.get(damage, b""))
    if damage == "both":
        (folder / "checkpoint.previous.h5").write_bytes(b"junk")
    if damage == "missing":  # as after a kill between the two renames
        path.unlink()
    found, session = pipeline(folder)
    assert found == wanted
    expected = {"both": ["starting over"] * 2, "missing": []}.get(damage, ["from the previous"])
    assert all(part in text for part, text in zip(expected, session.warnings, strict=True))


def test_a_full_disk_costs_no_checkpoint(tmp_path, monkeypatch, stop_after):
    wanted, _ = pipeline(tmp_path / "unbroken")
    folder = tmp_path / "run"
    stop_after(3)
    with pytest.raises(Stopped):
        pipeline(folder)
    saved = (folder / "checkpoint.h5").read_bytes()

    class Full(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > 4000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr(files, "_HoldingFile", type("File", (files._HoldingFile, Full), {}))
        stop_after(3)
        with pytest.raises(ParinvError, match="No space left") as failure:
            pipeline(folder, every_s=0)
    assert failure.value.exit_status == 1
    assert (folder / "checkpoint.h5").read_bytes() == saved and not list(folder.glob(".*"))
    stop_after(1000)
    assert pipeline(folder)[0] == wanted


def test_a_newer_format_is_refused_not_discarded(tmp_path):
    with files.new_hdf5(tmp_path / "checkpoint.h5", "checkpoint", 99, sealed=True) as file:
        file["x"] = np.ones(3)
    with pytest.raises(InputError, match="Upgrade parinv"):
        pipeline(tmp_path)


@pytest.fixture
def quick_claims(monkeypatch):
    for name, seconds in (("_BEAT_S", 0.05), ("_SILENCE_S", 1.0), ("_DYING_S", 0.1)):
        monkeypatch.setattr(claim, name, seconds)


@pytest.mark.parametrize("locks", [True, False])
def test_a_live_claim_blocks_and_a_dead_one_does_not(tmp_path, monkeypatch, quick_claims, locks):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not locks:
        monkeypatch.setattr(fcntl, "flock", no_locks)
    first = claim.Claim(tmp_path)
    with pytest.raises(InputError, match=f"live run .*{socket.gethostname()}"):
        claim.Claim(tmp_path)
    assert claim.live_owner(tmp_path)
    first.release()
    dying = "import os, pathlib, sys; from parinv.parallel.claim import Claim; "
    dying += "Claim(pathlib.Path(sys.argv[1])); os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", dying, tmp_path], timeout=60).returncode == -9
    assert claim.live_owner(tmp_path) is None
    claim.Claim(tmp_path).release()


def test_a_run_whose_folder_was_taken_over_ends(tmp_path):
    program = "import pathlib, sys, time; from parinv.parallel import claim; claim._BEAT_S = 0.3; "
    program += "folder = pathlib.Path(sys.argv[1]); claim.Claim(folder); "
    program += "(folder / claim.CLAIM_FILE).write_text(sys.argv[2]); time.sleep(30)"
    command = [sys.executable, "-c", program, tmp_path, '{"host": "elsewhere", "pid": 1}']
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "on elsewhere has taken over" in done.stderr


def test_a_claim_from_another_machine_holds_while_it_beats(tmp_path, quick_claims):
    alive = threading.Event()

    def beat():
        while alive.is_set():
            record = {"host": "elsewhere", "pid": 1, "beat": time.monotonic()}
            files.write_json(tmp_path / "beat", record, durable=False)
            with (tmp_path / claim.CLAIM_FILE).open("r+b") as file:
                file.write((tmp_path / "beat").read_bytes().ljust(200))
            time.sleep(0.02)

    (tmp_path / claim.CLAIM_FILE).write_text('{"host": "elsewhere", "pid": 1}')
    alive.set()
    heart = threading.Thread(target=beat)
    heart.start()
    try:
        with pytest.raises(InputError, match="elsewhere"):
            claim.Claim(tmp_path)
    finally:
        alive.clear()
        heart.join()
    claim.Claim(tmp_path).release()
