"""A run's claim on its folder: it keeps a second run out, and ends with its process.

A file lock settles it on one machine. Across machines locks may be missing or local, so the
owner also counts up in the claim file; a claim whose count stands still is a dead run's, even if
its lock is still held. So is one of the same SLURM job from before a requeue.
"""

import errno
import fcntl
import json
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from parinv import files
from parinv.errors import InputError
from parinv.parallel.comm import tell

CLAIM_FILE = "run.lock"
_BEAT_S = 1.0
_SILENCE_S = 10.0  # after which a run on another machine counts as dead
_LOCKED_SILENCE_S = 20.0  # likewise for one whose lock outlives it, as on NFS after a node's death
_DYING_S = 3.0  # the ranks of a killed launcher take a moment to go
_RECORD_BYTES = 512


def _lock(descriptor: int, kind: int) -> bool | None:
    """Whether the lock was taken; None where the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _is_beating(path: Path, locks_work: bool, patience_s: float) -> bool:
    """Whether the run that a claim names is alive, though it holds no lock that we can see."""
    owner = files.read_json_if_whole(path)
    if "pid" not in owner:
        return False
    if owner.get("host") == socket.gethostname():
        if locks_work:
            return False
        try:
            os.kill(owner["pid"], 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    return _counts_on(path, owner, patience_s)


def _counts_on(path: Path, owner: dict[str, Any], patience_s: float) -> bool:
    start, said = time.monotonic(), False
    while (waited := time.monotonic() - start) < patience_s:
        time.sleep(0.1)
        if (now := files.read_json_if_whole(path)) and now != owner:
            return "pid" in now
        if waited > 4 * _BEAT_S and not said:
            tell(f"Waiting up to {patience_s:.0f} s for a sign of life from {_describe(path)}.")
            said = True
    return False


def _start() -> list[Any]:
    """This SLURM job, and how often it has been requeued."""
    return [os.environ.get("SLURM_JOB_ID"), int(os.environ.get("SLURM_RESTART_COUNT") or 0)]


def _is_superseded(owner: dict[str, Any]) -> bool:
    """Ranks may live on where only their node's daemon has died."""
    (job, restarts), (own_job, own_restarts) = owner.get("start", (None, 0)), _start()
    return bool(job and job == own_job and restarts < own_restarts)


def live_owner(folder: Path) -> str | None:
    """Who runs in this folder now, if anyone. It changes nothing."""
    path = folder / CLAIM_FILE
    try:
        with path.open("rb") as file:
            free = _lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return None
    here = files.read_json_if_whole(path).get("host") in (None, socket.gethostname())
    alive = (free is False and here) or _is_beating(path, bool(free), 3 * _BEAT_S)
    return _describe(path) if alive else None


def _describe(path: Path) -> str:
    owner = files.read_json_if_whole(path)
    return f"process {owner['pid']} on {owner['host']}" if "pid" in owner else "another process"


class InUse(InputError):
    """A live run has the folder."""


class Claim:
    """Takes the folder, or raises an InputError that names its owner."""

    def __init__(self, folder: Path) -> None:
        self._path = path = folder / CLAIM_FILE
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + _DYING_S
        while (locked := _lock(self._descriptor, fcntl.LOCK_EX)) is False:
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
        owner = files.read_json_if_whole(path)
        if superseded := _is_superseded(owner):
            alive = False
        elif locked is False:
            alive = _counts_on(path, owner, _LOCKED_SILENCE_S)
        else:
            alive = _is_beating(path, bool(locked), _SILENCE_S)
        if alive or locked is False:
            os.close(self._descriptor)
        if alive:
            raise InUse(
                f"{folder} is in use by a live run ({_describe(path)}). Wait for it or stop it, "
                "or choose another folder with -o. `parinv status` shows how far it is."
            )
        if locked is False:  # the lock stays with the old file
            path.unlink(missing_ok=True)
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            _lock(self._descriptor, fcntl.LOCK_EX)
        self._released = threading.Event()
        self._write(0)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()
        if locked is False or (superseded and owner["host"] != socket.gethostname()):
            time.sleep(2 * _BEAT_S)  # an owner that still lives sees ours, and ends

    def _write(self, beat: int | None) -> None:
        owner = {"host": socket.gethostname(), "pid": os.getpid(), "beat": beat, "start": _start()}
        record = json.dumps({"released": True} if beat is None else owner)
        with suppress(OSError):  # on a full disk the lock alone must do
            os.pwrite(self._descriptor, record.encode().ljust(_RECORD_BYTES), 0)
            os.fsync(self._descriptor)

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(_BEAT_S):
            owner = files.read_json_if_whole(self._path)
            own = os.getpid(), socket.gethostname()
            if "pid" in owner and (owner["pid"], owner["host"]) != own:
                # Without shared locks, two runs can start in one instant. The later writer wins.
                with suppress(OSError):
                    os.write(
                        2, f"Error: {_describe(self._path)} has taken over the folder.\n".encode()
                    )
                os._exit(InputError.exit_status)
            beat += 1
            self._write(beat)

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        self._write(None)
        os.close(self._descriptor)
