"""New Zealand's strong-motion files from GeoNet: uncorrected (V1A) and corrected (V2A)."""

import re

from parinv.formats.lines import NUMBER, Lines, check_last_value
from parinv.formats.text import Source
from parinv.formats.trace import Trace, labelled_traces, posix_time, signed_place
from parinv.formats.units import UNITS

_FIRST_LINE = r"^\s*(un)?corrected accelerogram.*(GNS Science|Geological (and|&) Nuclear)"
SIGNATURE = re.compile(
    rf"{_FIRST_LINE}|\A.*corrected accelerogram.*\nSite +\w+ +\d+ \d", re.IGNORECASE
)
_ANGLE = r"(\d{1,3}) +(\d\d?) +(\d\d?) *"
_WIDTH = 8


def read_geonet(source: Source) -> list[Trace]:
    lines, traces = Lines(source), []
    while lines.more():
        traces += _channel(lines)
    check_last_value(source, source.spaced_text())
    if len(traces) < 3:
        source.note(f"it holds {len(traces)} of a sensor's 3 channels. Is it cut short?")
    return traces


def _channel(lines: Lines) -> list[Trace]:
    source, text = lines.source, lines.take(16)
    code, *angles = lines.found(
        text, rf"^Site +(\w+) +{_ANGLE}([NS]) +{_ANGLE}([EW])", "the site"
    ).groups()
    latitude, longitude = (
        sum(int(e) / 60**n for n, e in enumerate(angles[k : k + 3])) for k in (0, 4)
    )
    place = signed_place(f"{latitude:.5f}", angles[3], f"{longitude:.5f}", angles[7])
    label = lines.found(text, r"^Component +(\w+)", "the component")[1]
    integers, reals = lines.values(40, _WIDTH), lines.values(60, _WIDTH)
    samples = lines.samples(int(integers[33]), _WIDTH)
    for count in integers[34:36]:  # velocity and displacement, read only to find the file whole
        lines.values(max(int(count), 0), _WIDTH)
    if scale := re.search(rf"in units of +({NUMBER}) +mm/s/s", text):
        samples = samples * float(scale[1])
    # Of the recorder's buffer, whose first sample is the file's.
    clock = *integers[[8, 9, 18, 19, 38]], integers[39] / 1e3
    date = posix_time(source, *clock) if integers[8] else None
    volume = "GeoNet V1A" if text.lstrip().lower().startswith("un") else "GeoNet V2A"
    return labelled_traces(
        source, volume, code, {label: samples}, reals[25], UNITS["mm/s2"], place, date
    )
