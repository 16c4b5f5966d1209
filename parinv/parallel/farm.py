"""The task farm: the master hands out numbered tasks, does some itself, and keeps the results."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.errors import Stopped
from parinv.parallel import stop
from parinv.parallel.checkpoint import Checkpoint, Part
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session

Task = Callable[[int], Part]
_TASK_TAG, _DONE_TAG, _RESULT_TAG = 2, 3, 4
_NUMBERS = "task_numbers"
_MOST_HELD_BYTES = 64 * 2**20  # results past this go to disk, whatever the interval


@dataclass(frozen=True)
class Harvest:
    """The results of a farm, to be read on the master."""

    checkpoint: Checkpoint
    name: str
    key: str
    count: int

    def batches(self, *fields: str) -> Iterator[tuple[Array, Part]]:
        """Task numbers and their stacked results, in no fixed order."""
        names = self.checkpoint.names(f"{self.name}.from-")
        for _, part in self.checkpoint.find(names, self.key, (_NUMBERS, *fields)):
            wanted = part[_NUMBERS] < self.count
            yield part[_NUMBERS][wanted], {field: part[field][wanted] for field in fields}

    def stack(self, field: str) -> Array:
        """One field of every result, in the order of the tasks."""
        result = None
        for numbers, part in self.batches(field):
            if result is None:
                result = np.empty((self.count, *part[field].shape[1:]), part[field].dtype)
            result[numbers] = part[field]
        return np.empty(0) if result is None else result


def farm(session: Session, name: str, count: int, task: Task, cost: float = 1.0) -> Harvest:
    """Do tasks 0 to `count` - 1 that the checkpoint lacks. Every rank calls this.

    A task runs on one rank, depends on its number alone, and returns arrays of fixed shapes.
    """
    harvest = Harvest(session.checkpoint, name, session.begin(name, count), count)
    may_save, unfinished = session.hand_over(), False
    if session.comm.is_master:
        unfinished = not _Master(session, harvest, task).run(cost, may_save)
    else:
        _work(session.comm, task)
    session.pause(lambda: None, stopping=unfinished)
    return harvest


def _attempt(task: Task, number: int) -> Part | None:
    """None if the run is to stop: a long task may give up, so as not to outlast the time limit."""
    try:
        return task(number)
    except Stopped:
        return None


def _work(comm: Comm, task: Task) -> None:
    while (number := comm.receive(0, _TASK_TAG)) is not None:
        result = None if stop.requested() else _attempt(task, number)
        # A large result may take a while to cross; the notice gets the next task sooner.
        comm.post(None, 0, _DONE_TAG)
        comm.post((number, result), 0, _RESULT_TAG)
    comm.flush()


class _Master:
    def __init__(self, session: Session, harvest: Harvest, task: Task) -> None:
        self.session, self.comm, self.harvest, self.task = session, session.comm, harvest, task
        done = {int(number) for numbers, _ in harvest.batches() for number in numbers}
        self.todo = deque(number for number in range(harvest.count) if number not in done)
        self.done = len(done)
        self.queued = dict.fromkeys(range(1, self.comm.size), 0)
        self.awaited = 0
        self.held: dict[int, Part] = {}
        self.held_bytes = 0
        self.stopping = False

    def run(self, cost: float, may_save: bool) -> bool:
        """Returns whether every task is done."""
        session, harvest = self.session, self.harvest
        saved_for_stop = False
        with session.progress.phase(harvest.name, harvest.count, self.done, cost):
            while self.awaited or any(self.queued.values()) or (self.todo and not self.stopping):
                self.listen()
                # On a stop, save at once: the tasks under way may outlast the grace period.
                urgent = self.held_bytes > _MOST_HELD_BYTES or self.stopping > saved_for_stop
                if may_save and self.held and (urgent or session.save_is_due()):
                    self.put_held()
                    session.save_on_master()
                    saved_for_stop = self.stopping
                if not self.stopping:
                    self.hand_out()
                if self.todo and not self.stopping:
                    number = self.todo.popleft()
                    self.keep(number, _attempt(self.task, number))
                else:
                    time.sleep(1e-3)
        self.put_held()
        for rank in self.queued:
            self.comm.post(None, rank, _TASK_TAG)
        self.comm.flush()
        return self.done == harvest.count

    def listen(self) -> None:
        self.stopping |= stop.requested()
        for rank, _ in self.comm.collect(_DONE_TAG):
            self.queued[rank] -= 1
        for _, (number, result) in self.comm.collect(_RESULT_TAG):
            self.awaited -= 1
            self.keep(number, result)

    def hand_out(self) -> None:
        # Tasks in hand keep a worker busy while the master computes. Near the end they would
        # leave others idle, so fewer are given.
        for depth in range(3):
            for rank, queued in self.queued.items():
                if queued == depth and len(self.todo) > max(1, depth * self.comm.size):
                    self.comm.post(self.todo.popleft(), rank, _TASK_TAG)
                    self.queued[rank] += 1
                    self.awaited += 1

    def keep(self, number: int, result: Part | None) -> None:
        if result is None:
            self.stopping = True
            return
        self.held[number] = result
        self.held_bytes += sum(np.asarray(value).nbytes for value in result.values())
        self.done += 1
        self.session.progress.advance(self.done)

    def put_held(self) -> None:
        if self.held:
            numbers = sorted(self.held)
            part = {f: np.array([self.held[n][f] for n in numbers]) for f in self.held[numbers[0]]}
            name = f"{self.harvest.name}.from-{numbers[0]}"
            part[_NUMBERS] = np.array(numbers)
            self.session.checkpoint.put(name, self.harvest.key, part)
        self.held, self.held_bytes = {}, 0
