"""Tables with a header row: the one reader and the one writer of CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.errors import InputError, suggest
from parinv.formats.text import Source, parse_number, shown

_Aliases = Mapping[str, Sequence[str]]
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # lines
_COMMENTS = ("#", "%", "//")
_RULER = re.compile(r"[ \t|+]*[-=_]{3}[-=_ \t|+,;]*")
# A spreadsheet's error in a first cell looks like a comment, but its row is data.
_FAILED_CELL = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_DECIMAL_COMMA = re.compile(r"[+\-\u2212]?\d*,\d+([eE][+-]?\d+)?")
_DECIMAL_POINT = re.compile(r"[+\-\u2212]?\d*\.\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"([kcm]?m|s|sec|k?g|deg|degrees)(_(s|sec|cc|c?m_?3))?")
_IN_DEGREES = ("", "_deg", "_degrees", "_dd", "_{}", "_deg_{}")
_ALIASES = {
    "latitude": (
        *(stem + unit.format("n") for stem in ("lat", "latitude") for unit in _IN_DEGREES),
        *("stla", "station_latitude"),
    ),
    "longitude": (
        *(stem + unit.format("e") for stem in ("lon", "long", "longitude") for unit in _IN_DEGREES),
        *("lng", "stlo", "station_longitude"),
    ),
    "code": ("station", "sta", "station_code", "site", "id", "name"),
    "station": ("code", "sta", "station_code", "site"),
    "file": ("filename", "file_name", "path"),
    "azimuth": ("az", "azimuth_deg", "azimuth_degrees"),
    "dip": ("dip_deg", "dip_degrees"),
    "rake": ("rake_deg", "rake_degrees"),
    "unit": ("units",),
    "dt_s": ("dt", "delta"),
}


@dataclass(frozen=True)
class Table:
    """The cells of the known columns, as text, and the line that each row came from."""

    source: Source
    lines: list[int]
    columns: dict[str, list[str]]
    written: dict[str, list[str]] = field(default_factory=dict)  # see `keep_all`
    headings: dict[str, str] = field(default_factory=dict)  # what the file calls each column

    def __len__(self) -> int:
        return len(self.lines)

    def subset(self, chosen: Array) -> "Table":
        """The rows where `chosen` is true, with the known columns."""
        columns = {name: list(compress(cells, chosen)) for name, cells in self.columns.items()}
        return replace(self, lines=list(compress(self.lines, chosen)), columns=columns)

    def error(self, row: int, cause: str) -> InputError:
        return self.source.error(cause, self.lines[row])

    def texts(self, name: str, default: str | None = None) -> list[str]:
        """A column; without a default, no cell may be empty."""
        cells = self.columns.get(name, [""] * len(self))
        if default is None and "" in cells:
            raise self.error(cells.index(""), f"{name} is empty. Fill it in.")
        return [cell or default or "" for cell in cells]

    def choices(self, name: str, valid: Sequence[str], default: str | None = None) -> list[str]:
        """A column whose cells are among `valid`, in any letter case."""
        by_lower = {_folded(each): each for each in valid}
        exact, chosen = {*valid, default}, []
        for row, cell in enumerate(self.texts(name, default)):
            match = cell if cell in exact else by_lower.get(_folded(cell))
            if match is None:
                raise self.error(row, f"{name} {shown(cell)} is unknown. {suggest(cell, valid)}")
            chosen.append(match)
        return chosen

    def numbers(
        self,
        name: str,
        default: float | None = None,
        within: tuple[float, float] = (-np.inf, np.inf),
        hint: str = "",
    ) -> Array:
        """A column of finite numbers; empty cells get the default."""
        cells = self.texts(name, None if default is None else "")
        self._refuse_thousands(name, cells, within)
        if (plain := _plain_numbers(cells, within)) is not None:
            return plain
        values = np.empty(len(cells))
        comma = next((row for row, c in enumerate(cells) if _DECIMAL_COMMA.fullmatch(c)), None)
        if comma is not None and any(map(_DECIMAL_POINT.fullmatch, cells)):
            cause = f"{name} mixes decimal points with a comma, in {shown(cells[comma])}."
            raise self.error(comma, f"{cause} Use one decimal mark, and no thousands mark.")
        for row, cell in enumerate(cells):
            value = parse_number(cell, decimal_comma=True)
            if value is None:
                if default is None or cell.lower() not in _BLANKS:
                    raise self.error(row, f"{name} is {shown(cell)}, which is not a finite number.")
                value = default
            elif not within[0] <= value <= within[1]:
                limits = f"{within[0]:g} to {within[1]:g}"
                raise self.error(row, f"{name} is {cell}, outside {limits}. {hint}".strip())
            values[row] = value
        return values

    def _refuse_thousands(self, name: str, cells: list[str], within: tuple[float, float]) -> None:
        """1,500 may be either number, if other columns have the other decimal mark."""
        marked = (cell for cell in cells if "." in cell or "," in cell)
        first = next(marked, "")
        if not (_THOUSANDS.fullmatch(first) and all(map(_THOUSANDS.fullmatch, marked))):
            return
        whole = int(re.sub("[.,]", "", first))
        other = _DECIMAL_POINT if "," in first else _DECIMAL_COMMA
        rest = (column for key, column in self.columns.items() if key != name)
        if within[0] <= whole <= within[1] and any(any(map(other.fullmatch, c)) for c in rest):
            raise self.error(
                cells.index(first),
                f"{name} is {first}, which may mean {whole}, since other columns have another "
                "decimal mark. Use one decimal mark, and no thousands mark.",
            )


def _plain_numbers(cells: list[str], within: tuple[float, float]) -> Array | None:
    """The quick way, for a column in which nothing needs a second look."""
    joined = "".join(cells)
    if not joined.isascii() or "_" in joined:  # float() takes more than a table may hold
        return None
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        return None
    sound = np.isfinite(values) & (within[0] <= values) & (values <= within[1])
    return values if sound.all() else None


def read_table(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str],
    most_rows: int,
    aliases: _Aliases | None = None,
    keep_all: bool = False,
    header: Sequence[str] = (),
) -> Table:
    """Find the header, whatever stands above it and whatever parts the columns.

    `aliases` adds to the usual ones. With `keep_all` no column is unknown, and `Table.written`
    has them all under the header's own names, in lower case with underscores. A given `header`
    names the columns of a file that does not, or replaces its own.
    """
    aliases = aliases or {}
    lines = source.text().split("\n")
    if given := bool(header):
        header = list(map(_plain, header))
        start, delimiter = _find_first_row(source, lines, len(header))
    else:
        start, delimiter, header = _find_header(source, lines, required, optional, aliases)
    header_line, names = start + 1 or None, [*required, *optional]
    if not given and (
        joined := _with_units(header, "".join(lines[start + 1 : start + 2]), delimiter)
    ):
        if lost := _match(header, names, aliases).keys() - _match(joined, names, aliases).keys():
            raise source.error(f"this row gives {min(lost)} a unit that it cannot have.", start + 2)
        start, header = start + 1, joined
    places = _match(header, names, aliases)
    if missing := [name for name in required if name not in places]:
        raise source.error(f"the columns that the job gives it lack {', '.join(missing)}.")
    for name, place in places.items():
        if header.count(header[place]) > 1:
            raise source.error(f"the column {name} stands twice. Remove one.", header_line)
    unused = [name for place, name in enumerate(header) if name and place not in places.values()]
    lacking = [name for name in optional if name not in places]
    for name in unused:
        if near := get_close_matches(name, lacking, n=1, cutoff=0.8):
            cause = f"the column {shown(name)} is unknown. Did you mean '{near[0]}'?"
            if not keep_all:
                raise source.error(f"{cause} If not, give it a different name.", header_line)
            source.note(cause)
    if unused and not keep_all:
        source.note(f"columns not used: {', '.join(map(shown, unused))}.")

    numbers: list[int] = []
    columns: dict[str, list[str]] = {name: [] for name in places}
    kept = {name: header.index(name) for name in header if name and keep_all}
    written: dict[str, list[str]] = {name: [] for name in kept}
    for number, cells in _rows(source, lines, start + 1, delimiter):
        if _plain(cells[0]) == header[0] and list(map(_plain, cells)) == header:
            continue  # two tables pasted together
        short = len(cells) < len(header) and (delimiter == " " or len(cells) <= max(
            places[name] for name in required
        ))  # fmt: skip
        if short or any(cells[len(header) :]):
            raise source.error(
                f"{len(cells)} cells, but the header has {len(header)}. Look for a missing cell, "
                "or for a separator inside one, which needs quotes.",
                number,
            )
        if len(numbers) == most_rows:
            raise source.error(f"more than {most_rows:,} rows, which is the limit.", number)
        numbers.append(number)
        cells += [""] * (len(header) - len(cells))
        for name, place in places.items():
            columns[name].append(cells[place])
        for name, place in kept.items():
            written[name].append(cells[place])
    if not numbers:
        raise source.error("there is no row under the header.", header_line)
    headings = {name: header[place] for name, place in places.items()}
    return Table(source, numbers, columns, written, headings)


def _rows(
    source: Source, lines: list[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    kept = ("" if _is_aside(line) else _spaced(line, delimiter) + "\n" for line in lines[start:])
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    number = start + 1
    try:
        for cells in reader:
            spanned = lines[number - 1 : start + reader.line_num]
            if len(spanned) > 1 and (len(cells) == 1 or _runs_on(spanned, delimiter)):
                raise source.error("a quote is never closed.", number)
            cells = [cell.replace("\n", " ").strip() for cell in cells]
            if any(cells):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"{error}. Is a quote never closed?", number) from None


def _is_aside(line: str) -> bool:
    """Whether it is a comment, or a ruler such as stands under a header."""
    text = line.lstrip(' \t"')
    if text.startswith(_COMMENTS):
        return not _FAILED_CELL.match(text)
    return _RULER.fullmatch(line) is not None


def _runs_on(lines: list[str], delimiter: str) -> bool:
    """Whether a row of several lines comes of a stray quote, which swallows the rows below."""
    spaced = (_spaced(line, delimiter) for line in lines)
    try:
        next(csv.reader(spaced, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


def _spaced(line: str, delimiter: str) -> str:
    return line.replace("\t", " ").replace("\u00a0", " ").strip() if delimiter == " " else line


def _folded(text: str) -> str:
    """The same in any letter case, and however accents and superscripts are encoded."""
    return normalize("NFKC", text).lower()


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", _folded(name)).strip("_")


def _with_units(header: list[str], line: str, delimiter: str) -> list[str] | None:
    """The header's names joined to their units, if `line` is a row of those."""
    cells = _cells(_spaced(line.lstrip("#% ")[:10_000], delimiter), delimiter)
    units = list(map(_plain, cells))
    if len(units) != len(header) or not any(units):
        return None
    if not all(map(_UNIT.fullmatch, filter(None, units))):
        return None
    return [
        name if not unit or name.endswith(f"_{unit}") else f"{name}_{unit}"
        for name, unit in zip(header, units, strict=True)
    ]


def _match(header: list[str], names: Sequence[str], aliases: _Aliases) -> dict[str, int]:
    places = {}
    for name in names:
        spellings = [name, name.replace("_", "")]
        others = (*_ALIASES.get(name, ()), *aliases.get(name, ()))
        spellings += [alias for alias in others if alias not in names]
        if found := [header.index(each) for each in spellings if each in header]:
            places[name] = found[0]
    return places


def _cells(text: str, delimiter: str) -> list[str]:
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def _find_first_row(source: Source, lines: list[str], count: int) -> tuple[int, str]:
    """The index of the line above the first that holds a number, and the delimiter."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if _is_aside(line) or not line.strip():
            continue
        if all(parse_number(word) is None for word in re.split(r'[\s,;|"]+', line)):
            source.note(f"line {index + 1} holds no number, and is taken for a heading.")
            continue
        for delimiter in _DELIMITERS:
            cells = _cells(_spaced(line[:10_000], delimiter), delimiter)
            if len(cells) >= count and not any(cells[count:]):
                return index - 1, delimiter
        cause = f"the job gives it {count} columns, but this line does not have {count} cells."
        raise source.error(f"{cause} If it is a title, start it with #.", index + 1)
    raise source.error("it has no row of numbers.")


def _find_header(
    source: Source,
    lines: list[str],
    required: Sequence[str],
    optional: Sequence[str],
    aliases: _Aliases,
) -> tuple[int, str, list[str]]:
    nearest: tuple[int, int | None, list[str]] = (0, None, list(required))
    headers = []
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            text = _spaced(line.lstrip("#% ")[:10_000], delimiter)
            if delimiter == " ":  # a unit in brackets belongs to the name before it
                text = re.sub(r"(?<=\w) +(?=[(\[])", "", text)
            header = [_plain(cell) for cell in _cells(text, delimiter)]
            places = _match(header, [*required, *optional], aliases)
            missing = [name for name in required if name not in places]
            if not missing:
                headers.append((index, delimiter, header))
                if not line.lstrip().startswith(_COMMENTS):
                    return headers[-1]
                break
            if len(required) - len(missing) > nearest[0]:
                nearest = (len(required) - len(missing), index + 1, missing)
    if headers:  # only a comment names the columns
        return headers[-1]
    raise source.error(
        f"the header lacks {', '.join(nearest[2])}. It needs the columns {', '.join(required)}.",
        nearest[1],
    )


def write_table(path: Path, columns: Mapping[str, Any], digits: int = 7) -> None:
    """CSV in UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    cells = []
    for column in columns.values():
        if isinstance(column[0], str):
            cells.append(["'" * text.startswith(tuple("=+-@\t\r")) + text for text in column])
        else:
            cells.append(["" if v != v else f"{v:.{digits}g}" for v in np.asarray(column).tolist()])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*cells, strict=True))
    files.write_text(path, text.getvalue())
