"""What is said of an error, and the end of all ranks when one fails alone."""

import sys
import time
import traceback
from contextlib import suppress

from parinv.errors import ParinvError
from parinv.parallel.comm import Comm, as_message


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status, and a message or a traceback."""
    if isinstance(error, ParinvError | OSError):
        known = as_message(error)
        return known.exit_status, f"Error: {known}"
    return 1, "".join(traceback.format_exception(error)).rstrip()


def tell(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def abort_if_alone(comm: Comm, error: BaseException) -> None:
    """Unless all ranks raise this error together, the others would wait for ever."""
    if comm.size > 1 and error is not comm.agreed_error:
        status, text = explain(error)
        # If every rank failed alike, the master speaks and ends the rest first.
        time.sleep(0 if comm.is_master else 1)
        tell(f"Rank {comm.rank} of {comm.size} failed, so all ranks end.\n{text}")
        comm.abort(status)
