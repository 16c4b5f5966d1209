"""Small jobs, and the ways in which tests run them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
import pytest
from hypothesis import strategies as st
from typer.testing import CliRunner
from undrawn import sitecustomize

from parinv.cli.app import app
from parinv.earth.medium import Medium
from parinv.figures import page
from parinv.formats.text import Source
from parinv.inversion.driver import with_synthetic_data
from parinv.parallel import launch
from parinv.parallel.comm import Comm
from parinv.propagators.base import Stores
from parinv.results.summary import Summary
from parinv.runs import flow, study
from parinv.search.problem import Bounds

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
PARINV = [sys.executable, "-m", "parinv"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real records are not here")
needs_mpi = pytest.mark.skipif(launch.find_mpiexec() is None, reason="no mpiexec is installed")
NORTHEAST = [[0, 3.34, 1.93, 2.5], [1.1, 5.01, 2.89, 2.7], [9.1, 6.26, 3.61, 2.7]]

SMALL_JOB = """\
method = "multiscale"
seed = 3
stations = "stations.csv"

[event]
latitude = 40.0
longitude = 15.0
depth_km = 8.0

[[segments]]
strike = 20
dip = 60
rake = -80
length_km = 8.0
width_km = 5.0
hypocenter_km = [3.0, 4.0]

[[media]]
qs = 200
layers = [[0.0, 4.0, 2.3, 2.4], [6.0, 6.0, 3.5, 2.7]]

[[records]]
table = "records.csv"
band_hz = [0.4, 1.5]
window_s = 6.0
max_lag_s = 0.3

[source]
slip_m = [0.0, 2.0]
rupture_velocity_km_s = [2.2, 3.0]
rise_time_s = 0.4
moment_nm = [2e17, 8e17]

[search]
islands = 2
population = 24
generations = 6
migration_interval = 2
polish_iterations = 3

[[stages]]
control_points = [2, 2]

[[stages]]
control_points = [3, 2]
"""


def write_small_job(folder):
    """Three stations whose records are seeded noise: enough for all but physics."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "stations.csv").write_text(
        "code,latitude,longitude,s_arrival_s\nAAA,40.08,15.02,4\nBBB,39.95,15.1,5\nCCC,40,14.9,4.5\n"
    )
    rows = ["station,file,azimuth,dip,quantity,unit,dt_s,start_s"]
    rng = np.random.default_rng(0)
    for code in ("AAA", "BBB", "CCC"):
        for azimuth in (30, 120):
            np.savetxt(folder / f"{code}-{azimuth}.txt", rng.normal(0, 200, 800), "%.4f")
            rows.append(f"{code},{code}-{azimuth}.txt,{azimuth},0,acceleration,cm/s2,0.02,0")
    (folder / "records.csv").write_text("\n".join(rows) + "\n")
    (folder / "job.toml").write_text(SMALL_JOB)
    return folder / "job.toml"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def medium(rows, q=np.inf):
    columns = np.array(rows, float).T * 1e3
    return Medium(*columns.copy(), np.full(len(rows), float(q)), np.full(len(rows), float(q)))


def source(content, name="table.csv"):
    return Source(name, name, content.encode() if isinstance(content, str) else content)


@st.composite
def garbled(draw, whole):
    """The bytes cut short, or with up to three pieces replaced."""
    places = st.sampled_from(range(len(whole)))
    if draw(st.integers(0, 3)) == 0:
        return whole[: draw(places)]
    words = st.sampled_from([b'"', b"\n", b",", b"-", b"nan", b"1e999", b"9" * 30, b"\\", b"<"])
    for at in draw(st.lists(places, min_size=1, max_size=3)):
        piece = draw(words | st.binary(max_size=3))
        whole = whole[:at] + piece + whole[at + draw(st.integers(0, 6)) :]
    return whole


def relative_error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def execute(job, folder, *settings, purpose="run", **options):
    """In this process. Returns the summary, if there is one."""
    flow.execute(Comm(), lambda: study.from_job(job, settings, purpose, **options), folder, purpose)
    return summary(folder) if purpose != "greens" else None


@contextmanager
def drawing(figures="rendered"):
    """Figures are really rendered inside this, and in commands started there.

    `figures` may name another way from tests/undrawn, for this process alone.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "figure", getattr(sitecustomize, figures))
        yield


def real_job(name, data, folder):
    """A copy of an example that names real data, beside a link to those."""
    (folder / "data").symlink_to(SHARED / "data" / data)
    return Path(shutil.copy(ROOT / "jobs" / name / "job.toml", folder))


def summary(folder):
    """Every test that reads one also checks it against its type."""
    found = json.loads((folder / "summary.json").read_text())
    assert_typed(found, Summary)
    return found


def assert_typed(value, kind, place="summary"):
    """Any number may be null, as JSON has no infinity."""
    if is_typeddict(kind):
        kinds = get_type_hints(kind)
        assert value.keys() <= kinds.keys(), f"{place} has undeclared keys"
        for key, each in value.items():
            assert_typed(each, kinds[key], f"{place}.{key}")
    elif get_origin(kind) in (list, dict):
        assert isinstance(value, get_origin(kind)), place
        for each in value.values() if isinstance(value, dict) else value:
            assert_typed(each, get_args(kind)[-1], place)
    elif kind in (int, float, str, bool):
        assert isinstance(value, int | float | None if kind is float else kind), place


def results(folder):
    """The bytes of all that must not depend on ranks or interruptions."""
    paths = [*folder.glob("*.csv"), *folder.glob("*.fsp"), folder / "result.h5"]
    paths += folder.glob("synthetics/**/*.sac")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@cache
def loopback_only():
    """A prefix that gives a command a network of its own, since launchers listen on all
    interfaces. It is empty where the system does not allow one."""
    script = 'ip link set lo up && ip addr add 127.0.0.2/8 dev lo && exec "$@"'
    if shutil.which("unshare") and not os.environ.get("PARINV_TEST_ISOLATED"):
        for flags in ("-n", "-rn"):
            prefix = ["unshare", flags, "sh", "-c", script, "--"]
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
    return []


def start(*command, env=None, figures="unbuilt", **options):
    """Most commands repeat a job that also runs in this process, and need not build its figures."""
    path = [str(ROOT / "tests" / "undrawn"), *filter(None, [os.environ.get("PYTHONPATH")])]
    figures = "rendered" if page.figure is sitecustomize.rendered else figures
    env = {"PYTHONPATH": os.pathsep.join(path), "PARINV_TEST_FIGURES": figures, **(env or {})}
    return subprocess.Popen(
        [*loopback_only(), *map(str, command)],
        env={**launch.OPEN_MPI_SETTINGS, "UCX_TLS": "self,sm", **os.environ, **(env or {})},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
        stdin=subprocess.DEVNULL,
        text=True,
        errors="replace",
    )


def family(pid):
    """A process that we started, and its descendants."""
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True)
    parents = dict(map(int, line.split()) for line in table.stdout.splitlines())
    found = [pid]
    for each in found:
        found += [child for child, parent in parents.items() if parent == each]
    return found


def kill(process):
    for pid in reversed(family(process.pid)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def finish(process, timeout_s=240):
    try:
        output, errors = process.communicate(timeout=timeout_s)
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def parinv(*arguments, status=0, timeout_s=240, **options):
    done = finish(start(*PARINV, *arguments, **options), timeout_s)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def invoke(*arguments, status=0):
    """The command line in this process, which spares it the imports."""
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == status, done.output
    return done


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Rosenbrock:
    """A curved valley whose floor is at all ones."""

    batch = 8

    def __init__(self, size=4, upper=2.0):
        names = tuple(f"x{n}" for n in range(size))
        self.bounds = Bounds(names, np.full(size, -2.0), np.full(size, upper))

    def residuals(self, models):
        return np.hstack([10 * (models[:, 1:] - models[:, :-1] ** 2), 1 - models[:, :-1]])

    def misfits(self, models):
        return np.sum(self.residuals(models) ** 2, axis=1)


def write_small_ensemble(folder):
    """The small job's fault and stations, with a grid of 36 sites: two blocks of the farm."""
    job = write_small_job(folder)
    common = SMALL_JOB[: SMALL_JOB.index("[[records]]")].replace("multiscale", "ensemble")
    source = "[source]\nmoment_nm = 5e17\nrupture_velocity_km_s = [2.0, 2.8]\n\n"
    ensemble = '[ensemble]\nwaves = "direct-s"\nrealizations = 20\nlowpass_hz = 4.0\n'
    ensemble += "periods_s = [0.3, 1.0]\n\n"
    job.write_text(f"{common}{source}{ensemble}[grid]\nshape = [9, 4]\nspacing_km = 4.0\n")
    return job


def opened(session, job, *settings):
    """A job's plan with its stores and its data."""
    stores = Stores(session)
    return with_synthetic_data(study.from_job(job, settings, "run").setup.opened(stores), stores)


def with_term(plan, number, **changes):
    links = list(plan.links)
    links[number] = replace(links[number], term=replace(links[number].term, **changes))
    return replace(plan, links=links)


def record(table, *cells):
    """A row of the validation page, which docs/make_validation.py collects."""
    print(row := f"| {' | '.join(map(str, cells))} |")
    if folder := os.environ.get("PARINV_VALIDATION"):
        with Path(folder, f"{table}.md").open("a", encoding="utf-8") as file:
            file.write(f"{row}\n")


def record_picture(name, path):
    if folder := os.environ.get("PARINV_VALIDATION"):
        Path(folder, f"{name}.png").write_bytes(path.read_bytes())


def record_slip(name, data, found, catalogue, correlation):
    moment, fit = f"{found['moment_nm']:.2e}".replace("+", ""), found["variance_reduction"]
    record("slip", name, data, moment, catalogue, f"{fit:.2f}", correlation)
