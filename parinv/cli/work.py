"""The commands that compute: run, greens, resume, forward and recover."""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from parinv.cli.options import JobPath, NoFigures, Output, Ranks, RunFolder, Settings
from parinv.parallel import launch
from parinv.parallel.comm import Comm, world


def run(
    job: JobPath,
    output: Output = None,
    settings: Settings = None,
    ranks: Ranks = None,
    no_figures: NoFigures = False,
) -> None:
    """Run a job to its end, going on from its checkpoint if it has one."""
    _execute_job("run", job, output, _with(settings, no_figures), ranks)


def greens(
    job: JobPath, output: Output = None, settings: Settings = None, ranks: Ranks = None
) -> None:
    """Build the store of Green's functions alone, of a job or a run folder."""
    _execute_job("greens", job, output, settings, ranks)


def resume(
    folder: RunFolder, settings: Settings = None, ranks: Ranks = None, no_figures: NoFigures = False
) -> None:
    """Go on with a run from its folder alone, on any number of ranks."""
    comm = _ranks_of(ranks)
    from parinv.runs import flow, study
    from parinv.runs.manifest import Manifest

    is_run = comm.on_master(lambda: Manifest.of_run(folder).purpose == "run")
    load = partial(study.from_folder, folder, _with(settings, no_figures))
    flow.execute(comm, load, folder, "run" if is_run else "forward")


def forward(
    job: JobPath,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The rupture, as CSV or FSP.")
    ] = None,
    realization: Annotated[
        int | None, typer.Option(metavar="NUMBER", min=1, help="An ensemble's rupture, from 1.")
    ] = None,
    output: Output = None,
    settings: Settings = None,
    ranks: Ranks = None,
    no_figures: NoFigures = False,
) -> None:
    """Compute the synthetics of one given source."""
    _execute_job("forward", job, output, _with(settings, no_figures), ranks, model, realization)


def recover(
    job: Annotated[
        Path,
        typer.Argument(metavar="JOB", help="A job file, or a run folder to test its own result."),
    ],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The known source; by default, a test pattern."),
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Its RMS over each station's.")
    ] = None,
    medium: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make the data in this one of [[media]].")
    ] = None,
    output: Output = None,
    settings: Settings = None,
    ranks: Ranks = None,
    no_figures: NoFigures = False,
) -> None:
    """Invert the synthetics of a known source, to see what the job can resolve."""
    comm = _ranks_of(ranks)
    from parinv.runs import flow, study

    load = partial(study.for_recovery, job, _with(settings, no_figures), model, noise, medium)
    flow.execute(comm, load, output or study.default_folder(job, "recover"), "run")


def _with(settings: list[str] | None, no_figures: bool) -> list[str]:
    return [*(settings or ()), *["figures.draw=false"] * no_figures]


def _ranks_of(ranks: int | None) -> Comm:
    """This process's ranks. With `-n`, it starts them instead, and ends as they do."""
    if ranks and ranks > 1 and not launch.is_own_rank():
        raise SystemExit(launch.launch(ranks, sys.argv[1:]))
    if world().is_master:  # before the slow imports
        with suppress(OSError):
            print("Reading the job and its data.", flush=True)
    return world()


def _execute_job(
    purpose: Literal["greens", "forward", "run"],
    job: Path,
    output: Path | None,
    settings: list[str] | None,
    ranks: int | None,
    model: Path | None = None,
    realization: int | None = None,
) -> None:
    comm = _ranks_of(ranks)
    from parinv.runs import flow, study

    folder = output or study.default_folder(job, purpose)
    load = partial(study.from_job, job, settings or [], purpose, model, realization)
    if purpose == "greens" and job.is_dir():
        folder, load = output or job, partial(study.from_folder, job, settings or [])
    flow.execute(comm, load, folder, purpose)
