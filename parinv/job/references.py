"""Sections that name a file, filled in from it before the job is validated.

So every method, the manifest and the results see only numbers, while `Inputs` keeps the file.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from pydantic import BaseModel

from parinv.formats.event import read_event
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.layers import read_layers, without_water
from parinv.formats.text import Source
from parinv.job.inputs import Inputs
from parinv.job.load import FROM_FILES, JobFile, Location, Origin, section_of

Entry = dict[str, Any]
# A key that is written replaces the file's other way of saying the same.
_RIVALS = {"top_center": ("hypocenter_km", "top_center_km"), "moment_nm": ("magnitude",)}
_MOST_ENTRIES = 1000


def expand_references(file: JobFile, schema: type[BaseModel], inputs: Inputs) -> JobFile:
    """Keys written beside `file` override it. Sections of a wrong shape are left to validation."""
    content, kept = dict(file.content), not file.text  # a run folder's job stays as it began
    origins: dict[Location, Origin] = {}
    for name in FROM_FILES:
        section = name in schema.model_fields and section_of(schema.model_fields[name].annotation)
        written = content.get(name)
        if not section or not isinstance(written, dict if name == "event" else list):
            continue
        keys = section.model_fields
        if isinstance(written, dict):
            content[name], origins[(name,)] = _expand(file, (name,), written, keys, inputs)[0]
            continue
        content[name] = []
        for index, entry in enumerate(written):
            for filled, origin in _expand(file, (name, index), entry, keys, inputs):
                origins[name, len(content[name])] = origin
                content[name].append(
                    _drained(filled, file.place(name, index), inputs)
                    if name == "media" and not kept
                    else filled
                )
            if len(content[name]) > _MOST_ENTRIES:
                raise file.error(f"there are over {_MOST_ENTRIES:,} entries.", name)
    return replace(file, content=content, origins=origins)


def _expand(
    file: JobFile, place: Location, written: Any, keys: Collection[str], inputs: Inputs
) -> list[tuple[Entry, Origin]]:
    if not isinstance(written, dict):
        return [(written, Origin(place))]
    own, section = dict(written), str(place[0])
    key = "layers" if section == "media" and isinstance(own.get("layers"), str) else "file"
    if key not in own:
        return [(own, Origin(place))]
    if not isinstance(path := own.pop(key), str) or not path:
        raise file.error("it must be the path of a file, in quotes.", *place, key)
    if "file" in own:
        raise file.error("name the file in either file or layers, not both.", *place, "file")
    source = inputs.read(path, file.place(*place, key))
    entries = []
    for found in _READERS[section](source, own, inputs):
        given = {
            name: value
            for name, value in found.items()
            if name in keys
            and value is not None
            and not {name, *_RIVALS.get(name, ())} & own.keys()
        }
        entries.append(({**given, **own}, Origin(place, source.name, given.keys())))
    return entries


def _drained(medium: Any, place: str, inputs: Inputs) -> Any:
    with suppress(TypeError, KeyError, IndexError):
        layers = without_water(
            medium["layers"], lambda text: inputs.notes.append(f"{place}: {text}")
        )
        return {**medium, "layers": layers}
    return medium


def _events(source: Source, own: Entry, _inputs: Inputs) -> list[Entry]:
    chosen = own.pop("id", None)
    return [asdict(read_event(source, None if chosen is None else str(chosen)))]


def _segments(source: Source, _own: Entry, inputs: Inputs) -> list[Entry]:
    if not is_fsp(source):
        raise source.error("it is not an FSP file, which is the format that gives segments.")
    return [
        {**asdict(segment), "subfaults": segment.cells, "hypocenter_km": None}
        for segment in inputs.parsed(source, describe_fsp).segments
    ]


def _media(source: Source, own: Entry, inputs: Inputs) -> list[Entry]:
    layers = inputs.parsed(source, describe_fsp).layers if is_fsp(source) else read_layers(source)
    if not (layers or "layers" in own):
        raise source.error("it gives no layers with Vp, Vs and density. Write them in the job.")
    layers = [list(row) for row in layers]
    with_q = [row for row in layers if len(row) == 6]
    for column, name in enumerate(("qp", "qs"), 4):
        if name in own and "layers" not in own:
            for row in with_q:
                row[column] = own[name]
            if len(with_q) == len(layers):
                del own[name]
    return [{"layers": layers}]


# Each takes out of the written keys those that it uses up.
_READERS: dict[str, Callable[[Source, Entry, Inputs], list[Entry]]] = {
    "event": _events,
    "small_events": _events,
    "segments": _segments,
    "media": _media,
}
