"""The commands that need no ranks."""

import os
import pty
import sys

import pytest
from support import PARINV, finish, invoke, parinv, start

from parinv import __version__
from parinv.cli.init import examples
from parinv.errors import InputError
from parinv.runs import study

NASTY = "a b'c\"d $(touch pwned) `touch pwned` #e\\f"


def test_version_and_help_load_nothing_heavy():
    assert parinv("--version").stdout == f"parinv {__version__}\n"
    command = sys.executable, "-X", "importtime", "-m", "parinv", "--help"
    loaded = finish(
        start(*command, env={"PYTHONPATH": ""})
    ).stderr  # without the tests' own imports
    assert not any(name in loaded for name in ("numpy", "mpi4py", "pydantic", "h5py"))


def test_an_example_is_copied_checked_and_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "loma-prieta-synthetic" in invoke("init").stdout
    invoke("init", "loma-prieta-synthetic")
    job = tmp_path / "loma-prieta-synthetic" / "job.toml"
    told = invoke("check", job).stdout
    assert "32 channels" in told and "synthetic" in told and "store of" in told
    assert (job.parent / "job-run" / "figures" / "setup.png").exists()
    job.write_text("mine")
    assert "overwritten" in invoke("init", "loma-prieta-synthetic", job.parent, status=2).stderr
    assert "Did you mean" in invoke("init", "loma-prieta-synth", status=2).stderr


def test_jobs_whose_data_are_fetched_are_listed_apart_and_say_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ready, real = invoke("init"), invoke("init", "--real")
    ready_names, real_names = (
        [line.split()[0] for line in each.stdout.splitlines()] for each in (ready, real)
    )
    assert sorted(ready_names + real_names) == sorted(examples()) and "illapel" in real_names
    assert "--real" in ready.stderr and not any(name in ready.stderr for name in examples())
    for name in real_names:  # tests/test_examples.py runs the others
        told = invoke("init", name).stdout
        assert "without its data" in told and "https://" in told and "beside this file" in told
        with pytest.raises(InputError, match=rf"top of \S+{name}/job\.toml say what to fetch"):
            study.from_job(tmp_path / name / "job.toml", [], "run")
    assert "what to fetch" in invoke("run", "illapel/job.toml", status=2).stderr
    assert not (tmp_path / "illapel" / "job-run").exists()


def test_one_process_needs_no_mpi_and_shows_a_bar_on_a_terminal(job):
    ours, theirs = pty.openpty()
    no_mpi = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so", "TERM": "xterm"}
    process = start(*PARINV, "greens", job, env=no_mpi, stderr=theirs)
    assert finish(process).returncode == 0
    assert "3/3" in os.read(ours, 65536).decode()


def test_the_kernel_cache_is_never_in_the_install_and_survives_a_read_only_home(tmp_path):
    (tmp_path / "file").touch()
    places = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "PARINV_CACHE_DIR"), str(tmp_path / "file")
    )
    program = "from parinv.compiled import fft; fft.transform(fft.plan(4))"
    done = finish(start(sys.executable, "-c", program, env={**places, "TMPDIR": str(tmp_path)}))
    assert done.returncode == 0 and list(tmp_path.glob("parinv-*/**/*.nbi")), done.stderr


def test_compiling_is_announced_whenever_it_happens(tmp_path):
    program = """
from parinv.compiled.jit import compiling, kernel
with compiling("sums", print):
    kernel(lambda x: x + 1)(1)
"""

    def announcements(script):
        done = finish(start(sys.executable, script, env={"PARINV_CACHE_DIR": str(tmp_path)}))
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("Compiled in") == done.stdout.count("Compiling kernels")
        return done.stdout.count("Compiling kernels")

    first, second = tmp_path / "first.py", tmp_path / "second.py"  # as in two installs
    first.write_text(program)
    second.write_text(program)
    assert [announcements(each) for each in (first, first, second)] == [1, 0, 1]
