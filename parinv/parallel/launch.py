"""Starting ranks on this machine, for `-n`."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from parinv.errors import InputError, ParinvError
from parinv.parallel import stop
from parinv.parallel.comm import in_srun_shell, launched_ranks

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_OF_SRUN = ("SLURM_", "PMI_", "PMIX_")
TERMINAL_VARIABLE = "PARINV_TERMINAL_COLUMNS"  # ranks write to a pipe, and cannot tell
# Open MPI refuses root and more ranks than cores, and pins two runs to the same ones.
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def one_thread_a_rank() -> None:
    """Call before NumPy loads. A user who set any thread count keeps them all."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def find_mpiexec() -> str | None:
    """The environment's own launcher comes first, as its MPI library does."""
    if chosen := os.environ.get("PARINV_MPIEXEC"):
        return shutil.which(chosen)
    own = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
    return own or shutil.which("mpiexec") or shutil.which("mpirun")


def is_own_rank() -> bool:
    return stop.FILE_VARIABLE in os.environ


def _die_with_parent() -> None:
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


def launch(ranks: int, arguments: list[str]) -> int:
    """Run `parinv ARGUMENTS` on `ranks` ranks, and return its exit status."""
    launched = launched_ranks()
    if launched and launched[1] > 1:
        cause = f"-n {ranks} starts ranks itself, but a launcher has started {launched[1]} already."
        mend = "Leave out one of the two."
        raise InputError(f"{cause} {mend}")
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise ParinvError(
            f"-n {ranks} needs mpiexec, and there is none. Install one with `pip install mpich`, "
            "load your cluster's MPI module, or leave out -n to run on one process."
        )
    # Open MPI takes its prefix from this path, and refuses /bin, which is often a link.
    mpiexec = str(Path(mpiexec).parent.resolve() / Path(mpiexec).name)
    with tempfile.TemporaryDirectory(prefix="parinv-") as folder:
        stop_file = Path(folder) / "stop"
        environment = {**OPEN_MPI_SETTINGS, **os.environ, stop.FILE_VARIABLE: str(stop_file)}
        if in_srun_shell():  # its step holds the tasks, so the launcher must not ask SLURM
            environment = {k: v for k, v in environment.items() if not k.startswith(_OF_SRUN)}
        if sys.stderr.isatty():
            environment[TERMINAL_VARIABLE] = str(shutil.get_terminal_size().columns)
        # In a session of its own, the launcher does not get the terminal's Ctrl-C.
        process = subprocess.Popen(
            [mpiexec, "-n", str(ranks), sys.executable, "-P", "-m", "parinv", *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=_die_with_parent if sys.platform == "linux" else None,
        )
        try:
            while True:
                if stop.requested():
                    stop_file.touch()
                try:
                    status = process.wait(0.05)
                except subprocess.TimeoutExpired:
                    continue
                return status if status in (0, 2, 75) else 1
        finally:
            process.kill()
