"""An ensemble's peak memory on a Mw 7.3 fault under slow, lossy layers, and what check predicts."""

import common  # isort: skip


from parinv.runs.study import from_job

SEGMENT = {"strike": 0, "dip": 90, "rake": 180, "length_km": 80.0, "width_km": 16.0}
JOB = common.job_head("ensemble", 1, (35.0, -117.0, 10.0), **SEGMENT, hypocenter_km=[40.0, 10.0])
JOB += """
[[media]]
layers = [  # top_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs
  [0.0, 1.8, 0.8, 1.9, 100, 50],
  [0.05, 2.0, 1.0, 2.0, 110, 55],
  [0.1, 2.3, 1.2, 2.0, 120, 60],
  [0.2, 2.7, 1.4, 2.1, 140, 70],
  [0.4, 3.2, 1.7, 2.2, 160, 80],
  [0.7, 3.8, 2.1, 2.3, 180, 90],
  [1.2, 4.4, 2.5, 2.4, 200, 100],
  [2.0, 5.1, 2.9, 2.5, 240, 120],
  [3.0, 5.6, 3.2, 2.6, 300, 150],
  [5.0, 6.0, 3.45, 2.7, 340, 170],
  [8.0, 6.2, 3.55, 2.75, 360, 180],
  [12.0, 6.3, 3.65, 2.8, 380, 190],
  [18.0, 6.6, 3.8, 2.9, 400, 200],
  [26.0, 6.9, 3.9, 3.0, 600, 300],
  [35.0, 7.8, 4.5, 3.3, 900, 450],
]

[source]
moment_nm = 1.12e20

[ensemble]
realizations = 16
"""
# 0.5, 18 and 100 km from the fault.
STATIONS = "code,latitude,longitude\nNEAR,35.1,-116.995\nMID,35.0,-116.8\nFAR,36.25,-117.0\n"
DIRECT_S = ["ensemble.waves=direct-s", "source.rise_time_s=2.0"]
RUNS = {
    "Mw 7.3, 15 layers, stations from 0.5 to 100 km, in broadband": [],
    "The same with a grid of 100 sites, and the crossover held at 1 Hz": [
        "grid={shape=[10,10],spacing_km=16}",
        "broadband.crossover_hz=1",
    ],
    "The stations alone in direct S": DIRECT_S,
    "Direct S at the limit of cells": [*DIRECT_S, "source.cell_km=0.0179"],
}


def write_job(folder):
    (folder / "stations.csv").write_text(STATIONS)
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def measure(name, job, folder, settings):
    study = from_job(job, settings, "check")
    predicted_mb = study.method.estimate(study.setup, 1).rank_bytes / 1e6
    cpu_s, peak_mb = common.usage_of(job, folder, settings)
    common.row(
        f"{name}: {study.setup.cells.size:,} cells",
        f"{cpu_s:.0f} CPU s, **{peak_mb:.0f} MB**; `check` predicts {predicted_mb:.0f} MB",
    )


def main(folder):
    job = write_job(folder)
    for number, (name, settings) in enumerate(RUNS.items()):
        measure(name, job, folder / str(number), settings)


if __name__ == "__main__":
    common.in_scratch(main)
