"""One site's intensity, checked in the same way whatever format it came in."""

import re
from dataclasses import dataclass

from parinv.errors import InputError
from parinv.formats.degrees import parse_degree
from parinv.formats.text import Source, parse_number, shown

MOST_SITES = 200_000
_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360)}


@dataclass(frozen=True)
class Observation:
    code: str  # the file's identifier, else the name, else the site's number; may repeat
    name: str
    latitude: float
    longitude: float
    intensity: float | None  # None for a site set aside
    label: str  # the intensity as written, or a short reason why the site is set aside
    soil: str
    attributes: dict[str, str]  # all that the file says of the site, under lower-case keys
    place: str  # "line 12" or "feature 3"


@dataclass(frozen=True)
class Entry:
    """A site as its file words it, not yet checked."""

    place: str
    attributes: dict[str, str]
    latitude: str
    longitude: str
    intensity: str
    code: str = ""
    name: str = ""
    soil: str = ""
    aside: str = ""  # why the format says not to use the intensity


def observe(source: Source, entry: Entry, number: int) -> Observation:
    """Check the file's site of that number, counted from 1."""
    if number > MOST_SITES:
        raise too_many(source, entry.place)
    latitude = coordinate(source, entry.place, "latitude", entry.latitude)
    longitude = coordinate(source, entry.place, "longitude", entry.longitude)
    try:
        intensity, label = (None, entry.aside) if entry.aside else parse_degree(entry.intensity)
    except ValueError as error:
        raise error_at(source, entry.place, str(error)) from None
    # Names go into messages and tables, where line breaks and control characters do harm.
    code, name = (_BREAKS.sub(" ", text).strip() for text in (entry.code, entry.name))
    return Observation(
        code=code or name or str(number),
        name=name,
        latitude=latitude,
        longitude=longitude,
        intensity=intensity,
        label=label,
        soil=entry.soil,
        attributes=entry.attributes,
        place=entry.place,
    )


def coordinate(source: Source, place: str, name: str, word: str) -> float:
    """A latitude or a longitude, as `name` says."""
    value = parse_number(word, decimal_comma=True)
    low, high = _LIMITS[name]
    if not word:
        cause = f"{name} is missing. Fill it in, or remove the site."
    elif value is None:
        cause = f"{name} is {shown(word)}, which is not a number. Write it in decimal degrees."
    elif not low <= value <= high:
        cause = (
            f"{name} is {value:g}, outside {low} to {high}. "
            "Are latitude and longitude swapped, or not in degrees?"
        )
    else:
        return value
    raise error_at(source, place, cause)


def error_at(source: Source, place: str, cause: str) -> InputError:
    """As `Source.error`, for a place that need not be a line."""
    return InputError(f"{source.name}, {place}: {cause}")


def too_many(source: Source, place: str) -> InputError:
    cause = f"more than {MOST_SITES:,} sites, which is the limit. Keep those near the source."
    return error_at(source, place, cause)
