"""A table of settings: a row a run, and a column a key of the job."""

import csv
import re

from parinv.formats.table_text import split_rows
from parinv.formats.text import Source, parse_number, shown

_KEY = re.compile(r"[a-z_]\w*(\[\d+\]|\.\w+)*", re.ASCII)
_HEADER_WITHIN = 200  # lines


def read_settings(source: Source, sections: set[str], most: int) -> dict[str, list[str]]:
    """By each run's name, its settings as KEY=VALUE. An empty cell leaves the job's own value.

    The header is the first line whose cells are all `name`, or keys that begin with `sections`.
    """
    lines = source.text().split("\n")
    start, delimiter, header = _header(source, lines, sections | {"name"})
    if twice := [key for key in header if key and header.count(key) > 1]:
        raise source.error(f"the column {twice[0]} stands twice. Remove one.", start + 1)
    found: dict[str, list[str]] = {}
    for number, cells in split_rows(source, lines, start + 1, delimiter):
        if [cell.lower() for cell in cells] == header:
            continue  # two tables pasted together
        if any(
            cell and not key
            for key, cell in zip([*header, *[""] * len(cells)], cells, strict=False)
        ):
            cause = "a cell has no heading. A value that holds the separator needs quotes."
            raise source.error(cause, number)
        row = {key: cell for key, cell in zip(header, cells, strict=False) if cell}
        if (name := row.pop("name", f"{len(found) + 1:03}")) in found:
            raise source.error(f"the name {shown(name)} stands twice.", number)
        if name.lower() in ("total", "sum") or name.startswith("```"):
            raise source.error(f"the row {shown(name)} seems to be no run. Remove it.", number)
        if len(found) == most:
            raise source.error(f"more than {most:,} rows, which is the limit.", number)
        found[name] = [f"{key}={_value(source, cell, number)}" for key, cell in row.items()]
    if not found:
        raise source.error("there is no row under the header.", start + 1)
    return found


def _header(source: Source, lines: list[str], known: set[str]) -> tuple[int, str, list[str]]:
    nearest = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        # With one column any delimiter reads the header, but a comma would cut its lists.
        for delimiter in (";", "\t", "|", ","):
            row = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip().lower() for cell in row]
            good = [
                bool(_KEY.fullmatch(e)) and re.split(r"[.\[]", e)[0] in known for e in cells if e
            ]
            if good and all(good):
                return index, delimiter, cells
            if any(good) and not nearest:
                nearest = index + 1, [cell for cell in cells if cell][good.index(False)]
    if nearest:
        raise source.error(f"the column {shown(nearest[1])} is no key of a job.", nearest[0])
    raise source.error("it has no header of the job's keys, such as seed or source.slip_m.")


def _value(source: Source, cell: str, line: int) -> str:
    """Spreadsheets write TRUE, decimal commas and their own minus sign."""
    if cell.lower() in ("true", "false"):
        return cell.lower()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise source.error(
            f"{cell} may have a decimal comma or a thousands mark. Use a point.", line
        )
    if re.fullmatch(r"[+-]?\d+", cell, re.ASCII):
        return str(int(cell))
    if (number := parse_number(cell, decimal_comma=True)) is not None:
        return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)
    return cell
