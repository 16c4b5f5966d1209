"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
NoFigures = Annotated[
    bool, typer.Option("--no-figures", help="Skip the figures; `parinv report` draws them later.")
]
