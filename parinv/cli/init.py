"""parinv init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from parinv.errors import InputError, suggest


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
) -> None:
    """Copy an example job, or list the examples."""
    known = examples()
    if example is None:
        for name, source in known.items():
            title = (source / "job.toml").read_text("utf-8").split("\n")[0].lstrip("# ")
            print(f"{name:24}{title}")
        return
    if example not in known:
        raise InputError(f"There is no example '{example}'. {suggest(example, known)}")
    folder = folder or Path(example)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    copies = {
        folder / path.name: path.read_bytes()
        for path in known[example].iterdir()
        if path.suffix in (".toml", ".csv")
    }
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and would be overwritten. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        path.write_bytes(content)
    print(
        f"Copied {example} to {folder}. Next: parinv check {shlex.quote(str(folder / 'job.toml'))}"
    )
