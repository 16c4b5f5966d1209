"""parinv submit"""

import json
import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from parinv.cli.options import Output, Settings
from parinv.errors import InputError


class Command(StrEnum):
    run = "run"
    recover = "recover"
    forward = "forward"
    greens = "greens"


def submit(
    jobs: Annotated[
        list[Path],
        typer.Argument(metavar="JOB...", help="Job files, run folders, or a campaign's folder."),
    ],
    output: Output = None,
    settings: Settings = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings: a row a run, a column a key.")
    ] = None,
    command: Annotated[Command, typer.Option(help="What to do with each job.")] = Command.run,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Of recover or forward.")
    ] = None,
    noise: Annotated[float | None, typer.Option(help="Of recover.")] = None,
    medium: Annotated[str | None, typer.Option(help="Of recover.")] = None,
    realization: Annotated[int | None, typer.Option(min=1, help="Of forward.")] = None,
    tasks: Annotated[
        int | None, typer.Option("-n", "--tasks", "--ntasks", "--ranks", help="MPI ranks in all.")
    ] = None,
    nodes: Annotated[int | None, typer.Option("-N", "--nodes")] = None,
    tasks_per_node: Annotated[
        int | None, typer.Option("--tasks-per-node", "--ntasks-per-node")
    ] = None,
    time: Annotated[str | None, typer.Option("-t", "--time", help="Of one allocation.")] = None,
    memory: Annotated[str | None, typer.Option("--memory", "--mem", help="Of a node.")] = None,
    partition: Annotated[str | None, typer.Option("-p", "--partition")] = None,
    account: Annotated[str | None, typer.Option("-A", "--account")] = None,
    name: Annotated[str | None, typer.Option("-J", "--name", "--job-name")] = None,
    dependency: Annotated[
        str | None,
        typer.Option(
            "--dependency", "--after", help="Job ids that must succeed, or sbatch's form."
        ),
    ] = None,
    setup: Annotated[
        list[str] | None, typer.Option(help="A shell line to run first; repeatable.")
    ] = None,
    launcher: Annotated[str | None, typer.Option(help="srun or mpiexec.")] = None,
    pmi: Annotated[
        str | None, typer.Option("--pmi", "--mpi", help="srun's --mpi; by default, the library's.")
    ] = None,
    stop_before_s: Annotated[
        int | None, typer.Option(help="Save and requeue this long before the limit.")
    ] = None,
    max_requeues: Annotated[int | None, typer.Option()] = None,
    max_failures: Annotated[
        int | None, typer.Option(help="Requeue so often after the death of a rank.")
    ] = None,
    max_running: Annotated[int | None, typer.Option(help="Of a campaign's runs at once.")] = None,
    srun_options: Annotated[
        list[str] | None, typer.Option("--srun-option", help="As in --cpu-bind=cores; repeatable.")
    ] = None,
    prefix: Annotated[
        str | None, typer.Option(help='What runs each rank, as in "apptainer exec parinv.sif".')
    ] = None,
    python: Annotated[
        str | None, typer.Option(help="The ranks' Python; by default, this one.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the script.")] = False,
) -> None:
    """Submit jobs to SLURM. Each requeues itself until it is done. Flags override [slurm]."""
    flags = dict(locals())
    from parinv.job.load import FlagSetting
    from parinv.parallel.slurm import Resources
    from parinv.runs import submission
    from parinv.runs.members import Order, gather

    try:
        flags["prefix"] = shlex.split(prefix or "")
    except ValueError as error:
        raise InputError(f"--prefix: {error}.") from None
    chosen = [
        FlagSetting(f"slurm.{key}={json.dumps(flags[key], ensure_ascii=False)}")
        for key in Resources.model_fields
        if flags.get(key) not in (None, [])
    ]
    order = Order(cast(Any, command.value), model, noise, medium, realization)
    members, campaign = gather(jobs, table, output, [*(settings or []), *chosen], order)
    submission.submit(members, campaign, command == Command.greens, dry_run)
