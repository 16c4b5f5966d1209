"""Tables with a header row: the one reader and the one writer of CSV and its kin."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from parinv import files
from parinv.arrays import Array, Names, Pair
from parinv.errors import InputError, suggest
from parinv.formats.table_text import (
    Aliases,
    find_first_row,
    find_header,
    folded,
    match_columns,
    plain_name,
    split_rows,
    with_units,
)
from parinv.formats.text import Source, parse_number, quick_numbers, shown

_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_DECIMAL_COMMA = re.compile(r"[+\-\u2212]?\d*,\d+([eE][+-]?\d+)?")
_DECIMAL_POINT = re.compile(r"[+\-\u2212]?\d*\.\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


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

    def choices(self, name: str, valid: Names, default: str | None = None) -> list[str]:
        """A column whose cells are among `valid`, in any letter case."""
        by_lower = {folded(each): each for each in valid}
        exact, chosen = {*valid, default}, []
        for row, cell in enumerate(self.texts(name, default)):
            match = cell if cell in exact else by_lower.get(folded(cell))
            if match is None:
                raise self.error(row, f"{name} {shown(cell)} is unknown. {suggest(cell, valid)}")
            chosen.append(match)
        return chosen

    def numbers(
        self,
        name: str,
        default: float | None = None,
        within: Pair = (-np.inf, np.inf),
        hint: str = "",
    ) -> Array:
        """A column of finite numbers; empty cells get the default."""
        cells = self.texts(name, None if default is None else "")
        self._refuse_thousands(name, cells, within)
        if plain := quick_numbers(cells):  # then perhaps nothing needs a second look
            values = np.array(plain)
            if np.all(np.isfinite(values) & (within[0] <= values) & (values <= within[1])):
                return values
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

    def _refuse_thousands(self, name: str, cells: list[str], within: Pair) -> None:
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


def read_table(
    source: Source,
    required: Names,
    optional: Names,
    most_rows: int,
    aliases: Aliases | None = None,
    keep_all: bool = False,
    header: Names = (),
) -> Table:
    """Find the header, whatever stands above it and whatever parts the columns.

    `aliases` adds to the usual ones. With `keep_all` no column is unknown, and `Table.written`
    has them all under the header's own names, in lower case with underscores. A given `header`
    names the columns of a file that does not, or replaces its own.
    """
    aliases = aliases or {}
    lines = source.text().split("\n")
    if given := bool(header):
        header = list(map(plain_name, header))
        start, delimiter = find_first_row(source, lines, len(header))
    else:
        start, delimiter, header = find_header(source, lines, required, optional, aliases)
    header_line, names = start + 1 or None, [*required, *optional]
    below = "".join(lines[start + 1 : start + 2])
    if not given and (joined := with_units(header, below, delimiter)):
        before, after = (match_columns(each, names, aliases) for each in (header, joined))
        if lost := before.keys() - after.keys():
            raise source.error(f"this row gives {min(lost)} a unit that it cannot have.", start + 2)
        start, header = start + 1, joined
    places = match_columns(header, names, aliases)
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
    for number, cells in split_rows(source, lines, start + 1, delimiter):
        if plain_name(cells[0]) == header[0] and list(map(plain_name, cells)) == header:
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
