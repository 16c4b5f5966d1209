"""Batch scripts that requeue themselves after a stop or the death of a rank."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from parinv.errors import InputError
from parinv.parallel.comm import OUTCOME_VARIABLE
from parinv.parallel.slurm import Resources, limit_seconds, usual_stop_before_s

OUTCOME_FILE, FAILURES_FILE = "slurm-outcome", "slurm-failures"
_ENDING = """\
status=$?

# The launcher's status may be that of a rank that it killed, so the run notes its own.
# 75 means saved but not finished. Without a note, a rank or a node has died.
job=${{SLURM_ARRAY_JOB_ID:+${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}}}
job=${{job:-$SLURM_JOB_ID}}
again=no
if [ -s "${outcome}" ]; then
    read -r status <"${outcome}"
    [ "$status" -eq 75 ] && again=yes
elif [ "$status" -ne 0 ]; then
    echo "Status $status at restart ${{SLURM_RESTART_COUNT:-0}}" >>"$folder/{failures}"
    mapfile -t failures <"$folder/{failures}"
    if [ "${{#failures[@]}}" -le {max_failures} ]; then
        again=yes
    else
        echo "Ranks have died ${{#failures[@]}} times; see above, then submit again." >&2
    fi
fi
if [ "$again" = yes ]; then
    if [ "${{SLURM_RESTART_COUNT:-0}}" -ge {max_requeues} ]; then
        echo "Not finished after {max_requeues} requeues; submit again." >&2
    # A job that is being cancelled must stay so.
    elif [[ $(squeue -h -j "$job" -o %T) != @(CANCELLED|COMPLETING) ]]; then
        for pause in 5 20 60 0; do  # the controller may be busy
            scontrol requeue "$job" && break
            sleep "$pause"
        done
    fi
fi
exit "$status"
"""


@dataclass(frozen=True)
class Script:
    text: str
    options: list[str]  # of sbatch, as the text has them too


def _directive(option: str) -> str:
    # sbatch reads these lines itself. It expands nothing, but splits at spaces and ends at #.
    name, equals, text = option.partition("=")
    if equals and not re.fullmatch(r"[\w@%+=:,./?-]+", text):
        text = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"#SBATCH {name}{equals}{text}"


def _stop_before_s(resources: Resources) -> int:
    limit = limit_seconds(resources.time)
    early = resources.stop_before_s or usual_stop_before_s(limit)
    if early >= limit:
        raise InputError(
            f"slurm.stop_before_s is {early}, so the job would stop as it starts: its time is "
            f"only {limit} s."
        )
    return early


def _log_pattern(folder: Path, is_array: bool) -> str:
    """SLURM expands % in the whole path; or nothing, if it holds a backslash."""
    if "\\" in str(folder):
        return str(folder / "slurm.out").replace("\\", "\\\\")
    return str(folder).replace("%", "%%") + ("/slurm-%A_%a.out" if is_array else "/slurm-%j.out")


def _options(resources: Resources, folder: Path, members: int) -> list[str]:
    dependency = resources.dependency
    if dependency and re.fullmatch(r"[\d_:,]+", dependency):
        dependency = "afterok:" + dependency.replace(",", ":")
    one_task = not (resources.nodes or resources.tasks_per_node)
    at_once = f"%{resources.max_running}" if resources.max_running else ""
    options = {
        "--job-name": resources.name or folder.name,
        "--array": members and f"0-{members - 1}{at_once}",
        "--nodes": resources.nodes,
        "--ntasks": resources.tasks or (1 if one_task else None),
        "--ntasks-per-node": resources.tasks_per_node,
        "--time": resources.time,
        "--mem": resources.memory,
        "--partition": resources.partition,
        "--account": resources.account,
        "--dependency": dependency,
        "--kill-on-invalid-dep": dependency and "yes",
        "--chdir": folder,
        "--output": _log_pattern(folder, bool(members)),
        "--open-mode": "append",
        "--signal": f"USR1@{_stop_before_s(resources)}",
    }
    return [*(f"{k}={v}" for k, v in options.items() if v), "--requeue", *resources.options]


def batch_script(
    resources: Resources,
    folder: Path,
    command: Sequence[str],
    members: Sequence[Path] = (),
    variables: Mapping[str, str] | None = None,
) -> Script:
    """It runs `command` on `folder`, or as an array on each of `members`.

    Only `resources.setup` is taken as shell code.
    """
    for each in (folder, *members):
        if not str(each).isprintable():
            cause = f"{str(each)!r}: a batch script cannot name this folder. Choose another."
            raise InputError(cause)
    options = _options(resources, folder, len(members))
    lines = ["#!/bin/bash", *map(_directive, options), ""]
    if members:
        lines += ["folders=(", *(f"    {shlex.quote(str(each))}" for each in members), ")"]
    lines.append(
        "folder=" + ("${folders[SLURM_ARRAY_TASK_ID]}" if members else shlex.quote(str(folder)))
    )
    if resources.setup:
        lines += ["", "set -e", *resources.setup, "set +e", ""]
    lines += [f"export {name}={shlex.quote(value)}" for name, value in (variables or {}).items()]
    lines += [
        "export SLURM_EXPORT_ENV=ALL  # or --export=NONE would leave the ranks without the set-up",
        f'export {OUTCOME_VARIABLE}="$folder/{OUTCOME_FILE}"',
        f': >"${OUTCOME_VARIABLE}"',
        "",
        f'{shlex.join(command)} "$folder"',
    ]
    caps = {key: getattr(resources, key) for key in ("max_requeues", "max_failures")}
    ending = _ENDING.format(outcome=OUTCOME_VARIABLE, failures=FAILURES_FILE, **caps)
    return Script("\n".join([*lines, ending]), options)
