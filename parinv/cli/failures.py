"""How a command ends when it fails: one message, the right status, and no rank left waiting."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

from parinv.errors import Stopped
from parinv.parallel.comm import Comm, world
from parinv.parallel.failure import abort_if_alone, explain, tell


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
    abort_if_alone(comm, error)
    status, text = explain(error)
    if isinstance(error, Stopped):
        other = ", or `parinv resume`," * (command == "run")
        text = f"{error} Run the same command{other} to go on."
    if comm.is_master:
        tell(text)
    comm.barrier()  # a launcher may end the master as soon as another rank exits
    raise SystemExit(status)
