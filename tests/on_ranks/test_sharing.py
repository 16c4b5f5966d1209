"""What the master hands to other ranks, and the library's mistakes on ranks."""

import os
import time

import numpy as np
import pytest
from mpi4py import MPI
from support import Rosenbrock

import parinv
from parinv import sharing
from parinv.errors import InputError, Stopped
from parinv.parallel import store
from parinv.parallel.comm import Comm
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.monte_carlo import error_runs

pytestmark = pytest.mark.mpi(min_size=2)
BOX, SEARCH = {"x": (-2, 2), "y": (-2, 2)}, {"islands": 2, "population": 8, "generations": 3}


def slow_square(number):
    time.sleep(0.01)
    if number < 0:
        raise InputError("negative")
    return number**2, os.getpid()


def test_idle_ranks_take_the_masters_work_and_its_errors_come_back(comm):
    def work():
        coming = [sharing.later(slow_square, n) for n in range(20)]
        return [each() for each in coming], sharing.later(lambda: "local")()

    found, local = with_helpers(comm, work)
    squares, processes = zip(*found, strict=True)
    assert squares == tuple(np.arange(20) ** 2) and len(set(processes)) == comm.size
    assert local == "local"
    with pytest.raises(InputError, match="negative"):
        with_helpers(comm, lambda: bool([sharing.later(slow_square, n) for n in range(-1, 9)]))


def test_the_master_writes_a_store_where_mpi_io_cannot(comm, mpi_tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_suits_mpi_io", lambda path: comm.rank != 1)
    monkeypatch.setattr(store, "MpiComm", type(None))
    writers, writer = [], store._writer
    monkeypatch.setattr(
        store, "_writer", lambda own, *rest: writers.append(own.size) or writer(own, *rest)
    )
    contents = store.Contents("key", (7, 2), lambda block: np.full(2, block), "", "", "", {})
    found = store.open_store(Session(comm, mpi_tmp_path), mpi_tmp_path / "greens.h5", contents)
    assert found[:, 1].tolist() == list(range(7)) and writers == [1]


def test_error_runs_go_on_from_where_any_rank_stopped(comm, mpi_tmp_path, tmp_path, stop_after):
    def invert(own, rng, number):
        return {"x": evolve(own, "a", Rosenbrock(), GeneticAlgorithm(8), 1, 30, Migration()).model}

    def run(comm, folder):
        session = Session(comm, folder, every_s=0.01)
        harvest = error_runs(session, "runs", 4, invert, 1, {})
        return comm.on_master(lambda: harvest.stack("x")).tobytes()

    wanted, found = run(Comm(), tmp_path), None
    for _ in range(40):
        stop_after(20)
        try:
            found = run(comm, mpi_tmp_path)
            break
        except Stopped:
            continue
    assert found == wanted


def test_only_the_master_gets_every_history(comm, mpi_tmp_path):
    session = Session(comm, mpi_tmp_path)
    found = evolve(session, "a", Rosenbrock(), GeneticAlgorithm(8), 6, 2, Migration())
    assert found.history.shape == (3, 6 if comm.is_master else 6 // comm.size)


@pytest.mark.parametrize(
    ("misfit", "message"),
    [
        (lambda m: (m**2).sum(axis=1) + MPI.COMM_WORLD.rank, "Rank 1 gets other values"),
        (lambda m: m[:, 0] * np.nan, "NaN or infinite for all"),
        (lambda m: m, "returned the shape"),
        (lambda m: m if MPI.COMM_WORLD.rank else m[:, 0], "returned the shape"),
    ],
)
def test_a_mistake_is_raised_on_every_rank(mpi_tmp_path, misfit, message):
    with pytest.raises(parinv.InputError, match=message):
        parinv.minimize(misfit, BOX, mpi_tmp_path, search=SEARCH)
    assert parinv.minimize(lambda m: m[:, 0], BOX, mpi_tmp_path, search=SEARCH).misfit < 0


def test_parts_of_the_ranks_search_apart(comm, mpi_tmp_path, tmp_path):
    part = MPI.COMM_WORLD.Split(side := comm.rank % 2)

    def search(folder, ranks):
        return parinv.minimize(
            lambda m: abs(m - side).sum(axis=1), BOX, folder, search=SEARCH, comm=ranks
        )

    found, alone = (
        search(mpi_tmp_path / str(side), part),
        search(tmp_path / str(comm.rank), MPI.COMM_SELF),
    )
    assert found == alone and found.history.tobytes() == alone.history.tobytes()
    part.Free()
