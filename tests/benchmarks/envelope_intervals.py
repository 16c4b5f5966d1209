"""Envelope intervals and verdicts against the truth, where the small events are not the data's.

python tests/benchmarks/envelope_intervals.py [FIRST_SEED [COUNT]]
"""

import common  # isort: skip

import contextlib
import io
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import h5py
import numpy as np

sys.path.insert(0, str(common.JOBS.parent / "tests"))
from support import summary
from test_envelope import FRAME, write_job
from undrawn import sitecustomize

from parinv.figures import page
from parinv.inversion.plan import Known
from parinv.parallel.comm import Comm
from parinv.runs import flow
from parinv.runs.study import from_job
from parinv.sources.blocks import Pattern
from parinv.sources.known import Fixed

VERDICTS = ("resolved", "partly resolved", "unresolved")
WAYS = {"error runs": "errors.runs=8", "posterior": "posterior.samples=40"}


def solve(root, seed):
    """The data's small events have the same spectra and durations, but other phases."""
    page.figure, rng = sitecustomize.unbuilt, np.random.default_rng(seed)
    job, count = (
        write_job(root / str(seed), "[synthetic]\nnoise = 0.05\nblock_km = []\n"),
        rng.choice([3, 6, 12, 24]),
    )
    places = FRAME.to_geographic(*rng.uniform(-22e3, 22e3, (2, count)))
    rows = [f"S{n},{lat},{lon}\n" for n, (lat, lon) in enumerate(zip(*places, strict=True))]
    (job.parent / "stations.csv").write_text("code,latitude,longitude\n" + "".join(rows))
    settings = [f"segments.blocks={[[2, 1], [2, 2], [3, 2]][seed % 3]}", "search.trials=1"]
    other = from_job(job, [*settings, f"seed={seed + 10_000}"], "run").setup.empirical
    blocks = other.layout.blocks
    weights = np.minimum(rng.lognormal(-0.3, 0.8, other.layout.size), 3)[blocks]
    known = Known(
        Fixed(Pattern(weights, rng.uniform(-0.2, 0.4, other.layout.size)[blocks])), [other]
    )
    found = {"stations": count}
    for way, setting in WAYS.items():
        study, folder = from_job(job, [*settings, f"seed={seed}", setting], "run"), job.parent / way
        study = replace(study, setup=replace(study.setup, known=known))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            flow.execute(Comm(), lambda study=study: study, folder, "run")
        with h5py.File(folder / "result.h5") as file:
            low, high = (
                np.concatenate([e[key][()].ravel() for e in file["trust"].values()])
                for key in ("low", "high")
            )
        own = summary(folder)
        found["correlation"] = own["recovery"]["slip_correlation"] or 0.0
        found[way] = own["trust"]["verdict"], np.mean((low <= weights) & (weights <= high))
        print(
            seed,
            count,
            f"{found['correlation']:.2f}",
            way,
            *found[way],
            file=sys.stderr,
        )
    return found


def main(first, count, root):
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(partial(solve, root), range(first, first + count)))
    for way in WAYS:
        counts = []
        for low, high in ((0.8, 1), (0.6, 0.8), (-1, 0.6)):
            own = [row[way][0] for row in rows if low < row["correlation"] <= high]
            counts.append("/".join(str(own.count(each)) for each in VERDICTS))
        held = np.mean([row[way][1] for row in rows])
        common.row(
            f"By {way}: what 90 % intervals hold of {count} sources; and their verdicts",
            f"{held:.0%}; {', '.join(counts)}",
        )


if __name__ == "__main__":
    common.in_scratch(main, *map(int, [*sys.argv[1:], *["2000", "24"][len(sys.argv) - 1 :]]))
