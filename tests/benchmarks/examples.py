"""What a newcomer waits for: the help, and each example's first run, with nothing compiled."""

import common  # isort: skip

import os
import re
import subprocess
import sys


def parinv(*arguments):
    command = [sys.executable, "-m", "parinv", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def main(root):
    seconds = common.seconds_in_turn(9, help=lambda: parinv("--help"))["help"]
    common.row("`parinv --help`", f"{seconds:.2f} s")
    for name in (line.split()[0] for line in parinv("init").splitlines()):
        os.environ["PARINV_CACHE_DIR"] = str(root / name / "cache")
        wall_s, peak_mb = common.measure_run(common.JOBS / name / "job.toml", root / name / "run")
        log = (root / name / "run" / "run.log").read_text()
        compiling_s = sum(map(int, re.findall(r"Compiled in (\d+) s", log)))
        common.row(
            f"`{name}`, to its report",
            f"{wall_s - compiling_s:.0f} s, after {compiling_s} s of compiling; {peak_mb:.0f} MB",
        )


if __name__ == "__main__":
    common.in_scratch(main)
