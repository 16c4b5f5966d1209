"""parinv export"""

from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import RunFolder

_FORMATS = "fsp, srf, cmtsolution, quakeml, shakemap, geojson, openquake, at2 or mseed."
_OUTPUT = "A file, or a folder for at2 and mseed. By default, in DIR/exports."


def export(
    folder: RunFolder,
    name: Annotated[str, typer.Option("-f", "--format", metavar="F", help=_FORMATS)],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help=_OUTPUT),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that differs.")] = False,
) -> None:
    """Write a finished run in another program's format."""
    from parinv.exports import formats
    from parinv.runs.manifest import Manifest

    Manifest.of_run(folder)  # it says what is wrong with a folder that holds no run
    print("\n".join(formats.export(folder, name, output, force)))
