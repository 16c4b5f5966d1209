"""A run folder's report.html: when the run ends, and at any time on request."""

import os
from pathlib import Path
from typing import Any

from parinv import files
from parinv.errors import InputError
from parinv.report.run import Run
from parinv.runs.manifest import REPORT, Manifest
from parinv.runs.status import describe, read_summary


def run_of(folder: Path, manifest: Manifest, summary: dict[str, Any]) -> Run:
    """Without a summary, it tells how far the run is."""
    progress, name = [] if summary else describe(folder)[1:], Path(manifest.job_path).name
    return Run(
        folder, manifest.purpose, name, manifest.science(), manifest.inputs, summary, progress
    )


def write_report(folder: Path, manifest: Manifest, summary: dict[str, Any]) -> None:
    from parinv.report.page import render

    run = run_of(folder, manifest, summary)
    # The run and `parinv report` may write at once, so each has a draft of its own.
    with files.replacing(folder / REPORT, writer=str(os.getpid())) as draft:
        draft.write_bytes(render(run))


def rebuild_report(folder: Path) -> Path:
    """It takes no claim and changes no other file, so it is safe during a run."""
    manifest, finished = Manifest.of_run(folder), (folder / "summary.json").exists()
    if not (summary := read_summary(folder)) and finished:
        raise InputError(
            f"{folder / 'summary.json'} is damaged. Delete it and run the job again, which goes "
            "on from the checkpoint."
        )
    write_report(folder, manifest, summary)
    if not summary and (summary := read_summary(folder)):  # it ended meanwhile
        write_report(folder, manifest, summary)
    return folder / REPORT
