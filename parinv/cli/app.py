"""The commands, put together. Each loads what is heavy only when it runs."""

from typing import Annotated

import typer

from parinv import __version__
from parinv.cli import (
    check,
    doctor,
    export,
    forward,
    greens,
    init,
    inspect,
    recover,
    report,
    resume,
    run,
    status,
    submit,
)
from parinv.cli.failures import guarded

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    init.init,
    check.check,
    inspect.inspect,
    greens.greens,
    run.run,
    resume.resume,
    forward.forward,
    recover.recover,
    submit.submit,
    status.status,
    report.report,
    export.export,
    doctor.doctor,
):
    app.command()(guarded(_command))
