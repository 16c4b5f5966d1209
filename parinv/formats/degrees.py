"""Degrees of a twelve-degree intensity scale, as catalogues and people write them."""

import re
import unicodedata

from parinv.formats.text import parse_number, shown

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


def parse_degree(word: str) -> tuple[float | None, str]:
    """The degree and the word, or else None and why there is none. A range gives its mean.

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
