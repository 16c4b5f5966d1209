"""What the master tells the user: a bar on a terminal, lines elsewhere, a log and a status file."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from parinv import files
from parinv.parallel.launch import TERMINAL_VARIABLE

STATUS_FILE = "status.json"
_LINE_EVERY_S = 10.0
_STATUS_EVERY_S = 1.0


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    """Silent without a folder, as on every rank but the master.

    Work is counted in a unit of the method's choice, such as models. With `expected_work`
    set, the time left is the whole run's; without it, the phase's.
    """

    def __init__(self, folder: Path | None) -> None:
        self.expected_work = 0.0
        self._folder = folder
        self._status: dict[str, Any] = {}
        self._bar: Any = None
        self._work_behind = 0.0  # of the phases that have ended
        self._work_here, self._seconds_here = 0.0, 0.0  # by this process, for the rate
        self._cost = 0.0
        self.seconds: dict[str, float] = {}  # of wall time, by what they were spent on
        self._advanced_at = self._line_at = self._status_at = time.monotonic()

    def say(self, text: str, to_errors: bool = False) -> None:
        if self._folder is None:
            return
        self.log(text)
        with suppress(OSError):  # neither a closed pipe nor a full disk may end a run
            if self._bar:
                self._bar.console.print(text, markup=False, highlight=False)
            else:
                print(text, file=sys.stderr if to_errors else sys.stdout, flush=True)

    def log(self, text: str) -> None:
        if self._folder is not None:
            with suppress(OSError), (self._folder / "run.log").open("ab") as log:
                line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {text}\n"
                log.write(line.encode(errors="backslashreplace"))

    def set_state(self, state: str) -> None:
        """Record "running", "stopped", "failed" or "done" for `parinv status`."""
        self._status["state"] = state
        self._write_status()

    def _write_status(self) -> None:
        self._status_at = time.monotonic()
        if self._folder is not None and "state" in self._status:
            with suppress(OSError):
                files.write_json(self._folder / STATUS_FILE, self._status, durable=False)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """Adds the time inside to `seconds`, less that of any other timing within."""
        start = time.monotonic() - sum(self.seconds.values())
        try:
            yield
        finally:
            own = time.monotonic() - sum(self.seconds.values()) - start
            self.seconds[name] = self.seconds.get(name, 0.0) + own

    @contextmanager
    def phase(self, name: str, total: int, done: int = 0, cost: float = 0.0) -> Iterator[None]:
        """A phase of `total` steps of `cost` work each, of which `done` were made before."""
        self._status.update(phase=name, step=done, steps=total)
        self._cost, self._advanced_at = cost, time.monotonic()
        if self._folder is not None and done < total:
            self._write_status()
            self._bar = _start_bar(name, total, done)
        try:
            yield
        finally:
            if self._bar:
                self._bar.stop()
                self._bar = None
        self._work_behind += total * cost

    def advance(self, done: int, misfit: float | None = None) -> None:
        if self._folder is None:
            return
        now, status = time.monotonic(), self._status
        work_before = self._work_here
        self._work_here += (done - status["step"]) * self._cost
        if self._work_here > work_before:
            self._seconds_here += now - self._advanced_at
            self._advanced_at = now
        status["step"] = done
        notes = []
        if misfit is not None and abs(misfit) < float("inf"):
            status["best_misfit"] = misfit
            notes.append(f"misfit {misfit:.5g}")
        if self._cost and self._work_here:
            work = self._work_behind + done * self._cost
            whole = max(self.expected_work, self._work_behind + status["steps"] * self._cost)
            status["fraction"] = work / whole
            status["left_s"] = (whole - work) * self._seconds_here / self._work_here
            notes.append(f"{work / whole:.0%} of all, about {duration_text(status['left_s'])} left")
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, notes=", ".join(notes))
        if now - self._line_at > _LINE_EVERY_S:
            self._line_at = now
            line = ", ".join([f"{status['phase']}: {done}/{status['steps']}", *notes])
            (self.log if self._bar else self.say)(line)
        if now - self._status_at > _STATUS_EVERY_S:
            self._write_status()


def _start_bar(name: str, total: int, done: int) -> Any:
    columns = os.environ.get(TERMINAL_VARIABLE)
    if not columns and not sys.stderr.isatty():
        return None
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[notes]}", markup=False),
        console=Console(stderr=True, force_terminal=True, width=int(columns) if columns else None),
        transient=True,
        refresh_per_second=4,
    )
    bar.add_task(name, total=total, completed=done, notes="")
    bar.start()
    return bar
