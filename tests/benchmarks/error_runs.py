"""How busy error runs keep two ranks, and the memory of few runs and of many."""

import common  # isort: skip

import json
from datetime import datetime

from calibration import write_problem


def main(root):
    write_problem(0, root)
    job, spent = root / "job.toml", []
    for runs in (0, 16, 160):  # each goes on from the one before
        _, peak_mb = common.measure_run(job, root / "run", [f"errors.runs={runs}"])
        spent.append(json.loads((root / "run" / "summary.json").read_text())["compute_cpu_s"])
        if runs:
            log = (root / "run" / "run.log").read_text().splitlines()
            began, ended = (
                datetime.fromisoformat(line.split()[0])
                for line in [line for line in log if "Error runs" in line][-2:]
            )
            share = (spent[-1] - spent[-2]) / (2 * (ended - began).total_seconds())
            common.row(
                f"{runs} error runs of a small problem",
                f"Two ranks compute {share * 100:.0f} % of the time, in {peak_mb:.0f} MB",
            )


if __name__ == "__main__":
    common.in_scratch(main)
