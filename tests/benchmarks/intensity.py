"""KF's cost against its NumPy twin, and a whole inversion with 100 error runs."""

import common  # isort: skip


import numpy as np

from parinv.greens import kf
from parinv.propagators import intensity as model
from parinv.runs.study import from_job

EXAMPLE = common.JOBS / "intensity-synthetic" / "job.toml"
NORTHRIDGE = common.CASES / "northridge-intensity" / "job.toml"


def main(job, folder):
    setup = from_job(job, [], "run").setup.setup
    bounds, sites = setup.space.bounds, setup.model(slice(None))
    drawn = bounds.lower + bounds.span * np.random.default_rng(0).random((500, len(bounds.span)))
    sources = setup.space.ruptures(drawn)
    columns, offsets, ours = (
        model.line_columns(sources),
        sites.offsets_km(sources),
        sites(sources).kf,
    )

    def twin(samples, count):
        return np.array([kf.kf_numpy(columns[n], *offsets[n], samples) for n in range(count)])

    # The twin is given no more samples than it needs to be as accurate.
    dense = twin(400, 100)
    error = np.abs(ours[:100] / dense - 1).max()
    samples = next(n for n in range(4, 401, 4) if np.abs(twin(n, 100) / dense - 1).max() <= error)
    seconds = common.seconds_in_turn(
        15, ours=lambda: sites(sources), twin=lambda: twin(samples, 20)
    )
    fast, plain = seconds["ours"] / len(drawn), seconds["twin"] / 20
    common.row(
        f"A source at {len(setup.codes)} sites, within {error * 100:.1f} %", f"{fast * 1e6:.1f} µs"
    )
    common.row(
        "The NumPy twin, as accurate", f"{plain * 1e3:.1f} ms, **{plain / fast:.0f} times** as long"
    )
    wall_s, peak_mb = common.measure_run(job, folder, ["errors.runs=100"])
    common.row(f"`{job.parent.name}` with 100 error runs", f"{wall_s:.0f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    common.in_scratch(main, NORTHRIDGE if NORTHRIDGE.exists() else EXAMPLE)
