"""The commands that need no ranks."""

import os
import pty
import shutil
import subprocess
import sys

import pytest
from support import PARINV, finish, invoke, parinv, start

from parinv import __version__
from parinv.cli.init import examples
from parinv.errors import InputError, ParinvError
from parinv.parallel import slurm
from parinv.runs import status, study
from parinv.runs.submission import submit_job

NASTY = "a b'c\"d $(touch pwned) `touch pwned` #e\\f"


def test_version_and_help_load_nothing_heavy():
    assert parinv("--version").stdout == f"parinv {__version__}\n"
    loaded = finish(start(sys.executable, "-X", "importtime", "-m", "parinv", "--help")).stderr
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


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """`fake(name, script)` puts a command on a PATH that holds nothing else."""
    folder, shell = tmp_path / "bin", shutil.which("bash")
    folder.mkdir()
    for name in ("bash", "touch"):
        (folder / name).symlink_to(shutil.which(name))
    monkeypatch.setenv("PATH", str(folder))

    def add(name, script):
        (folder / name).write_text(f"#!{shell}\n{script}\n")
        (folder / name).chmod(0o755)

    return add


def test_a_dry_run_prints_the_script_alone_and_writes_nothing(job, tmp_path):
    flags = "-N 2 -n 8 -t 1-12 --mem 16GB -p long -A quake --after 41,42 --pmi pmix".split()  # noqa: SIM905
    done = invoke(
        "submit", job, "--dry-run", *flags, "--setup", "module load x", "--set", "slurm.nodes=5"
    )
    lines = done.stdout.splitlines()
    wanted = ["nodes=2", "ntasks=8", "time=1-12", "mem=16G", "partition=long", "account=quake"]
    wanted += ["dependency=afterok:41:42", "signal=USR1@180", "requeue"]
    assert lines[0] == "#!/bin/bash" and {f"#SBATCH --{each}" for each in wanted} <= set(lines)
    assert "module load x" in lines and "srun --mpi=pmix " in done.stdout
    assert not (job.parent / "job-run").exists()


def test_a_bad_flag_is_named(job):
    assert "(from --time)" in invoke("submit", job, "--dry-run", "-t", "2h", status=2).stderr


@pytest.mark.parametrize(
    ("exit_status", "restarts", "requeued"),
    [(75, 1, True), (75, 2, False), (1, 0, False), (0, 0, False)],
)
def test_the_script_keeps_names_as_text_and_requeues_up_to_its_cap(
    tmp_path, fake, exit_status, restarts, requeued
):
    fake("srun", f'printf "%s\\n" "$@" > arguments; exit {exit_status}')
    fake("scontrol", 'echo "$@" > requeued')
    resources = slurm.Resources(max_requeues=2, account=NASTY)
    script = slurm.batch_script(
        resources, "x\ntouch pwned", tmp_path / NASTY, ["run", NASTY], ["srun"]
    )
    environment = {**os.environ, "SLURM_RESTART_COUNT": str(restarts), "SLURM_JOB_ID": "7"}
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, timeout=60)
    assert done.returncode == exit_status and (tmp_path / "requeued").exists() == requeued
    assert (tmp_path / "arguments").read_text() == f"run\n{NASTY}\n"
    assert not (tmp_path / "pwned").exists()


@pytest.mark.parametrize(
    "setting",
    [
        'partition="a\\nb"',
        'time="1 hour"',
        "time=0",
        'memory="1.5G"',
        "stop_before_s=3600",
        'options=["rm"]',
    ],
)
def test_resources_that_slurm_would_misread_are_refused(job, setting):
    with pytest.raises(InputError, match="slurm." + setting.split("=")[0]):
        submit_job(job, None, [f"slurm.{setting}", "slurm.pmi=pmi2"], dry_run=True)


def test_time_limits_in_every_form():
    forms = {
        "90": 5400,
        "2:30": 150,
        "1:02:03": 3723,
        "2-3": 183600,
        "1-0:30": 88200,
        "1-0:0:9": 86409,
    }
    assert {form: slurm.limit_seconds(form) for form in forms} == forms


def test_a_missing_or_refusing_sbatch_gives_the_reason_and_the_script(job, tmp_path, fake):
    arguments = job, tmp_path / "run", ["slurm.pmi=pmi2"], False
    with pytest.raises(
        ParinvError, match=r"(?s)sbatch is not on the PATH.*job\.sbatch.*#!/bin/bash"
    ):
        submit_job(*arguments)
    fake("sbatch", "echo 'error: invalid partition' >&2; exit 1")
    with pytest.raises(ParinvError, match=r"(?s)invalid partition.*#SBATCH"):
        submit_job(*arguments)
    fake("sbatch", "echo 'Welcome'; echo '123;cluster'")
    fake("squeue", "echo 'PENDING|Priority'")
    submit_job(*arguments)
    assert status.describe(tmp_path / "run")[1:] == [
        "State: queued",
        "Queue: SLURM job 123 is PENDING (Priority)",
    ]
    with pytest.raises(InputError, match="scancel 123"):
        submit_job(*arguments)
