"""Reading a finished run."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.errors import InputError, suggest
from parinv.exports.run import open_run
from parinv.library.display import html_table, optional
from parinv.runs.flow import SUMMARY_VERSION
from parinv.runs.status import read_summary

_NOT_ARRAYS = ("job", "input_sha256", "versions", "summary")  # these hold JSON
_LEADING = {"realizations": ("realization",), "posterior/samples": ("sample",)}


@dataclass(frozen=True)
class Result:
    """A finished run. Arrays and tables are read when asked for, and no file is held open.

    In a notebook it shows its verdict, its main figures and its first picture.

    Attributes
    ----------
    folder : pathlib.Path
        The run folder.
    summary : dict
        Its ``summary.json``. A key's name ends in its unit.
    job : dict
        The job, with its defaults.
    units : dict
        The name of every array in ``result.h5``, with its unit; ``""`` where it has none.

    Examples
    --------
    >>> result = parinv.open_result("job-run")
    >>> result.dataframe()["slip_m"].max() > 0.5
    np.True_
    >>> result.dataset()["slip"].dims
    ('down', 'along')
    >>> result.figures("column")["slip"].savefig("slip.pdf")
    """

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    job: dict[str, Any] = field(repr=False)
    units: dict[str, str] = field(repr=False)

    def array(self, name: str) -> Array:
        """An array of ``result.h5``, in ``units[name]``.

        Parameters
        ----------
        name : str
            A key of `units`, such as ``"model/1/slip"``.
        """
        if name not in self.units:
            raise InputError(f"{self.folder} has no array '{name}'. {suggest(name, self.units)}")
        with open_run(self.folder) as run:
            stored = run.arrays[name]
            if h5py.check_string_dtype(stored.dtype):
                return np.asarray(stored.asstr()[()], str)
            return np.asarray(stored[()])

    def samples(self) -> dict[str, Array]:
        """The posterior's equally weighted samples by name, each as [sample, ...]."""
        with open_run(self.folder) as run:
            found = {name: stored[()] for name, stored in run.samples().items()}
        if not found:
            raise InputError(
                f"{self.folder} has no posterior. To add one to an inversion, run it again with "
                "--set posterior.samples=N."
            )
        return found

    def table(self, name: str = "model") -> dict[str, Array]:
        """One of the folder's CSV files, as an array a column. A column's name ends in its unit.

        Parameters
        ----------
        name : str
            The file's, without its ending: ``"model"``, ``"sites"`` or ``"spectra"``.
        """
        path = self.folder / f"{name}.csv"
        if not path.is_file():
            names = sorted(each.stem for each in self.folder.glob("*.csv"))
            others = suggest(name, names) if names else "It has arrays only."
            raise InputError(f"{self.folder} has no table '{name}'. {others}")
        with path.open(encoding="utf-8", newline="") as file:
            columns = zip(*csv.reader(file), strict=True)
            return {heading: _column(heading, cells) for heading, *cells in columns}

    def dataframe(self, name: str = "model") -> Any:
        """The same as `table`, as a ``pandas.DataFrame``."""
        return optional("pandas").DataFrame(self.table(name))

    def dataset(self, group: str = "model") -> Any:
        """The arrays of one group of ``result.h5``, as an ``xarray.Dataset``.

        Each has its ``units`` attribute. Fields on a fault get the coordinates ``down`` and
        ``along``, in m, and waveforms ``stations`` and ``component``.

        Parameters
        ----------
        group : str
            Such as ``"records/1"`` or ``"realizations"``. Where segments are numbered, as
            ``"model/1"`` and ``"model/2"``, ``"model"`` is the first.
        """
        if group == "model" and "model/1/along" in self.units:
            group = "model/1"
        places = {name: name.rpartition("/") for name in self.units}
        if not (names := {own[2]: name for name, own in places.items() if own[0] == group}):
            groups = dict.fromkeys(own[0] for own in places.values())
            raise InputError(f"{self.folder} has no group '{group}'. {suggest(group, groups)}")
        arrays = {short: self.array(name) for short, name in names.items()}
        variables = {
            short: (_axes(group, short, arrays), own, {"units": self.units[names[short]]})
            for short, own in arrays.items()
        }
        found = optional("xarray").Dataset(variables)
        return found.assign_coords(component=list("NEZ")) if "component" in found.dims else found

    def figures(self, width: Literal["page", "column"] = "page") -> dict[str, Any]:
        """Every figure of the report, as a ``matplotlib.figure.Figure`` to restyle and save.

        They are made anew from the checkpoint, without a search, and the folder is left as it is.

        Parameters
        ----------
        width : {"page", "column"}
            At most 183 or 89 mm. A figure of many panels keeps the page's width.

        Returns
        -------
        dict
            By the names of their files, such as ``"slip"`` and ``"waveforms"``.
        """
        from parinv.figures.page import WIDTHS_IN
        from parinv.runs.redraw import redraw

        if width not in WIDTHS_IN:
            raise InputError(f"width is {width!r}. {suggest(str(width), WIDTHS_IN)}")
        kept: dict[str, Any] = {}
        redraw(self.folder, ["png"], width, kept)
        return kept

    def _repr_html_(self) -> str:
        from parinv.report import answer, pictures
        from parinv.runs.manifest import Manifest
        from parinv.runs.reporting import run_of

        run = run_of(self.folder, Manifest.of_run(self.folder), self.summary)
        title = ". ".join(filter(None, [answer.verdict(run).title, answer.synthetic_notice(run)]))
        shown = pictures.embed(pictures.paths(run)[:1], run.captions, 2**21)
        images = (f'<img width="600" alt="" src="data:image/png;base64,{e.data}">' for e in shown)
        return html_table(title, answer.facts(run)) + "".join(images)


def _axes(group: str, name: str, arrays: dict[str, Array]) -> tuple[str, ...]:
    """By the group's own coordinates. An axis that has none is named for its array."""
    shape = arrays[name].shape
    sizes = {key: len(arrays[key]) for key in ("down", "along", "stations") if key in arrays}
    if name in sizes:
        return (name,)
    leading: tuple[str, ...] = ()
    if shape[:2] == (sizes.get("down"), sizes.get("along")):
        leading = "down", "along"
    elif shape[:1] == (sizes.get("stations"),) and not name.startswith("channel"):
        leading = ("stations", "component")[: 1 + (shape[1:2] == (3,))]
    elif group in _LEADING:
        leading = _LEADING[group][: len(shape)]
    return *leading, *(f"{name}_axis_{n}" for n in range(len(leading), len(shape)))


def open_result(folder: str | PathLike[str]) -> Result:
    """Open a finished run.

    Parameters
    ----------
    folder : str or path
        As ``parinv run``, ``forward`` or ``recover`` wrote it, in this release or an earlier one.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the run is unfinished, damaged, or in a newer format.

    Examples
    --------
    >>> parinv.open_result("job-run").summary["method"]
    'multiscale'
    """
    path = Path(folder).absolute()
    with open_run(path) as run:
        summary = read_summary(path)
        if "format_version" not in summary:
            raise InputError(f"{path / 'summary.json'} is damaged. Restore it.")
        files.check_version(path / "summary.json", summary["format_version"], SUMMARY_VERSION)
        names: list[str] = []
        run.arrays.visit(names.append)
        units = {
            name: run.arrays[name].attrs.get("units", "")
            for name in names
            if name not in _NOT_ARRAYS and isinstance(run.arrays[name], h5py.Dataset)
        }
        return Result(path, summary, run.job, units)


def _column(heading: str, cells: Sequence[str]) -> Array:
    if heading not in ("code", "name"):  # where "007" is no number
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], float)
    # The apostrophe that keeps a spreadsheet from running a text is no part of it.
    return np.array([re.sub(r"^'(?=[=+\-@\t\r])", "", cell) for cell in cells])
