import fcntl
import os
import sys
from contextlib import suppress
from types import SimpleNamespace

# The tests start about a hundred interpreters, and pip has compiled nothing for them.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from parinv.parallel.launch import one_thread_a_rank  # noqa: E402

one_thread_a_rank()  # as the command line does, and before NumPy loads

# isort: off
from undrawn import sitecustomize  # noqa: E402, F401  (first, as it speeds up the other imports)

# isort: on
import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from numba.core.dispatcher import Dispatcher  # noqa: E402
from support import drawing, execute, write_small_job  # noqa: E402

from parinv.compiled import jit  # noqa: E402
from parinv.parallel import stop  # noqa: E402
from parinv.parallel.comm import Comm  # noqa: E402
from parinv.parallel.session import Session  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Workers take the long files first, so that they end together. The first two compile different
# kernels, and the files that start ranks come when most are compiled.
FIRST = """
    ensemble wavenumber library multiscale broadband_jobs wavelet_inversion ranks mixes intensity
    weights slip_posterior envelope wavelet trust wavelet_real released_runs exports commands
    resume report intensity_posterior sampler submit
""".split()  # noqa: SIM905


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the files with most tests first
    if hasattr(config, "workerinput") and jit.cache_folder():
        lock_kernels_one_by_one(config)


def lock_kernels_one_by_one(config):
    """A run locks the whole cache while it compiles, which would leave the other workers idle.

    Here a worker waits only for a kernel that another is compiling, and then loads it.
    """
    compile_or_load, held = Dispatcher.compile, set()

    def locked(kernel, signature):
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"
        if name in held or not name.startswith("parinv."):
            return compile_or_load(kernel, signature)
        with (folder / f"{name}.lock").open("w") as lock:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            held.add(name)
            try:
                return compile_or_load(kernel, signature)
            finally:
                held.remove(name)

    folder, patch = jit.cache_folder(), pytest.MonkeyPatch()
    patch.setattr(Dispatcher, "compile", locked)
    patch.setattr(jit, "fcntl", SimpleNamespace(flock=lambda *_: None, LOCK_EX=0, LOCK_NB=0))
    config.add_cleanup(patch.undo)


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        places = {f"test_{name}": n for n, name in enumerate(FIRST)}
        items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture
def job(tmp_path):
    return write_small_job(tmp_path / "job")


@pytest.fixture
def session(tmp_path):
    return Session(Comm(), tmp_path, seed=1)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The folder of the small job's unbroken run on one process. Leave it as it is."""
    root = tmp_path_factory.mktemp("finished")
    with drawing():
        execute(write_small_job(root / "job"), root / "run")
    return root / "run"


@pytest.fixture
def stop_after(monkeypatch):
    """`stop_after(n)` lets the engine ask n times whether to stop, and then says yes."""

    def arm(count):
        answers = iter(range(count, -(10**9), -1))
        monkeypatch.setattr(stop, "requested", lambda: next(answers) <= 0)

    return arm
