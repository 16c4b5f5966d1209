"""parinv report"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import RunFolder
from parinv.parallel.comm import world


class FigureFormat(StrEnum):
    pdf = "pdf"
    svg = "svg"
    png = "png"


def report(
    folder: RunFolder,
    figures: Annotated[
        list[FigureFormat] | None,
        typer.Option(help="Draw a finished run's figures in this format too; repeatable."),
    ] = None,
) -> None:
    """Rebuild report.html; safe while the run goes on."""
    world().on_master(lambda: _report(folder, sorted({each.value for each in figures or ()})))


def _report(folder: Path, formats: list[str]) -> None:
    from parinv.runs.reporting import rebuild_report

    if formats:
        from parinv.runs.redraw import redraw

        print(f"Figures written into {folder / 'figures'}: {len(redraw(folder, formats))}.")
    print(f"The report is {rebuild_report(folder)}.")
