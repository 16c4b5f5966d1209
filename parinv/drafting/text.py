"""A job as commented TOML, whose paths lead from its own folder."""

import glob
import json
import os
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from parinv.job.inputs import matches

_PATHS = ("file", "files", "responses", "table", "layers")
_WIDTH = 100


@dataclass
class Block:
    """A section, under its comment. `notes` are by key."""

    heading: str
    keys: dict[str, Any]
    comment: str = ""
    notes: dict[str, str] = field(default_factory=dict)


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def patterns(paths: Collection[str], harmless: Collection[str] = ()) -> list[str]:
    """Few that match all of these files, and no others but those that are `harmless`."""
    by_folder, found, allowed = defaultdict(list), [], {*paths, *harmless}
    for path in map(Path, sorted(paths)):
        by_folder[path.parent].append(path.name)
    for folder, names in by_folder.items():
        while names:
            trials = {each: set(matches(folder, each)) for each in _trials(names)}
            sound = {
                each: own
                for each, own in trials.items()
                if names[0] in own and all(str(folder / name) in allowed for name in own)
            }
            best = max(sound, key=lambda each: len(sound[each] & {*names}), default=names[0])
            covered = sound.get(best, set()) | {names[0]}
            found.append(str(folder / (best if len(covered) > 1 else names[0])))
            names = [name for name in names if name not in covered]
    return found


def _trials(names: list[str]) -> Iterator[str]:
    """From the first name: its ending, its beginning, or two letters such as a channel's."""
    first, ending = names[0], glob.escape(Path(names[0]).suffix)
    yield f"*{ending}"
    yield from (f"{glob.escape(first[:n])}*{ending}" for n in range(1, len(first)))
    yield from (f"*{glob.escape(first[n : n + 2])}*{ending}" for n in range(len(first) - 1))


def _value(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, list | tuple):
        parts = [*map(_value, value)]
        if len(line := f"[{', '.join(parts)}]") < _WIDTH - 20:
            return line
        if not isinstance(value[0], list | tuple) and max(map(len, parts)) < 20:
            parts = [", ".join(parts[n : n + 6]) for n in range(0, len(parts), 6)]
        return "[\n" + "".join(f"  {part},\n" for part in parts) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    """Names of files and stations are the users' text, and must not end the comment."""
    plain = "".join(each if each.isprintable() else " " for each in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(plain, _WIDTH - 2))


def relative(path: str, folder: Path) -> str:
    """Absolute, if the two share only the root."""
    home = folder.resolve()
    return path if os.path.commonpath([path, home]) == "/" else os.path.relpath(path, home)


def toml(blocks: list[Block], folder: Path) -> str:
    parts = []
    for block in blocks:
        lines = [f"{block.heading}\n"] * bool(block.heading)
        for key, value in block.keys.items():
            if key in _PATHS or (key == "stations" and not block.heading):
                many = [value] if isinstance(value, str) else value
                many = [relative(each, folder) if isinstance(each, str) else each for each in many]
                value = many[0] if len(many) == 1 and isinstance(many[0], str) else many
            note = f"  # {block.notes[key]}" if key in block.notes else ""
            lines.append(f"{key} = {_value(value)}{note}\n")
        parts.append(comment(block.comment) + "".join(lines))
    return "\n".join(parts)
