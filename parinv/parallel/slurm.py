"""Batch scripts that stop before the time limit and requeue themselves, and SLURM's commands."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt

from parinv.errors import InputError, ParinvError

_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)
_ANSWER_S = 120


def limit_seconds(time: str) -> int:
    """Of a time limit in any of sbatch's forms."""
    found = _TIME.fullmatch(time)
    if found:
        days, first, second, third = (int(part or 0) for part in found.groups())
        if found[1] or found[4]:
            seconds = 86400 * days + 3600 * first + 60 * second + third
        else:
            seconds = 60 * first + second
        if seconds:
            return seconds
    raise ValueError('write a time as "HH:MM:SS", "D-HH:MM:SS" or whole minutes')


def _time(value: str) -> str:
    limit_seconds(value)
    return value


def _memory(value: str) -> str:
    if not (found := re.fullmatch(r"(\d+) ?(?:([KMGT])i?B?)?", value, re.IGNORECASE | re.ASCII)):
        raise ValueError('write the memory of a node as a whole number, such as "16G" or "500M"')
    return found[1] + (found[2] or "").upper()


def _one_line(value: str) -> str:
    if not value or not value.isprintable():
        raise ValueError("it must be one line of printable text")
    return value


def _option(value: str) -> str:
    if not re.fullmatch(r"--[a-z][a-z-]*(=.+)?", value):
        raise ValueError('write an option in its long form, such as "--qos=long"')
    return value


Line = Annotated[str, AfterValidator(_one_line)]
Count = Annotated[StrictInt, Field(ge=1)]


class Resources(BaseModel):
    """The `[slurm]` section of a job."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    nodes: Count | None = None
    tasks: Count | None = None
    tasks_per_node: Count | None = None
    time: Annotated[str, AfterValidator(_time)] = "01:00:00"
    memory: Annotated[str, AfterValidator(_memory)] | None = None
    partition: Line | None = None
    account: Line | None = None
    name: Line | None = None
    dependency: Line | None = None
    options: list[Annotated[Line, AfterValidator(_option)]] = []
    setup: list[str] = []
    launcher: Literal["srun", "mpiexec"] = "srun"
    pmi: Annotated[str, Field(pattern=r"^\w+$")] | None = None
    stop_before_s: Annotated[StrictInt, Field(ge=1, le=65535)] | None = None
    max_requeues: Annotated[StrictInt, Field(ge=0)] = 20


def _directive(option: str, value: object) -> str:
    # sbatch reads these lines itself. It expands nothing, but splits at spaces and ends at #.
    text = str(value)
    if not re.fullmatch(r"[\w@%+=:,./?-]+", text):
        text = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"#SBATCH {option}={text}"


def _stop_before_s(resources: Resources) -> int:
    limit = limit_seconds(resources.time)
    early = resources.stop_before_s or min(180, limit // 2)
    if early >= limit:
        raise InputError(
            f"slurm.stop_before_s is {early}, so the job would stop as it starts: its time is "
            f"only {limit} s."
        )
    return max(1, early)


def batch_script(
    resources: Resources, name: str, folder: Path, command: Sequence[str], launcher: Sequence[str]
) -> str:
    """The script that runs `command` in `folder`. Only `resources.setup` is taken as shell code."""
    if not str(folder).isprintable():
        cause = f"{str(folder)!r}: a batch script cannot name this folder. Choose another."
        raise InputError(cause)
    dependency = resources.dependency
    if dependency and re.fullmatch(r"[\d_:,]+", dependency):
        dependency = "afterok:" + dependency.replace(",", ":")
    one_task = not (resources.nodes or resources.tasks_per_node)
    options = {
        "--job-name": resources.name or "".join(c if c.isprintable() else " " for c in name),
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
        "--output": "slurm-%j.out",
        "--open-mode": "append",
        "--signal": f"USR1@{_stop_before_s(resources)}",
    }
    lines = ["#!/bin/bash"]
    lines += [_directive(option, value) for option, value in options.items() if value]
    lines.append("#SBATCH --requeue")
    for extra in resources.options:
        option, equals, value = extra.partition("=")
        lines.append(_directive(option, value) if equals else f"#SBATCH {option}")
    if resources.setup:
        lines += ["", "set -e", *resources.setup, "set +e"]
    lines += [
        "",
        shlex.join([*launcher, *command]),
        "status=$?",
        "",
        "# 75 means saved but not finished: go on in a new allocation.",
        'if [ "$status" -eq 75 ]; then',
        f'    if [ "${{SLURM_RESTART_COUNT:-0}}" -lt {resources.max_requeues} ]; then',
        '        scontrol requeue "$SLURM_JOB_ID"',
        "    else",
        f'        echo "Not finished after {resources.max_requeues} requeues; submit again." >&2',
        "    fi",
        "fi",
        'exit "$status"',
    ]
    return "\n".join(lines) + "\n"


def call(
    command: str, *arguments: str, timeout_s: float = _ANSWER_S, with_errors: bool = False
) -> str:
    """What one of SLURM's commands prints, or a ParinvError with its reason."""
    path = shutil.which(command)
    if path is None:
        raise ParinvError(f"{command} is not on the PATH: is this a login node of a SLURM cluster?")
    try:
        done = subprocess.run(
            [path, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout_s,
            stdin=subprocess.DEVNULL,
        )
    except subprocess.TimeoutExpired:
        raise ParinvError(f"{command} did not answer within {timeout_s:.0f} s.") from None
    if done.returncode:
        raise ParinvError(f"{command} refused: {(done.stderr or done.stdout).strip()}")
    return (done.stdout + done.stderr * with_errors).strip()


def submit(script: Path) -> str:
    """The new job's id."""
    answer = call("sbatch", "--parsable", str(script))
    # Some sites' wrappers print a banner, or drop --parsable.
    if ids := re.findall(r"^(?:Submitted batch job )?(\d+)(?:[; ].*)?$", answer, re.MULTILINE):
        return ids[-1]
    raise ParinvError(f"sbatch gave no job id, but said: {answer}")


def queue_state(job_id: str) -> tuple[str, str] | None:
    """A job's state and its reason, or None once SLURM has forgotten it. It needs no accounting."""
    try:
        answer = call("squeue", "-h", "-t", "all", "-j", job_id, "-o", "%T|%r", timeout_s=20)
    except ParinvError as error:
        if "Invalid job id" in str(error):
            return None
        raise
    state, bar, reason = answer.partition("|")
    return (state, "" if reason == "None" else reason) if bar else None


def is_active(state: str) -> bool:
    ended = ("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY")
    return state not in (*ended, "PREEMPTED", "BOOT_FAIL", "DEADLINE")
