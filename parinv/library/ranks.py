"""The ranks and signals of someone else's program, borrowed for one call."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from parinv.errors import InputError, Stopped
from parinv.parallel import stop
from parinv.parallel.comm import Comm, MpiComm, abort_if_alone, world


@contextmanager
def all_ranks(given: Any = None) -> Iterator[Comm]:
    """Inside, a signal asks for a stop, and an error of one rank ends all.

    `given` is an mpi4py communicator. It is duplicated, so that no message meets the program's.
    """
    with stop.listening():
        comm = _own_copy(given)
        try:
            yield comm
        except BaseException as error:
            abort_if_alone(comm, error)
            comm.close()
            raise
        # A signal after the last pause must not be lost, or the program would go on.
        stopped = not comm.least(not stop.requested())[0]
        comm.close()
        if stopped:
            raise Stopped("Stopped with the work done and saved.")


def _own_copy(given: Any) -> Comm:
    if given is None:
        given = getattr(world(), "mpi", None)
    elif not (hasattr(given, "Split_type") and given):
        raise InputError(
            f"comm is {given!r}, but must be a communicator of mpi4py that holds this rank."
        )
    return MpiComm(given.Dup()) if given is not None and given.size > 1 else Comm()
