"""Whole jobs on one rank, in turn with the first release, which git must have."""

import common  # isort: skip

import json
import os
import subprocess
from pathlib import Path
from statistics import geometric_mean
from unittest import mock

import numpy as np

RELEASE, ROOT = "af595f7", common.JOBS.parent
NORTHRIDGE = common.CASES / "northridge-wavelet" / "job.toml"
EXAMPLES = ("loma-prieta-synthetic", "finite-fault", "kobe-envelope", "intensity-synthetic")
# Each process notes when it compiles. The logs would not do: the release's leaves out some kernels.
LISTENER = """
import os, time
from numba.core import event

class Listener(event.Listener):
    def on_start(self, _, step=1):
        with open(os.environ["COMPILE_TIMES"], "a") as file:
            print(time.time(), step, file=file)

    def on_end(self, _):
        self.on_start(_, -1)

event.register("numba:compile", Listener())
"""


def compiling_s(job, folder, command):
    """For how long any of two ranks compiles, in a short run."""
    (hook := folder.with_name("hook")).mkdir(parents=True)
    (hook / "sitecustomize.py").write_text(LISTENER)
    (times := hook / "times").write_text("0 0\n")
    path = f"{hook}{os.pathsep}{Path.cwd()}"  # ranks do not look in the working folder
    with mock.patch.dict(os.environ, PYTHONPATH=path, COMPILE_TIMES=str(times)):
        common.usage_of(job, folder, ["search.generations=2", "errors.runs=0"], command, ranks=2)
    when, steps = np.array(sorted(np.loadtxt(times, ndmin=2).tolist())).T
    return np.diff(when) @ (np.cumsum(steps)[:-1] > 0)


def measure(tree, job, command, scratch):
    """Seconds of compiling on two ranks; then a whole run's CPU seconds, peak MB and summary."""
    os.chdir(tree)  # `python -m` takes parinv from there
    os.environ["PARINV_CACHE_DIR"] = str(scratch / "cache")
    first, second = (scratch / job.parent.name / each for each in ("first", "second"))
    compiling = compiling_s(job, first, command)
    cpu_s, peak_mb = common.usage_of(job, second, (), command)
    assert "Compiling" not in (second / "run.log").read_text(), f"{second} was timed compiling"
    found = json.loads((second / "summary.json").read_text())
    return compiling, cpu_s, peak_mb, found


def quality(found):
    correlation = found.get("recovery", {}).get("slip_correlation")
    return f"correlation {correlation:.3f}" if correlation else f"misfit {found['misfit']:.1f}"


def compared(name, jobs, command, trees, root):
    """The ratio of the CPU times, and each side's compiling."""
    sides = zip(trees, jobs, ("now", "then"), strict=True)
    now, then = (measure(tree, job, command, root / side) for tree, job, side in sides)
    own, other = (f"{e[1]:.0f} CPU s, {e[2]:.0f} MB, {quality(e[3])}" for e in (now, then))
    common.row(name, f"**{now[1] / then[1]:.2f}** of the release's time: {own}, against {other}")
    return now[1] / then[1], now[0], then[0]


def main(root):
    (release := root / "release").mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    subprocess.run(["tar", "-xC", release], input=archive, check=True)
    trees, results = (ROOT, release), []
    if NORTHRIDGE.exists():
        command = f"recover --model {NORTHRIDGE.with_name('model.csv')} --noise 0"  # as for WISP
        results.append(compared("`recover` of Northridge", [NORTHRIDGE] * 2, command, trees, root))
    for name in EXAMPLES:
        jobs = [tree / "jobs" / name / "job.toml" for tree in trees]
        results.append(compared(f"`{name}`", jobs, "run", trees, root))
    mean = geometric_mean(each[0] for each in results[-len(EXAMPLES) :])
    common.row("Those four examples, in the geometric mean", f"**{mean:.2f}**")
    for what, some in (("The first job's", results[:1]), ("All these jobs'", results)):
        _, now, then = np.sum(some, axis=0)
        common.row(
            f"{what} compiling, on two ranks", f"**{now / then:.2f}**: {now:.0f} s, not {then:.0f}"
        )


if __name__ == "__main__":
    common.in_scratch(main)
