"""Handing a job to SLURM. The batch job resumes the run folder, so later edits cannot reach it."""

import sys
from pathlib import Path

from parinv import files
from parinv.arrays import Names
from parinv.errors import InputError, ParinvError
from parinv.parallel import slurm
from parinv.parallel.claim import Claim
from parinv.parallel.launch import find_mpiexec
from parinv.parallel.survey import mpi_library
from parinv.runs.status import JOB_ID_FILE, queued_job
from parinv.runs.study import (
    default_folder,
    from_folder,
    from_job,
    in_folder,
    make_folder,
    match_folder,
    register,
)


def submit_job(job: Path, output: Path | None, settings: Names, dry_run: bool) -> None:
    """Check the job as a run would, so that no mistake waits in the queue."""
    if job.is_dir():
        study, folder = from_folder(job, settings), (output or job).resolve()
    else:
        study = from_job(job, settings, "run")
        folder = (output or default_folder(job, "run")).resolve()
        study = in_folder(study, folder)
    match_folder(study, folder)
    resources = study.job.slurm
    command = [sys.executable, "-P", "-m", "parinv", "resume", str(folder)]
    script = slurm.batch_script(resources, folder.name, folder, command, _launcher(resources))
    for note in study.inputs.notes:
        print(f"Warning: {note}", file=sys.stderr)
    if dry_run:
        print(script, end="")
        return

    make_folder(folder)
    claim = Claim(folder)
    try:
        queued = queued_job(folder)
        if queued and slurm.is_active(queued[1]):
            raise InputError(
                f"{folder} belongs to SLURM job {queued[0]}, which is {queued[1]}. Wait for it, "
                f"or end it with `scancel {queued[0]}`."
            )
        if register(study, folder, ranks=None):
            print(f"All is done already. The results are in {folder}.")
            return
        path = folder / "job.sbatch"
        files.write_text(path, script)
    finally:
        claim.release()
    try:
        job_id = slurm.submit(path)
    except ParinvError as error:
        cause = f"{error}\nNothing was submitted. The script is {path}:\n\n{script}"
        raise ParinvError(cause) from None
    files.write_text(folder / JOB_ID_FILE, job_id + "\n")
    print(f"Submitted batch job {job_id}")
    print(f"`parinv status` follows it in {folder}.", file=sys.stderr)


def _launcher(resources: slurm.Resources) -> list[str]:
    if resources.launcher == "mpiexec":
        # Set-up lines may load another MPI, whose launcher is then the first on the PATH.
        own = find_mpiexec()
        is_own = own is not None and Path(own).parent == Path(sys.executable).parent
        return [own if own and (is_own or not resources.setup) else "mpiexec"]
    pmi = resources.pmi
    if pmi is None and (library := mpi_library()):
        pmi = library.pmi
    return ["srun", *([f"--mpi={pmi}"] if pmi else [])]
