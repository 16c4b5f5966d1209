"""The arguments that commands share, and the start of their ranks."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from parinv.parallel import launch
from parinv.parallel.comm import Comm, world

JobPath = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="DIR", help="The folder to write; by default, beside JOB."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the job; repeatable."),
]
Ranks = Annotated[
    int | None,
    typer.Option("-n", "--ranks", metavar="RANKS", min=1, help="Start this many MPI ranks."),
]


def ranks_of(ranks: int | None) -> Comm:
    """This process's ranks. With `-n`, it starts them instead, and ends as they do."""
    if ranks and ranks > 1 and not launch.is_own_rank():
        raise SystemExit(launch.launch(ranks, sys.argv[1:]))
    return world()


def execute_job(
    purpose: Literal["greens", "forward", "run"],
    job: Path,
    output: Path | None,
    settings: list[str] | None,
    ranks: int | None,
    model: Path | None = None,
    realization: int | None = None,
) -> None:
    comm = ranks_of(ranks)
    from parinv.runs import flow, study

    folder = output or study.default_folder(job, purpose)
    flow.execute(
        comm,
        lambda: study.from_job(job, settings or [], purpose, model, realization),
        folder,
        purpose,
    )
