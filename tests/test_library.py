"""The public Python names, and the pages that must stay true to the code."""

import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from configparser import ConfigParser
from contextlib import chdir
from typing import get_type_hints

import h5py
import numpy as np
import pytest
from support import ROOT, Rosenbrock, finish, needs_mpi, start, write_small_job

import parinv
from parinv.job.schemas.intensity import SourceSection as IntensitySource
from parinv.parallel import launch, stop
from parinv.report import answer, tables
from parinv.results.summary import Recovery, Summary, Weights
from parinv.runs import redraw, status

DOCS = ROOT / "docs"
PAGES = {page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *DOCS.glob("*.md")]}
VALLEY = Rosenbrock(2)
BOUNDS = {"a": (-2, 2), "b": (-2, 2)}


def snippets(page):
    return re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)


def minimize(folder, misfit=VALLEY.misfits, bounds=BOUNDS, search=None, **options):
    search = {"islands": 2, "population": 16, "generations": 12, **(search or {})}
    return parinv.minimize(misfit, bounds, folder, search=search, **options)


@pytest.fixture(scope="module")
def documented(tmp_path_factory):
    """The folder in which every snippet has run, and the names that they left."""
    folder, names = write_small_job(tmp_path_factory.mktemp("snippets")).parent, {}
    shutil.copytree(ROOT / "jobs" / "finite-fault", folder / "finite-fault")
    with chdir(folder):
        for page in PAGES:
            for snippet in snippets(page):
                exec(snippet, own := {})
                names |= own
    return folder, names


def test_every_snippet_runs(documented):
    _, names = documented
    assert list(names["found"].best.values()) == pytest.approx([4, -3, 9, 1.5], abs=1e-3)
    assert (names["result"].job["seed"], names["job"]["seed"]) == (2, 3)


@needs_mpi
def test_a_snippet_on_two_ranks_gives_the_same_and_one_rank_ends_both(documented, tmp_path):
    locate = next(each for each in snippets("library.md") if "located" in each)
    failing = """
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
with open(f"found-{rank}", "w") as file:
    print(found, found.islands, found.history.tolist(), file=file)
parinv.minimize(lambda models: misfit(models) + 1 // (1 - rank), bounds, "failing")
"""
    done = finish(
        start(launch.find_mpiexec(), "-n", 2, sys.executable, "-c", locate + failing, cwd=tmp_path)
    )
    assert done.returncode != 0
    assert "Rank 1 of 2 failed" in done.stderr and "ZeroDivisionError" in done.stderr
    alone = documented[1]["found"]
    for rank in range(2):
        found = (tmp_path / f"found-{rank}").read_text()
        assert found == f"{alone} {alone.islands} {alone.history.tolist()}\n"


def test_a_result_gives_all_its_arrays_and_names_what_it_lacks(documented):
    result = parinv.open_result(documented[0] / "quick")
    assert {result.array(name).dtype.kind for name in result.units} <= set("fiubU")
    assert result.units["model/slip"] == "m"
    with pytest.raises(parinv.InputError, match="Did you mean 'model/slip'"):
        result.array("model/slips")
    with pytest.raises(parinv.InputError, match="no table 'sites'"):
        result.table("sites")
    (result.folder / "sites.csv").write_text("code,kf\n007,\n'-8,1.5\n")
    sites = result.table("sites")
    assert list(sites["code"]) == ["007", "-8"] and np.isnan(sites["kf"][0])


def test_unfinished_and_newer_results_are_refused(documented, tmp_path):
    with pytest.raises(parinv.InputError, match="no finished run"):
        parinv.open_result(tmp_path)
    (tmp_path / "result.h5").write_bytes((documented[0] / "quick/result.h5").read_bytes())
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(parinv.InputError, match=r"summary\.json: its format version is 2"):
        parinv.open_result(tmp_path)
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(parinv.InputError, match=r"result\.h5: its format version is 2"):
        parinv.open_result(tmp_path)


def test_settings_are_python_values(job):
    stages = [{"control_points": np.array([2, 3]), "polish": False}]
    settings = {"stages": stages, "stations": job.parent / "stations.csv", "media.name": 'a "b"'}
    loaded = parinv.load_job(job, settings=settings)
    assert [stage["control_points"] for stage in loaded["stages"]] == [[2, 3]]
    assert loaded["media"][0]["name"] == 'a "b"'
    with pytest.raises(parinv.InputError, match="seed: a job file cannot hold None"):
        parinv.run(job, settings={"seed": None})


@pytest.mark.parametrize("algorithm", ["ga", "niching", "annealing"])
def test_a_stopped_and_extended_search_equals_an_unbroken_one(tmp_path, algorithm):
    search, calls = {"algorithm": algorithm}, []
    whole = minimize(tmp_path / "whole", search=search, residuals=VALLEY.residuals)
    assert whole.best == pytest.approx({"a": 1, "b": 1}, abs=1e-2)

    def interrupted(models):
        calls.append(len(models))
        if len(calls) == 9:
            os.kill(os.getpid(), signal.SIGTERM)
        return VALLEY.misfits(models)

    handlers = [signal.getsignal(number) for number in stop.SIGNALS]
    with pytest.raises(parinv.Stopped):
        minimize(tmp_path, interrupted, search={**search, "generations": 8})
    assert [signal.getsignal(number) for number in stop.SIGNALS] == handlers
    short = minimize(tmp_path, interrupted, search={**search, "generations": 8})
    assert sum(calls) == short.evaluations + 2 * 4  # only each call's probes come on top
    extended = minimize(tmp_path, search=search, residuals=VALLEY.residuals)
    assert extended == whole and extended.history.tobytes() == whole.history.tobytes()


def test_another_search_is_refused_by_name(tmp_path):
    first = minimize(tmp_path)
    for change, message in [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"bounds": {**BOUNDS, "b": (0, 2)}}, r"bounds\.b was \[-2\.0, 2\.0\]"),
        ({"bounds": dict(reversed(BOUNDS.items()))}, "the order of bounds was"),
        ({"search": {"generations": 5}}, "larger budget.*generations was 12"),
        ({"misfit": lambda models: 2 * VALLEY.misfits(models)}, "misfit function gives other"),
        ({"misfit": lambda models: 1.0}, "one number for each row"),
        ({"bounds": {"a": (2, 1)}}, r"bounds\.a: the lower value must come first"),
        ({"search": {"iland": 2}}, "Did you mean 'islands'"),
    ]:
        with pytest.raises(parinv.InputError, match=message):
            minimize(tmp_path, **change)
    with ThreadPoolExecutor() as pool:  # where no handler can be set
        assert pool.submit(minimize, tmp_path, every_s=5).result() == first


def test_a_run_folder_is_refused_and_own_errors_pass(documented, tmp_path):
    with pytest.raises(parinv.InputError, match="a job's run folder"):
        minimize(documented[0] / "quick")
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(ZeroDivisionError):
        minimize(tmp_path, residuals=lambda models: 1 / 0)
    assert signal.getsignal(signal.SIGINT) is handler
    minimize(tmp_path, residuals=VALLEY.residuals)  # the folder is free again


def test_the_public_names_are_documented_and_load_lazily():
    for name in set(parinv.__all__) - {"__version__"}:
        assert getattr(parinv, name).__name__ in PAGES["api.md"]
    code = "import sys, parinv.cli.app; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_manuals_own_data_term_is_fitted(documented):
    result = parinv.open_result(documented[0] / "levelled")
    observed, predicted = (result.array(f"terms/1/{name}") for name in ("observed", "predicted"))
    assert observed.any() and np.corrcoef(observed, predicted)[0, 1] > 0.9
    assert (
        len(next(each for each in snippets("library.md") if "Levelling" in each).split("\n")) < 40
    )


def test_every_package_is_installed():
    (setup := ConfigParser()).read(ROOT / "setup.cfg")
    # setuptools finds the packages in package_dir by itself, but only while none is listed.
    assert "packages" not in setup["options"] and "parinv.jobs" in setup["options"]["package_dir"]


def test_the_job_reference_is_fresh():
    for name, page in runpy.run_path(str(DOCS / "make_reference.py"))["PAGES"].items():
        assert PAGES[name] == page(), "run `python docs/make_reference.py`"


def test_the_report_and_the_status_ask_only_for_keys_of_the_summary():
    own = {*get_type_hints(Summary), *get_type_hints(Recovery), *IntensitySource.model_fields}
    own |= get_type_hints(Weights).keys()
    assert {*answer._FACTS, *tables._LISTS, *redraw._TELLING, *dict(status._HEADLINE)} <= own


def test_residuals_must_match_the_misfit_and_stay_the_same(tmp_path):
    def search(residuals):
        bounds, settings = {"x": (-1, 1), "y": (0, 2)}, {"population": 8, "generations": 2}
        return parinv.minimize(
            lambda m: np.sum(m**2, axis=1), bounds, tmp_path, residuals=residuals, search=settings
        )

    with pytest.raises(parinv.InputError, match="must be the same"):
        search(lambda m: 2 * m)
    assert search(lambda m: m).misfit < 1e-6
    with pytest.raises(parinv.InputError, match="residuals gives other values"):
        search(lambda m: m[:, ::-1])
