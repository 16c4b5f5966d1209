"""Taiwan's strong-motion files, from the Central Weather Administration."""

import re

import numpy as np

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import Trace, labelled_traces, posix_time

SIGNATURE = re.compile(r"^# *StationCode *:.*(\n.*){1,15}\n# *SampleRate\(Hz\)", re.MULTILINE)
_START = rf"StartTime\(GMT([+-]\d\d?)\): *(\d{{4}})/(\d\d?)/(\d\d?)[- ](\d\d?):(\d\d):({NUMBER})"


def read_cwb(source: Source) -> list[Trace]:
    lines = Lines(source)
    text = lines.upto(r"^# *Data *:", "the line #Data:", 100)

    def number(key: str) -> float:
        return float(lines.found(text, rf"{key}[^:\n]*: *({NUMBER})", key)[1])

    rate, due = number("SampleRate"), number("RecordLength") * number("SampleRate")
    unit = lines.unit(lines.found(text, r"AmplitudeUnit *: *([^.\s]+)", "the unit")[1])
    order = re.findall(
        r"([UNE])\(([+-])\)", lines.found(text, r"DataSequence *:(.*)", "the columns")[1]
    )
    labels, count = [label for label, _ in order], lines.left()
    columns = lines.columns(["time", *labels], count, 10)
    times = columns.pop("time")
    if not (rate > 0 and order) or np.abs((times - times[0]) * rate - np.arange(count)).max() > 0.6:
        raise lines.error(f"its columns are not a time in steps of 1/{rate:g} s and the channels.")
    if abs(count - due) > 0.5:
        source.note(f"it has {count:,} samples, but its header {due:,.0f}. Is it cut short?")
    columns = {label: columns[label] * int(sign + "1") for label, sign in order}
    hours, *clock = map(float, lines.found(text, _START, "the first sample's time").groups())
    date = posix_time(source, *clock) - 3600 * hours + times[0]
    code = lines.found(text, r"StationCode *: *(\S*)", "the station")[1]
    place = number("StationLatitude"), number("StationLongitude")
    return labelled_traces(source, "CWB", code, columns, 1 / rate, unit, place, date)
