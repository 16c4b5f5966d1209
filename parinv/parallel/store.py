"""The store: Green's functions in one HDF5 file, written by all ranks and shared in memory.

It holds one contiguous array, whose first axis counts blocks, and a checksum for each block.
A block counts only if it matches its checksum, so a build can be cut off anywhere and go on.
"""

import errno
import fcntl
import mmap
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.errors import InputError
from parinv.parallel.claim import Claim, InUse
from parinv.parallel.comm import Comm, MpiComm
from parinv.parallel.session import Session

FORMAT_VERSION = 2  # only a store of words needs it; the others are written as version 1
SHARED_VARIABLE = "PARINV_STORE_DIR"
_TYPES: dict[str, np.dtype[Any]] = {"greens": np.dtype("<f4"), "checksums": np.dtype("<u8")}
_WRITTEN = 1 << 32  # set in every checksum, so that zero means not written

Write = Callable[[str, int, Array], None]


@dataclass(frozen=True)
class Contents:
    """What a store should hold. `key` is a hash of all that `compute(block)` depends on."""

    key: str
    shape: tuple[int, ...]
    compute: Callable[[int], Array]
    quantity: str
    units: str
    axes: str
    coordinates: dict[str, Array]
    # The same blocks one after another, where neighbours share work.
    in_turn: Callable[[list[int]], Iterator[Array]] | None = None
    words: bool = False  # it holds int32, in place of float32

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<i4") if self.words else _TYPES["greens"]

    @property
    def size_bytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


class _Offsets(NamedTuple):
    greens: int
    checksums: int


def size_text(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"


def require_space(path: Path, size_bytes: float, what: str, mend: str) -> None:
    free = shutil.disk_usage(path.parent).free
    if size_bytes > free:
        raise InputError(
            f"{path}: {what} would take {size_text(size_bytes)}, and the disk has "
            f"{size_text(free)} free. Choose another folder with -o, or {mend}."
        )


def open_store(session: Session, path: Path, contents: Contents) -> Array:
    """Compute what the file lacks, and map it. Every rank calls this.

    The map is read-only, so the ranks of a node share the operating system's one copy. Where
    `SHARED_VARIABLE` names a folder, the file lies there, and `path` is a link to it.
    """
    comm = session.comm
    root = comm.broadcast(os.environ.get(SHARED_VARIABLE))
    if not root or comm.on_master(lambda: not path.is_symlink() and bool(_find(path, contents))):
        return _open(session, path, path.name, contents)
    shared = Path(root).resolve() / contents.key / "greens.h5"
    with _building(session, shared.parent):
        store = _open(session, shared, path.name, contents)
    comm.on_master(partial(_link, path, shared))
    return store


@contextmanager
def _building(session: Session, folder: Path) -> Iterator[None]:
    """One run at a time builds a shared store. Once it is whole, all may read it at once."""
    comm, whole, said = session.comm, folder / "whole", False
    with ExitStack() as stack:

        def may_go_on() -> bool:
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(InUse):
                if not (whole.exists() and (folder / "greens.h5").exists()):
                    stack.callback(Claim(folder).release)
                return True
            return False

        while not comm.on_master(may_go_on):
            if not said:
                session.progress.say(
                    f"Waiting for another run that is building the store in {folder}."
                )
                said = True
            session.pause()
        yield
        comm.on_master(whole.touch)


def _link(path: Path, target: Path) -> None:
    with files.replacing(path, durable=False) as draft:
        draft.unlink(missing_ok=True)
        draft.symlink_to(target)


def _open(session: Session, path: Path, name: str, contents: Contents) -> Array:
    comm, count = session.comm, contents.shape[0]
    offsets = comm.on_master(lambda: _find(path, contents) or _create(path, contents))
    recorded = np.fromfile(path, _TYPES["checksums"], count, offset=offsets.checksums)
    lacking = [
        block
        for block in range(comm.rank, count, comm.size)
        if not recorded[block]
        or recorded[block] != _checksum(_read(path, offsets, contents, block))
    ]
    todo = sorted(block for blocks in comm.allgather(lacking) for block in blocks)
    if todo:
        done = count - len(todo)
        # MPI-IO needs working locks and no caching of attributes, which NFS does not promise.
        by_all = comm.size == 1 or comm.least(_suits_mpi_io(path))[0]
        with (
            _writer(comm if by_all else Comm(), path, offsets) as write,
            session.progress.timing("stores"),
            session.progress.phase("Green's functions", count, done),
        ):
            own = todo[comm.rank :: comm.size]
            if contents.in_turn:
                own = np.array_split(todo, comm.size)[comm.rank].tolist()
            coming = zip(
                own, (contents.in_turn or partial(map, contents.compute))(own), strict=True
            )
            for start in range(0, len(todo), comm.size):
                session.pause()
                mine = [(n, np.ascontiguousarray(e, contents.dtype)) for n, e in islice(coming, 1)]
                for block, values in mine if by_all else chain(*comm.gather(mine)):
                    write("greens", block, values.reshape(contents.shape[1:]))
                    write("checksums", block, np.array(_checksum(values), _TYPES["checksums"]))
                session.progress.advance(done + min(start + comm.size, len(todo)))
        comm.barrier()
    how = f"computed {len(todo)} of {count} blocks" if todo else "reused"
    session.progress.say(f"Green's functions: {how} ({name}, {size_text(contents.size_bytes)}).")
    return np.asarray(np.memmap(path, contents.dtype, "r", offsets.greens, contents.shape))


def _suits_mpi_io(path: Path) -> bool:
    with suppress(OSError):  # only Linux has this list
        mounts = [line.split()[1:3] for line in Path("/proc/mounts").read_text().splitlines()]
        above = [each for each in mounts if path.resolve().is_relative_to(each[0])]
        if max(above[::-1], key=lambda each: len(each[0]))[1].startswith("nfs"):
            return False
    try:
        with path.open("rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return True


def adopt(spares: Iterable[Path], path: Path, contents: Contents) -> None:
    """Move to `path` one that holds these contents, if any does. On the master."""
    if found := next((each for each in spares if _find(each, contents)), None):
        found.replace(path)


def let_go(store: object) -> None:
    """Stop counting what has been read of a store as this process's memory. It stays readable."""
    while isinstance(store, np.ndarray):
        store = store.base
    if isinstance(store, mmap.mmap):
        store.madvise(mmap.MADV_DONTNEED)


def _read(path: Path, offsets: _Offsets, contents: Contents, block: int) -> Array:
    offset = offsets.greens + block * (contents.size_bytes // contents.shape[0])
    return np.fromfile(path, contents.dtype, prod(contents.shape[1:]), offset=offset)


def _checksum(values: Array) -> int:
    return _WRITTEN | zlib.crc32(values.data)


def _find(path: Path, contents: Contents) -> _Offsets | None:
    """Where the arrays lie, if the file is a store of these contents."""
    try:
        with files.read_hdf5(path, FORMAT_VERSION) as file:
            if file.attrs["key"] == contents.key and file["greens"].shape == contents.shape:
                return _Offsets(*(file[name].id.get_offset() for name in _TYPES))
    except (OSError, KeyError, RuntimeError):
        pass  # missing or damaged: it can be computed again
    return None


def _create(path: Path, contents: Contents) -> _Offsets:
    require_space(path, contents.size_bytes, "the store", "use larger cells or fewer stations")
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with files.replacing(path) as draft:
        with files.new_hdf5(draft, "store", FORMAT_VERSION if contents.words else 1) as file:
            file.attrs["key"] = contents.key
            file.update(contents.coordinates)
            file["checksums"] = np.zeros(contents.shape[0], _TYPES["checksums"])
            greens = file.create_dataset("greens", contents.shape, contents.dtype, dcpl=layout)
            greens.attrs.update(
                quantity=contents.quantity, units=contents.units, axes=contents.axes
            )
            offsets = _Offsets(*(file[name].id.get_offset() for name in _TYPES))
        if hasattr(os, "posix_fallocate"):  # take the space now, not when half is computed
            with draft.open("r+b") as raw:
                os.posix_fallocate(raw.fileno(), offsets.greens, contents.size_bytes)
    return offsets


@contextmanager
def _writer(comm: Comm, path: Path, offsets: _Offsets) -> Iterator[Write]:
    """Independent writes of whole blocks: by h5py's mpio driver, MPI-IO, or a plain file."""

    def place(name: str, block: int, values: Array) -> int:
        return int(getattr(offsets, name)) + block * values.nbytes

    if not isinstance(comm, MpiComm):
        with path.open("r+b") as raw:

            def write(name: str, block: int, values: Array) -> None:
                raw.seek(place(name, block, values))
                raw.write(values.data)
                raw.flush()

            yield write
        return

    from mpi4py import MPI

    comm.barrier()
    if h5py.get_config().mpi:
        file = h5py.File(path, "r+", driver="mpio", comm=comm.mpi, locking=False)
        datasets = {name: file[name] for name in _TYPES}

        def write(name: str, block: int, values: Array) -> None:
            datasets[name][block] = values

        close = file.close
    else:
        handle = MPI.File.Open(comm.mpi, str(path), MPI.MODE_WRONLY)

        def write(name: str, block: int, values: Array) -> None:
            handle.Write_at(place(name, block, values), [values.reshape(-1), MPI.BYTE])

        close = handle.Close
    # Closing is collective: a rank that fails alone must not wait in it.
    try:
        yield write
    except BaseException as error:
        if error is comm.agreed_error:
            close()
        raise
    comm.barrier()
    close()
