"""Finding the header, the delimiter and the rows in a table's text."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from unicodedata import normalize

from parinv.arrays import Names
from parinv.formats.text import Source, parse_number

Aliases = Mapping[str, Sequence[str]]
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # lines
_COMMENTS = ("#", "%", "//")
_RULER = re.compile(r"[ \t|+]*[-=_]{3}[-=_ \t|+,;]*")
# A spreadsheet's error in a first cell looks like a comment, but its row is data.
_FAILED_CELL = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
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
    "x_km": ("east_km", "easting_km", "x_east_km"),
    "y_km": ("north_km", "northing_km", "y_north_km"),
    "code": ("station", "sta", "station_code", "site", "id", "name"),
    "station": ("code", "sta", "station_code", "site"),
    "file": ("filename", "file_name", "path"),
    "azimuth": ("az", "azimuth_deg", "azimuth_degrees"),
    "dip": ("dip_deg", "dip_degrees"),
    "rake": ("rake_deg", "rake_degrees"),
    "unit": ("units",),
    "dt_s": ("dt", "delta"),
}


def find_header(
    source: Source, lines: list[str], required: Names, optional: Names, aliases: Aliases
) -> tuple[int, str, list[str]]:
    nearest: tuple[int, int | None, list[str]] = (0, None, list(required))
    headers = []
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            text = _spaced(line.lstrip("#% ")[:10_000], delimiter)
            if delimiter == " ":  # a unit in brackets belongs to the name before it
                text = re.sub(r"(?<=\w) +(?=[(\[])", "", text)
            header = [plain_name(cell) for cell in _cells(text, delimiter)]
            places = match_columns(header, [*required, *optional], aliases)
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
    cause = f"the header lacks {', '.join(nearest[2])}. It needs the columns {', '.join(required)}."
    raise source.error(cause, nearest[1])


def find_first_row(source: Source, lines: list[str], count: int) -> tuple[int, str]:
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


def with_units(header: list[str], line: str, delimiter: str) -> list[str] | None:
    """The header's names joined to their units, if `line` is a row of those."""
    cells = _cells(_spaced(line.lstrip("#% ")[:10_000], delimiter), delimiter)
    units = list(map(plain_name, cells))
    if len(units) != len(header) or not any(units):
        return None
    if not all(map(_UNIT.fullmatch, filter(None, units))):
        return None
    return [
        name if not unit or name.endswith(f"_{unit}") else f"{name}_{unit}"
        for name, unit in zip(header, units, strict=True)
    ]


def match_columns(header: list[str], names: Names, aliases: Aliases) -> dict[str, int]:
    places = {}
    for name in names:
        spellings = [name, name.replace("_", "")]
        others = (*_ALIASES.get(name, ()), *aliases.get(name, ()))
        spellings += [alias for alias in others if alias not in names]
        if found := [header.index(each) for each in spellings if each in header]:
            places[name] = found[0]
    return places


def split_rows(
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


def _cells(text: str, delimiter: str) -> list[str]:
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def folded(text: str) -> str:
    """The same in any letter case, and however accents and superscripts are encoded."""
    return normalize("NFKC", text).lower()


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(name)).strip("_")
