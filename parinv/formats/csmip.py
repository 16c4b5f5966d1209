"""The California Strong Motion Instrumentation Program's volumes 1 and 2."""

import re

import numpy as np

from parinv.arrays import Array
from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import (
    ChannelId,
    Trace,
    labelled_direction,
    posix_time,
    signed_place,
    text_trace,
)
from parinv.formats.units import Unit

_FIRST_LINE = r"^\W*(un)?corrected accelerogram"
SIGNATURE = re.compile(_FIRST_LINE, re.IGNORECASE)
_COUNT = r"^\s*(\d{1,12}) +"
_WIDTH = r"\(\d+[fe](\d{1,2})\."
_NUMBER_LINES, _HEADER_LINES = 14, 40  # of numbers: in volume 1, and at most
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "PDT": 7, "PST": 8}
_START = re.compile(
    r"(?:start|trigger) time: *(\d\d?)/ ?(\d\d?)/(\d{4}|\d\d),? +(\d\d?): ?(\d\d?): ?"
    rf"({NUMBER}) +({'|'.join(_HOURS_BEHIND)})",
    re.IGNORECASE,
)
_STATION = re.compile(
    rf"station no\. *(\w+(?![\w.]))?(?: *({NUMBER}) *([NS]),? *({NUMBER}) *([EW]))?", re.IGNORECASE
)


def read_csmip(source: Source) -> list[Trace]:
    lines, traces, recorded = Lines(source), [], 0
    while lines.more():
        is_raw = lines.expect(_FIRST_LINE, "a channel's first line")[1]
        text = lines.take(12 if is_raw else 24)
        recorded = int(lines.expect(r"^[ \d-]{15} *(\d{1,5}?)(?<=^.{20})", "the integer header")[1])
        samples, dt, unit = _volume_1(lines, text) if is_raw else _volume_2(lines)
        lines.expect(r"^/&", "the line /& that ends a channel")
        traces.append(_trace(source, "CSMIP V1" if is_raw else "CSMIP V2", text, samples, dt, unit))
    if len(traces) < recorded:
        source.note(f"it holds {len(traces)} of its recorder's {recorded} channels.")
    return traces


def _volume_1(lines: Lines, text: str) -> tuple[Array, float, Unit]:
    """Its samples follow a line of their own in one of two forms, or are pairs without one."""
    lines.take(_NUMBER_LINES - 1)
    if re.fullmatch(r"[-+.\d\s]+", lines.peek()) and (unit := re.search(r"SEC AND (\S+)", text)):
        count = int(lines.found(text, r"NO\. OF POINTS *= *(\d{1,12})", "the count")[1])
        times, samples = lines.samples(2 * count, 7).reshape(-1, 2).T
        dt = (times[-1] - times[0]) / max(count - 1, 1)
        if np.abs(times - times[0] - dt * np.arange(count)).max() > max(0.05 * dt, 1e-3):
            raise lines.error("its samples are unevenly spaced, as from film. Take volume 2.")
        return samples.copy(), float(f"{dt:.6g}"), lines.unit(unit[1])
    found = lines.expect(
        rf"{_COUNT}(?:accelerogram points at +({NUMBER}) pts/sec in units of +(\S+).*{_WIDTH}|"
        rf"points of accel data equally spaced at +({NUMBER}) +sec\W+units: +([^\s)]+))",
        "the count and rate of evenly spaced samples",
        _HEADER_LINES,
    )
    dt, own = float(found[5] or 0), lines.unit(found[3] or found[6])
    if rate := float(found[2] or 0):
        dt = 1 / rate
    return lines.samples(int(found[1]), int(found[4] or 9)), dt, own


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
        serial = re.search(r"S/N *(\w+)", text)  # RENADIC's stations have no number
        code = station[1] or (serial[1] if serial else "")
        place = signed_place(*station.groups()[1:]) if station[2] else None
    if start := _START.search(text):
        month, day, year, *clock = map(float, start.groups()[:6])
        if year < 100:
            year += 1900 if year >= 70 else 2000  # the program began in 1972
        date = posix_time(source, year, month, day, *clock) + 3600 * _HOURS_BEHIND[start[7].upper()]
    channel = re.search(r"^chan +\d+: *(\w+)", text, re.IGNORECASE | re.MULTILINE)
    name = ChannelId("", code, "", channel[1] if channel else "")
    direction = labelled_direction(name.channel)
    return text_trace(source, volume, name, samples, dt, unit, direction, place, date)
