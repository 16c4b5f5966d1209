"""One site's intensity, checked in the same way whatever format it came in."""

import re
import unicodedata
from dataclasses import dataclass

from parinv.errors import InputError
from parinv.formats.text import Source, parse_number, shown

MOST_SITES = 200_000
_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360)}
_NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_ROMAN = {numeral: float(degree) for degree, numeral in enumerate(_NUMERALS, 1)}
_BLANKS = {"", "-", "--", "?", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE"}
# Effects that catalogues report where the sources do not allow a degree.
_CODES = {
    *("F", "NF", "HF", "SF", "FELT", "NOT FELT"),
    *("D", "HD", "SD", "A", "B", "C", "E", "S"),
    *("G", "N", "NC", "NR", "EE", "SW", "RS"),
}
_NO_DEGREE = (0, -1)  # QUake-MD's not felt, and felt
_WIDEST_RANGE = 2  # degrees
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_HALF = re.compile(r"(\w+) 1[/\u2044]2")
_RANGE = re.compile(r"([\w.,]+) ?[-/] ?([\w.,]+)")
_DATE = re.compile(r"\d+[-/. ]+[A-Z]{3}.*|[A-Z]{3,}[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+.*|[34]\d{4}")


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


def parse_degree(word: str) -> tuple[float | None, str]:
    """The degree of twelve and the word, or None and why there is none. A range gives its mean.

    An unreadable word raises a ValueError with the cause and the mend.
    """
    word = word.strip()
    text = unicodedata.normalize("NFKC", word.replace("\u00bd", " 1/2"))
    text = " ".join(_DASHES.sub("-", text).upper().split())
    if text in _BLANKS:
        return None, "empty"
    if text in _CODES:
        return None, text
    degree = _single(text)
    if degree in _NO_DEGREE:
        return None, "-1" if degree else "0"
    if degree is not None and 1 <= degree <= 12:
        return degree, word
    if (half := _HALF.fullmatch(text)) and (whole := _single(half[1]) or 0) in range(1, 12):
        return whole + 0.5, word

    cause = "is not a degree. Write it as 7, 6.5, VII or VI-VII, or leave it empty."
    if degree is not None:
        cause = "is outside 1 to 12. Mend it, or leave it empty."
    elif ends := _RANGE.fullmatch(text):
        low, high = _single(ends[1]), _single(ends[2])
        if low is not None and high is not None and min(low, high) >= 1 and max(low, high) <= 12:
            if 0 <= high - low <= _WIDEST_RANGE:
                return (low + high) / 2, word
            cause = f"is not a range that rises by {_WIDEST_RANGE} degrees at most, as VI-VII does."
            raise ValueError(f"the intensity {shown(word)} {cause} Mend it, or leave it empty.")
    if _DATE.fullmatch(text):
        cause = (
            "looks like a date, which a spreadsheet makes of a range such as 6-7. "
            "Format the column as text and type it again, or write 6.5."
        )
    raise ValueError(f"the intensity {shown(word)} {cause}")


def _single(text: str) -> float | None:
    return _ROMAN.get(text) or parse_number(text, decimal_comma=True)
