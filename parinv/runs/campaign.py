"""A campaign: a folder of runs that were submitted together, and that share their stores."""

import re
from collections import Counter
from pathlib import Path

from parinv import files
from parinv.errors import InputError
from parinv.runs.manifest import MANIFEST, reading

FORMAT_VERSION = 1
CAMPAIGN, STORES = "campaign.json", "stores"
MOST_MEMBERS = 1000  # SLURM's usual MaxArraySize


def members_of(folder: Path) -> list[Path] | None:
    """None unless it is a campaign's."""
    if not (path := folder / CAMPAIGN).is_file():
        return None
    with reading(path, FORMAT_VERSION) as content:
        return [folder / name for name in content["members"]]


def record_members(folder: Path, members: list[Path]) -> None:
    """Those of earlier submissions stay."""
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} is one job's run folder. Choose another with -o.")
    own = (
        str(each.relative_to(folder) if each.is_relative_to(folder) else each)
        for each in (*(members_of(folder) or ()), *members)
    )
    files.write_json(
        folder / CAMPAIGN, {"format_version": FORMAT_VERSION, "members": list(dict.fromkeys(own))}
    )


def job_names(jobs: list[Path]) -> list[str]:
    """Each file's stem, behind as many of its folders as tell it from the others."""
    paths = [(*each.resolve().parent.parts[1:], each.stem) for each in jobs]
    for depth in range(1, max(map(len, paths)) + 1):
        if len(set(names := ["-".join(each[-depth:]) for each in paths])) == len(jobs):
            return names
    raise InputError(f"{jobs[paths.index(Counter(paths).most_common(1)[0][0])]} is named twice.")


def folder_names(names: list[str]) -> list[str]:
    """Safe on any file system, and different there."""
    safe = [re.sub(r"[^\w.+-]+", "_", name).lstrip(".")[:100] or "_" for name in names]
    counts = Counter([STORES, CAMPAIGN, "job.sbatch", *map(str.lower, safe)])
    for name, own in zip(names, safe, strict=True):
        if counts[own.lower()] > 1:
            raise InputError(
                f"The run {name!r} would share the folder {own}. Give it another name."
            )
    return safe
