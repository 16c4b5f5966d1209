"""How far a run is, from its folder and the queue. It only reads, so it is safe at any time."""

import re
import time
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from parinv import files
from parinv.errors import ParinvError
from parinv.parallel import slurm
from parinv.parallel.claim import live_owner
from parinv.parallel.progress import STATUS_FILE, duration_text
from parinv.runs.manifest import Manifest

JOB_ID_FILE = "slurm-job-id"

_HEADLINE = (
    ("realizations", "{} realizations"),
    ("largest_mean_pga_m_s2", "mean PGA up to {:.3g} m/s2"),
    ("sources", "{} sources"),
    ("plain_decay_misfit", "best misfit {misfit:g} against {:g} for a plain decay with distance"),
    ("selected_stage", "stage {} selected"),
    ("uniform_misfit", "misfit {misfit:.3g} against {:.3g} for a uniform source"),
    ("variance_reduction", "variance reduction {:.3f}"),
    ("offset_variance_reduction", "variance reduction of offsets {:.3f}"),
    ("moment_nm", "moment {:.3g} N m"),
    ("slip_correlation", "correlation with the known source {:.3f}"),
    ("kagan_angle", "{:.0f} degrees from the known mechanism"),
)


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty unless the run is finished."""
    return files.read_json_if_whole(folder / "summary.json")


def failed_at_once(folder: Path) -> bool:
    """Whether the folder's run ended in an error before it had anything to keep."""
    failed = files.read_json_if_whole(folder / STATUS_FILE).get("state") == "failed"
    return failed and not any(folder.glob("checkpoint*")) and not (folder / "summary.json").exists()


@lru_cache
def _array_states(job: str, moment: int) -> dict[str, tuple[str, str]]:
    """One question serves all members for some seconds, which spares the controller."""
    return slurm.array_states(job)


def queued_job(folder: Path) -> tuple[str, str, str] | None:
    """The id, state and reason of the folder's last SLURM job, while SLURM remembers it."""
    path = folder / JOB_ID_FILE
    job_id = path.read_text().strip() if path.is_file() else ""
    if not re.fullmatch(r"\d+(_\d+)?(;[\w.-]+)?", job_id):
        return None
    if "_" in (own := job_id.partition(";")[0]):
        state = _array_states(re.sub(r"_\d+", "", job_id, count=1), int(time.monotonic() / 5)).get(
            own
        )
    else:
        state = slurm.queue_state(job_id)
    return None if state is None else (job_id, *state)


def describe(folder: Path) -> list[str]:
    manifest = Manifest.of_run(folder)
    status, summary = files.read_json_if_whole(folder / STATUS_FILE), read_summary(folder)
    owner = None if summary else live_owner(folder)
    queue, waiting = [], False
    try:
        if job := queued_job(folder):
            waiting = slurm.is_active(job[1])
            queue = [
                f"Queue: SLURM job {job[0].partition(';')[0]} is {job[1]}"
                + f" ({job[2]})" * bool(job[2])
            ]
    except ParinvError as error:
        queue = [f"Queue: unknown; {error}"]

    lines = [f"Run: {folder} ({manifest.job['method']}, from {manifest.job_path})"]
    if summary:
        misfit = [f"Best misfit: {summary['misfit']:.5g}"] if "misfit" in summary else []
        return [*lines, "State: done", headline(summary).strip(), *misfit, *queue]
    if owner:
        state = f"running ({owner})"
    elif waiting:
        state = "queued"
    else:
        ends = {"stopped": "stopped with a checkpoint", "failed": "failed (see run.log)"}
        state = ends.get(status.get("state", ""), "interrupted") if status else "not started"
        state += (
            f"; `parinv {'resume' if manifest.purpose == 'run' else 'forward'}` goes on with it"
        )
    lines.append(f"State: {state}")
    if "phase" in status:
        share = f" ({status['fraction']:.0%} of all)" if "fraction" in status else ""
        lines.append(f"Progress: {status['phase']}, {status['step']} of {status['steps']}{share}")
    if "best_misfit" in status:
        lines.append(f"Best misfit: {status['best_misfit']:.5g}")
    if "left_s" in status:
        lines.append(f"Time left: about {duration_text(status['left_s'])} of running")
    return lines + queue


def tabulate(folders: list[Path]) -> list[str]:
    """A line a run, and a count of their states."""
    rows = [("Run", "State", "Progress or result")]
    for folder in folders:
        try:
            _, state, *rest = describe(folder)
        except ParinvError as error:
            state, rest = "unknown", [str(error)]
        state = re.split(r";| \(| with", state.removeprefix("State: "))[0]
        shown = [each.removeprefix("Done: ").removeprefix("Progress: ") for each in rest]
        queue = [each.removeprefix("Queue: ") for each in rest if each.startswith("Queue")]
        rows.append((folder.name, state, (queue if state == "queued" else shown or [""])[0]))
    first, second = (max(len(row[n]) for row in rows) for n in range(2))
    counts = ", ".join(f"{n} {state}" for state, n in Counter(row[1] for row in rows[1:]).items())
    return [*(f"{a:{first}}  {b:{second}}  {c}".rstrip() for a, b, c in rows), f"In all: {counts}."]


def headline(summary: Mapping[str, Any]) -> str:
    """The figures that a user looks for first."""
    found = {**summary, **summary.get("recovery", {})}
    parts = [
        form.format(found[key], **found) for key, form in _HEADLINE if found.get(key) is not None
    ]
    if "mw" in (posterior := summary.get("posterior", {})):
        low, middle, high = posterior["mw"]
        place = "within {radius_km:.0f} km of {latitude:.2f}, {longitude:.2f}".format(**posterior)
        parts[0] = f"Mw {middle:.1f} (90 %: {low:.1f} to {high:.1f}) {place}; by KF, {parts[0]}"
    verdict = f"Verdict: {summary['trust']['verdict']}. " if "trust" in summary else ""
    return (f"Done: {', '.join(parts)}. " if parts else "Done. ") + verdict
