"""What a job asks of SLURM, and SLURM's commands."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt

from parinv.errors import ParinvError

_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)
_ANSWER_S = 120


def limit_seconds(text: str) -> int:
    """Of a time limit in any of sbatch's forms."""
    found = _TIME.fullmatch(text)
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
    srun_options: list[Annotated[Line, AfterValidator(_option)]] = []
    prefix: list[Line] = []
    python: Line | None = None
    launcher: Literal["srun", "mpiexec"] = "srun"
    pmi: Annotated[str, Field(pattern=r"^\w+$")] | None = None
    stop_before_s: Annotated[StrictInt, Field(ge=1, le=65535)] | None = None
    max_requeues: Annotated[StrictInt, Field(ge=0)] = 20
    max_failures: Annotated[StrictInt, Field(ge=0)] = 5
    max_running: Count | None = None


def usual_stop_before_s(limit_s: float) -> int:
    return max(1, min(180, int(limit_s) // 2))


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


def submit(script: Path, options: Sequence[str]) -> str:
    """The new job's id, with ";cluster" if it went to another cluster.

    SBATCH_* variables would override the script's own `options`, but not the command line's.
    """
    answer = call("sbatch", "--parsable", *options, str(script))
    # Some sites' wrappers print a banner, or drop --parsable.
    pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )([\w.-]+))?(?:[; ].*)?$"
    if ids := re.findall(pattern, answer, re.MULTILINE):
        return ";".join(filter(None, ids[-1]))
    raise ParinvError(f"sbatch gave no job id, but said: {answer}")


def job_arguments(job: str) -> list[str]:
    """Of squeue and scancel, for what `submit` gave."""
    job_id, _, cluster = job.partition(";")
    return [*(["-M", cluster] if cluster else []), job_id]


def _ask_queue(job: str, form: str, *options: str) -> list[list[str]]:
    *cluster, job_id = job_arguments(job)
    try:
        answer = call("squeue", "-h", *options, *cluster, "-j", job_id, "-o", form, timeout_s=20)
    except ParinvError as error:
        if "Invalid job id" in str(error):
            return []
        raise
    return [line.split("|") for line in answer.splitlines() if line.count("|") == form.count("|")]


def queue_state(job: str) -> tuple[str, str] | None:
    """A job's state and its reason, or None once SLURM has forgotten it. It needs no accounting."""
    rows = _ask_queue(job, "%T|%r", "-t", "all")
    return (rows[0][0], "" if rows[0][1] == "None" else rows[0][1]) if rows else None


def array_states(job: str) -> dict[str, tuple[str, str]]:
    """Likewise for every member of an array, by its own id, at one asking."""
    rows = _ask_queue(job, "%i|%T|%r", "-t", "all", "--array")
    return {name: (state, "" if why == "None" else why) for name, state, why in rows}


def seconds_to_stop(stop_before_s: int | None) -> float | None:
    """How long a run may go on in this allocation, if it is in one that has a limit."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    start, end = (os.environ.get(f"SLURM_JOB_{each}_TIME", "") for each in ("START", "END"))
    if os.environ.get("SLURM_ARRAY_TASK_ID"):  # the last member's id is the whole array's
        job = "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format(**os.environ)
    try:  # squeue comes first, since it knows of a limit that has been changed
        left, limit = map(limit_seconds, _ask_queue(job, "%L|%l")[0])
    except (ParinvError, ValueError, IndexError):
        if not end.isdigit():
            return None
        left = max(int(end) - int(time.time()), 0)
        limit = int(end) - int(start) if start.isdigit() else left
    early = stop_before_s or usual_stop_before_s(limit)
    return left - early if left > early else left / 2  # a late start still gains something


def largest_node(partition: str | None) -> int | None:
    """Its CPUs, in this partition or the default one."""
    with suppress(ParinvError, ValueError):
        rows = [line.split("|") for line in call("sinfo", "-h", "-e", "-o", "%P|%c").splitlines()]
        wanted = partition.split(",") if partition else [e[0][:-1] for e in rows if "*" in e[0]]
        return max(int(cpus.rstrip("+")) for name, cpus in rows if name.rstrip("*") in wanted)
    return None


def is_active(state: str) -> bool:
    ended = ("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY")
    return state not in (*ended, "PREEMPTED", "BOOT_FAIL", "DEADLINE")
