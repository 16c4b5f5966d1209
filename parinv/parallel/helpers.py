"""While the master reads inputs or writes results, the other ranks take what it can hand over."""

import pickle
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from parinv import sharing
from parinv.errors import ParinvError
from parinv.parallel.comm import Comm
from parinv.sharing import Work

T = TypeVar("T")
_WORK_TAG, _RESULT_TAG = 6, 7
_MOST_SENT_BYTES, _MOST_WAITING_BYTES = 2**27, 2**28


def with_helpers(comm: Comm, work: Callable[[], T]) -> T:
    """As `comm.on_master`, with the other ranks behind `sharing.later`. Every rank calls this."""
    if comm.size == 1:
        return comm.on_master(work)
    if comm.is_master:
        return comm.on_master(partial(_Pool(comm).run, work))
    while (task := comm.receive(0, _WORK_TAG)) is not None:
        comm.post((task[0], _outcome(pickle.loads(task[1]))), 0, _RESULT_TAG)
    comm.flush()
    return comm.on_master(work)


def _outcome(work: Work) -> tuple[Any, Exception | None]:
    try:
        return sharing.do(work), None
    except (ParinvError, OSError) as error:
        return None, error


class _Pool:
    def __init__(self, comm: Comm) -> None:
        self.comm, self.count = comm, 0
        self.waiting: deque[tuple[int, bytes]] = deque()
        self.given = dict.fromkeys(range(1, comm.size), 0)
        self.outcomes: dict[int, tuple[Any, Exception | None]] = {}

    def run(self, work: Callable[[], T]) -> T:
        """All that was handed over is done, too, and any error that nobody asked for is raised."""
        try:
            with sharing.through(self.submit):
                result = work()
            self.work_until(lambda: not (self.waiting or any(self.given.values())))
            for number in sorted(self.outcomes):
                self.result(number)
            return result
        finally:
            self.waiting.clear()
            self.work_until(lambda: not any(self.given.values()))
            for rank in self.given:
                self.comm.post(None, rank, _WORK_TAG)
            self.comm.flush()

    def submit(self, work: Work) -> Work:
        self.count += 1
        try:
            sent = pickle.dumps(work)
        except (pickle.PicklingError, AttributeError, TypeError):  # it holds a local function
            sent = b""
        if 0 < len(sent) <= _MOST_SENT_BYTES:
            self.waiting.append((self.count, sent))
        else:
            self.outcomes[self.count] = _outcome(work)
        self.work_until(lambda: sum(len(each) for _, each in self.waiting) < _MOST_WAITING_BYTES)
        return partial(self.result, self.count)

    def result(self, number: int) -> Any:
        self.work_until(lambda: number in self.outcomes)
        value, error = self.outcomes.pop(number)
        if error:
            raise error
        return value

    def work_until(self, done: Callable[[], bool]) -> None:
        while True:
            for rank, (number, outcome) in self.comm.collect(_RESULT_TAG):
                self.given[rank] -= 1
                self.outcomes[number] = outcome
            # A second task in hand keeps a rank busy while the master computes.
            for depth in range(3):
                for rank, given in self.given.items():
                    if given == depth and len(self.waiting) > depth * self.comm.size // 2:
                        self.comm.post(self.waiting.popleft(), rank, _WORK_TAG)
                        self.given[rank] += 1
            if done():
                return
            if self.waiting:
                number, sent = self.waiting.popleft()
                self.outcomes[number] = _outcome(pickle.loads(sent))
            else:
                time.sleep(1e-3)
