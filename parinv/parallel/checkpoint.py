"""The checkpoint: named parts of a run's state, in one sealed HDF5 file.

A part is a dictionary of arrays and numbers. Any rank may put one; only the master touches the
file. Each save writes a whole new file, so the one before it is never at risk.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from parinv import __version__, files

FORMAT_VERSION = 1
Part = dict[str, Any]
Keyed = dict[str, tuple[str, Part]]


class Checkpoint:
    """A part is found again only under the key that it was put with."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "checkpoint.h5"
        self.previous = folder / "checkpoint.previous.h5"
        self.unsaved: Keyed = {}

    def recover(self) -> list[str]:
        """Make the newest whole file the current one. Returns a warning for each damaged one."""
        warnings: list[str] = []
        for path in (self.path, self.previous):
            if not path.exists():
                continue
            if files.is_intact(path):
                with files.read_hdf5(path, FORMAT_VERSION):
                    path.replace(self.path)
                return [f"{warning} Going on from the previous checkpoint." for warning in warnings]
            aside = path.replace(path.with_name(path.name + ".damaged"))
            warnings.append(f"{path.name} is damaged, and was set aside as {aside.name}.")
        return [f"{warning} No whole checkpoint is left: starting over." for warning in warnings]

    def put(self, name: str, key: str, part: Part) -> None:
        """Hold a part for the next save. Its arrays must not change afterwards."""
        self.unsaved[name] = (key, part)

    def get(self, name: str, key: str) -> Part | None:
        return next((part for _, part in self.find([name], key)), None)

    def names(self, prefix: str) -> list[str]:
        names = set(self.unsaved)
        if self.path.exists():
            with files.read_hdf5(self.path, FORMAT_VERSION) as file:
                names |= set(file)
        return sorted(name for name in names if name.startswith(prefix))

    def find(
        self, names: Iterable[str], key: str, fields: Iterable[str] | None = None
    ) -> Iterator[tuple[str, Part]]:
        """Those of the named parts that have this key, one at a time."""
        for name in names:
            if name in self.unsaved:
                if self.unsaved[name][0] == key:
                    yield name, self.unsaved[name][1]
            elif self.path.exists():
                with files.read_hdf5(self.path, FORMAT_VERSION) as file:
                    if name not in file or file[name].attrs["key"] != key:
                        continue
                    part = {field: file[name][field][()] for field in fields or file[name]}
                yield name, part

    def write(self, others: Iterable[Keyed] = ()) -> None:
        """Save this rank's parts, then those of `others`, then the old file's that remain."""
        with (
            files.replacing(self.path, keep_as=self.previous) as draft,
            files.new_hdf5(draft, "checkpoint", FORMAT_VERSION, sealed=True) as file,
        ):
            file.attrs["parinv_version"] = __version__
            _add(file, self.unsaved)
            for parts in others:
                _add(file, parts)
            if self.path.exists():
                with files.read_hdf5(self.path, FORMAT_VERSION) as old:
                    for name in old:
                        if name not in file:
                            old.copy(name, file)
        self.unsaved = {}


def _add(file: Any, parts: Keyed) -> None:
    for name, (key, part) in parts.items():
        if name not in file:
            group = file.create_group(name)
            group.attrs["key"] = key
            for field, value in part.items():
                group[field] = value
