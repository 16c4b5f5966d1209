"""Writing files so that a kill or a full disk never leaves half of one, and versioned HDF5."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parinv.errors import InputError

if TYPE_CHECKING:
    import h5py

# A sealed file's HDF5 user block holds the SHA-256 of all that follows it.
_SEAL_BYTES = 512
_SEAL = "parinv sha256 {}\n"


def sync(path: Path) -> None:
    """Wait until a file or folder is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # not every file system can sync a folder
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(
    path: Path, keep_as: Path | None = None, durable: bool = True, writer: str = ""
) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}{writer}.draft")
    try:
        yield draft
        if durable:
            sync(draft)
        if keep_as and path.exists():
            path.replace(keep_as)
        draft.replace(path)
        if durable:
            sync(path.parent)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable=durable) as draft:
        draft.write_bytes(text.encode(errors="surrogateescape"))


def read_json_if_whole(path: Path) -> dict[str, Any]:
    """Or nothing. Opened anew each time: a network file system shows others' writes only then."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n", durable)


class _HoldingFile(io.FileIO):
    """Holds a write error back until HDF5 has closed the file, since it cannot survive one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        done = 0
        try:
            while self.error is None and done < len(view):
                done += super().write(view[done:])
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def new_hdf5(path: Path, kind: str, version: int, sealed: bool = False) -> Iterator["h5py.File"]:
    """Write an HDF5 file that says its format. It takes no locks; a full disk is an OSError."""
    import h5py

    with _HoldingFile(path, "w+") as raw:
        try:
            # Kernels read mapped arrays in place, so large ones start on a cache line.
            layout = {"alignment_threshold": 4096, "alignment_interval": 64}
            with h5py.File(raw, "w", userblock_size=_SEAL_BYTES * sealed, **layout) as file:
                file.attrs.update(format=f"parinv {kind}", format_version=version)
                yield file
        except Exception:
            if raw.error is None:
                raise
        if sealed and raw.error is None:
            seal = _seal_of(path)
            raw.seek(0)
            raw.write(seal)
        if raw.error:
            raise raw.error


def _seal_of(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(_SEAL_BYTES)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return _SEAL.format(digest).encode().ljust(_SEAL_BYTES, b"\0")


def is_intact(path: Path) -> bool:
    """Whether a sealed file is as it was written. Damage can crash HDF5, so ask this first."""
    with path.open("rb") as file:
        return file.read(_SEAL_BYTES) == _seal_of(path)


def check_version(path: Path, found: int, known: int) -> None:
    if found > known:
        cause = f"{path}: its format version is {found}, and this parinv reads up to {known}."
        mend = "Upgrade parinv."
        raise InputError(f"{cause} {mend}")


@contextmanager
def read_hdf5(path: Path, version: int) -> Iterator["h5py.File"]:
    """Open one of our files without locks, which network file systems often lack."""
    import h5py

    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        check_version(path, int(file.attrs["format_version"]), version)
        yield file
