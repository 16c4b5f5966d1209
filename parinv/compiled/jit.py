"""The decorator of every kernel, and the folder where compiled code is kept."""

import fcntl
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_PATIENCE_S = 90.0  # for another run's lock on the cache
_kernels: list[Any] = []


def _sources_key() -> str:
    # numba misses a change in a callee that lives in another file, so all kernels share one key.
    digest = hashlib.sha256(f"{numba.__version__}{sys.version}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if any(sign in source for sign in (b"@kernel", b"@inner", b"from numba")):
            digest.update(source)
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    for variable in ("PARINV_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "parinv"
    with suppress(RuntimeError):  # a batch user may have no home
        yield Path.home() / ".cache" / "parinv"
    yield Path(tempfile.gettempdir()) / f"parinv-{os.getuid()}"


@cache
def cache_folder() -> Path | None:
    """The first cache folder that can be written. It is never inside the install."""
    key = _sources_key()
    for root in _cache_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != os.getuid():  # never load another user's machine code
                continue
            (root / key).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / key).close()
            return root / key
    return None


def kernel(function: Function) -> Function:
    """Compile on first use, with a cache. Without fast-math, so that bits are reproducible."""
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder or "")  # type: ignore[attr-defined]
    try:
        # Without the GIL, so that a long kernel does not silence the run's heartbeat.
        compiler = numba.njit(  # type: ignore[call-overload]
            cache=folder is not None, error_model="numpy", nogil=True, no_cfunc_wrapper=True
        )
        _kernels.append(compiler(function))
        return cast(Function, _kernels[-1])
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def inner(function: Function) -> Function:
    """For what only kernels call. It needs no way in from Python, and so compiles faster."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    return register_jitable(**options)(function)


class _Announcer(event.Listener):
    """Speaks once, when numba misses its cache: as after a new install, or on another processor."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self.heard = announce, False

    def on_start(self, event: event.Event) -> None:
        if not self.heard:
            self.heard = True
            self._announce()

    def on_end(self, event: event.Event) -> None:
        pass


def _take(lock: IO[str], announce: Callable[[str], None], give_up: Callable[[], bool]) -> bool:
    """Returns whether it has had to wait. Past its patience, this process compiles for itself."""
    start, said = time.monotonic(), False
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return said
        except BlockingIOError:
            waited = time.monotonic() - start
        except OSError:  # some network file systems have no locks
            return said
        if waited > 1 and not said:
            announce(f"Waiting for another run that is compiling, and holds {lock.name}.")
            said = True
        if said and (waited > _PATIENCE_S or give_up()):
            announce("Waiting no longer: this run leaves the kernel cache alone.")
            for each in _kernels:
                each._cache.disable()
            _kernels.clear()
            return True
        time.sleep(0.05)


@contextmanager
def compiling(
    name: str, announce: Callable[[str], None], give_up: Callable[[], bool] = lambda: False
) -> Iterator[bool]:
    """Hold the cache against other runs while the kernels of `name` are compiled or loaded.

    It yields whether it has had to wait for one.
    """
    message, has_waited = (
        f"Compiling kernels for this machine ({name}); later runs reuse them.",
        False,
    )
    with ExitStack() as stack:
        if _kernels and (folder := cache_folder()):
            has_waited = _take(stack.enter_context((folder / "lock").open("w")), announce, give_up)
        announcer = _Announcer(lambda: announce(message))
        stack.enter_context(event.install_listener("numba:compile", announcer))
        start = time.monotonic()
        yield has_waited
    if announcer.heard:
        announce(f"Compiled in {time.monotonic() - start:.0f} s.")


def claim(part: int, held: ExitStack, otherwise: bool) -> bool:
    """Whether this process is the first to ask for that part of the compiling, while `held` lasts.

    Without locks it returns `otherwise`.
    """
    if not (folder := cache_folder()):
        return otherwise
    try:
        lock = held.enter_context((folder / f"part-{part}.lock").open("w"))
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # some network file systems have no locks
        return otherwise
    return True


@contextmanager
def kernel_by_kernel() -> Iterator[None]:
    """For ranks that compile at once: each waits only for a kernel that another has begun."""
    folder, held = cache_folder(), set[str]()

    def locked(each: Any, signature: Any) -> Any:
        name = f"{each.py_func.__module__}.{each.py_func.__qualname__}"
        if name in held or not folder:
            return type(each).compile(each, signature)
        with (folder / f"{name}.lock").open("w") as lock:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            held.add(name)
            try:
                return type(each).compile(each, signature)
            finally:
                held.remove(name)

    own = [each for each in _kernels if "compile" not in vars(each)]
    for each in own:
        each.compile = partial(locked, each)
    try:
        yield
    finally:
        for each in own:
            del each.compile
