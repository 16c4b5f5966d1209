"""What is needed to repeat a run."""

import json
import os
import re
import shlex
from contextlib import suppress
from typing import Any

import tomli_w

from parinv import files
from parinv.report import tables, wording
from parinv.report.answer import Fact
from parinv.report.run import Run
from parinv.results.files import FORMAT_VERSION

_LOG_BYTES, _LOG_LINES = 20_000, 40
_NUMBER_LIST = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


def command(run: Run) -> str:
    words = ["parinv", run.purpose, "job.toml"]
    if model := run.inputs.get("--model"):
        words += ["--model", model["copy"]]
    if realization := run.summary.get("realization"):
        words += ["--realization", str(realization)]
    # Left open, their number follows the ranks, and the result follows it.
    search = run.job.get("search")
    if (islands := run.summary.get("islands")) and search and not search.get("islands"):
        words += ["--set", f"search.islands={islands}"]
    return shlex.join(words)


def job_toml(run: Run) -> str:
    text = tomli_w.dumps(_without_unset(run.job))
    return _NUMBER_LIST.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text)


def _without_unset(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_unset(each) for key, each in value.items() if each is not None}
    return [_without_unset(each) for each in value] if isinstance(value, list) else value


def facts(run: Run) -> list[Fact]:
    found = [Fact("Seed", str(run.job["seed"]))]
    names = {"islands": "Islands", "ranks": "Ranks", "evaluations": "Models evaluated"}
    for key, name in (*names.items(), ("compute_cpu_s", "Processor time")):
        if key in run.summary:
            found.append(Fact(name, wording.amount(key, run.summary[key])))
    return found


def versions(run: Run) -> dict[str, str]:
    """Those that made the result, which need not be those that draw the page."""
    if not run.summary:
        return {}
    with (
        suppress(OSError, KeyError, ValueError),
        files.read_hdf5(run.folder / "result.h5", FORMAT_VERSION) as file,
    ):
        return dict(json.loads(file["versions"][()]))
    return {"parinv": run.summary.get("parinv_version", "unknown")}


def inputs(run: Run) -> tables.Table:
    rows = ({"file": key, "SHA-256": entry["sha256"]} for key, entry in run.inputs.items())
    note = "The run folder keeps a copy of each in inputs/, named by the start of its hash."
    return tables.table("Input files", note, rows, ("file", "SHA-256"), "manifest.json")


def log_tail(run: Run) -> str:
    try:
        with (run.folder / "run.log").open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
            lines = file.read(_LOG_BYTES).decode(errors="replace").splitlines()
    except OSError:
        return ""
    return "\n".join(lines[-_LOG_LINES:])
