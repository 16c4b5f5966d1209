"""Iran's strong-motion files, from the Building and Housing Research Center."""

import re

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, signed_place, text_trace

SIGNATURE = re.compile(r"\A\W*VOL1\w* +FILE:")
_SAME_STEP = 0.01


def read_bhrc(source: Source) -> list[Trace]:
    """It gives no time for the first sample."""
    lines, traces = Lines(source), []
    while lines.more():
        traces.append(_channel(lines))
    if len(traces) < 3:
        source.note(f"it holds {len(traces)} of a sensor's 3 channels. Is it cut short?")
    return traces


def _channel(lines: Lines) -> Trace:
    text = lines.take(13)
    axis = lines.found(text, r"^COMP +([LVT])", "the component")[1].upper()
    pattern = rf"^(.{{0,60}}?) *Station +({NUMBER}) *([NS]) +({NUMBER}) *([EW])"
    station, *place = lines.found(text, pattern, "the station").groups()
    pattern = rf"NO\. OF POINTS *= *(\d{{1,12}}) +DURATION *= *({NUMBER})"
    count, duration = lines.found(text, pattern, "the count and the duration").groups()
    unit = lines.unit(lines.found(text, r"UNITS ARE SECONDS AND +(\S+)", "the unit")[1])
    lines.take(8)
    rate = lines.values(len(lines.peek().split()[:6]))[:1].sum()
    lines.take(5)
    samples = lines.samples(int(count), 13)
    lines.expect(r"^/&", "the line /& that ends a channel")
    dt = float(duration) / len(samples)
    if rate and abs(rate * dt - 1) > _SAME_STEP:
        raise lines.error(f"its header has {rate:g} samples a second, but {count} in {duration} s.")
    azimuth = re.search(rf"Azimuth.*\b{axis} *(\d{{1,3}})\b", text)
    direction = labelled_direction(azimuth[1] if azimuth else axis)
    name = ChannelId("", "_".join(station.split()), "", axis)
    dt = 1 / rate if rate else dt
    return text_trace(
        lines.source, "BHRC", name, samples, dt, unit, direction, signed_place(*place)
    )
