"""The ways in which parinv ends early on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class ParinvError(Exception):
    """A failure whose message says all that the user needs, such as a full disk.

    Every rank raises it together. ``exit_status`` is the command's.

    Examples
    --------
    >>> issubclass(parinv.Stopped, parinv.ParinvError), parinv.ParinvError.exit_status
    (True, 1)
    """

    exit_status = 1


class InputError(ParinvError, ValueError):
    """Bad input. The message names the file, the place, the cause and the mend.

    Examples
    --------
    >>> try:
    ...     parinv.load_job("job.toml", settings={"segments.dip": 100})
    ... except parinv.InputError as error:
    ...     print(error.exit_status)
    2
    """

    exit_status = 2


class MissingFile(InputError):
    """A file that was named is not there."""


class Stopped(ParinvError):
    """The run was asked to stop, and can go on from where it is.

    Examples
    --------
    >>> try:
    ...     result = parinv.run("job.toml", settings={"errors.runs": 4})
    ... except parinv.Stopped as stop:
    ...     raise SystemExit(stop.exit_status) from None
    All is done already. The results are in job-run.
    """

    exit_status = 75


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `word`, or else lists them."""
    names = list(valid)
    by_lower = {name.lower(): name for name in names}
    near = get_close_matches(word.lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return "Choose from: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else ".")
