"""What the benchmarks share. Import it first: it limits the threads before NumPy loads."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from parinv.parallel.launch import find_mpiexec, one_thread_a_rank

one_thread_a_rank()

JOBS = Path(__file__).parents[2] / "jobs"
LOMA_PRIETA = JOBS / "loma-prieta" / "job.toml"
CASES = JOBS.parents[1] / "shared" / "cases"  # Northridge, where a copy lies beside the checkout
# The real job's size and stations, with synthetic records, so that no outside file is needed.
WITHOUT_RECORDS = [
    "records=[{band_hz=[0.5,5],window_s=10,max_lag_s=1}]",
    "synthetic={model='../loma-prieta-synthetic/known-source.csv',noise=0.1}",
]


def row(what, result):
    """One line of the table that all.py collects."""
    print(f"| {what} | {result} |", flush=True)


def seconds_in_turn(rounds, clock=time.perf_counter, **contenders):
    """Each one's median time. They take turns, so that a busy spell slows them all alike."""
    times = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, work in contenders.items():
            start = clock()
            work()
            times[name].append(clock() - start)
    return {name: statistics.median(each[1:]) for name, each in times.items()}


def in_scratch(main, *arguments):
    """Call it with a temporary folder as its last argument."""
    with tempfile.TemporaryDirectory() as scratch:
        main(*arguments, Path(scratch))


def on_two_ranks(script, measure):
    """Start the script anew on two ranks, each of which then calls `measure(comm, folder)`."""
    from parinv.parallel.comm import world

    if sys.argv[1:]:
        measure(world(), Path(sys.argv[1]))
    else:
        in_scratch(lambda folder: print(on_ranks(2, script, folder)))


def opened(session, job, *settings):
    """A job's plan with its stores and its data."""
    from parinv.inversion.driver import with_synthetic_data
    from parinv.propagators.base import Stores
    from parinv.runs.study import from_job

    stores = Stores(session)
    return with_synthetic_data(from_job(job, settings, "run").setup.opened(stores), stores)


def job_head(method, seed, event, **segment):
    """A job's text up to its one segment. `event` is latitude, longitude and depth in km."""
    lines = [f'method = "{method}"', f"seed = {seed}", 'stations = "stations.csv"']
    lines += ["[event]", "latitude = {}\nlongitude = {}\ndepth_km = {}".format(*event)]
    return "\n".join([*lines, "[[segments]]", *(f"{k} = {v}" for k, v in segment.items()), ""])


def on_ranks(ranks, *arguments, **environment):
    """The output of Python with these arguments, on so many ranks."""
    launcher = [find_mpiexec(), "-n", str(ranks)] if ranks > 1 else []
    command, environment = [*launcher, sys.executable, *arguments], os.environ | environment
    return subprocess.check_output(command, env=environment, text=True, timeout=1500)


def measure_run(job, folder, settings=(), command="run", ranks=2):
    """A command's wall time, and its largest process's peak MB (on Linux)."""
    start = time.perf_counter()
    peak_mb = usage_of(job, folder, settings, command, ranks)[1]
    return time.perf_counter() - start, peak_mb


def usage_of(job, folder, settings=(), command="run", ranks=1, **where):
    """A command's CPU seconds, and its largest process's peak MB (on Linux).

    `where` may have its `cwd` and `env`.
    """
    command = [
        sys.executable,
        "-m",
        "parinv",
        *command.split(),
        job,
        "-o",
        folder,
        "-n",
        str(ranks),
    ]
    command += [word for setting in settings for word in ("--set", setting)]
    watcher = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True, timeout=3000); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    cpu_s, peak_kb = subprocess.check_output(
        [sys.executable, "-c", watcher, *command], **where
    ).split()
    return float(cpu_s), int(peak_kb) * 1024 / 1e6
