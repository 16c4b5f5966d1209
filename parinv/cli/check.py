"""parinv check"""

import sys
from contextlib import suppress
from pathlib import Path

from parinv.cli.options import JobPath, Output, Ranks, Settings
from parinv.errors import InputError
from parinv.parallel.comm import world


def check(
    job: JobPath, output: Output = None, settings: Settings = None, ranks: Ranks = None
) -> None:
    """Read every input, say what a run would cost, and draw the set-up and the records."""
    comm = world()
    comm.on_master(lambda: _check(job, output, settings or [], ranks or comm.size))


def _check(job: Path, output: Path | None, settings: list[str], ranks: int) -> None:
    from parinv.job.inputs import Inputs
    from parinv.parallel.progress import duration_text
    from parinv.parallel.store import size_text
    from parinv.runs.costs import wall_s, whole_cost, worthwhile_ranks
    from parinv.runs.preview import show_records
    from parinv.runs.study import default_folder, from_job, in_folder, match_folder

    folder = output or default_folder(job, "check")
    try:
        study = from_job(job, settings, "check")
    except InputError:
        # The records show why a window does not fit. If they cannot, the first error is enough.
        with suppress(ValueError, OSError):
            for line in show_records(job, settings, Inputs(job.parent), folder / "figures"):
                print(line, flush=True)
        raise
    with suppress(InputError):  # a damaged folder is named below
        study = in_folder(study, folder)
    method = study.method
    print("\n".join(method.describe(study.setup)))
    cost = whole_cost(study, ranks)
    print(
        f"Roughly: {duration_text(wall_s(cost, ranks))} on {ranks} rank{'s' * (ranks > 1)}, "
        f"{size_text(cost.rank_bytes)} of memory a rank, and a store of "
        f"{size_text(cost.store_bytes)} that a node's ranks share."
    )
    most = worthwhile_ranks(study)
    print(
        f"Up to {most} rank{'s are' if most > 1 else ' is'} worth asking for, which would take "
        f"{duration_text(wall_s(whole_cost(study, most), most))}. "
        "A first run also compiles its kernels."
    )
    warnings, picture = list(study.inputs.notes), folder / "figures" / "setup.png"
    try:
        match_folder(study, folder)
    except InputError as error:
        warnings.append(f"A run would be refused: {error}")
    try:
        for line in show_records(job, settings, study.inputs, picture.parent):
            print(line)
        method.draw_setup(study.setup, picture)
        print(f"The set-up is drawn in {picture}.")
    except OSError as error:
        cause = f"{picture.parent} cannot be written ({error.strerror})."
        warnings.append(f"{cause} Choose a folder with -o.")
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print("The job is sound.")
