"""parinv inspect"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

_MOST_LISTED = 40


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any data file that jobs take.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    unit: Annotated[
        str | None, typer.Option(help="Of samples or offsets, if the file states none.")
    ] = None,
    dt: Annotated[
        float | None, typer.Option(help="Seconds between the samples of one plain column.")
    ] = None,
    response: Annotated[
        list[Path] | None,
        typer.Option(help="StationXML or poles and zeros; by default, those beside the file."),
    ] = None,
    event_id: Annotated[str | None, typer.Option(help="One of a file's several events.")] = None,
) -> None:
    """Say how a data file is read."""
    from parinv.job.inputs import read_source
    from parinv.observations.inspection.files import describe_file
    from parinv.observations.inspection.waveforms import Hints

    source = read_source(file, "inspect")
    found = describe_file(source, Hints(unit, dt, tuple(response or ())), event_id)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        blocks = found if isinstance(found, list) else [found]
        print("\n\n".join("\n".join(_lines(facts)) for facts in blocks))
    for note in source.notes:
        print(f"Warning: {note}", file=sys.stderr)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, facts)) + 2
    for key, value in facts.items():
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            yield key
            yield from (f"  {line}" for line in _listed(value))
        elif value != "":
            yield f"{key:{width}}{_text(value)}"


def _listed(values: list[Any] | tuple[Any, ...]) -> list[str]:
    more = len(values) - _MOST_LISTED
    return [*map(_text, values[:_MOST_LISTED]), *[f"and {more:,} more"] * (more > 0)]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_text(key)} = {_text(each)}" for key, each in value.items()) or "none"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_listed(value))}]"
    if isinstance(value, float):
        return f"{value:.7g}"
    text = "unknown" if value is None else str(value)
    return text if text.isprintable() else repr(text)  # a file must not steer the terminal
