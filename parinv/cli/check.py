"""parinv check"""

import sys
from pathlib import Path

from parinv.cli.options import JobPath, Output, Ranks, Settings
from parinv.errors import InputError
from parinv.parallel.comm import world


def check(
    job: JobPath, output: Output = None, settings: Settings = None, ranks: Ranks = None
) -> None:
    """Read every input, say what a run would cost, and draw the set-up."""
    comm = world()
    comm.on_master(lambda: _check(job, output, settings or [], ranks or comm.size))


def _check(job: Path, output: Path | None, settings: list[str], ranks: int) -> None:
    from parinv.greens.store import size_text
    from parinv.parallel.progress import duration_text
    from parinv.runs.study import default_folder, from_job, match_folder

    study = from_job(job, settings, "check")
    method, folder = study.method, output or default_folder(job, "check")
    print("\n".join(method.describe(study.setup)))
    cost = method.estimate(study.setup, ranks)
    print(
        f"Roughly: {duration_text(cost.cpu_s / ranks)} on {ranks} rank{'s' * (ranks > 1)}, "
        f"{size_text(cost.rank_bytes)} of memory a rank, and a store of "
        f"{size_text(cost.store_bytes)} that a node's ranks share."
    )
    warnings, picture = list(study.inputs.notes), folder / "figures" / "setup.png"
    try:
        match_folder(study, folder)
    except InputError as error:
        warnings.append(f"A run would be refused: {error}")
    try:
        method.draw_setup(study.setup, picture)
        print(f"The set-up is drawn in {picture}.")
    except OSError as error:
        warnings.append(f"{picture} cannot be written ({error.strerror}). Choose a folder with -o.")
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print("The job is sound.")
