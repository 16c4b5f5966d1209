"""The time and memory of a finite fault's store."""

import common  # isort: skip

import tempfile
from pathlib import Path

from wavelet import case

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        job = case()[0]
        common.measure_run(job, Path(scratch) / "compile", ["records.band_hz=[0.1,0.2]"], "greens")
        wall_s, peak_mb = common.measure_run(job, Path(scratch) / "run", command="greens")
        size_mb = sum(path.stat().st_size for path in Path(scratch).glob("run/greens*.h5")) / 1e6
        common.row(
            f"The {size_mb:.0f} MB store of `{job.parent.name}`",
            f"{wall_s:.0f} s, {peak_mb:.0f} MB",
        )
