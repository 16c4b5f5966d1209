"""parinv new"""

import shlex
import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from parinv.errors import InputError

_LEFT_OUT = "left-out.txt"
_MOST_REASONS, _MOST_NAMED = 30, 3


def new(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="EVENT DATA...", help="The event's file, then files or folders."),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="For job.toml.")],
    event_id: Annotated[str | None, typer.Option(help="One of a file's several events.")] = None,
    mechanism: Annotated[
        str | None, typer.Option(metavar="STRIKE,DIP,RAKE", help="In place of the event's.")
    ] = None,
    magnitude: Annotated[
        float | None, typer.Option(metavar="MW", min=3, max=9.8, help="In place of the event's.")
    ] = None,
) -> None:
    """Write a job for an event and its data, with nothing to set by hand."""
    from parinv import files
    from parinv.drafting.job import Hints, draft
    from parinv.drafting.text import toml
    from parinv.runs.study import from_job, make_folder

    job, hints = output / "job.toml", Hints(event_id, _angles(mechanism), magnitude)
    print("Reading the files.", flush=True)
    blocks, heap = draft(paths, hints)
    text = toml(blocks, output)
    if job.exists() and job.read_bytes() != text.encode(errors="surrogateescape"):
        raise InputError(f"{job} exists and would be overwritten. Name another folder with -o.")
    make_folder(output)
    files.write_text(job, text)
    own = {job.resolve(), (output / _LEFT_OUT).resolve()}
    left_out = {name: why for name, why in heap.left_out.items() if Path(name) not in own}
    if left_out:
        files.write_text(output / _LEFT_OUT, "".join(f"{k}: {v}\n" for k, v in left_out.items()))
        print(f"Left out (all are in {output / _LEFT_OUT}):", *_by_reason(left_out), sep="\n  ")
    study = from_job(job, [], "check")
    print("\n".join(study.method.describe(study.setup)))
    guessed = [each.keys["unit"] for each in blocks if "unit" in each.notes]
    notes = [
        f"Records without a unit seem by their amplitudes to be in {e}. Check that."
        for e in guessed
    ]
    for note in notes + study.inputs.notes:
        print(f"Warning: {note}", file=sys.stderr)
    print(f"Wrote {job}. Read it, then: parinv run {shlex.quote(str(job))} -n 2")


def _angles(text: str | None) -> tuple[float, float, float] | None:
    if text is None:
        return None
    try:
        strike, dip, rake = map(float, text.replace("/", " ").replace(",", " ").split())
        if 0 <= dip <= 90 and abs(strike) <= 360 and abs(rake) <= 360:
            return strike, dip, rake
    except ValueError:
        pass
    raise InputError(f"--mechanism {text}: give strike, dip and rake in degrees, as in 140,50,-90.")


def _by_reason(left_out: dict[str, str]) -> list[str]:
    subjects = defaultdict(list)
    for subject, reason in left_out.items():
        subjects[reason].append(Path(subject).name)
    lines = []
    for reason, names in list(subjects.items())[:_MOST_REASONS]:
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        line = f"{', '.join(names[:_MOST_NAMED])}{more}: {reason}"
        lines.append(
            line if line.isprintable() else repr(line)
        )  # a file must not steer the terminal
    return lines
