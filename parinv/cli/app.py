"""The commands, put together, and how they fail. Each loads what is heavy only when it runs."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, NoReturn

import typer

from parinv import __version__
from parinv.cli import check, compare, doctor, fetch, folder, init, inspect, new, submit, work
from parinv.errors import Stopped
from parinv.parallel.comm import Comm, abort_if_alone, explain, note_outcome, tell, world

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except Exception as error:
            fail(error, command.__name__)
        if world.cache_info().currsize and world().is_master:
            note_outcome(0)

    return run


def fail(error: Exception, command: str) -> NoReturn:
    """With one message, the right status, and no rank left waiting."""
    comm = world() if world.cache_info().currsize else Comm()
    abort_if_alone(comm, error)
    status, text = explain(error)
    if isinstance(error, Stopped):
        other = ", or `parinv resume`," * (command == "run")
        text = f"{error} Run the same command{other} to go on."
    if comm.is_master:
        tell(text)
        note_outcome(status)
    comm.barrier()  # a launcher may end the master as soon as another rank exits
    raise SystemExit(status)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"parinv {__version__}")
        raise typer.Exit


@app.callback()
def _parinv(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print it, and end."
        ),
    ] = False,
) -> None:
    """Find out how an earthquake ruptured, on a laptop or a cluster.

    Exit status: 0 done, 2 bad input, 75 stopped with a checkpoint, 1 anything else.
    """


for _command in (
    fetch.fetch,
    new.new,
    init.init,
    check.check,
    inspect.inspect,
    work.greens,
    work.run,
    work.resume,
    work.forward,
    work.recover,
    submit.submit,
    folder.status,
    folder.report,
    folder.export,
    compare.compare,
    doctor.doctor,
):
    app.command()(guarded(_command))
