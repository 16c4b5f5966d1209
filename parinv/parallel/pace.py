"""When ranks that take numbered steps meet to pause.

At a meeting all wait for the slowest. Meeting seldom lets their slow moments average out, and
no result depends on when it happens.
"""

import time

from parinv.parallel.session import Session

_BETWEEN_PAUSES_S = 1.0  # and so about the longest that a request to stop waits


class Pace:
    """For steps after `done`, by ranks that wait for each other anyway every `interval` steps."""

    def __init__(self, session: Session, done: int, interval: int) -> None:
        self._comm, self._interval = session.comm, interval
        self._seconds = min(_BETWEEN_PAUSES_S, session.every_s)
        self._last = self._next = done
        self._last_at = time.monotonic()

    def pauses_after(self, step: int) -> bool:
        """Every rank asks this of every step in turn, and all get the same answer."""
        if self._comm.size == 1:
            return True
        if step < self._next:
            return False
        now, made = time.monotonic(), step - self._last
        # A few quick steps say little of the next thousand, so the stride grows by degrees.
        affordable = made * min(4.0, self._seconds / max(now - self._last_at, 1e-9))
        self._next = step + max(1, int(self._comm.least(affordable)[0]))
        if (aligned := self._next - self._next % self._interval) > step:
            self._next = aligned
        self._last, self._last_at = step, now
        return True
