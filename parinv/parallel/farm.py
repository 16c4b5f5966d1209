"""The task farm: the master hands out numbered tasks, does some itself, and keeps the results."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.errors import Stopped
from parinv.parallel import stop
from parinv.parallel.checkpoint import Checkpoint, Keyed, Part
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

    A task runs on one rank, depends on its number alone, and returns arrays of fixed shapes. What
    it does in a `TaskSession` is saved, too, so a long task can stop and go on.
    """
    harvest = Harvest(session.checkpoint, name, session.begin(name, count), count)
    may_save, unfinished = session.hand_over(), False
    if session.comm.is_master:
        unfinished = not _Master(session, harvest, task, may_save).run(cost)
    else:
        _work(session, task)
    session.pause(lambda: None, stopping=unfinished)
    return harvest


class _Unfinished(NamedTuple):
    parts: Keyed
    stopped: bool  # or else it goes on


def _attempt(
    session: Session, task: Task, number: int, parts: Keyed, keep: Callable[[bool], None]
) -> Part | _Unfinished:
    """`keep` is called at each of the task's pauses, and told if `parts` are due to be saved."""
    session.task_parts, session.keep_task = parts, keep
    try:
        return task(number)
    except Stopped:
        return _Unfinished(parts, True)
    finally:
        session.task_parts, session.keep_task = {}, lambda due: None


def _work(session: Session, task: Task) -> None:
    comm = session.comm

    def keep(due: bool) -> None:
        if due:
            comm.post((given[0], _Unfinished(given[1], False)), 0, _RESULT_TAG)

    while (given := comm.receive(0, _TASK_TAG)) is not None:
        number, parts = given
        result = (
            _Unfinished(parts, True)
            if stop.requested()
            else _attempt(session, task, number, parts, keep)
        )
        # A large result may take a while to cross; the notice gets the next task sooner.
        comm.post(None, 0, _DONE_TAG)
        comm.post((number, result), 0, _RESULT_TAG)
    comm.flush()


class _Master:
    def __init__(self, session: Session, harvest: Harvest, task: Task, may_save: bool) -> None:
        self.session, self.comm, self.harvest, self.task = session, session.comm, harvest, task
        self.finished = {int(number) for numbers, _ in harvest.batches() for number in numbers}
        self.todo = deque(number for number in range(harvest.count) if number not in self.finished)
        self.queued = dict.fromkeys(range(1, self.comm.size), 0)
        self.awaited = 0
        self.held: dict[int, Part] = {}
        self.held_bytes = 0
        self.may_save, self.stopping, self.saved_for_stop = may_save, False, False
        self.within = f"{harvest.name}.within-{harvest.key}-"
        names = session.checkpoint.names(self.within) if self.todo else []
        self.begun = {int(name.removeprefix(self.within).partition(".")[0]) for name in names}

    def run(self, cost: float) -> bool:
        """Returns whether every task is done."""
        session, harvest = self.session, self.harvest
        with session.progress.phase(harvest.name, harvest.count, len(self.finished), cost):
            while self.awaited or any(self.queued.values()) or (self.todo and not self.stopping):
                self.stopping |= stop.requested()
                self.attend()
                if self.todo and not self.stopping:
                    number = self.todo.popleft()
                    keep = partial(self.keep_own, number, parts := self.parts_of(number))
                    self.keep(number, _attempt(session, self.task, number, parts, keep))
                else:
                    time.sleep(1e-3)
        self.put_held()
        for rank in self.queued:
            self.comm.post(None, rank, _TASK_TAG)
        self.comm.flush()
        return len(self.finished) == harvest.count

    def attend(self) -> None:
        """To the other ranks and to the checkpoint, also in the pauses of the master's own task."""
        session = self.session
        for rank, _ in self.comm.collect(_DONE_TAG):
            self.queued[rank] -= 1
        for _, (number, result) in self.comm.collect(_RESULT_TAG):
            self.awaited -= not isinstance(result, _Unfinished) or result.stopped
            self.keep(number, result)
        # On a stop, save at once: the tasks under way may outlast the grace period.
        urgent = self.held_bytes > _MOST_HELD_BYTES or self.stopping > self.saved_for_stop
        if self.may_save and (self.held or self.begun) and (urgent or session.save_is_due()):
            self.put_held()
            session.save_on_master()
            self.saved_for_stop = self.stopping
        if not self.stopping:
            self.hand_out()

    def hand_out(self) -> None:
        # Tasks in hand keep a worker busy while the master computes. Near the end they would
        # leave others idle, so fewer are given.
        for depth in range(3):
            for rank, queued in self.queued.items():
                if queued == depth and len(self.todo) > max(1, depth * self.comm.size):
                    number = self.todo.popleft()
                    self.comm.post((number, self.parts_of(number)), rank, _TASK_TAG)
                    self.queued[rank] += 1
                    self.awaited += 1

    def parts_of(self, number: int) -> Keyed:
        prefix = f"{self.within}{number}."
        saved = self.session.checkpoint.keyed(prefix) if number in self.begun else {}
        return {name.removeprefix(prefix): each for name, each in saved.items()}

    def keep_own(self, number: int, parts: Keyed, due: bool) -> None:
        if due:
            self.keep(number, _Unfinished(parts, False))
        self.attend()

    def keep(self, number: int, result: Part | _Unfinished) -> None:
        prefix, checkpoint = f"{self.within}{number}.", self.session.checkpoint
        if isinstance(result, _Unfinished):
            self.stopping |= result.stopped
            if result.parts and number not in self.finished:  # a large message may come late
                self.begun.add(number)
                checkpoint.drop(prefix)
                for name, (key, part) in result.parts.items():
                    checkpoint.put(prefix + name, key, part)
            return
        if number in self.begun:
            self.begun.remove(number)
            checkpoint.drop(prefix)
        self.held[number] = result
        self.held_bytes += sum(np.asarray(value).nbytes for value in result.values())
        self.finished.add(number)
        self.session.progress.advance(len(self.finished))

    def put_held(self) -> None:
        if self.held:
            numbers = sorted(self.held)
            part = {f: np.array([self.held[n][f] for n in numbers]) for f in self.held[numbers[0]]}
            part[_NUMBERS] = np.array(numbers)
            self.session.checkpoint.final[f"{self.harvest.name}.from-{numbers[0]}"] = (
                self.harvest.key,
                part,
            )
        self.held, self.held_bytes = {}, 0
