"""The lines of a strong-motion file, read in order, with errors that name the line."""

import re
from bisect import bisect_right

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.formats.text import Source, parse_number, quick_numbers, shown
from parinv.formats.trace import MOST_SAMPLES
from parinv.formats.units import Unit, parse_unit

NUMBER = r"[-+]?(?:\d{1,12}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"
_CUT = "The file is cut short; get it again."
_FRACTION = re.compile(r"[.,]\d*(?:[eEdD][-+]?\d*)?")
_LARGEST = 1e39  # SMC's blank is 1.7e38


class Lines:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._text = source.spaced_text()
        self._lines = self._text.rstrip(" \t\n\x1a").split("\n")
        self.number = 0  # of the last line taken
        self.more()

    def error(self, cause: str) -> InputError:
        return self.source.error(cause, self.number)

    def more(self) -> bool:
        """Whether any text is left. Blank lines are passed over."""
        while self.number < len(self._lines) and not self._lines[self.number].strip(" \t\x1a"):
            self.number += 1
        return self.number < len(self._lines)

    def take(self, count: int = 1) -> str:
        if not 0 <= count <= len(self._lines) - self.number:
            raise self.source.error(f"it ends within a header. {_CUT}", len(self._lines))
        self.number += count
        return "\n".join(self._lines[self.number - count : self.number])

    def expect(self, pattern: str, what: str, within: int = 1) -> re.Match[str]:
        """The match in the first line, of the next `within`, that has one."""
        for line in self._lines[self.number : self.number + within]:
            self.number += 1
            if found := re.search(pattern, line[:500], re.IGNORECASE):
                return found
        if self.number == len(self._lines):
            raise self.error(f"it ends without {what}. {_CUT}")
        raise self.error(
            f"{what} is due by this line. The file is damaged, or of a variant that is not read."
        )

    def found(self, text: str, pattern: str, what: str) -> re.Match[str]:
        """In a header that has been taken."""
        if match := re.search(pattern, text[:100_000], re.IGNORECASE | re.MULTILINE):
            return match
        raise self.error(f"its header does not give {what} in the usual form.")

    def upto(self, pattern: str, what: str, within: int) -> str:
        """The lines as far as the first that matches."""
        first = self.number
        self.expect(pattern, what, within)
        return "\n".join(self._lines[first : self.number])

    def peek(self) -> str:
        return "".join(self._lines[self.number : self.number + 1])

    def left(self) -> int:
        return sum(bool(line.strip()) for line in self._lines[self.number :])

    def columns(self, labels: list[str], count: int, width: int = 0) -> dict[str, Array]:
        """Channels side by side, to the file's end."""
        if len(set(labels)) < len(labels):
            raise self.error("two of its channels have one label.")
        self._check_count(count)
        table = self.values(count * len(labels), width).reshape(count, -1)
        self.finish()
        return dict(zip(labels, table.T.copy(), strict=True))

    def unit(self, written: str) -> Unit:
        if not (unit := parse_unit(written.strip(" ."))):
            raise self.error(f"its unit, {shown(written)}, is not one of ground motion.")
        return unit

    def samples(self, count: int, width: int = 0) -> Array:
        self._check_count(count)
        return self.values(count, width)

    def _check_count(self, count: int) -> None:
        if count > MOST_SAMPLES:
            raise self.error(f"{count:,} samples are past the limit of {MOST_SAMPLES:,}. Cut it.")
        if count < 2:
            raise self.error("its header counts no samples.")

    def values(self, count: int, width: int = 0) -> Array:
        """Given the `width` of Fortran's fields, numbers that fill them may run together."""
        first, ends = self.number, []
        words: list[str] = []
        while len(words) < count and self.number < len(self._lines):
            words += _words(self._lines[self.number], width)
            ends.append(len(words))
            self.number += 1
        plain = quick_numbers(words)  # otherwise a word that is no number becomes NaN
        values = np.array(list(map(parse_number, words)) if plain is None else plain, float)
        for index in np.flatnonzero(~(np.abs(values) < _LARGEST))[:1].tolist():
            raise self.source.error(
                f"value {index + 1:,} of {count:,} is {shown(words[index])}, which is not a "
                "usable number. The file is cut or damaged; get it again.",
                first + bisect_right(ends, index) + 1,
            )
        if len(values) < count:
            raise self.error(f"it ends after {len(values):,} of {count:,} values. {_CUT}")
        if values[count:].any():  # some writers fill the last line with zeros
            raise self.error(f"it has more values than the {count:,} that its header counts.")
        return values[:count]

    def finish(self) -> None:
        """For a format that has no mark at its end."""
        if self.more():
            self.number += 1
            raise self.error("it goes on after the samples that its header counts.")
        check_last_value(self.source, self._text)


def _words(line: str, width: int) -> list[str]:
    words = line.split()
    if width and max(map(len, words), default=0) > width and not len(line := line.rstrip()) % width:
        return [line[start : start + width] for start in range(0, len(line), width)]
    return words


def check_length(source: Source, text: str) -> None:
    """For a format with a line a sample, and no count of them."""
    if text.count("\n") > MOST_SAMPLES + 1000:
        raise source.error(f"more than {MOST_SAMPLES:,} samples, which is the limit. Cut it.")


def check_last_value(source: Source, text: str) -> None:
    """A number that is cut is a number still, but has fewer decimals than those before it."""
    if text[-1:].isspace():
        return
    fractions = list(_FRACTION.finditer(end := text[-200:]))
    last = len(fractions.pop()[0]) if fractions and fractions[-1].end() == len(end) else 0
    lengths = {len(each[0]) for each in fractions}
    if len(lengths) != 1 or len(fractions) < 5:
        source.note("its last line has no line end. Check that the file is not cut short.")
    elif last < lengths.pop():
        raise source.error(f"its last number lacks digits. {_CUT}", text.count("\n") + 1)
