"""Reading a finished run."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.errors import InputError, suggest
from parinv.exports.run import open_run
from parinv.runs.flow import SUMMARY_VERSION
from parinv.runs.status import read_summary

_NOT_ARRAYS = ("job", "input_sha256", "versions", "summary")  # these hold JSON


@dataclass(frozen=True)
class Result:
    """A finished run. Arrays and tables are read when asked for, and no file is held open."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)  # summary.json
    job: dict[str, Any] = field(repr=False)  # with its defaults
    units: dict[str, str] = field(repr=False)  # of every array, by name; "" where it has none

    def array(self, name: str) -> Array:
        """An array of result.h5, such as "model/slip", in `units[name]`."""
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
        """The columns of one of the folder's CSV files, such as "model" or "sites"."""
        path = self.folder / f"{name}.csv"
        if not path.is_file():
            names = sorted(each.stem for each in self.folder.glob("*.csv"))
            others = suggest(name, names) if names else "It has arrays only."
            raise InputError(f"{self.folder} has no table '{name}'. {others}")
        with path.open(encoding="utf-8", newline="") as file:
            columns = zip(*csv.reader(file), strict=True)
            return {heading: _column(heading, cells) for heading, *cells in columns}


def open_result(folder: str | PathLike[str]) -> Result:
    """The finished run in a folder. One in a newer format is refused."""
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
