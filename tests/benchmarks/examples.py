"""What a newcomer waits for: the help and each example, beside what `parinv check` predicts.

python tests/benchmarks/examples.py [EXAMPLE ...]
"""

import common  # isort: skip

import re
import subprocess
import sys

from parinv.runs.costs import wall_s, whole_cost
from parinv.runs.study import from_job


def parinv(*arguments):
    command = [sys.executable, "-m", "parinv", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def beside_prediction(job, folder, ranks):
    seconds, peak_mb = common.measure_run(job, folder, ranks=ranks)
    if re.search("Compiled in", (folder / "run.log").read_text()):
        seconds, peak_mb = common.measure_run(job, folder := folder / "again", ranks=ranks)
    study = from_job(job, [], "check")
    cost = whole_cost(study, ranks)
    predicted_mb = (cost.rank_bytes + cost.store_bytes) / 1e6
    return f"{seconds:.0f} s ({wall_s(cost, ranks):.0f}), {peak_mb:.0f} MB ({predicted_mb:.0f})"


def main(names, root):
    seconds = common.seconds_in_turn(9, help=lambda: parinv("--help"))["help"]
    common.row("`parinv --help`", f"{seconds:.2f} s")
    for name in names or [line.split()[0] for line in parinv("init").splitlines()]:
        job = common.JOBS / name / "job.toml"
        two, one = (beside_prediction(job, root / name / str(ranks), ranks) for ranks in (2, 1))
        common.row(f"`{name}`, to its report", f"Two ranks: {two}. One: {one}")


if __name__ == "__main__":
    common.in_scratch(main, sys.argv[1:])
