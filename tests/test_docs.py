"""The manual's links, shell commands and TOML. test_library.py runs its Python."""

import doctest
import os
import re
import runpy
import shutil
import sys
import tomllib
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np
import obspy
import pytest
import strong_motion
from support import ROOT, finish, needs_mpi, start, summary

import parinv
from parinv import open_result
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.references import expand_references
from parinv.runs.study import method_of

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
INDEX, TUTORIAL = DOCS / "index.md", DOCS / "tutorial.md"
PICTURES = runpy.run_path(str(DOCS / "pictures.py"))["PICTURES"]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# .ci/run and test_examples.py make these installs and runs; Kobe gets a small budget.
RUN_ELSEWHERE = re.compile(
    r"^(python3 -m venv .*|source \S+/activate|"
    r"parinv init (finite-fault|kobe-envelope) && parinv run \2/job\.toml -n 2|"
    r"parinv forward finite-fault/job\.toml -n 2)$",
    re.MULTILINE,
)


def blocks(page, language):
    return [text for kind, text in FENCED.findall(page.read_text("utf-8")) if kind == language]


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    found = []
    for heading in re.findall(r"^#+ (.*)", prose(page).lower(), re.MULTILINE):
        found.append(re.sub(r"[^\w -]", "", heading).replace(" ", "-"))
    return {f"{name}-{n}" if n else name for name in found for n in range(found.count(name))}


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", prose(page))
    targets += re.findall(r'<img src="(.+?)"', prose(page))
    for name, _, anchor in (each.partition("#") for each in targets if "://" not in each):
        yield (page.parent / name).resolve() if name else page, anchor


def script(page):
    return RUN_ELSEWHERE.sub("", "".join(blocks(page, "sh"))).strip()


def test_every_link_holds_and_the_index_lists_every_page():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken
    assert set(PAGES[1:]) == {INDEX, *(to for to, _ in links(INDEX) if to.suffix == ".md")}


def test_no_snippet_escapes_the_tests():
    for page in PAGES:
        text = page.read_text("utf-8")
        kinds = [kind for kind, _ in FENCED.findall(text)]
        assert set(kinds) <= {"python", "sh", "toml", "csv", "text", ""}, page
        assert text.count("```") == 2 * len(kinds), page
        assert not re.search(r"^(parinv|import) ", "".join(blocks(page, "")), re.MULTILINE), page
        for name in re.findall(r"parinv init (\S+) &&|jobs/(\S+)/job\.toml", text):
            assert (ROOT / "jobs" / "".join(name)).is_dir(), page
    assert blocks(PAGES[0], "sh")[1].strip() in (ROOT / ".ci" / "run").read_text()


def test_the_performance_table_has_every_benchmark_and_takes_new_rows(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "benchmarks")
    command, text = import_module("all"), (DOCS / "performance.md").read_text("utf-8")
    assert re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE) == command.NAMES
    monkeypatch.setattr(command, "PAGE", Path(shutil.copy(command.PAGE, tmp_path)))
    rows = "| `ensemble` | A | 1 |\n| | B | 2 |\n"
    command.write("ensemble", rows)
    old = re.search(r"\| `ensemble` \|.*\n(\| \|.*\n)*", text)[0]
    assert command.PAGE.read_text("utf-8") == text.replace(old, rows)


def shell(text, folder):
    path = os.pathsep.join(map(str, [folder / "bin", Path(sys.executable).parent, os.defpath]))
    process = start("bash", "-exc", text, cwd=folder, env={"PATH": path}, figures="undrawn")
    done = finish(process, timeout_s=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder in which the tutorial has been followed."""
    folder = tmp_path_factory.mktemp("tutorial")
    (folder / "job.toml").write_text(blocks(TUTORIAL, "toml")[0])
    shell(script(TUTORIAL), folder)
    return folder


@pytest.mark.slow
@needs_mpi
def test_the_tutorial_ends_as_it_says(tutorial):
    found, board = summary(tutorial / "job-run"), summary(tutorial / "job-recover")
    assert found["variance_reduction"] > 0.99
    assert found["moment_nm"] == pytest.approx(summary(tutorial / "practice")["moment_nm"], 0.05)
    assert found["trust"]["verdict"] == "partly resolved"
    assert board["recovery"]["slip_correlation"] < 0.5
    for name in ("report.html", "figures/records.png", "figures/slip.pdf", "exports/model.srf"):
        assert (tutorial / "job-run" / name).exists()
    assert all((tutorial / each).exists() for each in PICTURES[TUTORIAL.name].values())
    with chdir(tutorial):  # that page's first two go on from here
        for snippet in blocks(DOCS / "library.md", "python")[:2]:
            exec(snippet, {})


def followed(name, folder):
    """What that tutorial prints, in an empty folder."""
    printed = shell(script(DOCS / name), folder)
    assert all((folder / each).exists() for each in PICTURES.get(name, {}).values())
    return printed


@pytest.mark.slow
@needs_mpi
def test_the_shaking_tutorial_has_the_columns_that_it_names(tmp_path):
    followed(name := "tutorial-shaking.md", tmp_path)
    named = set(re.findall(r"^\| `(pga\w+)`", prose(DOCS / name), re.MULTILINE))
    assert len(named) == 3 and named < set(open_result(tmp_path / "scenario-run").table("sites"))
    assert list(tmp_path.glob("scenario-forward/**/*PORT*.AT2"))


@pytest.mark.slow
@needs_mpi
def test_the_historical_tutorial_ends_in_a_posterior(tmp_path):
    followed("tutorial-historical.md", tmp_path)
    low, middle, high = summary(tmp_path / "quake" / "job-run")["posterior"]["mw"]
    assert low < 6.3 < high and abs(middle - 6.3) < 0.4
    assert "undetermined" in (tmp_path / "quake" / "job-run" / "report.html").read_text("utf-8")


@pytest.mark.slow
@needs_mpi
def test_the_cluster_tutorial_stops_resumes_and_writes_a_script(tmp_path):
    assert "#SBATCH --ntasks=32" in followed("tutorial-cluster.md", tmp_path)
    assert summary(tmp_path / "moved")["recovery"]["slip_correlation"] > 0.8


@pytest.mark.slow
@pytest.mark.site
@needs_mpi
def test_the_examples_of_the_librarys_reference(tutorial, tmp_path):
    pytest.importorskip("xarray")
    shutil.copytree(tutorial, tmp_path, dirs_exist_ok=True)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    with chdir(tmp_path):
        for name in sorted(set(parinv.__all__) - {"__version__"}):
            found = doctest.DocTestFinder().find(
                getattr(parinv, name), name, globs={"parinv": parinv}
            )
            assert sum(runner.run(each).attempted for each in found), name
    assert not runner.failures


def write_stand_ins(folder, tutorial):
    """The tutorial's inputs, with the other files and commands that pages take for granted."""
    shutil.copytree(tutorial / "records", folder / "records")
    shutil.copy(tutorial / "stations.csv", folder)
    slow = '[[media]]\nname = "slow"\nlayers = [[0.0, 5.0, 2.9, 2.6]]\n'
    sections = (tutorial / "job.toml").read_text(), slow, *blocks(DOCS / "cluster.md", "toml")
    (folder / "job.toml").write_text("\n".join(sections))
    (folder / "bin").mkdir()
    for name, answer in {"module": "", "sbatch": "1", "squeue": "PENDING|Priority"}.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        (folder / "bin" / name).chmod(0o755)

    samples = np.tile([1.0, -250.0, 3.0], 10)
    np.savetxt(folder / "samples.txt", samples)
    (folder / "RSN763_LOMAP_GIL067.AT2").write_text(strong_motion.peer(samples))
    # ObsPy's own example of a record and its response.
    obspy.read()[:1].write(str(folder / "SL.KOGS..HNE.mseed"), "MSEED")
    (folder / "metadata").mkdir()
    obspy.read_inventory().write(str(folder / "metadata" / "SL.KOGS.xml"), "STATIONXML")


@pytest.mark.slow
@needs_mpi
@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if "tutorial" not in each.name and script(each)],
    ids=lambda p: p.name,
)
def test_a_pages_commands_run(page, tutorial, tmp_path):
    write_stand_ins(tmp_path, tutorial)
    if re.search("(recover|export) job-run", script(page)):
        shutil.copytree(tutorial / "job-run", tmp_path / "job-run")
    shell(script(page), tmp_path)


@pytest.mark.slow
@needs_mpi
def test_every_toml_snippet_fits_into_a_job(tutorial, tmp_path):
    shutil.copy(tutorial / "job-run" / "model.fsp", tmp_path / "s1995KOBEJ1seki.fsp")
    (tmp_path / "layers.csv").write_text("top_km,vp_km_s,vs_km_s,density_g_cm3\n0,6,3.5,2.7\n")
    shell(f"parinv export {tutorial}/job-run --format cmtsolution -o CMTSOLUTION", tmp_path)
    for page in PAGES:
        wavelet = page.name in ("mixing.md", "offsets.md", "records.md", "wavelet.md")
        base = (ROOT / "jobs" / "finite-fault" if wavelet else tutorial) / "job.toml"
        for snippet in blocks(page, "toml"):
            file = JobFile(page, tomllib.loads(base.read_text()) | tomllib.loads(snippet))
            schema = method_of(file).schema
            expand_references(file, schema, Inputs(tmp_path)).validate(schema)
