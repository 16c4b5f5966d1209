"""SAC poles-and-zeros files. ObsPy's reader takes neither their headers nor several channels."""

import posixpath
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from parinv.formats.instrument import Instrument, PolesZeros
from parinv.formats.text import Source, parse_number, shown
from parinv.formats.trace import ChannelId

_MOST_ROOTS = 200
_HEADER = re.compile(r"[*#]\s*([A-Za-z][A-Za-z ]*?)\s*(\(\w+\))?\s*:(.*)")
_CODES = r"(?P<network>[^\W_]*){0}(?P<station>[^\W_]+){0}"
_NAMES = (
    rf"SAC_PZs_{_CODES.format('_')}(?P<channel>[^\W_]+)(?:_(?P<location>__|--|[^\W_]{{0,2}}))?"
    r"(?:_(?P<start>\d{4}\.[\d.]+\d)_(?P<end>\d{4}\.[\d.]+\d))?(?:\.[a-z]+)?",
    rf"(?:SAC_?PZs?[._])?{_CODES.format('[.]')}(?P<location>[\w-]{{0,2}})\.(?P<channel>\w{{3}})"
    r"(?:\.[a-z]+)?",
)


@dataclass
class _Block:
    line: int
    header: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None


def read_poles_zeros(source: Source) -> list[Instrument]:
    blocks, kind = [_Block(1)], ""
    for number, line in enumerate(source.text().split("\n"), 1):
        words = line.upper().split()
        if not words:
            continue
        block, header = blocks[-1], _HEADER.match(line.strip())
        complete = block.constant is not None and block.counts
        if complete and (header or words[0] in (*block.counts, "CONSTANT")):
            blocks.append(block := _Block(number))
            kind = ""
        if header:
            key = header[1].upper()
            block.header[key + "(SEED)" * (header[2] == "(SEED)")] = header[3].strip()
        if words[0][0] in "*#":
            continue
        first, value = parse_number(words[0]), parse_number(words[1]) if words[1:] else None
        if words[0] in block.roots and value is not None and value in range(_MOST_ROOTS):
            kind = words[0]
            block.counts[kind] = int(value)
        elif words[0] == "CONSTANT" and value:
            block.constant = value
        elif first is not None and value is not None and kind:
            block.roots[kind].append(complex(first, value))
        else:
            raise source.error(
                f"{shown(line.strip())} is no part of StationXML or of SAC poles and zeros, which "
                "has ZEROS n, POLES n, pairs of numbers, and a CONSTANT other than 0.",
                number,
            )
    filled = [block for block in blocks if block.counts or block.constant]
    return [_instrument(source, block) for block in filled or blocks]


def _instrument(source: Source, block: _Block) -> Instrument:
    if block.constant is None:
        raise source.error("these poles and zeros have no CONSTANT. Is the file cut?", block.line)
    for kind, roots in block.roots.items():
        count = block.counts.get(kind, 0)
        # Zeros at the origin may be left out. A pole there belongs to no sensor.
        if len(roots) > count or (kind == "POLES" and len(roots) < count):
            raise source.error(f"{kind} says {count}, but {len(roots)} follow.", block.line)
        roots += [0j] * (count - len(roots))
    header = _from_name(source) | block.header
    header.setdefault("CHANNEL", header.get("COMPONENT", ""))
    name = ChannelId.of(*(header.get(key.upper(), "") for key in ChannelId._fields))
    if not (name.station and name.channel):
        raise source.error(
            "neither its comments nor its name say which channel it is for. Name it "
            "SAC_PZs_NET_STA_CHA_LOC or SACPZ.NET.STA.LOC.CHA."
        )
    latitude, longitude, azimuth, seed_dip, dip = (
        parse_number(header.get(key, ""))
        for key in ("LATITUDE", "LONGITUDE", "AZIMUTH", "DIP(SEED)", "DIP")
    )
    if seed_dip is None and dip is not None:
        seed_dip = _seed_dip(dip, name.component)
    return Instrument(
        source,
        name,
        (_time(source, header.get("START"), -np.inf), _time(source, header.get("END"), np.inf)),
        None if latitude is None or longitude is None else (latitude, longitude),
        None if azimuth is None or seed_dip is None else (azimuth, seed_dip),
        PolesZeros(tuple(block.roots["ZEROS"]), tuple(block.roots["POLES"]), block.constant),
        header.get("INPUT UNIT", ""),
        is_sac=True,
    )


def _from_name(source: Source) -> dict[str, str]:
    for pattern in _NAMES:
        if found := re.fullmatch(pattern, posixpath.basename(source.key), re.IGNORECASE):
            return {key.upper(): value for key, value in found.groupdict("").items()}
    return {}


def _seed_dip(dip: float, component: str) -> float | None:
    """DIP counts from the horizontal in some files and from the upward vertical in others.
    The channel's code tells which; where it cannot, the dip is unknown."""
    readings = [each for each in (dip, dip - 90) if abs(each) <= 90]
    if component == "Z":
        readings = [each for each in readings if abs(each) > 45]
    elif component in ("N", "E", "1", "2"):
        readings = [each for each in readings if abs(each) < 45]
    return readings[0] if len(readings) == 1 else None


def _time(source: Source, written: str | None, default: float) -> float:
    if not written or not written[0].isdigit():
        return default
    try:
        if re.match(r"\d{4}[.,]\d{3}\b", written):  # the year, and the day of the year
            year, day, hour, minute, second = map(int, [*re.findall(r"\d+", written), 0, 0, 0][:5])
            time = datetime(year, 1, 1) + timedelta(day - 1, 3600 * hour + 60 * minute + second)
        else:
            time = datetime.fromisoformat(written.replace("/", "-"))
    except (ValueError, OverflowError):
        raise source.error(f"{shown(written)} is not a time like 2015-09-16T22:54:32.") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
