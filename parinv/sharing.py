"""Work that the master may hand to idle ranks. Without any, it is done at once."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
Work = Callable[[], Any]

_pool: ContextVar[Callable[[Work], Work] | None] = ContextVar("pool", default=None)


@dataclass
class _Clock:
    shared_s: float = 0.0  # this process's processor time in work that another rank could do


clock = _Clock()


def later(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Callable[[], T]:
    """What gives the call's result, or raises its error. It must change none of its arguments."""
    work = partial(function, *args, **kwargs)
    if submit := _pool.get():
        return submit(work)
    result = do(work)
    return lambda: result


def do(work: Callable[[], T]) -> T:
    """Here and now. Nothing within is handed on."""
    before, start = clock.shared_s, time.process_time()
    try:
        with through(None):
            return work()
    finally:
        clock.shared_s = before + time.process_time() - start


@contextmanager
def through(submit: Callable[[Work], Work] | None) -> Iterator[None]:
    token = _pool.set(submit)
    try:
        yield
    finally:
        _pool.reset(token)
