"""A further method is one folder and one name."""

import json
import shutil
import sys

import h5py
import pytest
from support import summary
from test_report import Page, parinv

from parinv import methods
from parinv.report import run
from parinv.runs import study

TOY = """
import numpy as np

from parinv.figures import convergence
from parinv.inversion.search import configure
from parinv.search.islands import evolve
from parinv.job.sections import Job, SearchSection
from parinv.job.request import Estimate
from parinv.methods.base import Method
from parinv.results.files import write_result
from parinv.search.problem import Bounds


class ToyJob(Job):
    target: float
    search: SearchSection = SearchSection()


class Parabola:
    batch, bounds = 16, Bounds(("x",), np.array([-5.0]), np.array([5.0]))

    def __init__(self, target):
        self.target = target

    def misfits(self, models):
        return (models[:, 0] - self.target) ** 2


def run(session, job):
    algorithm, exchange = configure(job.search, 1)
    found = evolve(
        session, "search", Parabola(job.target), algorithm, 2, job.search.generations, exchange
    )
    session.save()

    def write():
        summary = {"islands": 2, "misfit": found.misfit, "best": {"x": found.model[0]}}
        write_result(session, {"model": found.model}, summary)
        convergence.draw(session.folder / "figures" / "toy-search.png", [(found, None)])
        return summary

    return session.comm.on_master(write)


METHOD = Method(
    schema=ToyJob,
    prepare=lambda job, request: job,
    describe=lambda job: [f"Target: {job.target}."],
    estimate=lambda job, ranks: Estimate(1, 1e8, 0),
    draw_setup=lambda job, path: None,
    greens=lambda session, job: None,
    forward=lambda session, job: {},
    run=run,
    budgets=("search.generations",),
)
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    (folder := tmp_path / "methods" / "toy").mkdir(parents=True)
    (folder / "__init__.py").touch()
    (folder / "method.py").write_text(TOY)
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(folder.parent)])
    for module in (methods, study, run):
        monkeypatch.setattr(module, "NAMES", (*module.NAMES, "toy"))
    (tmp_path / "job.toml").write_text('method = "toy"\ntarget = 2.0\n')
    yield tmp_path / "job.toml"
    for name in ("parinv.methods.toy.method", "parinv.methods.toy"):
        sys.modules.pop(name, None)


def test_every_command_serves_it(job):
    folder = job.with_name("job-run")
    assert "Target: 2.0." in parinv("check", job)
    parinv("run", job)
    assert summary(folder)["best"]["x"] == pytest.approx(2, abs=0.01)
    for text in ("toy method", "The result of the run", "Misfit", "Toy search"):
        assert text in Page(folder).text
    assert "State: done" in parinv("status", folder)
    parinv("resume", folder, "--set", "search.generations=50")
    parinv("export", folder, "--format", "geojson")
    assert json.loads((folder / "exports" / "map.geojson").read_text())["features"] == []
    assert "It offers geojson" in parinv("export", folder, "--format", "fsp", status=2)


def test_its_slip_is_exported_by_what_the_result_holds(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    with h5py.File(folder / "result.h5", "r+") as file:
        job = json.loads(file["job"][()]) | {"method": "toy"}
        del job["records"], file["job"]
        file["job"] = json.dumps(job)
        file.move("model", "segment")
        file.move("segment", "model/1")
    for name in ("fsp", "srf", "cmtsolution", "quakeml", "shakemap", "geojson"):
        assert "Wrote" in parinv("export", folder, "--format", name)
