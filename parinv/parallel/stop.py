"""Requests to save and stop. A handler only notes one; the ranks agree on it when they pause."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# `-n` asks its ranks through this file, because launchers differ in the signals they pass on.
FILE_VARIABLE = "PARINV_STOP_FILE"

_asked_at: float | None = None
_deadline = float("inf")


def _note(number: int, frame: FrameType | None) -> None:
    global _asked_at
    if _asked_at is None:
        _asked_at = time.monotonic()
    elif number == signal.SIGINT and time.monotonic() - _asked_at > 1:
        os._exit(128 + number)  # Ctrl-C again: the last checkpoint will do


def listen() -> None:
    """From now on these signals ask for a stop."""
    for number in SIGNALS:
        signal.signal(number, _note)


@contextmanager
def listening() -> Iterator[None]:
    """Listen inside only: then the program has its own handlers back, and no request stands."""
    global _asked_at, _deadline
    if threading.current_thread() is not threading.main_thread():  # only that may set handlers
        yield
        return
    before = {number: signal.getsignal(number) for number in SIGNALS}
    listen()
    try:
        yield
    finally:
        for number, handler in before.items():
            # None is a handler that was set outside Python, which cannot put it back.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _asked_at, _deadline = None, float("inf")


def request_after(seconds: float) -> None:
    global _deadline
    _deadline = time.monotonic() + seconds


def requested() -> bool:
    if time.monotonic() > _deadline:
        return True
    path = os.environ.get(FILE_VARIABLE)
    return _asked_at is not None or (path is not None and Path(path).exists())
