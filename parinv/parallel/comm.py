"""The ranks of a run, their messages and their failures. One process needs no MPI library."""

import os
import pickle
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from parinv import files, sharing
from parinv.errors import ParinvError

T = TypeVar("T")

# The nearest launcher comes first. SLURM_NTASKS is no use: a serial command in a batch job has it.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
OUTCOME_VARIABLE = "PARINV_OUTCOME_FILE"
NO_MPI = (
    "No MPI library can be loaded. Load your cluster's MPI module, or install one with "
    "`pip install mpich`; one process needs none."
)


def wait_until(ready: Callable[[], Any]) -> None:
    """Wait without taking the core from a rank that works, as MPI's own waits would."""
    start = time.monotonic()
    while not ready():
        waited = time.monotonic() - start
        if waited < 2e-4:
            os.sched_yield()
        else:
            time.sleep(min(waited / 20, 2e-3))


class Comm:
    """A group of one rank. `MpiComm` does the same for several."""

    rank = 0
    size = 1
    # The error that every rank is raising, so that none has to be aborted.
    agreed_error: BaseException | None = None
    lone_s = 0.0  # the master's processor time in work that no other rank could share

    @property
    def is_master(self) -> bool:
        return self.rank == 0

    def barrier(self) -> None:
        """Wait for every rank."""

    def broadcast(self, value: Any) -> Any:
        """The master's value, on every rank."""
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the master; nothing on the others."""
        return [value]

    def allgather(self, value: T) -> list[T]:
        return [value]

    def least(self, *values: float) -> tuple[float, ...]:
        """The least of each over the ranks. Its traffic does not grow with their number."""
        return values

    def unanimous(self, vote: bool) -> bool:
        """Whether all vote yes. Who votes no knows the answer, and goes on without waiting.

        Call `least` before the group ends, which settles the votes that nobody waited for.
        """
        return vote

    def split(self, group: int) -> "Comm":
        """The ranks that name the same group. Close it after use."""
        return Comm()

    def node(self) -> "Comm":
        """The ranks that share this one's memory. Close it after use."""
        return Comm()

    def close(self) -> None:
        """Release a group that `split` or `node` made."""

    def post(self, value: Any, rank: int, tag: int) -> None:
        """Start sending, and return at once."""
        raise RuntimeError("a single rank has nobody to send to")

    def collect(self, tag: int) -> list[tuple[int, Any]]:
        """The senders and values of the messages that have come in whole; it never waits."""
        return []

    def receive(self, rank: int, tag: int) -> Any:
        raise RuntimeError("a single rank has nobody to hear from")

    def flush(self) -> None:
        """Wait until all that was posted has been taken."""

    def abort(self, status: int) -> None:
        """End every rank."""
        raise SystemExit(status)

    def fail_together(self, error: ParinvError) -> ParinvError:
        """Mark an error that every rank is about to raise."""
        self.agreed_error = error
        return error

    def on_master(self, work: Callable[[], T]) -> T:
        """Do `work` on the master; every rank gets its result, or raises its error."""
        result: Any = None
        failure = None
        if self.is_master:
            before, start = self.lone_s, time.process_time() - sharing.clock.shared_s
            try:
                result = work()
            except (ParinvError, OSError) as error:
                failure = as_message(error)
            self.lone_s = before + time.process_time() - sharing.clock.shared_s - start
        result, failure = self.broadcast((result, failure))
        if failure is not None:
            raise self.fail_together(failure)
        return result

    def on_all(self, work: Callable[[], T]) -> list[T]:
        """Every rank's result of `work`, on every rank; or all raise the first rank's error."""
        try:
            outcome: tuple[Any, ParinvError | None] = work(), None
        except (ParinvError, OSError) as error:
            outcome = None, as_message(error)
        outcomes = self.allgather(outcome)
        for _, failure in outcomes:
            if failure is not None:
                raise self.fail_together(failure)
        return [result for result, _ in outcomes]


def as_message(error: ParinvError | OSError) -> ParinvError:
    """A full disk or a refused write is told in one line, like our own errors."""
    if isinstance(error, ParinvError):
        return error
    place = f"{error.filename}: " if error.filename else ""
    return ParinvError(f"{place}{error.strerror or error}. Mend that, then run the same command.")


class MpiComm(Comm):
    """Every wait is on a non-blocking call, through `wait_until`."""

    def __init__(self, mpi: Any) -> None:
        self.mpi = mpi
        self.rank, self.size = mpi.rank, mpi.size
        self._sending: list[Any] = []
        self._receiving: list[tuple[int, int, Any]] = []
        self._reducing: list[tuple[Any, Sequence[float]]] = []

    def barrier(self) -> None:
        wait_until(self.mpi.Ibarrier().Test)

    def broadcast(self, value: Any) -> Any:
        data = bytearray(pickle.dumps(value) if self.is_master else b"")
        length = bytearray(len(data).to_bytes(8))
        wait_until(self.mpi.Ibcast(length).Test)
        if not self.is_master:
            data = bytearray(int.from_bytes(length))
        wait_until(self.mpi.Ibcast(data).Test)
        return value if self.is_master else pickle.loads(data)

    def _gather(self, value: T, everywhere: bool) -> list[T]:
        data = pickle.dumps(value)
        length, packed = len(data).to_bytes(8), bytearray(8 * self.size)
        wait_until(self.mpi.Iallgather(length, packed).Test)
        lengths = [int.from_bytes(packed[at : at + 8]) for at in range(0, len(packed), 8)]
        receives = everywhere or self.is_master
        everything = bytearray(sum(lengths) if receives else 0)
        start = self.mpi.Iallgatherv if everywhere else self.mpi.Igatherv
        wait_until(start(data, [everything, lengths] if receives else None).Test)
        values, view = [], memoryview(everything)
        for size in lengths if receives else []:
            values.append(pickle.loads(view[:size]))
            view = view[size:]
        return values

    def gather(self, value: T) -> list[T]:
        return self._gather(value, everywhere=False)

    def allgather(self, value: T) -> list[T]:
        return self._gather(value, everywhere=True)

    def _start_least(self, values: tuple[float, ...]) -> Sequence[float]:
        from mpi4py import MPI

        result = array("d", values)
        # The request does not keep its buffer alive, and MPI writes there until it is done.
        self._reducing.append((self.mpi.Iallreduce(MPI.IN_PLACE, result, MPI.MIN), result))
        return result

    def _all_reduced(self) -> bool:
        self._reducing = [entry for entry in self._reducing if not entry[0].Test()]
        return not self._reducing

    def least(self, *values: float) -> tuple[float, ...]:
        result = self._start_least(values)
        wait_until(self._all_reduced)
        return tuple(result)

    def unanimous(self, vote: bool) -> bool:
        if vote:
            return bool(self.least(vote)[0])
        self._start_least((vote,))
        self._all_reduced()
        return False

    def split(self, group: int) -> Comm:
        self.barrier()
        return MpiComm(self.mpi.Split(group, self.rank))

    def node(self) -> Comm:
        from mpi4py import MPI

        self.barrier()
        return MpiComm(self.mpi.Split_type(MPI.COMM_TYPE_SHARED, self.rank))

    def close(self) -> None:
        self.mpi.Free()

    def _all_sent(self) -> bool:
        self._sending = [request for request in self._sending if not request.Test()]
        return not self._sending

    def post(self, value: Any, rank: int, tag: int) -> None:
        self._sending.append(self.mpi.isend(value, rank, tag))
        self._all_sent()

    def collect(self, tag: int) -> list[tuple[int, Any]]:
        from mpi4py import MPI

        status = MPI.Status()
        # A probe that finds nothing moves messages along, so a second may find one.
        probe = partial(self.mpi.improbe, tag=tag, status=status)
        while message := probe() or probe():
            self._receiving.append((tag, status.source, message.irecv()))
        whole, waiting = [], []
        for entry in self._receiving:
            done, value = entry[2].test() if entry[0] == tag else (False, None)
            if done:
                whole.append((entry[1], value))
            else:
                waiting.append(entry)
        self._receiving = waiting
        return whole

    def receive(self, rank: int, tag: int) -> Any:
        wait_until(lambda: self.mpi.iprobe(rank, tag))
        return self.mpi.recv(source=rank, tag=tag)

    def flush(self) -> None:
        wait_until(self._all_sent)

    def abort(self, status: int) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # an aborting launcher drops output that it has not passed on yet
        self.mpi.Abort(status)


def in_srun_shell() -> bool:
    """Whether this was typed under `srun --pty bash`, whose other tasks never see the command."""
    task = os.environ.get("SLURM_TASK_PID", str(os.getpid()))
    nearer = any(name in os.environ for name in ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE"))
    if nearer or "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    with suppress(OSError):  # a step that such a shell starts has the variable, but no terminal
        return Path(f"/proc/{task}/fd/0").readlink().is_relative_to("/dev/pts")
    return False


def launched_ranks() -> tuple[str, int] | None:
    """The variable in which a launcher says how many ranks it started, and that number."""
    for variable in () if in_srun_shell() else _SIZE_VARIABLES:
        if os.environ.get(variable, "").isdigit():
            return variable, int(os.environ[variable])
    return None


@cache
def world() -> Comm:
    """All ranks. MPI starts only under a launcher, or if the program has started it itself."""
    variable, expected = launched_ranks() or ("", 1)
    unsized = not (variable or in_srun_shell()) and any(
        name in os.environ for name in ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")
    )
    if expected == 1 and not unsized and "mpi4py.MPI" not in sys.modules:
        return Comm()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ParinvError(NO_MPI) from error
    if expected > 1 and MPI.COMM_WORLD.size == 1:
        raise ParinvError(
            f"The launcher started {expected} ranks ({variable}), but MPI sees 1: each would "
            "run the whole job and overwrite the others. The launcher and the MPI library "
            f"({MPI.get_vendor()[0]}) do not match. With srun, pass --mpi=pmi2 for MPICH or "
            "--mpi=pmix for Open MPI; otherwise use the library's own mpiexec. "
            "`parinv doctor` says what is installed."
        )
    return MpiComm(MPI.COMM_WORLD) if MPI.COMM_WORLD.size > 1 else Comm()


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status, and a message or a traceback."""
    if isinstance(error, ParinvError | OSError):
        known = as_message(error)
        return known.exit_status, f"Error: {known}"
    return 1, "".join(traceback.format_exception(error)).rstrip()


def tell(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def note_outcome(status: int) -> None:
    """For a batch script: a launcher's own status may be that of a rank that it has killed."""
    if path := os.environ.get(OUTCOME_VARIABLE):
        with suppress(OSError):
            files.write_text(Path(path), f"{status}\n")


def abort_if_alone(comm: Comm, error: BaseException) -> None:
    """Unless all ranks raise this error together, the others would wait for ever."""
    if comm.size > 1 and error is not comm.agreed_error:
        status, text = explain(error)
        # If every rank failed alike, the master speaks and ends the rest first.
        time.sleep(0 if comm.is_master else 1)
        tell(f"Rank {comm.rank} of {comm.size} failed, so all ranks end.\n{text}")
        note_outcome(status)
        comm.abort(status)
