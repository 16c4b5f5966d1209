"""The posterior's intervals and verdicts against the truth, on rough faults in another medium.

python tests/benchmarks/intervals.py [FIRST_SEED [COUNT [SAMPLES [FOLDER]]]]
"""

import common  # isort: skip

import contextlib
import io
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from rough_faults import KINDS, write_rough_fault
from support import execute
from undrawn import sitecustomize

from parinv.figures import page

VERDICTS = ("resolved", "partly resolved", "unresolved", "not assessed")


def held_by_std(fault, folder):
    """The share of cells whose true slip is within 1.645 slip_std_m of the answer's."""
    table = np.genfromtxt(folder / "model.csv", delimiter=",", names=True)
    known = fault.slip_on(*(len(np.unique(table[key])) for key in ("down_km", "along_km")))
    return np.mean(np.abs(table["slip_m"] - known.ravel()) <= 1.645 * table["slip_std_m"])


def solve(root, samples, seed):
    page.figure, folder = sitecustomize.unbuilt, root / str(seed)
    fault, run = (
        write_rough_fault(seed, folder),
        partial(execute, folder / "job.toml", folder / "run"),
    )
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        run()
        by_curvature = held_by_std(fault, folder / "run")
        found = run(f"posterior.samples={samples}")
    with h5py.File(folder / "run" / "result.h5") as file:
        low, high = (file[f"trust/1/{key}"][()] for key in ("low", "high"))
    known, moment = fault.slip_on(*low.shape), found["trust"]["intervals"]["moment_nm"]
    return {
        **{key: getattr(fault, key) for key in ("seed", "kind", "stations", "noise")},
        "correlation": found["recovery"]["slip_correlation"],
        "agreement": found["trust"]["evidence"]["posterior_agreement"],
        "verdict": found["trust"]["verdict"],
        "moment": moment["low"] <= found["known_source"]["moment_nm"] <= moment["high"],
        "slip": np.mean((low <= known) & (known <= high)),
        "std": held_by_std(fault, folder / "run"),
        "curvature": by_curvature,
        "moment_ratio": found["recovery"]["moment_ratio"],
        "moment_low": moment["low"] / found["known_source"]["moment_nm"],
        "moment_high": moment["high"] / found["known_source"]["moment_nm"],
        "width": np.mean(high - low) / 2 / known.max(),
        "cpu_s": found["compute_cpu_s"],
    }


def main(first, count, samples, root):
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for row in pool.map(partial(solve, root, samples), range(first, first + count)):
            print(
                *(f"{k} {v:.2f}" if isinstance(v, float) else f"{k} {v}" for k, v in row.items()),
                flush=True,
            )
            rows.append(row)
    print("\nSlip correlation with the truth:", ", ".join(VERDICTS))
    for low, high in ((0.8, 1), (0.6, 0.8), (-1, 0.6)):
        verdicts = [row["verdict"] for row in rows if low < row["correlation"] <= high]
        print(f"{low} to {high}:", *map(verdicts.count, VERDICTS))
    keys = "moment", "slip", "std", "curvature", "width"
    print("\nWhat 90 % intervals hold, and their half-width over the peak:", ", ".join(keys))
    for kind in (*KINDS, ""):
        own = [row for row in rows if kind in row["kind"]]
        print(kind or "all", len(own), *(f"{np.mean([row[k] for row in own]):.0%}" for k in keys))
    moment, slip = ([row[key] for row in rows] for key in ("moment", "slip"))
    common.row(
        f"How often a posterior's 90 % intervals hold the truth, on {count} rough faults",
        f"The moment {np.mean(moment):.0%}, and slip {np.mean(slip):.0%}; at worst {min(slip):.0%}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        *numbers, folder = [*sys.argv[1:], *["2000", "40", "100", scratch][len(sys.argv) - 1 :]]
        main(*map(int, numbers), Path(folder))
