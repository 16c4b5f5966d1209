"""The USGS's SMC files."""

import re

from parinv.formats.lines import Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, posix_time, text_trace
from parinv.formats.units import UNITS

_FIRST_LINE = r"\A *(1 UNCORRECTED ACC|2 CORRECTED ACC|3 VELOCITY|4 DISPLACEMENT)"
SIGNATURE = re.compile(_FIRST_LINE, re.IGNORECASE)
_UNITS = {"1": "cm/s2", "2": "cm/s2", "3": "cm/s", "4": "cm"}  # the format fixes them
_BLANK_INTEGER, _BLANK_REAL = -32768, 1e38


def read_smc(source: Source) -> list[Trace]:
    lines = Lines(source)
    unit = UNITS[_UNITS[lines.expect(_FIRST_LINE, "the kind of data")[1][0]]]
    text = lines.take(10).split("\n")
    # Both are numbered from 1, as the format's description numbers them.
    integers = {n: int(v) for n, v in enumerate(lines.values(48, 10), 1) if v != _BLANK_INTEGER}
    reals = {n: float(v) for n, v in enumerate(lines.values(50, 15), 1) if v < _BLANK_REAL}
    if not reals.get(2):
        raise source.error("it gives no sampling rate. For uneven samples, get the corrected file.")
    lines.take(integers.get(16, 0))
    samples = lines.samples(integers.get(17, 0), 10)
    lines.finish()

    date = None
    # Without milliseconds, the time is the earthquake's minute and not the first sample's.
    if all(n in integers for n in range(2, 8)):
        year, day, hour, minute, second, milli = (integers[n] for n in range(2, 8))
        date = posix_time(source, year, 1, 1, hour, minute, second + milli / 1e3)
        date += 86_400 * (day - 1)
    direction, from_up = None, integers.get(13)
    if from_up is not None and (from_up in (0, 180) or 14 in integers):
        direction = float(integers.get(14, 0) % 360), from_up - 90.0
    label = re.search(r"component *= *(\S+)", text[4], re.IGNORECASE)
    code = str(integers.get(30) or text[1][:4].strip(" *"))
    name = ChannelId("", code, "", label[1] if label else "")
    place = (reals[11], reals[12]) if 11 in reals and 12 in reals else None
    return [text_trace(source, "SMC", name, samples, 1 / reals[2], unit, direction, place, date)]
