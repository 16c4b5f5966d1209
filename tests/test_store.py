"""The store on one process; tests/on_ranks has it on several."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, execute

from parinv.compiled.short_pairs import as_floats, shortened
from parinv.errors import InputError, Stopped
from parinv.parallel.store import Contents, open_store


@pytest.fixture
def computed():
    return []


@pytest.fixture
def contents(computed):
    def compute(block):
        computed.append(block)
        return np.full((3, 100), block)

    return Contents("key", (5, 3, 100), compute, "a test", "m", "", {})


def test_it_is_reused_until_its_key_changes(session, tmp_path, contents, computed):
    path = tmp_path / "greens.h5"
    for _ in range(2):
        greens = open_store(session, path, contents)
    assert computed == [0, 1, 2, 3, 4] and not greens.flags.writeable
    with h5py.File(path) as file:
        assert np.array_equal(file["greens"], greens) and file["greens"].attrs["units"] == "m"
    open_store(session, path, replace(contents, key="other"))
    assert len(computed) == 10


def test_a_stopped_build_goes_on(session, tmp_path, contents, computed, stop_after):
    stop_after(2)
    with pytest.raises(Stopped):
        open_store(session, tmp_path / "greens.h5", contents)
    stop_after(100)
    assert open_store(session, tmp_path / "greens.h5", contents)[:, 0, 0].tolist() == computed


def test_damage_is_computed_again(session, tmp_path, contents, computed):
    path = tmp_path / "greens.h5"
    open_store(session, path, contents)
    whole = path.read_bytes()
    at = whole.index(np.full(300, 3, "<f4").tobytes())
    for damaged, again in [(whole[:at] + b"x" + whole[at + 1 :], 1), (whole[:900], 5), (b"", 5)]:
        path.write_bytes(damaged)
        computed.clear()
        open_store(session, path, contents)
        assert len(computed) == again and path.read_bytes() == whole


def test_it_is_read_while_another_process_holds_a_lock(session, tmp_path, contents, computed):
    import fcntl

    open_store(session, tmp_path / "greens.h5", contents)
    with (tmp_path / "greens.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert open_store(session, tmp_path / "greens.h5", contents)[4, 0, 0] == 4
    assert len(computed) == 5


def test_one_larger_than_the_disk_is_refused(session, tmp_path, contents):
    with pytest.raises(InputError, match="the disk has"):
        open_store(session, tmp_path / "greens.h5", replace(contents, shape=(10**6, 10**6, 10**4)))
    assert not (tmp_path / "greens.h5").exists()


@pytest.mark.parametrize(
    ("setting", "reused"),
    [
        ("seed=8", True),
        ("media.qs=150", False),
        ("segments.rake=-70", False),
        ("event.latitude=40.001", False),
    ],
)
def test_a_jobs_store_follows_just_what_it_depends_on(job, tmp_path, capsys, setting, reused):
    execute(job, tmp_path / "run", purpose="greens")
    execute(job, tmp_path / "run", setting, purpose="greens")
    assert ("functions: reused" in capsys.readouterr().out) == reused


def pairs(seed):
    """[block, number, real or imaginary, lane], with lanes of many sizes and one of zeros."""
    sizes = np.append(np.geomspace(1e-14, 1e3, 15), 0)
    return (np.random.default_rng(seed).standard_normal((2, 9, 2, 16)) * sizes).astype(np.float32)


@given(st.integers(0, 1000))
def test_short_pairs_keep_each_lane_to_its_own_size(seed):
    floats = pairs(seed)
    errors = np.abs(as_floats(shortened(floats)) - floats)
    assert np.all(errors <= 2e-5 * np.abs(floats).max(axis=(1, 2), keepdims=True))


@pytest.mark.parametrize("kept", [False, True], ids=["new", "kept from version 2"])
def test_a_store_of_words(session, tmp_path, kept):
    floats = np.arange(2 * 9 * 2 * 16, dtype=np.float32).reshape(2, 9, 2, 16) - 300
    compute = None if kept else shortened(floats).__getitem__
    contents = Contents("key", (2, 10, 1, 16), compute, "a test", "m", "", {}, words=True)
    if kept:
        shutil.copy(ROOT / "tests" / "fixtures" / "store-2" / "greens.h5", tmp_path)
    found = as_floats(open_store(session, tmp_path / "greens.h5", contents))
    assert found == pytest.approx(floats, abs=0.01)
    with h5py.File(tmp_path / "greens.h5") as file:
        assert file.attrs["format_version"] == 2 and file["greens"].dtype == np.int32
