"""Batch scripts and campaigns, against stand-ins for SLURM. tests/system has the real one."""

import json
import os
import shutil
import subprocess
import time

import pytest
from support import execute, invoke, results, source, summary

from parinv.errors import InputError, ParinvError, Stopped
from parinv.formats.settings_table import read_settings
from parinv.parallel import batch, slurm, stop
from parinv.runs import status
from parinv.runs.members import Order, gather
from parinv.runs.submission import submit

NASTY = "a b'c\"d $(touch pwned) `touch pwned` #e\\f"


def submit_job(job, output, settings, dry_run):
    submit(*gather([job], None, output, settings, Order("run")), False, dry_run)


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
    ("noted", "exit_status", "restarts", "deaths", "state", "requeued"),
    [
        (75, 143, 1, 0, "RUNNING", True),  # srun killed a rank that was on its way out
        (75, 75, 2, 0, "RUNNING", False),
        (75, 75, 0, 0, "CANCELLED", False),
        (1, 137, 0, 0, "RUNNING", False),
        (0, 0, 0, 0, "RUNNING", False),
        (None, 137, 0, 0, "RUNNING", True),
        (None, 137, 1, 1, "RUNNING", False),
    ],
)
def test_the_script_keeps_names_as_text_and_requeues_up_to_its_caps(
    tmp_path, fake, noted, exit_status, restarts, deaths, state, requeued
):
    note = f'echo {noted} > "$PARINV_OUTCOME_FILE"; ' * (noted is not None)
    fake("srun", f'printf "%s\\n" "$@" > arguments; {note}exit {exit_status}')
    fake("scontrol", 'echo "$@" > requeued')
    fake("squeue", f"echo {state}")
    (folder := tmp_path / NASTY).mkdir()
    (folder / batch.OUTCOME_FILE).write_text("75\n")  # of the start before
    (folder / batch.FAILURES_FILE).write_text("died\n" * deaths)
    resources = slurm.Resources(max_requeues=2, max_failures=1, account=NASTY)
    script = batch.batch_script(resources, folder, ["srun", "resume"]).text
    environment = {**os.environ, "SLURM_RESTART_COUNT": str(restarts), "SLURM_JOB_ID": "7"}
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, timeout=60)
    assert done.returncode == (exit_status if noted is None else noted)
    assert (tmp_path / "requeued").exists() == requeued
    assert (tmp_path / "arguments").read_text() == f"resume\n{folder}\n"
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
    fake(
        "squeue",
        "[[ $* == *'-M cluster -j 123 '* ]] && echo 'CLUSTER: cluster' && echo 'PENDING|Priority'",
    )
    submit_job(*arguments)
    assert status.describe(tmp_path / "run")[1:] == [
        "State: queued",
        "Queue: SLURM job 123 is PENDING (Priority)",
    ]
    with pytest.raises(InputError, match="scancel -M cluster 123"):
        submit_job(*arguments)


def test_srun_takes_options_and_a_container(job):
    flags = "--srun-option=--cpu-bind=cores", "--prefix", "apptainer exec 'my image.sif'"
    script = invoke("submit", job, "--dry-run", "--pmi=pmi2", *flags, "--python", "python3").stdout
    wanted = "--kill-on-bad-exit=1 --cpu-bind=cores apptainer exec 'my image.sif' python3 -P -m"
    assert wanted in script and "SLURM_EXPORT_ENV=ALL" in script


def test_without_resources_it_asks_for_what_is_worth_it_on_one_node(job, fake):
    fake("sinfo", "echo 'other|64'; echo 'main*|8'")

    def tasks(*flags):
        script = invoke("submit", job, "--dry-run", "--pmi=pmi2", *flags).stdout
        return int(script.partition("--ntasks=")[2].split()[0])

    large = "--set", "search.islands=256", "--set", "search.generations=10000"
    assert tasks() <= 4 and (tasks(*large), tasks(*large, "-p", "other")) == (8, 64)


def test_a_run_stops_at_its_own_deadline(job, tmp_path, fake, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "5")
    fake("squeue", "echo '10:00|1:00:00'")
    assert (slurm.seconds_to_stop(None), slurm.seconds_to_stop(900)) == (420, 300)
    fake("squeue", "echo 'UNLIMITED|UNLIMITED'")
    assert slurm.seconds_to_stop(None) is None
    fake("squeue", "exit 1")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 2))
    with stop.listening(), pytest.raises(Stopped):
        execute(job, tmp_path / "run", "search.generations=1000000")
    assert not stop.requested()


def test_a_campaign_is_one_array_with_one_store(job, tmp_path, fake, finished, monkeypatch):
    fake("sbatch", 'printf "%s\\n" "$@" > "${0%/*}/options"; echo 9')
    fake("squeue", "echo '9_0|PENDING|Priority'; echo '9_1|PENDING|Priority'")
    (table := tmp_path / "trial.csv").write_text(
        "name;seed;search.narrowing\nsame;;\n../x y;4;0,5\n"
    )
    flags = "--pmi=pmi2", "-n", 2, "--max-running", 5
    invoke("submit", job, "--table", table, *flags)
    campaign = tmp_path / "trial-campaign"
    assert "--array=0-1%5" in (tmp_path / "bin" / "options").read_text().split("\n")
    same, other = (
        campaign / e for e in json.loads((campaign / "campaign.json").read_text())["members"]
    )
    assert other == campaign / "_x_y" and "In all: 2 queued." in invoke("status", campaign).stdout
    assert "scancel 9_0" in invoke("submit", campaign, *flags, status=2).stderr

    monkeypatch.setenv("PARINV_STORE_DIR", str(campaign / "stores"))
    assert (
        "computed" in invoke("resume", same).stdout and "reused" in invoke("resume", other).stdout
    )
    assert results(same) == results(finished) != results(other)
    assert (same / "greens.h5").resolve() == (other / "greens.h5").resolve()
    lines = invoke("status", campaign, finished).stdout.splitlines()
    assert lines[1].split()[:2] == ["same", "done"] and lines[-1] == "In all: 3 done."


def test_a_bad_row_is_named_before_anything_is_written(job, tmp_path):
    (table := tmp_path / "t.csv").write_text("seed,search.population\n1,8\n2,1\n")
    errors = invoke("submit", job, "--table", table, "--pmi=pmi2", status=2).stderr
    assert "run 002" in errors and "population" in errors and not (tmp_path / "t-campaign").exists()
    assert "named twice" in invoke("submit", job, job, status=2).stderr
    assert "--command recover" in invoke("submit", job, "--noise", 0.1, status=2).stderr


@pytest.mark.parametrize("command", ["recover", "forward", "greens"])
def test_other_commands_are_submitted_by_their_folders(job, tmp_path, fake, finished, command):
    fake("sbatch", "echo 9")
    flags = {"recover": ["--noise", 0.1], "forward": ["--model", finished / "model.csv"]}
    folder = tmp_path / "out"
    invoke("submit", job, "--command", command, *flags.get(command, ()), "-o", folder, "--pmi=pmi2")
    shutil.rmtree(job.parent)
    (line,) = (e for e in (folder / "job.sbatch").read_text().splitlines() if e.startswith("srun"))
    invoke(line.split()[-2], folder)
    assert (folder / "greens.h5").exists() and (folder / "summary.json").exists() == (
        command in flags
    )
    if command in flags:
        assert ("recovery" in summary(folder)) == (command == "recover")


def test_a_table_of_settings_reads_as_spreadsheets_save_it():
    def read(text):
        return read_settings(source(text), {"seed", "records", "search"}, 3)

    wanted = {"001": ["seed=1", "records[0].band_hz=[0.1, 1]"], "002": ["search.polish=false"]}
    text = "\ufeffT\r\n\r\nSeed,records[0].band_hz,search.polish,\r\n"
    text += '1.0,"[0.1, 1]",,\r\n,,FALSE,'
    assert read(text) == wanted
    assert read("records.band_hz\n[0.1, 1]") == {"001": ["records.band_hz=[0.1, 1]"]}
    for text, cause in {
        "seed,records.band_hz\n1,[0.1, 1]": "line 2: a cell has no heading",
        "seed,sead\n1,2": "'sead' is no key",
        "seed\n1\n2\n3\n4": "the limit",
        "seed;seed\n1;2": "stands twice",
        "seed\n1,500": "thousands mark",
    }.items():
        with pytest.raises(InputError, match=cause):
            read(text)


@pytest.mark.parametrize("last", ["Total,3", "```"])
def test_a_row_under_a_table_of_settings_is_no_run(last):
    with pytest.raises(InputError, match=r"line 4.*no run"):
        read_settings(source(f"name,seed\na,1\nb,2\n{last}\n"), {"seed"}, 9)
