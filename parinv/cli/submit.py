"""parinv submit"""

import json
from pathlib import Path
from typing import Annotated

import typer

from parinv.cli.options import Output, Settings


def submit(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A job file, or a run folder.")],
    output: Output = None,
    settings: Settings = None,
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
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the script.")] = False,
) -> None:
    """Submit a job to SLURM. It requeues itself until it is done. Flags override [slurm]."""
    flags = dict(locals())
    from parinv.job.load import FlagSetting
    from parinv.parallel.slurm import Resources
    from parinv.runs.submission import submit_job

    chosen = [
        FlagSetting(f"slurm.{key}={json.dumps(flags[key], ensure_ascii=False)}")
        for key in Resources.model_fields
        if flags.get(key) not in (None, [])
    ]
    submit_job(job, output, [*(settings or []), *chosen], dry_run)
