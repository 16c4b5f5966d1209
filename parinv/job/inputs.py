"""The files that a job names. All are read through here, so that a run can keep a copy."""

import glob
import os
import posixpath
import re
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from parinv.errors import InputError, MissingFile, suggest
from parinv.formats.text import Source, says_synthetic
from parinv.sharing import later

Parsed = TypeVar("Parsed")
MOST_BYTES = 512 * 2**20
MOST_MATCHES, MOST_MATCHED_BYTES = 30_000, 2 * 2**30
LISTING = "matches of "  # begins the key of the input that lists a pattern's files
_NO_NETWORK = re.compile(r"(^|/)\.[^\W_]+\.[\w-]{0,2}\.\w{3}\b[^/]*$")


def read_bytes(path: Path, place: str) -> bytes:
    """A file's content, or an error that says `place` named it."""
    try:
        too_large = path.stat().st_size > MOST_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        near = ""
        if path.parent.is_dir():
            near = suggest(path.name, (each.name for each in path.parent.iterdir()))
        mend = near if near.startswith("Did") else "A path is relative to the file that holds it."
        raise MissingFile(f"{place}: the file {path} does not exist. {mend}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{place}: {path} cannot be read: {cause}.") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{place}: {path} is over {MOST_BYTES // 2**20} MB, which is the limit.")
    return data


def read_source(path: Path, place: str) -> Source:
    """A file that no job names."""
    return Source(str(path), path.as_posix(), read_bytes(path, place))


def matches(folder: Path, pattern: str) -> list[str]:
    """Sorted, and written from `folder` as the pattern is."""
    parts = os.path.expanduser(pattern).split("/")  # noqa: PTH111 (Path's can raise)
    # What exists under its very name is no pattern, though it may hold brackets.
    plain = 0
    while plain < len(parts) and os.path.lexists(folder / "/".join(parts[: plain + 1])):
        plain += 1
    escaped = "/".join([*map(glob.escape, parts[:plain]), *parts[plain:]])
    search = partial(glob.glob, root_dir=folder, recursive=True)
    found = set(search(escaped))
    # Without a network's code, a file named NET.STA.LOC.CHA is hidden, but is wanted.
    found.update(filter(_NO_NETWORK.search, search(escaped, include_hidden=True)))

    def in_run(name: str) -> bool:
        """A search of all subfolders must not find a run's copies and synthetics."""
        steps = name.split("/")
        above = (folder / "/".join(steps[:n]) for n in range(plain + 1, len(steps)))
        return "**" in parts and any(
            (each / "manifest.json").is_file() and (each / "inputs").is_dir() for each in above
        )

    return sorted(name for name in found if (folder / name).is_file() and not in_run(name))


def _parse_apart(
    source: Source, reader: Callable[[Source], list[Any]]
) -> tuple[list[Any], list[str]] | None:
    """Its items and notes. After an error, `parsed` meets it again in its turn."""
    with suppress(InputError):
        return [replace(each, source=None) for each in reader(source)], source.notes
    return None


class Inputs:
    """Finds files from the job's folder or, given `copies`, among those that a run kept."""

    def __init__(self, folder: Path, copies: dict[str, Path] | None = None) -> None:
        self.folder = folder
        self.sources: dict[str, Source] = {}
        self.notes: list[str] = []
        self._copies = copies
        self._parsed: dict[tuple[str, object], Any] = {}

    def read(self, written: str, place: str, holder: Source | None = None) -> Source:
        """The file `written` in `holder`, or in the job file. `place` says where, for errors."""
        base = posixpath.dirname(holder.key) if holder else ""
        key = posixpath.join(base, written.replace("\\", "/")).removeprefix("./")
        if key not in self.sources:
            path = self.folder / os.path.expanduser(key)  # noqa: PTH111 (Path's can raise)
            if self._copies is not None:
                path = self._copies.get(key, path)
            name = os.path.normpath(path)
            self.sources[key] = Source(name, key, read_bytes(path, place), self.notes)
        return self.sources[key]

    def glob(self, patterns: list[str], place: str) -> list[Source]:
        """The files that match. Each pattern's list of them is an input too, so that a run
        keeps it, and a change in it is a change of the job."""
        found: dict[str, Source] = {}
        for pattern in patterns:
            pattern = pattern.replace("\\", "/")
            if (key := LISTING + pattern) not in self.sources:
                self.sources[key] = Source(key, key, self._listing(pattern, place))
            for name in self.sources[key].data.split(b"\0"):
                source = self.read(os.fsdecode(name), place)
                found[source.key] = source
        return list(found.values())

    def parsed(self, source: Source, reader: Callable[[Source], Parsed]) -> Parsed:
        """`reader(source)`, which is called only once."""
        if (key := (source.key, reader)) not in self._parsed:
            self._parsed[key] = reader(source)
        return self._parsed[key]

    @property
    def are_synthetic(self) -> bool:
        return any(says_synthetic(each.data) for each in self.sources.values())

    def quietly(self) -> "Inputs":
        """The same files, for a second reading whose notes would repeat the first's."""
        other = copy(self)
        other.notes = []
        return other

    def remembered(self, key: object, make: Callable[[], Parsed]) -> Parsed:
        """For what a job needs again on each fault that it tries."""
        if ("", key) not in self._parsed:
            self._parsed["", key] = make()
        return self._parsed["", key]

    def parse_ahead(self, sources: list[Source], reader: Callable[[Source], list[Any]]) -> None:
        """Has idle ranks do what `parsed` will ask. The reader's items each hold their `source`."""
        new = [each for each in sources if (each.key, reader) not in self._parsed]
        coming = [later(_parse_apart, replace(each, notes=[]), reader) for each in new]
        for source, result in zip(new, coming, strict=True):
            if (found := result()) is not None:
                self._parsed[source.key, reader] = [replace(e, source=source) for e in found[0]]
                self.notes += [note for note in found[1] if note not in self.notes]

    def _listing(self, pattern: str, place: str) -> bytes:
        if self._copies and LISTING + pattern in self._copies:
            return read_bytes(self._copies[LISTING + pattern], place)
        names = [] if "\0" in pattern else matches(self.folder, pattern)
        if not names:
            raise MissingFile(
                f"{place}: no file matches {self.folder / pattern}. A pattern is relative to the "
                "job file, minds letter case, and names files, as raw/*.sac does."
            )
        size = sum((self.folder / name).stat().st_size for name in names)
        if len(names) > MOST_MATCHES or size > MOST_MATCHED_BYTES:
            raise InputError(
                f"{place}: {pattern} matches {len(names):,} files of {size / 2**30:.1f} GB. The "
                f"limit is {MOST_MATCHES:,} files and {MOST_MATCHED_BYTES // 2**30} GB."
            )
        return b"\0".join(map(os.fsencode, names))
