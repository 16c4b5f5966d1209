"""Loading and running job files, as the commands do."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import tomli_w

from parinv.errors import InputError
from parinv.inversion.slip_reading import Setting
from parinv.library.ranks import all_ranks
from parinv.library.results import Result, open_result
from parinv.results.files import plain
from parinv.runs import flow, study
from parinv.terms.base import Link


def load_job(
    job: str | PathLike[str], *, settings: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """Check a job and all its inputs, without writing anything.

    Parameters
    ----------
    job : str or path
        The job file.
    settings : dict, optional
        Keys of the job to change, as ``--set`` takes them, such as ``{"search.islands": 4}``.

    Returns
    -------
    dict
        The job with its defaults. A key's name ends in its unit.

    Raises
    ------
    InputError
        It names the file, the place and the cause.

    Examples
    --------
    >>> parinv.load_job("job.toml")["event"]["depth_km"]
    8.0
    """
    return study.from_job(Path(job), _as_flags(settings), "check").manifest.job


def run(
    job: str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    terms: Callable[[Setting], Sequence[Link]] | None = None,
    comm: Any = None,
) -> Result:
    """Run a job to its end, as ``parinv run`` does, going on from any checkpoint.

    Parameters
    ----------
    job : str or path
        The job file.
    folder : str or path, optional
        The run folder; by default ``job-run`` beside ``job.toml``.
    settings : dict, optional
        Keys of the job to change, as ``--set`` takes them, such as ``{"search.islands": 4}``.
    terms : callable, optional
        From a `Setting` to a list of `Link`: further data for a job of slip. It is called once for
        each medium and fault of the run.
    comm : mpi4py.MPI.Comm, optional
        The ranks that take part; by default all. Each of them must make this call.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For bad input, before any long work.
    Stopped
        After Ctrl-C or a signal, with the work saved. The same call goes on.

    Examples
    --------
    >>> result = parinv.run("job.toml", "brief", settings={"seed": 2, "search.generations": 4})
    parinv ...
    >>> round(result.summary["magnitude"], 1)
    5.8
    """
    return _execute("run", Path(job), folder, settings, comm, terms=terms)


def forward(
    job: str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    model: str | PathLike[str] | None = None,
    realization: int | None = None,
    comm: Any = None,
) -> Result:
    """Predict the data of one given source, as ``parinv forward`` does.

    Parameters
    ----------
    job : str or path
        The job file.
    folder : str or path, optional
        Where to write; by default ``job-forward`` beside ``job.toml``.
    settings : dict, optional
        Keys of the job to change, as ``--set`` takes them, such as ``{"search.islands": 4}``.
    model : str or path, optional
        The rupture, as CSV or FSP, with slip in m and times in s. Without it, the job's
        ``[source]`` must fix every value.
    realization : int, optional
        Of an ensemble: which of its ruptures, from 1.
    comm : mpi4py.MPI.Comm, optional
        The ranks that take part; by default all. Each of them must make this call.

    Returns
    -------
    Result
        Its folder has the synthetics, in m, m/s or m/s².

    Raises
    ------
    InputError
        For bad input, before any long work.
    Stopped
        After Ctrl-C or a signal, with the work saved. The same call goes on.

    Examples
    --------
    >>> predicted = parinv.forward("job.toml", "known", model="known.csv")
    parinv ...
    >>> predicted.units["records/1/synthetics"]
    'm/s'
    """
    if realization is not None and realization < 1:
        raise InputError(f"realization is {realization}, but ruptures are counted from 1.")
    model_path = None if model is None else Path(model)
    return _execute("forward", Path(job), folder, settings, comm, model_path, realization)


def _execute(
    purpose: Literal["forward", "run"],
    job: Path,
    folder: str | PathLike[str] | None,
    settings: Mapping[str, object] | None,
    given: Any,
    model: Path | None = None,
    realization: int | None = None,
    terms: Callable[[Setting], Sequence[Link]] | None = None,
) -> Result:
    target = study.default_folder(job, purpose) if folder is None else Path(folder)
    load = partial(study.from_job, job, _as_flags(settings), purpose, model, realization, terms)
    with all_ranks(given) as comm:
        flow.execute(comm, load, target, purpose)
        # Other nodes may not see the master's files at once.
        return comm.on_master(lambda: open_result(target))


def _as_flags(settings: Mapping[str, object] | None) -> list[str]:
    """As `--set` takes them."""
    flags = []
    for key, value in (settings or {}).items():
        try:
            flags.append(f"{key}={_inline_toml(plain(value))}")
        except TypeError:
            raise InputError(f"settings, {key}: a job file cannot hold {value!r}.") from None
    return flags


def _inline_toml(value: object) -> str:
    # tomli_w would write tables under headings.
    if isinstance(value, dict):
        pairs = (f"{_inline_toml(key)} = {_inline_toml(each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline_toml, value))}]"
    value = fspath(value) if isinstance(value, PathLike) else value
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
