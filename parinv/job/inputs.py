"""The files that a job names. All are read through here, so that a run can keep a copy."""

import os
import posixpath
from pathlib import Path

from parinv.errors import InputError, suggest
from parinv.formats.text import Source

MOST_BYTES = 512 * 2**20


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
        raise InputError(f"{place}: the file {path} does not exist. {mend}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{place}: {path} cannot be read: {cause}.") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{place}: {path} is over {MOST_BYTES // 2**20} MB, which is the limit.")
    return data


class Inputs:
    """Finds files from the job's folder or, given `copies`, among those that a run kept."""

    def __init__(self, folder: Path, copies: dict[str, Path] | None = None) -> None:
        self.folder = folder
        self.sources: dict[str, Source] = {}
        self.notes: list[str] = []
        self._copies = copies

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
