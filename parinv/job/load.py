"""From a job file and `--set` to a checked job, or to one message that says what is wrong."""

import copy
import re
import tomllib
import typing
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from parinv.arrays import Names
from parinv.errors import InputError, suggest
from parinv.formats.text import Source
from parinv.job.inputs import read_bytes
from parinv.job.typography import plain_toml

Model = TypeVar("Model", bound=BaseModel)
Location = Sequence[str | int]
FROM_FILES = ("event", "small_events", "segments", "media")  # sections that may name a file
_MOST_BYTES = 2**20
_MOST_ERRORS = 8
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.-]+)\s*\]")


def key_name(location: Location) -> str:
    """As in `stages[0].population`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


@dataclass(frozen=True)
class Origin:
    """Where an entry was written, and which of its keys a file gave."""

    location: Location
    file: str = ""
    keys: Collection[str] = ()


@dataclass(frozen=True)
class JobFile:
    """A job as it was written, with `--set` applied."""

    path: Path
    content: dict[str, Any]
    text: str = ""
    overridden: dict[str, str] = field(default_factory=dict)  # the flag that set each key
    origins: dict[Location, Origin] = field(default_factory=dict)  # by the entry's location

    def place(self, *location: str | int) -> str:
        """The file, the line if there is one, and the key."""
        name = key_name(location)
        bare = re.sub(r"\[\d+\]", "", name)
        for key, flag in reversed(self.overridden.items()):
            if f"{bare}.".startswith(f"{key}."):
                return f"{self.path}, {name} (from {flag})"
        for size in (1, 2):
            if origin := self.origins.get(tuple(location[:size])):
                within = location[size:]
                location = (*origin.location, *within)
                if origin.file and (not within or within[0] in origin.keys):
                    name += f" (from {origin.file})"
                break
        line = self._line(location)
        return f"{self.path}{f', line {line}' if line else ''}{f', {name}' if name else ''}"

    def error(self, cause: str, *location: str | int) -> InputError:
        return InputError(f"{self.place(*location)}: {cause}")

    def _line(self, location: Location) -> int | None:
        lines: dict[tuple[str | int, ...], int] = {}
        table: tuple[str | int, ...] = ()
        entries: Counter[Location] = Counter()
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = tuple(header[2].split("."))
                lines.setdefault(table, number)
                if header[1] == "[[":
                    entries[table] += 1
                    table += (entries[table] - 1,)
                    lines[table] = number
            elif key := re.match(r"""\s*["']?([\w.-]+)["']?\s*=""", line):
                lines[(*table, *key[1].split("."))] = number
        starts = (tuple(location[:length]) for length in range(len(location), 0, -1))
        return next((lines[start] for start in starts if start in lines), None)

    def validate(self, schema: type[Model]) -> Model:
        try:
            return schema.model_validate(self.content)
        except ValidationError as failure:
            errors = failure.errors()
        # A misspelt key is also a missing one; the first says it better.
        errors = [error for error in errors if error["type"] == "extra_forbidden"] or errors
        messages = dict.fromkeys(self._message(schema, error) for error in errors)
        raise InputError("\n".join(list(messages)[:_MOST_ERRORS]))

    def _message(self, schema: type[BaseModel], error: Any) -> str:
        location, kind, value = error["loc"], error["type"], error["input"]
        if kind == "extra_forbidden":
            cause = f"unknown key. {_nearest_key(schema, location)}"
        elif kind == "missing":
            cause = "this is required, but is missing."
        elif kind == "list_type" and isinstance(value, dict):
            cause = f"write this section with double brackets, as [[{location[-1]}]]."
        elif kind == "model_type":
            cause = f"this must be a section, with keys under [{key_name(location)}]."
        else:
            cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            cause = cause.replace("a valid tuple", "a list").replace("Tuple should", "it should")
            if not isinstance(value, dict):
                cause += f" (it is {repr(value)[:60]})"
            cause += "."
        if location and isinstance(location[-1], int) and not isinstance(self._at(location), list):
            holder = self._at(location[:-1])
            location = location if isinstance(holder, list) else location[:-1]
        return f"{self.place(*location)}: {cause}"

    def _at(self, location: Location) -> Any:
        value: Any = self.content
        try:
            for part in location:
                value = value[part]
        except (KeyError, IndexError, TypeError):
            return None
        return value


def section_of(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, typing.get_args(annotation))), None)


def _nearest_key(schema: type[BaseModel], location: Location) -> str:
    section, key = schema, str(location[-1])
    for part in location[:-1]:
        if isinstance(part, str):
            section = section_of(section.model_fields[part].annotation) or section
    if section is not schema and key in schema.model_fields:
        return "It belongs at the top of the file, above the first section."
    for name, entry in schema.model_fields.items():
        other = section_of(entry.annotation)
        if other and key in other.model_fields:
            return f"It belongs under [{name}]."
    takes_file = len(location) > 1 and location[0] in FROM_FILES
    return suggest(key, [*section.model_fields, *["file"] * takes_file])


def read_job(path: Path, settings: Names = ()) -> JobFile:
    """Parse the file, and apply each `KEY=VALUE` of `settings`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the job file, such as {path / 'job.toml'}.")
    source = Source(str(path), path.name, read_bytes(path, "The job"))
    if len(source.data) > _MOST_BYTES:
        raise source.error("it is over 1 MB, which is the limit of a job file.")
    text = plain_toml(source.text())
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise source.error(f"not valid TOML: {error}.{_toml_hint(text, str(error))}") from None
    return apply_settings(JobFile(path, content, text), settings)


class FlagSetting(str):
    """A setting that the flag of its key's name stands for, which a message must then name."""


def apply_settings(file: JobFile, settings: Names) -> JobFile:
    content = copy.deepcopy(file.content)
    overridden = {}
    for setting in settings:
        key = _apply(content, setting)
        flag = key.rpartition(".")[2] if isinstance(setting, FlagSetting) else "set"
        overridden[key] = f"--{flag.replace('_', '-')}"
    return JobFile(file.path, content, file.text, overridden)


def apply_flags(file: JobFile, section: str, flags: Mapping[str, object]) -> JobFile:
    """The job with `section`, in which each flag that was given sets the key of its name."""
    own = file.content.get(section)
    own = {} if own is None else own  # as a run's manifest has a section that was left out
    if not isinstance(own, dict):
        raise file.error(f"this must be a section, with keys under [{section}].", section)
    given = {key: value for key, value in flags.items() if value is not None}
    return replace(
        file,
        content={**file.content, section: {**own, **given}},
        overridden={**file.overridden, **{f"{section}.{key}": f"--{key}" for key in given}},
    )


def _toml_hint(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        return " Write paths with / or in single quotes."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return ' Use straight quotes (").'
    if re.search(r"=\s*-?\d+,\d", line):
        return " Use a decimal point."
    if not line.isascii():
        return " The line holds a character that is not ASCII, such as a non-breaking space."
    return ""


def _apply(content: dict[str, Any], setting: str) -> str:
    """Apply one setting, and return its key without indices."""
    key, equals, written = setting.partition("=")
    parts = re.findall(r"[^.\[\]\s]+", key)
    if not equals or not parts:
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set search.islands=4.")
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except tomllib.TOMLDecodeError:
        value = written  # the shell has taken the quotes off a string

    def assign(holder: Any, parts: list[str]) -> None:
        part: Any = parts[0]
        if isinstance(holder, list):
            if not part.isdecimal():  # without an index, every entry of [[section]] gets it
                for entry in holder:
                    assign(entry, parts)
                return
            if (part := int(part)) >= len(holder):
                cause = f"--set {setting}: there are {len(holder)} entries, counted from 0."
                raise InputError(cause)
        elif not isinstance(holder, dict):
            raise InputError(f"--set {setting}: '{part}' is set inside a value, not a section.")
        if len(parts) == 1:
            holder[part] = value
        else:
            if isinstance(holder, dict) and holder.get(part) is None:
                holder[part] = {}
            assign(holder[part], parts[1:])

    assign(content, parts)
    return ".".join(part for part in parts if not part.isdecimal())
