"""The checkpoint: named parts of a run's state, in one sealed HDF5 file.

A part is a dictionary of arrays and numbers. Any rank may put one; only the master touches the
file. Each save writes a whole new file, so the one before it is never at risk. Parts that will
never change, the results of tasks, are written once, into sealed files of their own.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from parinv import __version__, files

FORMAT_VERSION = 1
FINAL_FOLDER = "checkpoint.tasks"
Part = dict[str, Any]
Keyed = dict[str, tuple[str, Part]]


class Checkpoint:
    """A part is found again only under the key that it was put with."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "checkpoint.h5"
        self.previous = folder / "checkpoint.previous.h5"
        self.unsaved: Keyed = {}
        self.final: Keyed = {}  # likewise unsaved
        self._dropped: set[str] = set()
        self._damaged: list[str] = []

    @cached_property
    def _final_files(self) -> dict[tuple[str, str], Path]:
        """By a part's name and key. A damaged file is set aside, so its tasks are done again."""
        found: dict[tuple[str, str], Path] = {}
        for path in sorted((self.path.parent / FINAL_FOLDER).glob("[0-9]*.h5")):
            if files.is_intact(path):
                with files.read_hdf5(path, FORMAT_VERSION) as file:
                    found |= {(name, part.attrs["key"]): path for name, part in file.items()}
            else:
                path.replace(path.with_name(path.name + ".damaged"))
                self._damaged.append(
                    f"{FINAL_FOLDER}/{path.name} is damaged, so its tasks are done again."
                )
        return found

    def recover(self) -> list[str]:
        """Make the newest whole file the current one. Returns a warning for each damaged one."""
        self._final_files  # noqa: B018  (reading them finds the damaged ones)
        return self._recover_current() + self._damaged

    def _recover_current(self) -> list[str]:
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

    def drop(self, prefix: str) -> None:
        """Forget the parts that `put` gave such names."""
        for name in self.names(prefix):
            self.unsaved.pop(name, None)
            self._dropped.add(name)

    def get(self, name: str, key: str) -> Part | None:
        return next((part for _, part in self.find([name], key)), None)

    def _saved_keys(self) -> dict[str, str]:
        if not self.path.exists():
            return {}
        with files.read_hdf5(self.path, FORMAT_VERSION) as file:
            return {k: part.attrs["key"] for k, part in file.items() if k not in self._dropped}

    def names(self, prefix: str) -> list[str]:
        names = {
            *self.unsaved,
            *self.final,
            *self._saved_keys(),
            *(e[0] for e in self._final_files),
        }
        return sorted(name for name in names if name.startswith(prefix))

    def keyed(self, prefix: str) -> Keyed:
        """Whatever their keys."""
        keys = self._saved_keys() | {name: key for name, (key, _) in self.unsaved.items()}
        own = ((name, key) for name, key in keys.items() if name.startswith(prefix))
        return {name: (key, part) for name, key in own for _, part in self.find([name], key)}

    def find(
        self, names: Iterable[str], key: str, fields: Iterable[str] | None = None
    ) -> Iterator[tuple[str, Part]]:
        """Those of the named parts that have this key, one at a time."""
        for name in names:
            if held := self.unsaved.get(name) or self.final.get(name):
                if held[0] == key:
                    yield name, held[1]
            elif part := self._read(name, key, fields):
                yield name, part

    def _read(self, name: str, key: str, fields: Iterable[str] | None) -> Part | None:
        path = self._final_files.get((name, key), self.path)
        if name in self._dropped or not path.exists():
            return None
        with files.read_hdf5(path, FORMAT_VERSION) as file:
            if name not in file or file[name].attrs["key"] != key:
                return None
            return {field: file[name][field][()] for field in fields or file[name]}

    def write(self, others: Iterable[Keyed] | None = None) -> None:
        """Save this rank's parts, then those of `others`, then the old file's that remain."""
        if self.final:
            self._write_final()
        if others is None and self.path.exists() and not (self.unsaved or self._dropped):
            return
        with (
            files.replacing(self.path, keep_as=self.previous) as draft,
            files.new_hdf5(draft, "checkpoint", FORMAT_VERSION, sealed=True) as file,
        ):
            file.attrs["parinv_version"] = __version__
            _add(file, self.unsaved)
            for parts in others or ():
                _add(file, parts)
            if self.path.exists():
                with files.read_hdf5(self.path, FORMAT_VERSION) as old:
                    for name in old:
                        if name not in file and name not in self._dropped:
                            old.copy(name, file)
        self.unsaved, self._dropped = {}, set()

    def _write_final(self) -> None:
        last = max((int(path.stem) for path in self._final_files.values()), default=0)
        path = self.path.parent / FINAL_FOLDER / f"{last + 1:06}.h5"
        with (
            files.replacing(path) as draft,
            files.new_hdf5(draft, "finished tasks", FORMAT_VERSION, sealed=True) as file,
        ):
            _add(file, self.final)
        self._final_files.update({(name, key): path for name, (key, _) in self.final.items()})
        self.final = {}


class InMemory(Checkpoint):
    """Of one task. Its farm carries the parts to the run's checkpoint, and back."""

    def __init__(self, parts: Keyed) -> None:
        super().__init__(Path())
        self.unsaved = self.final = parts
        vars(self)["_final_files"] = {}

    def _saved_keys(self) -> dict[str, str]:
        return {}

    def _read(self, name: str, key: str, fields: Iterable[str] | None) -> Part | None:
        return None


def _add(file: Any, parts: Keyed) -> None:
    for name, (key, part) in parts.items():
        if name not in file:
            group = file.create_group(name)
            group.attrs["key"] = key
            for field, value in part.items():
                group[field] = value
