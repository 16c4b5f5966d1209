"""Handing jobs to SLURM. The batch job resumes the run folder, so later edits cannot reach it."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from parinv import files
from parinv.errors import InputError, ParinvError
from parinv.parallel import slurm
from parinv.parallel.batch import FAILURES_FILE, batch_script
from parinv.parallel.claim import Claim
from parinv.parallel.launch import find_mpiexec
from parinv.parallel.store import SHARED_VARIABLE
from parinv.parallel.survey import mpi_library
from parinv.runs.campaign import STORES, record_members
from parinv.runs.costs import worthwhile_ranks
from parinv.runs.status import JOB_ID_FILE, queued_job
from parinv.runs.study import Study, in_folder, make_folder, match_folder, register

_UNKNOWN_NODE = 16  # CPUs, where SLURM does not say


@dataclass(frozen=True)
class Member:
    folder: Path
    load: Callable[[], Study]  # anew each time, so that no two are held at once

    def checked(self) -> Study:
        study = in_folder(self.load(), self.folder)
        match_folder(study, self.folder)
        return study


def submit(members: list[Member], campaign: Path | None, only_store: bool, dry_run: bool) -> None:
    """Check every job as a run would, so that no mistake waits in the queue."""
    first, told = members[0].checked(), set[str]()
    resources = _resources(first)
    for member in members:
        study = first if member is members[0] else member.checked()
        notes = list(study.inputs.notes)
        if study.job.slurm != first.job.slurm:
            notes.append(
                f"An array has one set of resources, so {members[0].folder.name}'s [slurm] holds."
            )
        for note in (each for each in notes if each not in told):
            told.add(note)
            print(f"Warning: {note}", file=sys.stderr)
    folders = [each.folder for each in members]
    if not dry_run:
        for folder in folders:
            _refuse_queued(folder)
        if campaign:
            record_members(campaign, folders)
        folders = [
            e.folder
            for e in members
            if not _entered(first if e is members[0] else e.checked(), e.folder)
        ]
        if not folders:
            print(f"All is done already. The results are in {campaign or members[0].folder}.")
            return
    home, stores = campaign or folders[0], os.environ.get(SHARED_VARIABLE)
    variables = (
        {SHARED_VARIABLE: str(Path(stores or home / STORES).resolve())}
        if stores or campaign
        else {}
    )
    command = _command(resources, "greens" if only_store else "resume")
    script = batch_script(resources, home, command, folders if campaign else (), variables)
    if dry_run:
        print(script.text, end="")
        return
    files.write_text(path := home / "job.sbatch", script.text)
    try:
        job = slurm.submit(path, script.options)
    except ParinvError as error:
        cause = f"{error}\nNothing was submitted. The script is {path}:\n\n{script.text}"
        raise ParinvError(cause) from None
    job_id, semicolon, cluster = job.partition(";")
    for n, folder in enumerate(folders):
        own = f"{job_id}_{n}{semicolon}{cluster}" if campaign else job
        files.write_text(folder / JOB_ID_FILE, own + "\n")
    print(f"Submitted batch job {job_id}" + f" on cluster {cluster}" * bool(cluster))
    what = f"its {len(folders)} runs" if campaign else "it"
    print(f"`parinv status` follows {what} in {home}.", file=sys.stderr)


def _refuse_queued(folder: Path) -> None:
    if (queued := queued_job(folder)) and slurm.is_active(queued[1]):
        raise InputError(
            f"{folder} belongs to SLURM job {queued[0].partition(';')[0]}, which is {queued[1]}. "
            f"Wait for it, or end it with `scancel {' '.join(slurm.job_arguments(queued[0]))}`."
        )


def _entered(study: Study, folder: Path) -> bool:
    """Makes the folder this study's. Returns whether all is done."""
    make_folder(folder)
    claim = Claim(folder)
    try:
        (folder / FAILURES_FILE).unlink(missing_ok=True)
        return register(study, folder, ranks=None)
    finally:
        claim.release()


def _resources(study: Study) -> slurm.Resources:
    """A job that names no number of tasks gets those that are worth it, within one node."""
    own = study.job.slurm
    if own.srun_options and own.launcher != "srun":
        raise study.request.file.error('they go with launcher = "srun".', "slurm", "srun_options")
    sizes = ("--ntasks", "--nodes", "--mem", "--cpus", "--exclusive")
    if (
        own.nodes
        or own.tasks
        or own.tasks_per_node
        or any(e.startswith(sizes) for e in own.options)
    ):
        return own
    tasks = min(worthwhile_ranks(study), slurm.largest_node(own.partition) or _UNKNOWN_NODE)
    print(
        f"The job names no resources, so it asks for {tasks} task(s); -n changes that.",
        file=sys.stderr,
    )
    return own.model_copy(update={"tasks": tasks})


def _command(resources: slurm.Resources, name: str) -> list[str]:
    python = resources.python or sys.executable
    return [*_launcher(resources), *resources.prefix, python, "-P", "-m", "parinv", name]


def _launcher(resources: slurm.Resources) -> list[str]:
    if resources.launcher == "mpiexec":
        # Set-up lines may load another MPI, whose launcher is then the first on the PATH.
        own = find_mpiexec()
        is_own = own is not None and Path(own).parent == Path(sys.executable).parent
        return [own if own and (is_own or not resources.setup) else "mpiexec"]
    pmi = resources.pmi
    if pmi is None and (library := mpi_library()):
        pmi = library.pmi
    # Without this, the other ranks would wait for a dead one until the time limit.
    return [
        "srun",
        *([f"--mpi={pmi}"] if pmi else []),
        "--kill-on-bad-exit=1",
        *resources.srun_options,
    ]
