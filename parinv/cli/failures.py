"""How a command ends when it fails: one message, the right status, and no rank left waiting."""

import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, NoReturn

from parinv.errors import ParinvError, Stopped
from parinv.parallel.comm import Comm, as_message, world


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except Exception as error:
            fail(error, command.__name__)

    return run


def fail(error: Exception, command: str) -> NoReturn:
    comm = world() if world.cache_info().currsize else Comm()
    if isinstance(error, ParinvError | OSError):
        known = as_message(error)
        status, text = known.exit_status, f"Error: {known}"
        if isinstance(error, Stopped):
            other = ", or `parinv resume`," * (command == "run")
            text = f"{error} Run the same command{other} to go on."
    else:
        status, text = 1, "".join(traceback.format_exception(error)).rstrip()
    alone = comm.size > 1 and error is not comm.agreed_error
    if alone:
        # If every rank failed alike, the master speaks and ends the rest first.
        time.sleep(0 if comm.is_master else 1)
        text = f"Rank {comm.rank} of {comm.size} failed, so all ranks end.\n{text}"
    if alone or comm.is_master:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)
    if alone:
        comm.abort(status)
    comm.barrier()  # a launcher may end the master as soon as another rank exits
    raise SystemExit(status)
