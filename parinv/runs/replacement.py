"""One `forward` after another in a folder: what the earlier one wrote goes, and nothing else."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from parinv import files
from parinv.runs.manifest import MANIFEST

_WRITTEN = "written.json"
_OUTPUTS = ("model.csv", "sites.csv", "spectra.csv", "synthetics/*", "figures/*")


def record_outputs(folder: Path) -> None:
    """Note the results that have been written since the manifest was."""
    since = (folder / MANIFEST).stat().st_mtime_ns
    paths = (path for pattern in _OUTPUTS for path in folder.glob(pattern))
    names = [str(path.relative_to(folder)) for path in paths if path.stat().st_mtime_ns >= since]
    files.write_json(folder / _WRITTEN, sorted(names))


def clear_outputs(folder: Path, inputs: Iterable[Path]) -> None:
    """Remove the noted results, lest they pass for the next source's; but none that it reads."""
    names = []
    with suppress(OSError, ValueError):
        names = json.loads((folder / _WRITTEN).read_bytes())
    kept = {path.resolve() for path in inputs}
    for path in [path for pattern in _OUTPUTS for path in folder.glob(pattern)]:
        if str(path.relative_to(folder)) in names and path.resolve() not in kept:
            path.unlink()
    for path in (folder / _WRITTEN, *folder.glob("checkpoint*.h5")):
        path.unlink(missing_ok=True)
