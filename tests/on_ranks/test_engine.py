"""Run on real ranks: mpiexec -n 3 python -m mpi4py -m pytest -x --with-mpi tests/on_ranks"""

import os
import time
import weakref
from array import array

import h5py
import numpy as np
import pytest
from support import Rosenbrock

from parinv.errors import InputError, Stopped
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session, random_stream
from parinv.parallel.store import Contents, open_store
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.search.polish import polish

pytestmark = pytest.mark.mpi(min_size=2)


def test_the_wanted_hdf5_build_is_under_test():
    assert h5py.get_config().mpi or not os.environ.get("PARINV_TEST_MPIO")


def test_every_rank_writes_the_store_to_the_bytes_of_one(comm, mpi_tmp_path, tmp_path, stop_after):
    computed = []

    def compute(block):
        computed.append(block)
        return random_stream(0, "block", block).random((50, 77))

    contents = Contents("key", (7, 50, 77), compute, "a test", "m", "", {"x": np.arange(3)})
    path = mpi_tmp_path / "odd: name.h5"
    stop_after(1 if comm.rank == 1 else 1000)
    with pytest.raises(Stopped):
        open_store(Session(comm, mpi_tmp_path), path, contents)
    stop_after(1000)
    greens = open_store(Session(comm, mpi_tmp_path), path, contents)
    shares = comm.allgather(computed)
    assert all(shares) and sorted(block for share in shares for block in share) == list(range(7))
    alone = open_store(Session(Comm(), tmp_path), tmp_path / "alone.h5", contents)
    assert np.array_equal(greens, alone)
    assert path.read_bytes() == (tmp_path / "alone.h5").read_bytes()


@pytest.mark.skipif(not os.access("/proc/self/smaps", os.R_OK), reason="it needs Linux")
def test_ranks_hold_one_copy_of_the_store(comm, mpi_tmp_path):
    contents = Contents("key", (4, 2**20), lambda block: np.ones(2**20), "", "", "", {})
    greens = open_store(Session(comm, mpi_tmp_path), mpi_tmp_path / "shared.h5", contents)
    assert greens.sum() == 2**22
    comm.barrier()
    with open("/proc/self/smaps") as maps:  # noqa: PTH123
        own_kb = int(maps.read().split("shared.h5")[1].split("Pss:")[1].split()[0])
    assert 0.9 < sum(comm.allgather(own_kb)) / 2**14 < 1.1


@pytest.mark.parametrize("islands", [1, 2, 5])
def test_a_search_stopped_by_one_rank_ends_as_on_one_process(
    comm, mpi_tmp_path, tmp_path, stop_after, islands
):
    def search(session):
        session.recover()
        problem = Rosenbrock(12)
        found = evolve(session, "s", problem, GeneticAlgorithm(30), islands, 9, Migration(2))
        polished = polish(session, "p", problem, found, 5)
        history = session.comm.broadcast(found.history)
        return history.tolist(), found.evaluations, polished.model.tolist()

    wanted = search(Session(Comm(), tmp_path))
    for pauses in (4, 7):
        stop_after(pauses if comm.rank == comm.size - 1 else 1000)
        with pytest.raises(Stopped):
            search(Session(comm, mpi_tmp_path, every_s=0))
    stop_after(1000)
    assert search(Session(comm, mpi_tmp_path)) == wanted


def test_ranks_meet_seldom_yet_stop_at_one_generation(comm, mpi_tmp_path, tmp_path, stop_after):
    def search(session):
        session.recover()
        islands = comm.size, 600, Migration(7)
        found = evolve(session, "s", Rosenbrock(), GeneticAlgorithm(8), *islands)
        return session.comm.broadcast(found.history).tolist()

    wanted = search(Session(Comm(), tmp_path))
    stop_after(3 if comm.rank == 1 else 1000)
    with pytest.raises(Stopped):
        search(Session(comm, mpi_tmp_path))
    with h5py.File(mpi_tmp_path / "checkpoint.h5", locking=False) as file:
        assert len({len(file[f"s.island-{n}/history"]) for n in range(comm.size)}) == 1
    stop_after(300)  # fewer than a pause a generation would need
    assert search(Session(comm, mpi_tmp_path)) == wanted


def test_who_votes_no_does_not_wait(comm, monkeypatch):
    buffers = []

    def watched(*arguments):
        buffers.append(weakref.ref(buffer := array(*arguments)))
        return buffer

    monkeypatch.setattr("parinv.parallel.comm.array", watched)
    if comm.is_master:
        assert not comm.unanimous(False)
        assert buffers[0]() is not None, "MPI has yet to write into it"
        comm.post(None, 1, 99)  # the other votes only after this
    else:
        if comm.rank == 1:
            comm.receive(0, 99)
        assert not comm.unanimous(True)
    assert comm.unanimous(True)
    assert comm.least(comm.rank, -comm.rank) == (0, 1 - comm.size)
    comm.flush()


@pytest.mark.parametrize(("stopper", "size"), [(0, 3), (1, 100_000)])
def test_the_farm_uses_every_rank_and_repeats_no_task(
    comm, mpi_tmp_path, stop_after, stopper, size
):
    done = []

    def task(number):
        time.sleep(0.01)
        done.append(number)
        return {"values": np.full(size, number)}

    stop_after(2 if comm.rank == stopper else 10**6)
    with pytest.raises(Stopped):
        farm(Session(comm, mpi_tmp_path), "tasks", 60, task)
    stop_after(10**6)
    harvest = farm(Session(comm, mpi_tmp_path), "tasks", 60, task)
    shares = comm.allgather(done)
    assert all(shares) and sorted(n for share in shares for n in share) == list(range(60))
    if comm.is_master:
        assert harvest.stack("values")[:, -1].tolist() == list(range(60))


def test_a_save_in_the_farm_holds_every_ranks_islands_at_one_generation(comm, mpi_tmp_path):
    session, seen = Session(comm, mpi_tmp_path, every_s=0), []
    evolve(session, "s", Rosenbrock(), GeneticAlgorithm(8), comm.size, 5, Migration())

    def task(number):
        time.sleep(0.01)
        if comm.is_master:  # what a kill would leave at this moment
            with h5py.File(mpi_tmp_path / "checkpoint.h5", locking=False) as file:
                seen.extend(len(file[f"s.island-{n}/history"]) for n in range(comm.size))
        return {"number": number}

    farm(session, "tasks", 20, task)
    assert set(comm.broadcast(seen)) == {6}


def test_a_failed_save_leaves_no_rank_waiting_and_loses_nothing(comm, mpi_tmp_path):
    session = Session(comm, mpi_tmp_path)
    session.checkpoint.put(f"rank-{comm.rank}", "key", {"rank": comm.rank})
    obstacle = mpi_tmp_path / ".checkpoint.h5.draft"
    comm.on_master(obstacle.mkdir)
    assert not session.save()
    comm.on_master(obstacle.rmdir)
    assert session.save()
    name = f"rank-{(comm.rank + 1) % comm.size}"
    assert session.restore([name], "key")[name]["rank"] == (comm.rank + 1) % comm.size


def test_the_masters_error_reaches_every_rank(comm):
    def refuse():
        raise InputError("no")

    with pytest.raises(InputError, match="no"):
        comm.on_master(refuse)


def test_waiting_ranks_leave_the_cores_alone(comm):
    comm.barrier()
    before = time.process_time()
    comm.on_master(lambda: time.sleep(1))
    assert time.process_time() - before < 0.4


def test_the_master_compiles_before_the_others(comm, mpi_tmp_path):
    def warm_up():
        if comm.is_master:
            time.sleep(0.2)
            (mpi_tmp_path / "compiled").touch()
        assert (mpi_tmp_path / "compiled").exists()

    Session(comm, mpi_tmp_path).compile("test", warm_up)
