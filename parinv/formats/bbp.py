"""The SCEC Broadband Platform's seismograms: a time, then north, east and up."""

import re
from dataclasses import replace

from parinv.formats.columns import even_step
from parinv.formats.lines import Lines, check_length
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, text_trace

_LABELS = "N-S", "E-W", "U-D"
_HEADING = r"^[#%][ \t]*time\S*" + "".join(rf"[ \t]+{each} ?(?:\((\S*)\))?" for each in _LABELS)
SIGNATURE = re.compile(_HEADING, re.IGNORECASE | re.MULTILINE)


def read_bbp(source: Source) -> list[Trace]:
    text = source.spaced_text()
    check_length(source, text)
    lines, comments = Lines(source), ""
    numbers: list[int] = []  # of the lines with samples
    for number, line in enumerate(text.split("\n"), 1):
        if not numbers and line.startswith(("#", "%")):
            comments += line + "\n"
        elif words := line.strip("\x1a").split():
            if len(words) != 4:
                cause = f"this line holds {len(words)} values, not a time and three samples."
                raise source.error(f"{cause} The file is cut or damaged.", number)
            numbers.append(number)
    if len(numbers) < 2:
        raise source.error("it holds no samples.")
    written = lines.expect(_HEADING, "the columns' heading", numbers[0]).groups()
    units = [lines.unit(each) if each else None for each in written]
    lines.take(numbers[0] - 1 - lines.number)
    times, *columns = lines.values(4 * len(numbers)).reshape(-1, 4).T
    lines.finish()
    dt = even_step(source, times, numbers)
    station = re.search(r"\bstat(?:ion)? *[=:] *([\w.-]+)", comments, re.IGNORECASE)
    traces = []
    for label, samples, unit in zip(_LABELS, columns, units, strict=True):
        name = ChannelId("", station[1] if station else "", "", label)
        trace = text_trace(source, "BBP", name, samples, dt, unit, labelled_direction(label))
        traces.append(replace(trace, start=float(times[0])))
    return traces
