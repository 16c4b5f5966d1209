"""Verdicts and intervals against the truth, on seeded synthetic problems.

python tests/benchmarks/calibration.py [FIRST_SEED [COUNT [FOLDER]]]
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
from support import execute

from parinv.earth.coordinates import Frame

LENGTH, WIDTH, RUNS = 14.0, 8.0, 8
JOB = """{subfaults}
[[media]]
qp = 400
qs = 200
layers = [[0, 4.5, 2.6, 2.4], [2, 6, 3.5, 2.7]]
[synthetic]
model = "known.csv"
noise = {noise}
[errors]
runs = {runs}
[source]
slip_m = [0, 4]
rupture_velocity_km_s = [2.2, 3.2]
{rest}
"""
MULTISCALE = """rise_time_s = 0.6
[[records]]
band_hz = [0.15, 1.2]
window_s = 9
lead_s = 1
weighting = "station"
[search]
islands = 2
population = 32
generations = 15
polish_iterations = 12
[[stages]]
control_points = [3, 2]
[[stages]]
control_points = [5, 3]
[[stages]]
control_points = [7, 4]
"""
WAVELET = """rise_time_s = [0.4, 2]
[[records]]
band_hz = [0.05, 0.5]
window_s = 24
[search]
islands = 1
cooling = 0.88
polish_iterations = 10
"""
STATIC = '[[offsets]]\nfile = "stations.csv"\n[search]\nislands = 1\ncooling = 0.9'


def slip_of(seed, along, down):
    """Two to four asperities on a low background. No method's own grid can hold them exactly."""
    rng = np.random.default_rng([seed, 1])
    slip = rng.uniform(0, 0.2)
    for _ in range(rng.integers(2, 5)):
        x, y, size, peak = rng.uniform([0, 0, 1.3, 0.7], [LENGTH, WIDTH, 2.8, 1.6])
        slip = slip + peak * np.exp(-((along - x) ** 2 + (down[:, None] - y) ** 2) / (2 * size**2))
    return slip


def write_problem(seed, folder):
    rng, kind = (
        np.random.default_rng(seed),
        ("multiscale", "wavelet", "multiscale", "static")[seed % 4],
    )
    count = int(rng.choice([2, 3, 4, 6, 10, 16])) * (3 if kind == "static" else 1)
    spread, noise = rng.choice([90, 200, 360, 360]), rng.choice([0.03, 0.1, 0.3, 0.6])
    azimuths = np.radians(
        rng.uniform(0, 360) + spread * (np.arange(count) + rng.random(count)) / count
    )
    distances = rng.uniform(3e3, 25e3, count)
    places = Frame(0, 0).to_geographic(distances * np.cos(azimuths), distances * np.sin(azimuths))
    rows = [f"S{n},{lat},{lon}" for n, (lat, lon) in enumerate(zip(*places, strict=True))]
    folder.mkdir(exist_ok=True)
    (folder / "stations.csv").write_text("\n".join(["code,latitude,longitude", *rows]))
    strike, dip, rake, along, down, top = rng.uniform(
        [0, 35, -180, 2, 3, 1], [360, 90, 180, 12, 7, 5]
    )
    x, y = (np.arange(28) + 0.5) / 2, (np.arange(16) + 0.5) / 2
    speed = rng.uniform(2.5, 2.9) + 0.15 * np.sin(x / 3 + rng.uniform(0, 6))
    times, slip = np.hypot(x - along, y[:, None] - down) / speed, slip_of(seed, x, y)
    rise_time = 0.6 if kind == "multiscale" else rng.uniform(0.7, 1.5)
    rows = [
        f"{x[i]},{y[j]},{slip[j, i]},{times[j, i]},{rise_time}" for j, i in np.ndindex(slip.shape)
    ]
    (folder / "known.csv").write_text(
        "\n".join(["along_km,down_km,slip_m,rupture_time_s,rise_time_s", *rows])
    )
    event = 0, 0, top + down * np.sin(np.radians(dip))
    plane = {"strike": strike, "dip": dip, "rake": rake, "length_km": LENGTH, "width_km": WIDTH}
    method = kind.replace("static", "wavelet")
    text = common.job_head(method, seed, event, **plane, hypocenter_km=f"[{along}, {down}]")
    text += JOB.format(
        subfaults="subfaults = [9, 5]" * (kind != "multiscale"),
        rest={"multiscale": MULTISCALE, "wavelet": WAVELET, "static": STATIC}[kind],
        runs=RUNS,
        noise=noise,
    )
    (folder / "job.toml").write_text(text)
    return {"seed": seed, "kind": kind, "stations": count, "spread": spread, "noise": noise}


def solve(root, seed):
    folder = root / str(seed)
    problem = write_problem(seed, folder)
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        found = execute(folder / "job.toml", folder / "run")
    with h5py.File(folder / "run" / "result.h5") as file:
        maps = {key: values[()] for key, values in file["trust/1"].items()}
    known, moment = (
        slip_of(seed, maps["along"] / 1e3, maps["down"] / 1e3),
        found["trust"]["intervals"]["moment_nm"],
    )
    return problem | {
        "correlation": found["recovery"]["slip_correlation"],
        "verdict": found["trust"]["verdict"],
        "moment": moment["low"]
        <= found["moment_nm"] / found["recovery"]["moment_ratio"]
        <= moment["high"],
        "slip": np.mean((maps["low"] <= known) & (known <= maps["high"])),
    }


def main(first, count, root):
    with ProcessPoolExecutor(2) as pool:
        rows = []
        for row in pool.map(partial(solve, root), range(first, first + count)):
            print(
                *(
                    f"{key} {value:.2f}" if isinstance(value, float) else f"{key} {value}"
                    for key, value in row.items()
                ),
                sep=", ",
                flush=True,
            )
            rows.append(row)
    print("\nSlip correlation with the truth: resolved, partly resolved, unresolved")
    for name, low, high in (("over 0.9", 0.9, 2), ("0.6 to 0.9", 0.6, 0.9), ("under 0.6", -2, 0.6)):
        verdicts = [row["verdict"] for row in rows if low <= row["correlation"] < high]
        print(name, *(verdicts.count(v) for v in ("resolved", "partly resolved", "unresolved")))
    print("\nThe 90 % intervals hold the truth: problems, moment, slip")
    for kind in ("multiscale", "wavelet", "static", ""):
        own = [row for row in rows if kind in row["kind"]]
        print(
            kind or "all",
            len(own),
            *(f"{np.mean([row[k] for row in own]):.0%}" for k in ("moment", "slip")),
        )
    moment, slip = (100 * np.mean([row[k] for row in rows]) for k in ("moment", "slip"))
    common.row(
        f"How often 90 % intervals hold the truth, in {count} problems",
        f"The moment {moment:.0f} %, and slip {slip:.0f} %",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        first, count, folder = [*sys.argv[1:], *["100", "40", scratch][len(sys.argv) - 1 :]]
        main(int(first), int(count), Path(folder))
