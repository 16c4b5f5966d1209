"""Run folders as each format version wrote them. They are never written again."""

import json
import shutil

import h5py
import pytest
from support import ROOT, summary

import parinv
from parinv.inversion.problem import Problem
from parinv.parallel.comm import Comm
from parinv.parallel.store import Contents, open_store
from parinv.runs import flow, study


@pytest.fixture(params=sorted(path.name for path in ROOT.glob("tests/fixtures/format-*")))
def old(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / request.param, tmp_path / "run")


def resume(folder, *settings):
    flow.execute(Comm(), lambda: study.from_folder(folder, settings), folder, "run")
    return summary(folder)


def test_a_result_opens_whole(old):
    result = parinv.open_result(old)
    assert result.summary == json.loads((old / "summary.json").read_text())
    assert result.array("model/slip").ravel() == pytest.approx(result.table()["slip_m"])
    assert len([result.array(name) for name in result.units]) > 30


def test_a_store_opens_whole(old, session):
    """By its own key, since a job's key for it may differ in a last bit on another processor."""
    with h5py.File(old / "greens.h5") as file:
        key, values = file.attrs["key"], file["greens"][()]
    contents = Contents(key, values.shape, lambda _: pytest.fail("computed again"), "", "", "", {})
    assert (open_store(session, old / "greens.h5", contents) == values).all()


def test_a_search_of_ones_own_goes_on_from_its_checkpoint(old):
    def search(generations):
        settings = {"islands": 2, "population": 8, "generations": generations}
        bounds, folder = {"x": (-5, 5), "y": (0, 9)}, old / "own-problem"
        return parinv.minimize(lambda m: abs(m - 1).sum(axis=1), bounds, folder, search=settings)

    with h5py.File(old / "own-problem" / "checkpoint.h5") as file:
        history = file["search.island-1/history"][()].tolist()
    assert search(3).history[:, 1].tolist() == history
    assert search(30).history[:4, 1].tolist() == history and search(30).misfit < history[-1]


def test_a_run_goes_on_from_its_checkpoint(old, monkeypatch):
    before = summary(old)
    (old / "summary.json").unlink()
    scored, misfits = [], Problem.misfits
    monkeypatch.setattr(Problem, "misfits", lambda *a: scored.append(len(a[1])) or misfits(*a))
    found = resume(old)
    assert scored == [1] * 4  # to compile the kernels, and for equation 5 in the summary
    assert found["misfit"] == before["misfit"] and found["trust"]["runs"] == 4
    assert resume(old, "search.generations=7")["evaluations"] > found["evaluations"]
