"""COSMOS strong-motion files, of one channel or several."""

import re

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, posix_time, text_trace
from parinv.formats.units import UNITS

_FIRST_LINE = r"\(Format v[\d.]+ with +(\d{1,3}) text lines"
SIGNATURE = re.compile(rf"\A.*{_FIRST_LINE}", re.IGNORECASE)
_WIDTH = r"Format\s*=\s*\(\d*[IFEG](\d{1,2})"
_VERTICALS = {400: "UP", 401: "DOWN"}


def read_cosmos(source: Source) -> list[Trace]:
    lines, traces = Lines(source), []
    while lines.more():
        traces.append(_channel(lines))
    return traces


def _channel(lines: Lines) -> Trace:
    source = lines.source
    text = lines.take(int(lines.expect(_FIRST_LINE, "a channel's first line")[1]) - 1)
    blanks = re.search(rf"unspecified: *({NUMBER}), *({NUMBER})", text, re.IGNORECASE)
    integers = _header(lines, "Integer", float(blanks[1]) if blanks else -999)
    reals = _header(lines, "Real", float(blanks[2]) if blanks else -999)
    comments = lines.take(int(lines.expect(r"^\s*(\d{1,4}) +Comment", "the count of comments")[1]))
    count, written, width = lines.expect(
        rf"^\s*(\d{{1,12}}) .*units *= *([^(,]+).*{_WIDTH}", "the samples' count, unit and format"
    ).groups()
    unit = None if written.lower().startswith("count") else lines.unit(written)
    samples = lines.samples(int(count), int(width))
    lines.expect(r"End.of.data", "the line End-of-data")
    if unit is None and integers.get(2) == 1 and reals.get(22) and reals.get(42):
        # Counts of acceleration: microvolts a count, over volts a g and the amplifier's gain.
        samples, unit = samples * 1e-6 * reals[22] / (reals[42] * (reals.get(47) or 1)), UNITS["g"]

    # Value 34 is the step as recorded, which processing may have changed.
    dt = reals[62] / 1e3 if 62 in reals else reals.get(34, 0.0)
    clock = [integers[n] for n in (40, 42, 43, 44, 45) if n in integers]
    date = posix_time(source, *clock, reals[30]) if len(clock) == 5 and 30 in reals else None
    place = (reals[1], reals[2]) if 1 in reals and 2 in reals else None
    label = _label(source, integers)
    if codes := re.search(r"<SCNL>(\w+)\.(\w+)\.(\w+)\.([\w-]*)", comments):
        name = ChannelId.of(codes[3], codes[1], codes[4], codes[2])
    elif codes := re.search(r"Code: *(\w*) *-(\w+)", text):
        name = ChannelId(codes[1], codes[2], "", label)
    else:
        name = ChannelId("", f"{integers[8]:.0f}" if 8 in integers else "", "", label)
    direction = labelled_direction(label)
    return text_trace(source, "COSMOS", name, samples, dt, unit, direction, place, date)


def _label(source: Source, integers: dict[int, float]) -> str:
    """Value 54 counts from north, which is 360, so 0 is a blank. 55 counts from the structure's
    own north, which is value 21."""
    true, relative, reference = (int(integers.get(n, 0)) for n in (54, 55, 21))
    if vertical := _VERTICALS.get(true or relative):
        return vertical
    turned = (relative + reference - 1) % 360 + 1 if 0 < relative <= 360 and 21 in integers else 0
    if 0 < true <= 360:
        if turned and abs((turned - true + 180) % 360 - 180) > 1:
            source.note(
                f"its azimuth of {true} is used, but is {turned} by the structure's reference."
            )
        return str(true)
    if relative and not (true or turned):
        source.note("its azimuth counts from a structure's reference, which it does not give.")
    return str(turned or "")


def _header(lines: Lines, kind: str, blank: float) -> dict[int, float]:
    """The values that are not blank, numbered from 1 as the standard numbers them."""
    found = lines.expect(rf"^\s*(\d{{1,4}}) +{kind}.header.*{_WIDTH}", f"the {kind.lower()} header")
    values = lines.values(int(found[1]), int(found[2])).tolist()
    return {number: value for number, value in enumerate(values, 1) if value != blank}
