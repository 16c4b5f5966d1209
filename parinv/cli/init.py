"""parinv init"""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from parinv.errors import InputError, suggest
from parinv.job import header


def examples() -> dict[str, Path]:
    """By name. In a checkout they lie beside the package, and once installed inside it."""
    package = Path(__file__).parents[1]
    root = package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
    return {job.parent.name: job.parent for job in sorted(root.glob("*/job.toml"))}


def init(
    example: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, the example's name.")
    ] = None,
    real: Annotated[
        bool,
        typer.Option("--real", help="List the jobs of real earthquakes, whose data you fetch."),
    ] = False,
) -> None:
    """Copy an example job, or list the examples."""
    known = examples()
    if example is None:
        _list(known, real)
        return
    if example not in known:
        raise InputError(f"There is no example '{example}'. {suggest(example, known)}")
    folder = folder or Path(example)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    paths = (path for path in known[example].iterdir() if path.suffix in (".toml", ".csv"))
    copies = {folder / path.name: path.read_bytes() for path in paths}
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and would be overwritten. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        path.write_bytes(content)
    job, text = shlex.quote(str(folder / "job.toml")), _text(known[example])
    if header.needs_fetching(text):
        print(f"Copied {example} to {folder}, without its data. Its job.toml says:\n")
        print(f"{header.comments(text)}\n\nWith the data in place: parinv check {job}")
    else:
        print(f"Copied {example} to {folder}. Next: parinv run {job}")


def _text(example: Path) -> str:
    return (example / "job.toml").read_text("utf-8")


def _list(known: dict[str, Path], real: bool) -> None:
    for name, source in known.items():
        if header.needs_fetching(text := _text(source)) == real:
            print(f"{name:23} {header.title(text)}", flush=True)
    if not real:
        print("`parinv init --real` lists jobs whose data you must fetch.", file=sys.stderr)
