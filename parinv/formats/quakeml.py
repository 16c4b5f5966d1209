"""An earthquake from QuakeML."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise, takewhile

from parinv.earth.mechanism import Mechanism, best_double_couple
from parinv.earth.scaling import moment_of
from parinv.formats.earthquake import TENSOR, Earthquake, choose, number
from parinv.formats.markup import Element, read_elements
from parinv.formats.text import Source, parse_number, shown

_ANGLES, _PLANES = ("strike", "dip", "rake"), ("nodalplane1", "nodalplane2")
_OF_MECHANISM = (*_PLANES, "momenttensor")
_VALUES = ("time", "latitude", "longitude", "depth", "mag", "scalarmoment", *_ANGLES, *TENSOR)
_HOLDERS = ("event", "origin", "magnitude", "focalmechanism", "pick", *_OF_MECHANISM)


def read_quakeml(source: Source, chosen: str | None) -> Earthquake:
    entries = list(_entries(source))
    return _earthquake(source, entries[choose(source, [each.id for each in entries], chosen)])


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


def _earthquake(source: Source, event: _Entry) -> Earthquake:
    origin = _hypocenter(source, event)
    *_, depth = place = _place(source, origin)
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
    sizes = [e for e in event.all("magnitude", "preferredmagnitudeid") if "mag" in e.values]
    other = parse_number(sizes[0].stated(source, "mag")[0]) if sizes and not moment else None
    return Earthquake("QuakeML", event.id, *place, time, moment, *_mechanism(source, event), other)


def _place(source: Source, origin: _Entry) -> tuple[float, float, float]:
    latitude, longitude, depth = (
        number(source, name, *origin.stated(source, name), factor)
        for name, factor in (("latitude", 1), ("longitude", 1), ("depth", 1e3))
    )
    return latitude, longitude, depth


def _mechanism(
    source: Source, event: _Entry
) -> tuple[Mechanism | None, tuple[float, float, float] | None]:
    """Of the preferred focal mechanism that has a plane or a tensor; and its centroid."""
    for holder in event.all("focalmechanism", "preferredfocalmechanismid"):
        # What a mechanism holds ends just before it.
        before = reversed(event.parts[: [id(e) for e in event.parts].index(id(holder))])
        parts = list(takewhile(lambda each: each.element.tag in _OF_MECHANISM, before))[::-1]
        found, centroid = None, None
        for part in parts:
            if part.values.keys() >= {*TENSOR}:
                tensor = [number(source, name, *part.stated(source, name)) for name in TENSOR]
                found = found or best_double_couple(tensor)
            if part.values.keys() >= {*_ANGLES} and not found:
                strike, dip, rake = (number(source, e, *part.stated(source, e)) for e in _ANGLES)
                found = strike, dip, rake
            for origin in event.all("origin"):
                is_placed = origin.values.keys() >= {"latitude", "longitude", "depth"}
                if is_placed and origin.id and origin.id == part.text("derivedoriginid"):
                    centroid = _place(source, origin)
        if found:
            return found, centroid
    return None, None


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
    parts = [each for each in event.parts if each.element.tag not in _PLANES]
    owners = {id(part): after.id for part, after in pairwise(parts)}
    tensors = [each for each in event.all("momenttensor") if "scalarmoment" in each.values]
    wanted = event.text("preferredfocalmechanismid")
    preferred = [each for each in tensors if wanted and owners.get(id(each)) == wanted]
    if len(tensors) > 1:
        which = "the preferred mechanism's" if preferred else "the first, as it prefers none,"
        source.note(f"of its {len(tensors)} moment tensors, {which} is used.")
    for tensor in preferred or tensors:
        return number(source, "scalarMoment", *tensor.stated(source, "scalarmoment"))
    for each in event.all("magnitude", "preferredmagnitudeid"):
        if each.text("type").lower().startswith("mw"):
            return moment_of(number(source, "mag", *each.stated(source, "mag")))
    return None
