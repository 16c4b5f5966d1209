"""An earthquake's hypocentre and origin time, from QuakeML, CMTSOLUTION, NDK or FSP.

ObsPy reads the first three, but prefers the centroid, names no line when it fails, and turns a
damaged value into a missing one.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from parinv.earth.scaling import moment_of
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.markup import Element, read_elements
from parinv.formats.text import Source, parse_number, shown

MOST_BYTES = 64 * 2**20
_QUAKEML = re.compile(r"<(\w+:)?(quakeml|eventParameters)\b")
_CMT_NAME = re.compile(r"^[ \t]*event name[ \t]*:(.*)", re.MULTILINE | re.IGNORECASE)
# The catalogue's code may touch the year, as in PDEW2015.
_CMT_HYPOCENTER = re.compile(r"\D{0,20}(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\S+)" * 4 + r"(\s|$)")
_NDK = re.compile(
    r"^.{0,5}?(\d{4})/(\d\d)/(\d\d) +(\d\d):(\d\d):(\S+) .*\n(\S+) .*\nCENTROID:", re.MULTILINE
)
_TENSOR = {"mrr": 1, "mtt": 1, "mpp": 1, "mrt": 2, "mrp": 2, "mtp": 2}  # times each one stands
_VALUES = ("time", "latitude", "longitude", "depth", "mag", "scalarmoment")
_HOLDERS = ("event", "origin", "magnitude", "momenttensor", "focalmechanism", "pick")
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "depth": (-10, 800), "mag": (-5, 10)}


@dataclass(frozen=True)
class Earthquake:
    format: str
    id: str
    latitude: float
    longitude: float
    depth_km: float
    time: datetime | None = None  # UTC
    moment_nm: float | None = None


def is_event(source: Source) -> bool:
    """Whether it is QuakeML, CMTSOLUTION or NDK."""
    start = source.data[:20_000].replace(b"\0", b"").decode("latin-1")
    start = start.replace("\r\n", "\n").replace("\r", "\n").lstrip("\xef\xbb\xbf\xfe\xff")
    return bool(_QUAKEML.search(start) or _CMT_NAME.search(start) or _NDK.search(start))


def read_event(source: Source, chosen: str | None = None) -> Earthquake:
    """The file's only event, or the one whose identifier is `chosen` or has it as a word."""
    if len(source.data) > MOST_BYTES:
        raise source.error(f"it is over {MOST_BYTES // 2**20} MB, the limit of a file of events.")
    text = source.text()
    if _QUAKEML.search(text):
        entries = list(_entries(source))
        return _from_quakeml(source, entries[_choose(source, [e.id for e in entries], chosen)])
    if names := list(_CMT_NAME.finditer(text)):
        name = names[_choose(source, [each[1].strip() for each in names], chosen)]
        return _from_cmtsolution(source, text, name)
    if found := list(_NDK.finditer(text)):
        return _from_ndk(source, text, found[_choose(source, [each[7] for each in found], chosen)])
    if is_fsp(source):
        return _from_fsp(source)
    raise source.error("it is not QuakeML, CMTSOLUTION, NDK or FSP, so it gives no event.")


def _choose(source: Source, ids: list[str], chosen: str | None) -> int:
    if not ids:
        raise source.error("it holds no event.")
    found = list(range(len(ids)))
    if chosen is not None:
        word = re.compile(rf"(?<![^\W_]){re.escape(chosen)}(?![^\W_])", re.IGNORECASE)
        found = [n for n in found if ids[n] == chosen] or [n for n in found if word.search(ids[n])]
    if len(found) == 1:
        return found[0]
    named = "" if chosen is None else f" with the id {shown(chosen)}"
    listing = ", ".join(repr(each[-100:]) for each in ids[:10]) + ", ..." * (len(ids) > 10)
    raise source.error(f"it holds {len(found)} events{named}. Choose one by id, from {listing}.")


def _number(source: Source, name: str, word: str, line: int, factor: float = 1.0) -> float:
    if (value := parse_number(word)) is None:
        raise source.error(f"{name} is {shown(word)}, which is not a finite number.", line)
    low, high = (limit * factor for limit in _LIMITS.get(name, (-1e35, 1e35)))
    if not low <= value <= high:
        raise source.error(f"{name} is {value:g}, outside {low:g} to {high:g}.", line)
    return value / factor


def _from_fsp(source: Source) -> Earthquake:
    fault = describe_fsp(source)
    tag = re.search(r"EventTAG[ \t]*:[ \t]*(\S*)", source.text())
    place = fault.latitude, fault.longitude, fault.depth_km
    return Earthquake("FSP", tag[1] if tag else "", *place, None, fault.moment_nm)


def _time(source: Source, line: int, second: float, *fields: int) -> datetime:
    year, month, day, hour, minute = fields
    try:
        if not 0 <= second <= 61:  # the catalogue rounds some up to 60
            raise ValueError("second must be in 0..60")
        return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=second)
    except (ValueError, OverflowError) as error:
        raise source.error(f"the origin time is not one: {error}.", line) from None


def _from_ndk(source: Source, text: str, found: re.Match[str]) -> Earthquake:
    """The Global CMT catalogue's five lines an event. The first has the hypocentre."""
    line, rows = text.count("\n", 0, found.start()) + 1, text[found.start() :][:1000].split("\n")
    axes = rows[4].split() if len(rows) > 4 else []
    if len(axes) < 12:
        raise source.error("this NDK event lacks its fifth line. Is the file cut short?", line)
    words = [*re.findall(r"-?[\d.]+", text[found.end(6) :][:22]), "", "", ""]
    names = "latitude", "longitude", "depth"
    latitude, longitude, depth = (
        _number(source, *pair, line) for pair in zip(names, words, strict=False)
    )
    time = _time(
        source, line, _number(source, "second", found[6], line), *map(int, found.groups()[:5])
    )
    size = _number(source, "the scalar moment", rows[4][49:56], line + 4)
    moment = _number(source, "the moment", f"{size}e{rows[3][:2].strip()}", line + 3)
    return Earthquake("NDK", found[7], latitude, longitude, depth, time, 1e-7 * moment)


def _from_cmtsolution(source: Source, text: str, name: re.Match[str]) -> Earthquake:
    """The line above the name is the hypocentre's. The place below it is the centroid's."""
    above = text[: name.start()].rstrip().split("\n")
    line, header = len(above), _CMT_HYPOCENTER.match(above[-1])
    if not header:
        cause = "the hypocentre's date, time, latitude, longitude and depth are due, not"
        raise source.error(f"{cause} {shown(above[-1])}.", line)
    year, month, day, hour, minute = map(int, header.groups()[:5])
    words = zip(("second", "latitude", "longitude", "depth"), header.groups()[5:], strict=False)
    second, latitude, longitude, depth = (_number(source, *pair, line) for pair in words)
    time = _time(source, line, second, year, month, day, hour, minute)
    squares = {}
    first = text.count("\n", 0, name.start()) + 1
    for number, row in enumerate(text[name.start() :].split("\n", 40)[:40], first):
        key, _, word = row.strip().lower().partition(":")
        if key == "event name" and number > first:
            break
        if key in _TENSOR:
            squares[key] = _TENSOR[key] * _number(source, key.title(), word.strip(), number) ** 2
    if lacking := [key.title() for key in _TENSOR if key not in squares]:
        raise source.error(f"this event lacks {', '.join(lacking)}. Is the file cut short?", line)
    moment = 1e-7 * math.sqrt(sum(squares.values()) / 2)  # from dyne cm
    return Earthquake(
        "CMTSOLUTION", name[1].strip(), latitude, longitude, depth, time, moment or None
    )


@dataclass
class _Entry:
    """A QuakeML element with its quantities, and for an event its origins and the like."""

    element: Element
    values: dict[str, Element]
    parts: list["_Entry"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.text("publicid")

    def text(self, name: str) -> str:
        return self.element.fields.get(name, "")

    def stated(self, source: Source, name: str) -> tuple[str, int]:
        if name not in self.values:
            raise source.error(f"this {self.element.tag} has no {name}.", self.element.line)
        return self.values[name].fields.get("value", ""), self.values[name].line

    def all(self, tag: str, preferred: str = "") -> list["_Entry"]:
        """The preferred one first."""
        found = (part for part in self.parts if part.element.tag == tag)
        return sorted(found, key=lambda part: part.id != self.text(preferred))


def _entries(source: Source) -> Iterator[_Entry]:
    """The events. An element comes after all that it holds."""
    values: dict[str, Element] = {}
    parts: list[_Entry] = []
    for element in read_elements(source, {*_VALUES, *_HOLDERS}):
        if element.tag in _VALUES:
            values[element.tag] = element
            continue
        if element.tag == "event":
            yield _Entry(element, {}, parts)
            parts = []
        else:
            parts.append(_Entry(element, values))
        values = {}


def _from_quakeml(source: Source, event: _Entry) -> Earthquake:
    origin = _hypocenter(source, event)
    latitude, longitude, depth = (
        _number(source, name, *origin.stated(source, name), factor)
        for name, factor in (("latitude", 1), ("longitude", 1), ("depth", 1e3))
    )
    if 1e-3 < depth < 0.1:
        source.note(f"its depth is {depth * 1e3:g} m. If km were meant, set depth_km.")
    word, line = origin.stated(source, "time")
    try:
        time = datetime.fromisoformat(word)
        time = time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        cause = f"the time {shown(word)} is not like 2015-09-16T22:54:32Z."
        raise source.error(cause, line) from None
    moment = _moment(source, event)
    return Earthquake("QuakeML", event.id, latitude, longitude, depth, time, moment)


def _hypocenter(source: Source, event: _Entry) -> _Entry:
    origins = event.all("origin", "preferredoriginid")
    if not origins:
        raise source.error("this event has no origin.", event.element.line)
    derived = {tensor.text("derivedoriginid") for tensor in event.all("momenttensor")} - {""}
    found = [each for each in origins if each.text("type") != "centroid"]
    found = [each for each in found if each.text("type") or each.id not in derived]
    if not found:
        source.note(
            "it has only a centroid, which stands in for the hypocentre. Set latitude, longitude, "
            "depth_km and time if they are known."
        )
    elif len(found) > 1 and found[0].id != event.text("preferredoriginid"):
        source.note(f"it prefers none of its {len(found)} hypocentres, so the first is used.")
    elif len(found) > 1:
        source.note(f"of its {len(found)} hypocentres, the preferred one is used.")
    return (found or origins)[0]


def _moment(source: Source, event: _Entry) -> float | None:
    """Other magnitudes than Mw do not give one."""
    # A tensor ends just before the mechanism that holds it.
    owners = {id(part): after.id for part, after in pairwise(event.parts)}
    tensors = [each for each in event.all("momenttensor") if "scalarmoment" in each.values]
    wanted = event.text("preferredfocalmechanismid")
    preferred = [each for each in tensors if wanted and owners.get(id(each)) == wanted]
    if len(tensors) > 1:
        which = "the preferred mechanism's" if preferred else "the first, as it prefers none,"
        source.note(f"of its {len(tensors)} moment tensors, {which} is used.")
    for tensor in preferred or tensors:
        return _number(source, "scalarMoment", *tensor.stated(source, "scalarmoment"))
    for each in event.all("magnitude", "preferredmagnitudeid"):
        if each.text("type").lower().startswith("mw"):
            return moment_of(_number(source, "mag", *each.stated(source, "mag")))
    return None
