"""The time and memory of a finite fault's store, for the example or a given job."""

import common  # isort: skip

import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        job = Path(sys.argv[1]) if sys.argv[1:] else common.JOBS / "finite-fault" / "job.toml"
        common.measure_run(
            job, Path(scratch) / "compile", ["records.band_hz=[0.1,0.2]"], command="greens"
        )
        wall_s, peak_mb = common.measure_run(job, Path(scratch) / "run", command="greens")
        size_mb = sum(path.stat().st_size for path in Path(scratch).glob("run/greens*.h5")) / 1e6
        print(f"A store of {size_mb:.0f} MB on two ranks: {wall_s:.1f} s, {peak_mb:.0f} MB a rank")
