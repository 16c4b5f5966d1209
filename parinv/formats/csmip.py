"""The California Strong Motion Instrumentation Program's volumes 1 and 2."""

import re

from parinv.arrays import Array
from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, posix_time, text_trace
from parinv.formats.units import Unit

_FIRST_LINE = r"^\W*(un)?corrected accelerogram"
SIGNATURE = re.compile(_FIRST_LINE, re.IGNORECASE)
_COUNT = r"^\s*(\d{1,12}) +"
_WIDTH = r"\(\d+[fe](\d{1,2})\."
_HEADER_LINES = 40  # of numbers, at most
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "PDT": 7, "PST": 8}
_START = re.compile(
    r"(?:start|trigger) time: *(\d\d?)/ ?(\d\d?)/(\d{4}|\d\d), *(\d\d?): ?(\d\d?): ?"
    rf"({NUMBER}) +({'|'.join(_HOURS_BEHIND)})",
    re.IGNORECASE,
)
_STATION = re.compile(
    rf"station no\. *(\w+)(?: +({NUMBER}) *([NS]), *({NUMBER}) *([EW]))?", re.IGNORECASE
)


def read_csmip(source: Source) -> list[Trace]:
    lines, traces, recorded = Lines(source), [], 0
    while lines.more():
        is_raw = lines.expect(_FIRST_LINE, "a channel's first line")[1]
        text = lines.take(12 if is_raw else 24)
        recorded = int(lines.expect(r"^[ \d-]{15} *(\d{1,5}?)(?<=^.{20})", "the integer header")[1])
        samples, dt, unit = _volume_1(lines) if is_raw else _volume_2(lines)
        lines.expect(r"^/&", "the line /& that ends a channel")
        traces.append(_trace(source, "CSMIP V1" if is_raw else "CSMIP V2", text, samples, dt, unit))
    if len(traces) < recorded:
        source.note(f"it holds {len(traces)} of its recorder's {recorded} channels.")
    return traces


def _volume_1(lines: Lines) -> tuple[Array, float, Unit]:
    found = lines.expect(
        rf"{_COUNT}accelerogram points at +({NUMBER}) pts/sec in units of +(\S+).*{_WIDTH}",
        "the count and rate of evenly spaced samples (for a digitised film, take volume 2)",
        _HEADER_LINES,
    )
    rate, unit = float(found[2]), lines.unit(found[3])
    return lines.samples(int(found[1]), int(found[4])), rate and 1 / rate, unit


def _volume_2(lines: Lines) -> tuple[Array, float, Unit]:
    """The acceleration. Its integrals are read only to find that the file is whole."""
    series: list[tuple[Array, float, Unit]] = []
    for kind in ("accel", "veloc", "displ"):
        found = lines.expect(
            rf"{_COUNT}points of {kind} data equally spaced at +({NUMBER}) +sec"
            rf"\W+(?:in|units:) +([^\s)]+)(?:.*{_WIDTH})?",
            f"the count, step and unit of the {kind} data",
            1 if series else _HEADER_LINES,
        )
        unit = lines.unit(found[3])
        series.append((lines.samples(int(found[1]), int(found[4] or 10)), float(found[2]), unit))
    return series[0]


def _trace(source: Source, volume: str, text: str, samples: Array, dt: float, unit: Unit) -> Trace:
    code, place, date = "", None, None
    if station := _STATION.search(text):
        code = station[1]
        if station[2]:
            place = (
                float(station[2]) * (1 if station[3] in "Nn" else -1),
                float(station[4]) * (1 if station[5] in "Ee" else -1),
            )
    if start := _START.search(text):
        month, day, year, *clock = map(float, start.groups()[:6])
        if year < 100:
            year += 1900 if year >= 70 else 2000  # the program began in 1972
        date = posix_time(source, year, month, day, *clock) + 3600 * _HOURS_BEHIND[start[7].upper()]
    channel = re.search(r"^chan +\d+: *(\w+)", text, re.IGNORECASE | re.MULTILINE)
    name = ChannelId("", code, "", channel[1] if channel else "")
    direction = labelled_direction(name.channel)
    return text_trace(source, volume, name, samples, dt, unit, direction, place, date)
