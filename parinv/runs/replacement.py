"""One `forward` after another in a folder: what the earlier one wrote goes, and nothing else."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from parinv import files
from parinv.parallel.checkpoint import FINAL_FOLDER
from parinv.runs.manifest import MANIFEST

_WRITTEN = "written.json"
_OUTPUTS = ("model.csv", "sites.csv", "spectra.csv", "synthetics/*", "figures/*")


def _noted(folder: Path) -> list[str]:
    with suppress(OSError, ValueError):
        return list(json.loads((folder / _WRITTEN).read_bytes()))
    return []


def add_outputs(folder: Path, paths: Iterable[Path]) -> None:
    names = {*_noted(folder), *(str(path.relative_to(folder)) for path in paths)}
    files.write_json(folder / _WRITTEN, sorted(names))


def record_outputs(folder: Path) -> None:
    """Note the results that have been written since the manifest was."""
    since = (folder / MANIFEST).stat().st_mtime_ns
    paths = (path for pattern in _OUTPUTS for path in folder.glob(pattern))
    add_outputs(folder, (path for path in paths if path.stat().st_mtime_ns >= since))


def clear_outputs(folder: Path, inputs: Iterable[Path]) -> None:
    """Remove the noted results, lest they pass for the next source's; but none that it reads."""
    names = _noted(folder)
    kept = {path.resolve() for path in inputs}
    for path in [path for pattern in _OUTPUTS for path in folder.glob(pattern)]:
        if str(path.relative_to(folder)) in names and path.resolve() not in kept:
            path.unlink()
    for path in (
        folder / _WRITTEN,
        *folder.glob("checkpoint*.h5"),
        *folder.glob(f"{FINAL_FOLDER}/*"),
    ):
        path.unlink(missing_ok=True)
