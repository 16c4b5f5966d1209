"""An earthquake's place, time and mechanism, from QuakeML, CMTSOLUTION, NDK, GeoJSON or FSP.

ObsPy reads the first three, but prefers the centroid, names no line when it fails, and turns a
damaged value into a missing one.
"""

import math
import re
from datetime import UTC, datetime, timedelta

from parinv.earth.mechanism import best_double_couple
from parinv.formats.earthquake import TENSOR, Earthquake, choose, number
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.quakeml import read_quakeml
from parinv.formats.text import Source, shown
from parinv.formats.usgs_event import read_usgs_event

MOST_BYTES = 64 * 2**20
_QUAKEML = re.compile(r"<(\w+:)?(quakeml|eventParameters)\b")
_CMT_NAME = re.compile(r"^[ \t]*event name[ \t]*:(.*)", re.MULTILINE | re.IGNORECASE)
# The catalogue's code may touch the year, as in PDEW2015.
_CMT_HYPOCENTER = re.compile(r"\D{0,20}(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\S+)" * 4 + r"(\s|$)")
_NDK = re.compile(
    r"^.{0,5}?(\d{4})/(\d\d)/(\d\d) +(\d\d):(\d\d):(\S+) .*\n(\S+) .*\nCENTROID:", re.MULTILINE
)
_CENTROID = ("latitude", "longitude", "depth")
_USGS_EVENT = re.compile(r'"mag"\s*:.*"time"\s*:\s*-?\d|"time"\s*:\s*-?\d.*"mag"\s*:', re.DOTALL)


def is_event(source: Source) -> bool:
    """Whether it is QuakeML, CMTSOLUTION, NDK or the USGS's GeoJSON."""
    start = source.data[:20_000].replace(b"\0", b"").decode("latin-1")
    start = start.replace("\r\n", "\n").replace("\r", "\n").lstrip("\xef\xbb\xbf\xfe\xff")
    return _is_geojson(start) or any(each.search(start) for each in (_QUAKEML, _CMT_NAME, _NDK))


def _is_geojson(text: str) -> bool:
    return text.lstrip().startswith("{") and bool(_USGS_EVENT.search(text[:4000]))


def read_event(source: Source, chosen: str | None = None) -> Earthquake:
    """The file's only event, or the one whose identifier is `chosen` or has it as a word."""
    if len(source.data) > MOST_BYTES:
        raise source.error(f"it is over {MOST_BYTES // 2**20} MB, the limit of a file of events.")
    text = source.text()
    if _QUAKEML.search(text):
        return read_quakeml(source, chosen)
    if _is_geojson(text):
        return read_usgs_event(source, chosen)
    if names := list(_CMT_NAME.finditer(text)):
        name = names[choose(source, [each[1].strip() for each in names], chosen)]
        return _from_cmtsolution(source, text, name)
    if found := list(_NDK.finditer(text)):
        return _from_ndk(source, text, found[choose(source, [each[7] for each in found], chosen)])
    if is_fsp(source):
        return _from_fsp(source)
    raise source.error("it is not QuakeML, CMTSOLUTION, NDK, GeoJSON or FSP, so it gives no event.")


def _from_fsp(source: Source) -> Earthquake:
    fault = describe_fsp(source)
    tag = re.search(r"EventTAG[ \t]*:[ \t]*(\S*)", source.text())
    place = fault.latitude, fault.longitude, fault.depth_km
    first = max(fault.segments, key=lambda each: each.length_km * each.width_km)
    mechanism = first.strike, first.dip, first.rake
    return Earthquake("FSP", tag[1] if tag else "", *place, None, fault.moment_nm, mechanism)


def _time(source: Source, line: int, second: float, *fields: int) -> datetime:
    year, month, day, hour, minute = fields
    try:
        if not 0 <= second <= 61:  # the catalogue rounds some up to 60
            raise ValueError("second must be in 0..60")
        return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=second)
    except (ValueError, OverflowError) as error:
        raise source.error(f"the origin time is not one: {error}.", line) from None


def _from_ndk(source: Source, text: str, found: re.Match[str]) -> Earthquake:
    """The Global CMT catalogue's five lines an event. The first has the hypocentre."""
    line, rows = text.count("\n", 0, found.start()) + 1, text[found.start() :][:1000].split("\n")
    axes = rows[4].split() if len(rows) > 4 else []
    if len(axes) < 12 or len(rows[4][56:].split()) < 4:  # a cut may shorten the last number
        raise source.error("this NDK event lacks its fifth line. Is the file cut short?", line)
    words = [*re.findall(r"-?[\d.]+", text[found.end(6) :][:22]), "", "", ""]
    names = "latitude", "longitude", "depth"
    latitude, longitude, depth = (
        number(source, *pair, line) for pair in zip(names, words, strict=False)
    )
    time = _time(
        source, line, number(source, "second", found[6], line), *map(int, found.groups()[:5])
    )
    size = number(source, "the scalar moment", rows[4][49:56], line + 4)
    moment = number(source, "the moment", f"{size}e{rows[3][:2].strip()}", line + 3)
    angles = zip(("strike", "dip", "rake"), [*rows[4][56:].split(), "", "", ""], strict=False)
    strike, dip, rake = (number(source, *pair, line + 4) for pair in angles)
    # After the time, the centroid's latitude, longitude and depth, each with its error.
    own = zip(names, (rows[2][22:29], rows[2][34:42], rows[2][47:53]), strict=True)
    north, east, down = (number(source, *pair, line + 2) for pair in own)
    known = latitude, longitude, depth, time, 1e-7 * moment
    return Earthquake("NDK", found[7], *known, (strike, dip, rake), (north, east, down))


def _from_cmtsolution(source: Source, text: str, name: re.Match[str]) -> Earthquake:
    """The line above the name is the hypocentre's. The place below it is the centroid's."""
    above = text[: name.start()].rstrip().split("\n")
    line, header = len(above), _CMT_HYPOCENTER.match(above[-1])
    if not header:
        cause = "the hypocentre's date, time, latitude, longitude and depth are due, not"
        raise source.error(f"{cause} {shown(above[-1])}.", line)
    year, month, day, hour, minute = map(int, header.groups()[:5])
    words = zip(("second", "latitude", "longitude", "depth"), header.groups()[5:], strict=False)
    second, latitude, longitude, depth = (number(source, *pair, line) for pair in words)
    time = _time(source, line, second, year, month, day, hour, minute)
    values = {}
    first = text.count("\n", 0, name.start()) + 1
    for at, row in enumerate(text[name.start() :].split("\n", 40)[:40], first):
        key, _, word = row.strip().lower().partition(":")
        if key == "event name" and at > first:
            break
        if key in (*TENSOR, *_CENTROID):
            values[key] = number(source, key.title() if key in TENSOR else key, word.strip(), at)
    if lacking := [key.title() for key in TENSOR if key not in values]:
        raise source.error(f"this event lacks {', '.join(lacking)}. Is the file cut short?", line)
    tensor = [values[key] for key in TENSOR]
    moment = 1e-7 * math.hypot(*tensor, *tensor[3:]) / math.sqrt(2)  # from dyne cm
    centroid = None
    if values.keys() >= {*_CENTROID}:
        centroid = values["latitude"], values["longitude"], values["depth"]
    known = latitude, longitude, depth, time, moment or None
    return Earthquake("CMTSOLUTION", name[1].strip(), *known, best_double_couple(tensor), centroid)
