"""What the engine needs while it runs: the ranks, the checkpoint and a voice.

A method never saves or resumes. Its driver runs from the top every time, and each phase that
it calls (a search, a polish, a farm) picks up its own saved state, finished or not.
"""

import ctypes
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path

import numpy as np

from parinv.arrays import fingerprint
from parinv.compiled.jit import claim, compiling, kernel_by_kernel
from parinv.errors import ParinvError, Stopped
from parinv.parallel import slurm, stop
from parinv.parallel.checkpoint import Checkpoint, InMemory, Keyed, Part
from parinv.parallel.comm import Comm, tell
from parinv.parallel.progress import Progress

_PARTS_TAG = 1
_CPU_PART = "cpu"
_ASKED_AHEAD = 4


def random_stream(seed: int, name: str, *numbers: int) -> np.random.Generator:
    """The random numbers of one named thing, such as one island's one generation.

    No state passes from stream to stream, so none is saved, and none depends on a rank.
    """
    return np.random.Generator(
        np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(_label(name), *numbers)))
    )


@lru_cache
def _label(name: str) -> int:
    return int(fingerprint(name)[:8], 16)


def release_free_memory() -> None:
    """glibc keeps what the compiler and past phases have freed, unless it is asked."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class Session:
    """One process's share of a run. Unless it says otherwise, every rank calls each method."""

    def __init__(
        self,
        comm: Comm,
        folder: Path,
        seed: int = 0,
        every_s: float = 60.0,
        first_ranks: int | None = None,
    ) -> None:
        self.comm, self.folder, self.seed = comm, folder, seed
        # Defaults that follow the number of ranks must outlast a resume on another number.
        self.first_ranks = first_ranks or comm.size
        self.progress = Progress(folder if comm.is_master else None)
        self.checkpoint = Checkpoint(folder)
        self.warnings: list[str] = []
        self.provenance: dict[str, object] = {}  # what results say of their job and inputs
        self.every_s = every_s
        self._saved_at = time.monotonic()
        self._save_error: str | None = None
        self._lineage = ""
        self._cpu_s = 0.0
        self._cpu_since: float | None = None
        # Of the farm's task that this rank is doing: its saved parts, and what hands them on.
        self.task_parts: Keyed = {}
        self.keep_task: Callable[[bool], None] = lambda due: None

    def warn(self, text: str) -> None:
        """Tell the user now, and again in the summary. Only the master's calls count."""
        if text not in self.warnings:
            self.warnings.append(text)
            self.progress.say(f"Warning: {text}", to_errors=True)

    def watch_deadline(self, stop_before_s: int | None = None) -> None:
        """Under SLURM, stop before the time limit even if its signal never comes."""
        if (
            seconds := self.comm.on_master(lambda: slurm.seconds_to_stop(stop_before_s))
        ) is not None:
            stop.request_after(seconds)
            self.progress.log(f"The allocation's time limit will stop this run in {seconds:.0f} s.")

    def recover(self) -> None:
        """Find the checkpoint to go on from, if there is one."""
        for warning in self.comm.on_master(self.checkpoint.recover):
            self.warn(warning)
        if self.comm.is_master and self.checkpoint.path.exists():
            if part := self.checkpoint.get(_CPU_PART, ""):
                self._cpu_s = float(part["seconds"])
            self.progress.say("Going on from the checkpoint.")

    def depends_on(self, *facts: object) -> None:
        """Make saved state of the phases from here on count only if these facts are the same."""
        self._lineage = fingerprint(self._lineage, facts)

    def begin(self, name: str, budget: int) -> str:
        """The key of a phase's parts. A larger budget keeps them, and voids later phases'."""
        key = fingerprint(self._lineage, self.seed, name)
        self.depends_on(name, budget)
        release_free_memory()
        return key

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For phases on which no later one depends, so that their budgets void nothing."""
        lineage = self._lineage
        yield
        self._lineage = lineage

    def restore(self, names: list[str], key: str) -> dict[str, Part]:
        """The saved parts among those that this rank names."""
        found = {}
        for rank, wanted in enumerate(self.comm.gather(names)):
            parts = dict(self.checkpoint.find(wanted, key))
            if rank == 0:
                found = parts
            else:
                self.comm.post(parts, rank, _PARTS_TAG)
                self.comm.flush()
        return found if self.comm.is_master else self.comm.receive(0, _PARTS_TAG)

    def save_is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self.every_s

    def pause(self, put_state: Callable[[], None] | None = None, stopping: bool = False) -> None:
        """A point where the run can be saved, and ended if any rank was asked to stop.

        `put_state` puts the parts that the running phase would need. Without it there is no
        state to lose, and nothing is saved.
        """
        due = self.comm.is_master and self.save_is_due()
        going_on, can_wait = self.comm.least(not (stopping or stop.requested()), not due)
        stopping = not going_on
        if put_state and (stopping or not can_wait):
            put_state()
            if not self.save() and stopping:
                message = f"Stopped, but {self._save_error}. The checkpoint before still holds."
                raise self.comm.fail_together(ParinvError(message))
        if stopping:
            raise self.comm.fail_together(Stopped("Stopped with the work saved."))

    def save(self) -> bool:
        """Write the checkpoint. A failure is a warning: the run goes on, and tries again."""
        comm = self.comm
        seconds = self.cpu_seconds()
        if comm.is_master:
            self.checkpoint.put(_CPU_PART, "", {"seconds": seconds})
            others = self._others_parts()
            self.save_on_master(others)
            for _ in others:  # after a failure, the ranks not yet asked are still waiting
                pass
        else:
            comm.receive(0, _PARTS_TAG)
            comm.post(self.checkpoint.unsaved, 0, _PARTS_TAG)
            comm.flush()
        self._save_error = comm.broadcast(self._save_error)
        if self._save_error is None:
            self.checkpoint.unsaved = {}
        return self._save_error is None

    def hand_over(self) -> bool:
        """Whether the master may now save by itself: it must not while others hold newer parts,
        or the checkpoint would mix two moments."""
        holding = self.comm.allgather(bool(self.checkpoint.unsaved))
        return not any(holding[1:]) or self.save()

    def _others_parts(self) -> Iterator[Keyed]:
        """A few ranks are asked ahead, so that the master neither waits nor holds all state."""
        for rank in range(1 - _ASKED_AHEAD, self.comm.size):
            if 0 < rank + _ASKED_AHEAD < self.comm.size:
                self.comm.post(None, rank + _ASKED_AHEAD, _PARTS_TAG)
            if rank > 0:
                yield self.comm.receive(rank, _PARTS_TAG)

    def save_on_master(self, others: Iterator[Keyed] | None = None) -> bool:
        """Write the master's parts; only the master calls this, after `hand_over`."""
        try:
            self.checkpoint.write(others)
            self._save_error = None
        except OSError as error:
            self._save_error = f"the checkpoint could not be saved ({error.strerror or error})"
            self.warn(f"In {self.folder}, {self._save_error}; the one before is kept.")
        self._saved_at = time.monotonic()
        return self._save_error is None

    def compile(self, name: str, *warm_ups: Callable[[], object]) -> None:
        """The ranks of the master's node share these out, and then those of each other node.

        One rank of a node holds its cache against other runs meanwhile. Then all load all.
        """
        node = self.comm.node()
        turn = int(not node.broadcast(self.comm.is_master))
        with self.progress.timing("compiling"):
            for now in range(2):
                if now == turn:
                    self._compile_on(node, name, warm_ups)
                self.comm.barrier()
            for warm_up in warm_ups if node.size > 1 and not stop.requested() else ():
                warm_up()
        node.close()

    def _compile_on(self, node: Comm, name: str, warm_ups: Sequence[Callable[[], object]]) -> None:
        with ExitStack() as stack:
            has_waited = node.is_master and stack.enter_context(
                compiling(name, self._say_from_any_rank, stop.requested)
            )
            # After a wait, the cache may still be another run's.
            sharing = 1 if node.broadcast(has_waited) else node.size
            if node.rank < sharing and not (has_waited and stop.requested()):
                with kernel_by_kernel() if sharing > 1 else nullcontext():
                    for n, warm_up in enumerate(warm_ups):
                        # Parts take unlike times, so each goes to the first rank that is free.
                        if sharing == 1 or claim(n, stack, otherwise=n % sharing == node.rank):
                            warm_up()
            node.barrier()

    def _say_from_any_rank(self, text: str) -> None:
        if self.comm.is_master:
            self.progress.say(text)
        elif text.startswith("Waiting"):
            tell(f"Rank {self.comm.rank}: {text}")

    @contextmanager
    def computing(self, name: str = "computing") -> Iterator[None]:
        """Count the processor time spent inside toward `cpu_seconds`."""
        self._cpu_since = time.process_time()
        try:
            with self.progress.timing(name):
                yield
        finally:
            self._cpu_s += time.process_time() - self._cpu_since
            self._cpu_since = None

    def cpu_seconds(self) -> float:
        """Of all ranks, with that of the run's earlier starts."""
        running = 0.0 if self._cpu_since is None else time.process_time() - self._cpu_since
        return sum(self.comm.allgather(self._cpu_s + running))


class TaskSession(Session):
    """For phases inside one task of a farm: alone and silent. The farm saves them for it."""

    def __init__(self, parent: Session, seed: int) -> None:
        super().__init__(Comm(), parent.folder, seed, parent.every_s, parent.first_ranks)
        self.progress, self.checkpoint = Progress(None), InMemory(parent.task_parts)
        self._keep = parent.keep_task

    def restore(self, names: list[str], key: str) -> dict[str, Part]:
        return {name: dict(part) for name, part in self.checkpoint.find(names, key)}

    def pause(self, put_state: Callable[[], None] | None = None, stopping: bool = False) -> None:
        stopping, due = stopping or stop.requested(), self.save_is_due()
        if put_state and (stopping or due):
            put_state()
        if stopping:
            raise Stopped("The task was stopped.")
        if due:
            self.save()
        else:
            self._keep(False)

    def save(self) -> bool:
        self._keep(True)
        self._saved_at = time.monotonic()
        return True

    def save_on_master(self, others: Iterator[Keyed] | None = None) -> bool:
        return self.save()
