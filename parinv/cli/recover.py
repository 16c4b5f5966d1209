"""parinv recover"""

from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import Output, Ranks, Settings, ranks_of


def recover(
    job: Annotated[
        Path,
        typer.Argument(metavar="JOB", help="A job file, or a run folder to test its own result."),
    ],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The known source; by default, a test pattern."),
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Its RMS over each station's.")
    ] = None,
    medium: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make the data in this one of [[media]].")
    ] = None,
    output: Output = None,
    settings: Settings = None,
    ranks: Ranks = None,
) -> None:
    """Invert the synthetics of a known source, to see what the job can resolve."""
    comm = ranks_of(ranks)
    from parinv.runs import flow, study

    flow.execute(
        comm,
        lambda: study.for_recovery(job, settings or [], model, noise, medium),
        output or study.default_folder(job, "recover"),
        "run",
    )
