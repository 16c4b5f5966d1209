"""The one flow of every method: job, inputs, claim, store, work, results."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from parinv import __version__, files
from parinv.errors import Stopped
from parinv.figures import page
from parinv.job.request import Purpose
from parinv.methods import load_method
from parinv.parallel.claim import Claim
from parinv.parallel.comm import Comm
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session, release_free_memory
from parinv.results.files import plain
from parinv.results.summary import Summary
from parinv.runs.manifest import REPORT, Manifest
from parinv.runs.replacement import record_outputs
from parinv.runs.reporting import write_report
from parinv.runs.status import headline
from parinv.runs.study import Study, in_folder, is_done, make_folder, register

SUMMARY_VERSION = 1


def execute(comm: Comm, load: Callable[[], Study], folder: Path, purpose: Purpose) -> None:
    """Every rank calls this; only the master calls `load`, so only it reads the inputs."""
    with ExitStack() as cleanup:
        began, clock = time.process_time(), time.monotonic()

        def enter() -> tuple[bool, object, Manifest, list[str], bool]:
            study = in_folder(load(), folder)
            # Asked before anything is written, even the claim.
            if not (done := is_done(study, folder) and purpose == "run"):
                make_folder(folder)
                cleanup.callback(Claim(folder).release)
                # A store alone is no result, so it does not tie the folder to its job.
                done = purpose != "greens" and register(study, folder, comm.size)
            return done, study.setup, study.manifest, study.inputs.notes, study.inputs.are_synthetic

        done, setup, manifest, notes, synthetic = with_helpers(comm, enter)
        if done:
            if comm.is_master:
                for note in notes:
                    print(f"Warning: {note}", file=sys.stderr)
                print(f"All is done already. The results are in {folder}.", flush=True)
                for suffix in manifest.job["figures"]["formats"]:
                    if not any(folder.glob(f"figures/*.{suffix}")):
                        print(f"`parinv report {folder} --figures {suffix}` draws that format.")
            return
        session = _session(comm, folder, manifest, purpose)
        session.progress.seconds |= {"imports": began, "reading": time.monotonic() - clock}
        for note in notes:
            session.warn(note)
        session.watch_deadline(manifest.job["slurm"]["stop_before_s"])
        method = load_method(manifest.job["method"])
        if purpose == "greens":
            method.greens(session, setup)
            return
        session.progress.set_state("running")
        try:
            session.recover()
            work = method.run if purpose == "run" else method.forward
            wanted = manifest.job["figures"]
            drawn = wanted["formats"], wanted.get("width", "page")
            with (
                page.drawn_with(page.Options(*drawn, synthetic=synthetic)),
                page.postponed() as figures,
                session.progress.timing("results"),
            ):
                summary = work(session, setup)
            if wanted.get("draw", True):  # the numbers are on the disk by now
                release_free_memory()
                with session.progress.timing("figures"):
                    with_helpers(comm, lambda: page.draw_all(figures))
            cpu_s = session.cpu_seconds()
            comm.on_master(lambda: _finish(session, manifest, summary, cpu_s))
            session.progress.log(
                f"The master used {time.process_time() - began:.1f} CPU s, of which "
                f"{comm.lone_s:.1f} were for work that no other rank could share."
            )
        except BaseException as error:
            session.progress.log(f"Ended early: {error}")
            session.progress.set_state("stopped" if isinstance(error, Stopped) else "failed")
            raise


def _session(comm: Comm, folder: Path, manifest: Manifest, purpose: str) -> Session:
    job = manifest.job
    session = Session(comm, folder, job["seed"], job["checkpoint"]["every_s"], manifest.first_ranks)
    session.provenance = {"job": manifest.science(), "input_sha256": manifest.hashes()}
    threads = os.environ.get("OMP_NUM_THREADS", "the libraries' choice of")
    session.progress.say(
        f"parinv {__version__}: {job['method']} {purpose} on {comm.size} "
        f"rank{'s' * (comm.size > 1)}, into {folder}."
    )
    session.progress.log(f"Each rank has {threads} thread(s).")
    return session


def _finish(session: Session, manifest: Manifest, summary: Summary, cpu_s: float) -> None:
    content: Summary = {
        "format_version": SUMMARY_VERSION,
        "parinv_version": __version__,
        "method": manifest.job["method"],
        "command": manifest.purpose,
        "ranks": session.comm.size,
        "compute_cpu_s": cpu_s,
        "phase_s": {name: round(own, 2) for name, own in session.progress.seconds.items()},
        "warnings": session.warnings,
        **summary,
    }
    try:
        write_report(session.folder, manifest, plain(content))
    except Exception as error:  # whatever ails the page, the result stands
        session.warn(f"{REPORT} could not be written ({error}). `parinv report` tries again.")
    # The summary says that the run is whole, so all else must be on the disk before it.
    for path in (*session.folder.glob("synthetics/*.sac"), *session.folder.glob("figures/*")):
        files.sync(path)
    if manifest.purpose == "forward":
        record_outputs(session.folder)
    files.write_json(session.folder / "summary.json", plain(content))
    times = ", ".join(f"{name} {own:.1f}" for name, own in content["phase_s"].items())
    session.progress.log(f"Seconds: {times}.")
    session.progress.set_state("done")
    session.progress.say(f"{headline(content)}The results are in {session.folder}.")
