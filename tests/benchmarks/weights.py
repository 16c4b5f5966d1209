"""What it costs to let the data choose the weights: CPU time over that of the paper's form."""

import common  # isort: skip

import contextlib
import io
import sys

sys.path.insert(0, str(common.JOBS.parent / "tests"))
from support import execute
from undrawn import sitecustomize

from parinv.figures import page

JOBS = {
    "`finite-fault`": common.JOBS / "finite-fault" / "job.toml",
    "`loma-prieta-synthetic`": common.JOBS / "loma-prieta-synthetic" / "job.toml",
    "L'Aquila": common.CASES / "laquila-2009" / "job.toml",
    "Gorkha": common.CASES / "gorkha-2015" / "job.toml",
}


def main(root):
    page.figure = sitecustomize.unbuilt
    for n, (name, job) in enumerate(JOBS.items()):
        if job.exists():
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                chosen, paper = (
                    execute(job, root / f"{n}-{form}", f"weights.form={form}")["compute_cpu_s"]
                    for form in ("chosen", "paper")
                )
            result = f"{chosen:.1f} CPU s, **{chosen / paper:.1f} times** the paper's form"
            common.row(f"Inverting {name} with chosen weights", result)


if __name__ == "__main__":
    common.in_scratch(main)
