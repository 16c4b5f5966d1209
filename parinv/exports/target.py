"""Where an export goes, and what it must not overwrite."""

import filecmp
import os
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

from parinv import files
from parinv.errors import InputError

_OF_A_RUN = (
    *("manifest.json", "summary.json", "status.json", "written.json", "run.log", "run.lock"),
    *("result.h5", "checkpoint*.h5", "greens*.h5", "report.html", "slurm-job-id"),
    *("model.csv", "model.fsp", "sites.csv", "spectra.csv", "inputs", "synthetics", "figures"),
)


def publish(path: Path, write: Callable[[Path], None], force: bool) -> list[Path]:
    """`write` makes a file, and maybe others beside it. They all take their places, or none."""
    _refuse_results(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".export-", dir=path.parent) as scratch:
        write(Path(scratch, path.name))
        drafts = {path.with_name(draft.name): draft for draft in Path(scratch).iterdir()}
        for target, draft in drafts.items():
            _refuse_replacing(target, draft, force)
        for target, draft in drafts.items():
            files.sync(draft)
            draft.replace(target)
    return sorted(drafts, key=lambda target: target != path)


def publish_folder(folder: Path, write: Callable[[Path], None], force: bool) -> tuple[int, int]:
    """`write` fills a folder. Returns how many files it made, and how many others were there."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Choose another name with -o.")
    _refuse_run_paths(folder)
    existed = folder.is_dir()
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Inside a folder that exists, which may be on another disk than its parent.
    with TemporaryDirectory(prefix=".export-", dir=folder if existed else folder.parent) as scratch:
        drafts = Path(scratch, "drafts")  # the scratch folder itself is closed to others
        drafts.mkdir()
        write(drafts)
        count = 0
        with os.scandir(drafts) as entries:
            for entry in entries:
                if existed:
                    _refuse_replacing(folder / entry.name, Path(entry), force)
                files.sync(Path(entry))
                count += 1
        if existed:
            for draft in drafts.iterdir():
                draft.replace(folder / draft.name)
        else:
            drafts.rename(folder)
    with os.scandir(folder) as entries:
        return count, sum(1 for _ in entries) - count


def _refuse_replacing(target: Path, draft: Path, force: bool) -> None:
    _refuse_results(target)
    if not force and target.exists() and not filecmp.cmp(target, draft, shallow=False):
        cause = f"{target} exists, and differs from this export."
        mend = "Choose another name with -o, or replace it with --force."
        raise InputError(f"{cause} {mend}")


def _refuse_results(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file. Choose another name with -o.")
    _refuse_run_paths(path)


def _refuse_run_paths(path: Path) -> None:
    """Those of any run, whether it has written them yet or not."""
    real = path.resolve()
    for each in (real, *real.parents):
        named = any(fnmatch(each.name.lower(), pattern) for pattern in _OF_A_RUN)
        if named and (each.parent / "manifest.json").is_file():
            cause = f"{path} belongs to the run in {each.parent}, whose files no export replaces."
            mend = "Choose another name with -o."
            raise InputError(f"{cause} {mend}")
