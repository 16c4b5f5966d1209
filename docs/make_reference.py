"""Writes reference.md and summary.md from their types: `python docs/make_reference.py`."""

import json
import operator
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from parinv.formats.units import UNITS
from parinv.job.load import section_of
from parinv.job.sections import FIXED_OR_RANGE, Patterns, Section, UnitName
from parinv.methods import NAMES, load_method
from parinv.results import summary

INTRODUCTION = """\
# Job reference

Every key of a job file, with its type, range and default. Each section links to the page that
says what its keys mean. `python docs/make_reference.py` writes this page from the schemas.

- A **range** is `[low, high]` to search, or one number that fixes the value.
- A key whose default is **unset** may be left out. parinv then does without it, or derives it
  from the rest of the job.
- `[event]`, `[[small_events]]`, `[[segments]]` and `[[media]]` may take their keys from a
  [`file`](job.md#sections-from-files).
- Rules that tie keys together, or that one method adds, are on the linked pages. `parinv check`
  applies them.
"""
# Where keys are explained. A method's own are under Keys on its page, unless they are named here.
EXPLAINED = {
    "": "job.md#every-job",
    "event": "job.md#every-job",
    "checkpoint": "cluster.md#stopping-and-going-on",
    "figures": "figures.md",
    "slurm": "cluster.md#submitting",
    "segments": "job.md#segments",
    "media": "job.md#media",
    "records": "job.md#records records.md#keys",
    "offsets": "offsets.md#keys",
    "search": "searching.md",
    "errors": "trust.md",
    "posterior": "posterior.md",
    "synthetic": "job.md#synthetic",
    "grid": "job.md#grid",
    "multiscale": "job.md#multiscale-jobs",
    "multiscale.records": "mixing.md#keys-of-records",
    "multiscale.weights": "weights.md mixing.md#how-they-add-up",
    "wavelet.weights": "weights.md wavelet.md#keys",
    "ensemble.broadband": "broadband.md#constants",
    "intensity.posterior": "posterior.md#keys-for-intensities",
    "intensity.posterior.coefficients": "posterior.md#the-law",
    "intensity.synthetic": "commands.md#testing-resolution",
}
EVERYWHERE = {  # whichever the method
    "geometry": "geometry.md#keys",
    "posterior": "posterior.md#slip-and-envelopes",
    "records.filtered": "records.md#records-that-are-already-filtered",
    "records.weights": "wavelet.md#keys",
}
PLAIN = {float: "number", int: "integer", str: "text", bool: "boolean", datetime: "date and time"}
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class Table(NamedTuple):
    """A section in one method's job."""

    path: str
    heading: str
    model: type[BaseModel]

    @property
    def base(self) -> "Table":
        """The part of it that is defined for all methods."""
        model = next(each for each in self.model.__mro__ if ".schemas." not in each.__module__)
        return self._replace(model=model)


def tables(model: type[BaseModel], path: str = "", heading: str = "Top level") -> Iterator[Table]:
    yield Table(path, heading, model)
    for key, field in model.model_fields.items():
        if inner := section_of(field.annotation):
            name = f"{path}.{key}".lstrip(".")
            many = get_origin(field.annotation) is list
            yield from tables(inner, name, f"`[[{name}]]`" if many else f"`[{name}]`")


def describe(annotation: Any, marks: tuple[Any, ...] = ()) -> tuple[str, str]:
    """A type and its range, in words. `marks` are the constraints that stood around it."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        nested = (mark.metadata if isinstance(mark, FieldInfo) else [mark] for mark in inner[1:])
        return describe(inner[0], (*(each for group in nested for each in group), *marks))
    if origin in (Union, UnionType):
        options = [describe(each, marks) for each in inner if each is not NoneType]
        limits = list(dict.fromkeys(limit for _, limit in options))
        return " or ".join(kind for kind, _ in options), joined(limits)
    if origin is Literal:
        return "choice", ", ".join(map(shown, inner))
    if get_args(UnitName)[1] in marks:
        return "choice", ", ".join(map(shown, UNITS))
    if get_args(Patterns)[1] in marks:
        return "text, or a list of it", ""
    if origin is dict:
        return f"table of {describe(inner[1])[0]}", ""
    if origin is list or Ellipsis in inner:
        kind, limit = describe(inner[0])
        return f"list of {kind}", joined([length(marks), limit and f"each {limit}"])
    if origin is tuple:
        kinds, limits = zip(*map(describe, inner), strict=True)
        kind = "range" if FIXED_OR_RANGE[0] in marks else f"[{', '.join(kinds)}]"
        alike = len(set(limits)) == 1
        return kind, limits[0] if alike else joined(limit or "any" for limit in limits)
    if section_of(annotation):
        return "section", ""
    pattern = last(marks, "pattern")
    return PLAIN[annotation], f"matches `{pattern}`" if pattern else interval(marks)


def last(marks: tuple[Any, ...], name: str) -> Any:
    values = (getattr(mark, name, None) for mark in reversed(marks))
    return next((value for value in values if value is not None), None)


def interval(marks: tuple[Any, ...]) -> str:
    found = {name: value for name in SIGNS if (value := last(marks, name)) is not None}
    for strict, loose, is_within in (("gt", "ge", operator.gt), ("lt", "le", operator.lt)):
        if strict in found and loose in found:  # only the tighter one counts
            del found[strict if is_within(found[loose], found[strict]) else loose]
    if list(found) == ["ge", "le"]:
        return f"{number(found['ge'])} to {number(found['le'])}"
    return " and ".join(f"{SIGNS[name]} {number(value)}" for name, value in found.items())


def length(marks: tuple[Any, ...]) -> str:
    least, most = last(marks, "min_length") or 0, last(marks, "max_length")
    if most is None:
        return f"{least} or more entries" if least else ""
    return "one entry" if least == most == 1 else f"{least} to {number(most)} entries"


def joined(texts: Iterator[str] | list[str]) -> str:
    return "; ".join(filter(None, texts))


def number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,g}"


def shown(value: object) -> str:
    return f"`{json.dumps(value)}`"


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        return "its keys' defaults"
    return "unset" if value is None else shown(value)


def rows(model: type[BaseModel]) -> list[str]:
    cells = (
        (f"`{key}`", *describe(field.annotation, tuple(field.metadata)), default(field))
        for key, field in model.model_fields.items()
    )
    return [f"| {' | '.join(each)} |" for each in cells]


def title_of(place: str) -> str:
    text = Path(__file__).with_name(place.partition("#")[0]).read_text("utf-8")
    return text.partition("\n")[0].removeprefix("# ")


def block(heading: str, remark: str, places: str, lines: list[str]) -> str:
    links = " and ".join(f"[{title_of(place)}]({place})" for place in places.split())
    table = "\n".join(["| Key | Type | Range | Default |", "| --- | --- | --- | --- |", *lines])
    return f"### {heading}\n\n{remark}See {links}.\n\n{table}\n"


def page() -> str:
    methods = {name: list(tables(load_method(name).schema)) for name in NAMES}
    uses = Counter(table.base for own in methods.values() for table in own)
    shared = [table for table, count in uses.items() if count > 1 and table.model is not Section]
    contents = ", ".join(f"[{name}](#{name}-jobs)" for name in NAMES)
    parts = [INTRODUCTION, f"[Shared sections](#shared-sections) come first, then {contents}.\n"]
    parts.append("## Shared sections\n")
    for table in shared:
        users = [name for name, own in methods.items() if table in [each.base for each in own]]
        remark = f"For {'all' if len(users) == len(NAMES) else ', '.join(users)} jobs. "
        parts.append(block(table.heading, remark, EXPLAINED[table.path], rows(table.model)))
    for name, own in methods.items():
        parts.append(f"## {name.capitalize()} jobs\n")
        for table in own:
            inherited = rows(table.base.model) if table.base in shared else []
            if lines := [line for line in rows(table.model) if line not in inherited]:
                remark = "The shared keys, with these added or changed. " if inherited else ""
                place = EXPLAINED.get(f"{name}.{table.path}") or EVERYWHERE.get(table.path)
                place = place or EXPLAINED.get(name)
                heading = f"{table.heading} ({name})"
                parts.append(block(heading, remark, place or f"{name}.md#keys", lines))
    return "\n".join(parts)


def kind_of(kind: Any) -> str:
    origin, inner = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        return f"[{kind.__name__}](#{kind.__name__.lower()})"
    if origin in (Union, UnionType):
        return " or ".join(kind_of(each) for each in inner if each is not NoneType)
    if origin in (list, dict):
        return f"{'list' if origin is list else 'table'} of {kind_of(inner[-1])}"
    return PLAIN.get(kind, "values")


def summary_page() -> str:
    parts = [
        "# The summary\n\nThe keys of `summary.json`, written from its type by `python "
        "docs/make_reference.py`. A run has those\nthat apply to it. A name ends in its unit, and "
        "a number that does not exist is null.\n"
    ]
    for kind in reversed([each for each in vars(summary).values() if is_typeddict(each)]):
        lines = [
            f"## {kind.__name__}\n\n{kind.__doc__}\n\n| Key | Type | Meaning |",
            "| --- " * 3 + "|",
        ]
        for key, own in get_type_hints(kind, include_extras=True).items():
            own, meaning = get_args(own) if get_origin(own) is Annotated else (own, "")
            lines.append(f"| `{key}` | {kind_of(own)} | {meaning} |")
        parts.append("\n".join(lines) + "\n")
    return "\n".join(parts)


PAGES = {"reference.md": page, "summary.md": summary_page}

if __name__ == "__main__":
    for name, write in PAGES.items():
        Path(__file__).with_name(name).write_text(write(), encoding="utf-8")
