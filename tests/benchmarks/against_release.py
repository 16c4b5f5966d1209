"""Whole jobs on one rank, beside the first release, which git must have."""

import common  # isort: skip

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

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


@dataclass
class Side:
    """One job in one tree of the source."""

    tree: Path
    job: Path
    command: str
    scratch: Path

    def usage(self, name, settings=(), ranks=1, **variables):
        """CPU seconds and peak MB, and the run's folder."""
        folder = self.scratch / self.job.parent.name / name
        env = os.environ | variables | {"PARINV_CACHE_DIR": str(self.scratch / "cache")}
        where = {"cwd": self.tree, "env": env}  # `python -m` takes parinv from there
        return *common.usage_of(self.job, folder, settings, self.command, ranks, **where), folder

    def compiling_s(self):
        """For how long any of two ranks compiles, in a short run."""
        (hook := self.scratch / self.job.parent.name / "hook").mkdir(parents=True)
        (hook / "sitecustomize.py").write_text(LISTENER)
        (times := hook / "times").write_text("0 0\n")
        path = f"{hook}{os.pathsep}{self.tree}"  # ranks do not look in the working folder
        short = ["search.generations=2", "errors.runs=0"]
        self.usage("first", short, 2, PYTHONPATH=path, COMPILE_TIMES=str(times))
        when, steps = np.array(sorted(np.loadtxt(times, ndmin=2).tolist())).T
        return np.diff(when) @ (np.cumsum(steps)[:-1] > 0)

    def timed(self, ended):
        """Whole runs on the first core, until each side has `ended` one.

        Returns their mean CPU seconds, their peak MB and a summary.
        """
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # of this thread and its children
        runs = []
        while len(ended) < 2:
            try:
                runs.append(self.usage(f"timed-{len(runs)}"))
            finally:
                ended.add(self.tree)
        cpu_s, peak_mb, folders = zip(*runs, strict=True)
        assert "Compiling" not in (folders[0] / "run.log").read_text(), f"{folders[0]} compiled"
        return np.mean(cpu_s), max(peak_mb), json.loads((folders[0] / "summary.json").read_text())


def quality(found):
    correlation = found.get("recovery", {}).get("slip_correlation")
    return f"correlation {correlation:.3f}" if correlation else f"misfit {found['misfit']:.1f}"


def compared(name, jobs, command, trees, root):
    """The ratio of the CPU times, and each side's compiling."""
    owners = zip(trees, jobs, ("now", "then"), strict=True)
    sides = [Side(tree, job, command, root / folder) for tree, job, folder in owners]
    compiling, ended = [side.compiling_s() for side in sides], set()
    # They share one core at the same time, so that a change in its speed is the same for both.
    with ThreadPoolExecutor(2) as pool:
        now, then = pool.map(lambda side: side.timed(ended), sides)
    own, other = (f"{e[0]:.0f} CPU s, {e[1]:.0f} MB, {quality(e[2])}" for e in (now, then))
    common.row(name, f"**{now[0] / then[0]:.2f}** of the release's time: {own}, against {other}")
    return now[0] / then[0], *compiling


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
