"""A finished run, as its folder holds it."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from parinv import files
from parinv.errors import InputError
from parinv.results.files import FORMAT_VERSION


@dataclass(frozen=True)
class Run:
    """`notes` gathers what the user of an export must know."""

    path: Path  # of result.h5
    arrays: Any  # that file, open
    job: dict[str, Any]
    summary: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @property
    def method(self) -> str:
        return self.job["method"]

    @property
    def has_motions(self) -> bool:
        """Whether it holds peak motions and spectra at sites, as an ensemble does."""
        return "statistics/pga" in self.arrays

    def samples(self) -> dict[str, Any]:
        """The datasets of a posterior's samples, by name; none if it has no posterior."""
        group, names = self.arrays.get("posterior/samples", {}), list[str]()
        if group:
            group.visit(names.append)
        return {name: group[name] for name in names if isinstance(group[name], h5py.Dataset)}


@contextmanager
def open_run(folder: Path) -> Iterator[Run]:
    path = folder / "result.h5"
    if not (folder / "summary.json").is_file():
        raise InputError(
            f"{folder} holds no finished run: it has no summary.json. See `parinv status {folder}`."
        )
    with ExitStack() as stack:
        try:
            arrays = stack.enter_context(files.read_hdf5(path, FORMAT_VERSION))
            job, summary = (json.loads(arrays[name][()]) for name in ("job", "summary"))
        except InputError:
            raise
        except (OSError, KeyError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Restore it.") from None
        yield Run(path, arrays, job, summary)
