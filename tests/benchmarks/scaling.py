"""The master's lone share of each example at ten times its size, and what two ranks gain.

python tests/benchmarks/scaling.py [EXAMPLE ...]
"""

import common  # isort: skip

import re
import sys
from concurrent.futures import ThreadPoolExecutor

TEN_TIMES = {
    "finite-fault": ["search.islands=20"],
    "hector-mine-synthetic": ["search.islands=20"],
    "intensity-synthetic": ["errors.runs=60"],
    "kobe-envelope": ["search.islands=20"],
    "loma-prieta-synthetic": ["search.islands=40"],
    "umbria-broadband": ["ensemble.realizations=1000"],
    "umbria-marche": ["ensemble.realizations=1000"],
}
RANKS = (16, 64, 256, 1024)


def main(names, root):
    for name in names:
        job, settings = common.JOBS / name / "job.toml", TEN_TIMES[name]
        common.measure_run(job, root / name / "warm", ranks=1)  # so that all is compiled

        def alone(copy, name=name, job=job, settings=settings):
            return common.measure_run(job, root / name / copy, settings, ranks=1)[0]

        with ThreadPoolExecutor(2) as pool:
            apart_s = sum(pool.map(alone, "ab")) / 2
        together_s = common.measure_run(job, root / name / "two", settings)[0]
        log = (root / name / "a" / "run.log").read_text()
        whole_s, lone_s = map(float, re.findall(r"used (\S+) CPU s, of which (\S+)", log)[0])
        share = lone_s / whole_s
        gains = ", ".join(f"{1 / (share + (1 - share) / ranks):.0f}" for ranks in RANKS)
        common.row(
            f"`{name}` with `{settings[0]}`",
            f"The master's lone share is **{share:.1%}** of {whole_s:.0f} CPU s. Two ranks reach "
            f"**{apart_s / 2 / together_s:.2f}** of two processes. Projected: {gains}",
        )


if __name__ == "__main__":
    common.in_scratch(main, sys.argv[1:] or list(TEN_TIMES))
