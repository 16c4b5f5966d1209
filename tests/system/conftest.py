"""Tests that need root or system packages. `.ci/run` installs those, and runs them."""

import pytest
from private_slurm import private_slurm
from support import edit, execute, write_small_job


@pytest.fixture(scope="session")
def slurm():
    with private_slurm() as lose_node:
        yield lose_node


def write_longer_job(folder):
    """The small job, with some seconds of every phase."""
    job = write_small_job(folder)
    edit(job, "generations = 6", "generations = 500")
    edit(job, "polish_iterations = 3", "polish_iterations = 30")
    edit(job, "[3, 2]", "[7, 5]")
    return job


@pytest.fixture
def longer_job(tmp_path):
    return write_longer_job(tmp_path / "longer")


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    root = tmp_path_factory.mktemp("unbroken")
    execute(write_longer_job(root / "job"), root / "run")
    return root / "run"
