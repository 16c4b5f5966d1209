"""The ranks and signals of someone else's program, borrowed for one call."""

from collections.abc import Iterator
from contextlib import contextmanager

from parinv.errors import Stopped
from parinv.parallel import stop
from parinv.parallel.comm import Comm, abort_if_alone, world


@contextmanager
def all_ranks() -> Iterator[Comm]:
    """Inside, a signal asks for a stop, and an error of one rank ends all."""
    with stop.listening():
        comm = world()
        try:
            yield comm
        except BaseException as error:
            abort_if_alone(comm, error)
            raise
        # A signal after the last pause must not be lost, or the program would go on.
        if any(comm.allgather(stop.requested())):
            raise Stopped("Stopped with the work done and saved.")
