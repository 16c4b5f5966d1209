"""Text and numbers as editors and spreadsheets save them."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field

from parinv.errors import InputError

_MARKS = (  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e"})


@dataclass(frozen=True)
class Source:
    """An input file's bytes. `notes` gathers what a reader wants the user to know."""

    name: str  # as messages show it
    key: str  # its path from the job file's folder
    data: bytes
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def text(self) -> str:
        """Decoded, with plain line ends."""
        data = self.data
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
        if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 3:
            encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            if encoding != "utf-8":
                raise self.error(f"it starts as {encoding} text, but is cut or damaged.") from None
            text = data.decode("cp1252", errors="replace")
            self.note("not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8.")
        if "\0" in text:
            raise self.error("this is not a text file. Save it as CSV or plain text.")
        text = text.replace("\ufeff", "").rstrip("\x1a")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def spaced_text(self) -> str:
        """Likewise, with plain spaces for those that a web page or a word processor leaves."""
        return self.text().replace("\xa0", " ").replace("\u202f", " ")


def parse_number(word: str, decimal_comma: bool = False) -> float | None:
    """A finite number, or None. Fortran's exponents and typographic minus signs count."""
    word = word.strip()
    if not _NUMBER.fullmatch(word):
        word = word.translate(_TYPED)
        if decimal_comma:
            word = word.replace(",", ".")
        if not _NUMBER.fullmatch(word):
            return None
    value = float(word)
    return value if math.isfinite(value) else None


def shown(word: str) -> str:
    """A piece of a user's file, short and safe enough for a message."""
    return repr(word if len(word) <= 40 else word[:37] + "...")


def quick_numbers(words: list[str]) -> list[float] | None:
    """None unless every word is a plain number. NaN and infinity pass."""
    joined = "".join(words)
    if joined.isascii() and "_" not in joined:  # float() takes more than a file may hold
        with suppress(ValueError):
            return list(map(float, words))
    return None


def says_synthetic(data: bytes) -> bool:
    """Whether a file's first line says that it is made up."""
    head = data[:100].decode("utf-8-sig", "replace")
    return re.match(r"#\s*synthetic:", head, re.IGNORECASE) is not None
