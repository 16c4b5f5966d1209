"""From the arguments of `parinv submit` to the runs that it submits."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from parinv.arrays import Names
from parinv.errors import InputError
from parinv.formats.settings_table import read_settings
from parinv.job.inputs import read_source
from parinv.job.load import read_job
from parinv.runs.campaign import MOST_MEMBERS, folder_names, job_names, members_of
from parinv.runs.manifest import Manifest
from parinv.runs.study import Study, default_folder, for_recovery, from_folder, from_job, method_of
from parinv.runs.submission import Member

Command = Literal["run", "recover", "forward", "greens"]
_FLAGS = {"recover": ("model", "noise", "medium"), "forward": ("model", "realization")}


@dataclass(frozen=True)
class Order:
    """A command, with the flags that it takes."""

    command: Command
    model: Path | None = None
    noise: float | None = None
    medium: str | None = None
    realization: int | None = None

    def __post_init__(self) -> None:
        for flag, value in vars(self).items():
            if value is not None and flag not in ("command", *_FLAGS.get(self.command, ())):
                able = " or ".join(name for name, flags in _FLAGS.items() if flag in flags)
                raise InputError(f"--{flag} goes with --command {able}.")

    def study(self, job: Path, settings: Names, row: str = "") -> Study:
        try:
            if self.command == "recover":
                return for_recovery(job, settings, self.model, self.noise, self.medium)
            if job.is_dir():
                return from_folder(job, settings)
            purpose: Literal["forward", "run"] = "forward" if self.command == "forward" else "run"
            return from_job(job, settings, purpose, self.model, self.realization)
        except InputError as error:
            raise (InputError(f"{row}: {error}") if row else error) from None


def gather(
    jobs: list[Path], table: Path | None, output: Path | None, settings: Names, order: Order
) -> tuple[list[Member], Path | None]:
    """And their campaign's folder, unless there is only one."""
    if len(jobs) == 1 and (earlier := members_of(jobs[0].resolve())):
        if output or table or order.command in _FLAGS:
            raise InputError(f"{jobs[0]} is a campaign, which can only go on as it is.")
        return [Member(e, partial(order.study, e, settings)) for e in earlier], jobs[0].resolve()
    if len(jobs) == 1 and not table:
        stays = jobs[0].is_dir() and order.command != "recover"
        folder = output or (jobs[0] if stays else default_folder(jobs[0], order.command))
        return [Member(folder.resolve(), partial(order.study, jobs[0], settings))], None
    rows = _rows(table, jobs[0]) if table else {"": []}
    if len(jobs) * len(rows) > MOST_MEMBERS:
        raise InputError(
            f"That is {len(jobs) * len(rows):,} runs, and the limit is {MOST_MEMBERS:,}."
        )
    campaign = (
        output or (table.with_name(f"{table.stem}-campaign") if table else Path("campaign"))
    ).resolve()
    stems = job_names(jobs) if len(jobs) > 1 else [""]
    pairs = [(job, stem, row) for job, stem in zip(jobs, stems, strict=True) for row in rows]
    names = folder_names(["-".join(filter(None, [stem, row])) for _, stem, row in pairs])
    members = []
    for name, (job, _, row) in zip(names, pairs, strict=True):
        stays = job.is_dir() and order.command != "recover" and not table
        load = partial(
            order.study, job, [*settings, *rows[row]], f"{table}, run {row}" if table else ""
        )
        members.append(Member(job.resolve() if stays else campaign / name, load))
    return members, campaign


def _rows(table: Path, job: Path) -> dict[str, list[str]]:
    file = Manifest.of_run(job).job_file(job) if job.is_dir() else read_job(job, [])
    source = read_source(table, "--table")
    rows = read_settings(source, set(method_of(file).schema.model_fields), MOST_MEMBERS)
    for note in source.notes:
        print(f"Warning: {note}", file=sys.stderr)
    return rows
