"""The commands that read a run folder: status, report and export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import RunFolder
from parinv.parallel.comm import world

_FORMATS = "fsp, srf, cmtsolution, quakeml, shakemap, geojson, openquake, at2, mseed or arviz."
_OUTPUT = "A file, or a folder for at2 and mseed. By default, in DIR/exports."


def status(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Run folders, or campaigns' folders.")
    ],
) -> None:
    """Say how far runs are; safe while they run."""
    from parinv.runs.campaign import members_of
    from parinv.runs.status import describe, tabulate

    runs = [run for folder in folders for run in members_of(folder) or [folder]]
    print("\n".join(describe(runs[0]) if runs == folders[:1] else tabulate(runs)))


class FigureFormat(StrEnum):
    pdf = "pdf"
    svg = "svg"
    png = "png"


class FigureWidth(StrEnum):
    page = "page"
    column = "column"


def report(
    folder: RunFolder,
    figures: Annotated[
        list[FigureFormat] | None,
        typer.Option(help="Draw a finished run's figures in this format too; repeatable."),
    ] = None,
    width: Annotated[
        FigureWidth | None, typer.Option(help="Of those figures, in a journal.")
    ] = None,
) -> None:
    """Rebuild report.html; safe while the run goes on."""
    formats = sorted({each.value for each in figures or ()}) or ["png"] * bool(width)
    world().on_master(lambda: _report(folder, formats, width and width.value))


def _report(folder: Path, formats: list[str], width: str | None) -> None:
    from parinv.runs.manifest import Manifest
    from parinv.runs.reporting import rebuild_report

    drawn = [
        path
        for path in folder.glob("figures/*.png")
        if not path.stem.startswith(("setup", "records"))
    ]
    if (
        not drawn
        and (folder / "summary.json").exists()
        and not Manifest.of_run(folder).job["figures"].get("draw", True)
    ):
        formats = sorted({"png", *formats})
    if formats:
        from parinv.runs.redraw import redraw

        print(f"Figures written into {folder / 'figures'}: {len(redraw(folder, formats, width))}.")
    print(f"The report is {rebuild_report(folder)}.")


def export(
    folder: RunFolder,
    name: Annotated[str, typer.Option("-f", "--format", metavar="F", help=_FORMATS)],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help=_OUTPUT)
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that differs.")] = False,
) -> None:
    """Write a finished run in another program's format."""
    from parinv.exports import formats
    from parinv.runs.manifest import Manifest

    Manifest.of_run(folder)  # it says what is wrong with a folder that holds no run
    print("\n".join(formats.export(folder, name, output, force)))
