"""parinv forward"""

from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import JobPath, Output, Ranks, Settings, execute_job


def forward(
    job: JobPath,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The rupture, as CSV or FSP.")
    ] = None,
    realization: Annotated[
        int | None, typer.Option(metavar="NUMBER", min=1, help="An ensemble's rupture, from 1.")
    ] = None,
    output: Output = None,
    settings: Settings = None,
    ranks: Ranks = None,
) -> None:
    """Compute the synthetics of one given source."""
    execute_job("forward", job, output, settings, ranks, model, realization)
