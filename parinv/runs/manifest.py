"""manifest.json: whose a run folder is, and copies of its inputs, so that it can go on alone."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path, PurePosixPath
from typing import Any

from parinv import files
from parinv.arrays import Names
from parinv.errors import InputError
from parinv.job.inputs import LISTING, Inputs
from parinv.job.load import JobFile, key_name
from parinv.job.request import TERMS
from parinv.methods import NAMES, load_method

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
# They say how a run is carried out, not what it finds.
FREE_SECTIONS = ("checkpoint", "figures", "slurm")
_RESULTS = (
    "summary.json",
    "model.csv",
    "model.fsp",
    "sites.csv",
    "result.h5",
    "checkpoint.h5",
    "synthetics",
    REPORT,
)


@contextmanager
def reading(path: Path, version: int) -> Iterator[dict[str, Any]]:
    """A JSON file that says whose a folder is. A key that it lacks counts as damage."""
    try:
        content = json.loads(path.read_bytes())
        files.check_version(path, content["format_version"], version)
        yield content
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        cause = f"{path} is damaged, or is not parinv's. Restore it, or choose another folder."
        raise InputError(cause) from None


@dataclass
class Manifest:
    purpose: str  # "run" or "forward"
    job_path: str  # where the job was, for messages
    job: dict[str, Any]  # with every default filled in
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)  # sha256 and copy, by key
    first_ranks: int | None = None

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        path = folder / MANIFEST
        if not path.is_file():
            return None
        with reading(path, FORMAT_VERSION) as content:
            manifest = cls(**{each.name: content[each.name] for each in fields(cls)})
            if (method := manifest.job["method"]) in NAMES:
                manifest.job = load_method(method).upgrade(manifest.job)
            return manifest

    @classmethod
    def of_run(cls, folder: Path) -> "Manifest":
        manifest = cls.read(folder)
        if manifest is None:
            what = "holds no run: it has no " + MANIFEST if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder} {what}. Name the folder that `parinv run` wrote.")
        return manifest

    def write(self, folder: Path, inputs: Inputs | None = None) -> None:
        """Copy those of `inputs` that the folder lacks, then write the manifest."""
        for key, source in inputs.sources.items() if inputs else ():
            path = folder / self.inputs[key]["copy"]
            if not path.is_file() or path.read_bytes() != source.data:
                with files.replacing(path) as draft:
                    draft.write_bytes(source.data)
        files.write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **asdict(self)})

    def job_file(self, folder: Path) -> JobFile:
        return JobFile(folder / MANIFEST, self.job)

    def copies(self, folder: Path) -> Inputs:
        paths = {key: folder / entry["copy"] for key, entry in self.inputs.items()}
        return Inputs(folder / "inputs", paths)

    def science(self) -> dict[str, Any]:
        """The part of the job that decides the result."""
        return {key: value for key, value in self.job.items() if key not in FREE_SECTIONS}

    def hashes(self) -> dict[str, str]:
        return {key: entry["sha256"] for key, entry in self.inputs.items()}


def describe_inputs(inputs: Inputs) -> dict[str, dict[str, str]]:
    entries = {}
    for key, source in inputs.sources.items():
        digest = hashlib.sha256(source.data).hexdigest()
        name = re.sub(r"[^\w.-]", "_", PurePosixPath(key).name, flags=re.ASCII)[-80:]
        entries[key] = {"sha256": digest, "copy": f"inputs/{digest[:8]}-{name}"}
    return entries


def refuse_strangers(folder: Path) -> None:
    """A folder without a manifest may hold someone's files under the names that we write."""
    if found := [name for name in _RESULTS if (folder / name).exists()]:
        raise InputError(
            f"{folder} holds {', '.join(found)}, which no run of this job wrote and which would "
            "be overwritten. Choose another folder with -o."
        )


def compare(old: Manifest, new: Manifest, budgets: Names) -> tuple[list[str], ...]:
    """As `compare_jobs`, with the inputs too."""
    breaking, raised, lowered = compare_jobs(old.job, new.job, budgets)
    before, after = old.hashes(), new.hashes()
    if before.pop(TERMS, None) != after.pop(TERMS, None):
        breaking.append("the program's own data terms have changed")
    changed = [key for key in after if before.get(key, after[key]) != after[key]]
    if any(key.startswith(LISTING) for key in changed):
        moved = sorted(key for key in before.keys() ^ after.keys() if not key.startswith(LISTING))
        breaking += [f"the file {key} is {'new' if key in after else 'gone'}" for key in moved]
    breaking += [
        f"the {key} have changed" if key.startswith(LISTING) else f"the file {key} has changed"
        for key in changed
    ]
    return breaking, raised, lowered


def compare_jobs(old: dict[str, Any], new: dict[str, Any], budgets: Names) -> tuple[list[str], ...]:
    """The changes that make it another job, the budgets raised, and those lowered."""
    breaking: list[str] = []
    raised: list[str] = []
    lowered: list[str] = []
    for location, before, after in _differences(old, new, ()):
        name = key_name(location)
        if location[0] in FREE_SECTIONS:
            continue
        if name.endswith("].generations"):  # a stage without its own has the search's
            before = old["search"]["generations"] if before is None else before
            after = new["search"]["generations"] if after is None else after
            if before == after:
                continue
        if isinstance(before, list) and before and isinstance(before[0], dict):
            before, after, name = len(before), len(after), f"the number of {name}"
        budget = ".".join(part for part in location if isinstance(part, str)) in budgets
        change = f"{name} was {_shown(before)} and is now {_shown(after)}"
        if budget and type(after) is int and type(before or 0) is int:
            (raised if after > (before or 0) else lowered).append(change)
        else:
            breaking.append(change)
    return breaking, raised, lowered


def _shown(value: Any) -> str:
    text = "not set" if value in (None, []) else json.dumps(value)
    return text if len(text) < 70 else text[:67] + "..."


def _differences(
    old: Any, new: Any, location: tuple[str | int, ...]
) -> Iterator[tuple[tuple[str | int, ...], Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), (*location, key))
    elif isinstance(old, list) and isinstance(new, list) and old and isinstance(old[0], dict):
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from _differences(pair[0], pair[1], (*location, index))
        if len(old) != len(new):
            yield location, old, new
    elif old != new:
        yield location, old, new
