"""The command line."""

import atexit
import gc
import sys

from parinv.parallel import launch, stop

_STOPPABLE = ("run", "resume", "recover", "greens", "forward")


def main() -> None:
    # Both come before the slow imports: a signal must find its handler, and NumPy its limit.
    if sys.argv[1:2] and sys.argv[1] in _STOPPABLE:
        stop.listen()
    launch.one_thread_a_rank()
    gc.set_threshold(100_000, 20, 20)  # imports, numba and figures make millions of lasting objects
    atexit.register(gc.freeze)  # the last search for garbage would take half a second
    from parinv.cli.app import app

    app(prog_name="parinv")
