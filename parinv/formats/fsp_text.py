"""The text of an FSP file, cut into its header and a checked grid of cells for each segment."""

import re
from dataclasses import dataclass, field

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import plane_axes
from parinv.formats import wisp
from parinv.formats.text import Source, parse_number, shown

ROUNDING_KM = 0.15  # of latitudes and longitudes with three decimals
MOST_LINES = 4_100_000
_WIDEST_HEADER = 2000  # characters of a comment that are searched
_REQUIRED = ("LAT", "LON", "Z", "SLIP")
_PLACE_LIMITS = {"LAT": (-90, 90), "LON": (-180, 360), "Z": (-10, 800), "SLIP": (0, 1e3)}
_SLIP_LIMITS = {"RAKE": (-720, 720), "TRUP": (-1e4, 1e4), "RISE": (0, 1e3)}
_NAMES = re.compile(r"^[ \t]*%[ \t]*LAT[ \t]+LON\b", re.MULTILINE | re.IGNORECASE)
_SEGMENT = re.compile(r"%\s*SEGMENT\s*#", re.IGNORECASE)


def is_fsp(source: Source) -> bool:
    """Or a model of WISP's, which is read as one."""
    return bool(_NAMES.search(text := source.text()) or wisp.SIGNATURE.search(text))


@dataclass
class Header:
    """The comments of the whole file, or of one segment, by their line numbers."""

    source: Source
    title: str
    lines: dict[int, str] = field(default_factory=dict)

    def find(self, pattern: str) -> tuple[int, re.Match[str]] | None:
        search = re.compile(pattern, re.IGNORECASE).search
        return next(((n, found) for n, line in self.lines.items() if (found := search(line))), None)

    def number(self, name: str) -> float | None:
        found = self._entry(name)
        return parse_number(found[1][1], decimal_comma=True) if found else None

    def stated(self, name: str, low: float, high: float) -> float:
        if (found := self._entry(name)) is None:
            raise self.source.error(f"{self.title} gives no {name}.")
        if (value := self.number(name)) is None or not low <= value <= high:
            cause = f"{name} is {shown(found[1][1])}, but must be from {low:g} to {high:g}."
            raise self.source.error(cause, found[0])
        return value

    def _entry(self, name: str) -> tuple[int, re.Match[str]] | None:
        return self.find(rf"\b{name}\s*=\s*([^\s,]+(?:,\d+)?)")


@dataclass(frozen=True)
class Grid:
    """A segment's cells. Each column is [down, along], from the top."""

    header: Header
    columns: dict[str, Array]


@dataclass
class _Block:
    header: Header
    names: list[str] = field(default_factory=list)
    rows: dict[int, list[float | None]] = field(default_factory=dict)


def read_grids(source: Source) -> tuple[Header, list[Grid]]:
    """The file's header, and its segments. A lone segment has that header as its own."""
    whole, *parts = _read_blocks(source)
    if parts and whole.rows:
        raise source.error("a cell stands before the first SEGMENT line.", min(whole.rows))
    if (count := whole.header.number("Nsg")) and count != len(parts or [whole]):
        cause = f"its header has Nsg = {count:g}, but it holds {len(parts) or 1} segment(s)."
        raise source.error(f"{cause} Is the file cut short?")
    return whole.header, [
        _grid(block, number, bool(parts)) for number, block in enumerate(parts or [whole], 1)
    ]


def _read_blocks(source: Source) -> list[_Block]:
    text = source.text()
    if text.count("\n") > MOST_LINES:
        raise source.error(f"it has more than {MOST_LINES:,} lines, which is the limit.")
    if wisp.SIGNATURE.search(text):
        text = wisp.as_fsp(source)
    if not _NAMES.search(text):
        raise source.error("it is not FSP: no comment names its columns, as '% LAT LON ...' does.")
    blocks = [_Block(Header(source, "the FSP header"))]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if _SEGMENT.match(line):
            blocks.append(_Block(Header(source, f"segment {len(blocks)}"), blocks[-1].names))
        block = blocks[-1]
        if line.startswith("%"):
            block.header.lines[number] = line[:_WIDEST_HEADER]
            if _NAMES.match(line) and not block.rows:
                block.names = line.lstrip("%").upper().split()
        elif words := line.split():
            if not block.names:
                cause = f"{shown(line)} stands in the header, whose lines must start with %."
                raise source.error(cause, number)
            row = [parse_number(word) for word in words]
            if None in row or len(row) != len(block.names):
                cause = f"{len(block.names)} numbers are due, not {shown(line)}."
                raise source.error(cause, number)
            block.rows[number] = row
    return blocks


def _grid(block: _Block, number: int, own_header: bool) -> Grid:
    header, count = block.header, len(block.rows)
    if not count or not set(_REQUIRED) <= set(block.names):
        raise header.source.error(f"its segment {number} has no cells with LAT, LON, Z and SLIP.")
    columns = dict(zip(block.names, np.array(list(block.rows.values()), float).T, strict=True))
    _check_limits(block, columns)
    depth = columns["Z"]
    if own_header:
        # Depths tell the rows apart, unless the segment is flat or its cells are tiny.
        along = int(header.number("Nx") or np.sum(np.abs(depth - depth[0]) < 0.01))
        expected = header.stated("Nsbfs", 1, MOST_LINES)
    else:
        along = int(header.stated("Nx", 1, MOST_LINES))
        expected = along * header.stated("Nz", 1, MOST_LINES)
    if along < 1 or count != expected or count % along:
        cause = f"its segment {number} has {count} cells, not {expected:g} in rows of {along}."
        raise header.source.error(cause)
    order = _order(header, columns, along, own_header)
    if (astray := np.abs(depth[order] - depth[order[:, :1]]) > 0.01).any():
        cause = f"its cells do not make rows of {along} at one depth."
        raise header.source.error(cause, list(block.rows)[order.flat[int(np.argmax(astray))]])
    return Grid(header, {name: column[order] for name, column in columns.items()})


def _order(header: Header, columns: dict[str, Array], along: int, own_header: bool) -> Array:
    """The cells as [down, along]. The file's order holds as far as rounded places allow it."""
    strike = header.stated("STRIKE" if own_header else "STRK", -360, 360)
    frame = Frame(columns["LAT"][0], columns["LON"][0])
    level = frame.all_to_local(columns["LAT"], columns["LON"]) / 1e3
    forward, aside = np.array(plane_axes(strike, 0)) @ level.T
    order = np.argsort(columns["Z"], kind="stable").reshape(-1, along)
    if np.ptp(columns["Z"]) < 0.01 and np.ptp(aside) > ROUNDING_KM:  # a flat segment
        order = np.argsort(aside, kind="stable").reshape(-1, along)
    steps = np.diff(forward[order], axis=1)
    if (steps > -ROUNDING_KM).all() or (steps < ROUNDING_KM).all():
        return order
    return np.take_along_axis(order, np.argsort(forward[order], axis=1, kind="stable"), axis=1)


def _check_limits(block: _Block, columns: dict[str, Array]) -> None:
    for name, (low, high) in (_PLACE_LIMITS | _SLIP_LIMITS).items():
        if name not in columns:
            continue
        # Files put anything in cells that do not slip.
        counts = name in _PLACE_LIMITS or columns["SLIP"] > 0
        for row in np.flatnonzero(counts & ((columns[name] < low) | (columns[name] > high)))[:1]:
            cause = f"{name} is {columns[name][row]:g}, but must be from {low:g} to {high:g}."
            if name == "SLIP":
                cause += " Slip is in metres; turn the rake to reverse it."
            raise block.header.source.error(cause, list(block.rows)[row])
