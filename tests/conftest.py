from parinv.parallel.launch import one_thread_a_rank

one_thread_a_rank()  # as the command line does, and before NumPy loads

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from support import drawing, execute, write_small_job  # noqa: E402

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
