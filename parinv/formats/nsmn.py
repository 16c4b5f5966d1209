"""Turkey's strong-motion files of three columns, from its national network."""

import re

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import Trace, labelled_traces, posix_time, signed_place

SIGNATURE = re.compile(r"\A\s*STRONG GROUND MOTION RECORDS OF T.{1,2}RK")
_START = rf"^RECORD TIME *: *(\d\d?)/(\d\d?)/(\d{{4}}) +(\d\d?):(\d\d):({NUMBER}) *\((?:GMT|UTC)"


def read_nsmn(source: Source) -> list[Trace]:
    lines = Lines(source)
    text = lines.upto(r"^\s*([NEU]-[SWD]\s*){3}$", "the headings N-S, E-W and U-D", 60)
    code = lines.found(text, r"^STATION ID *: *(\S*)", "the station")[1]
    place = re.search(rf"STATION COORDINATES *: *({NUMBER}) *([NS]) *- *({NUMBER}) *([EW])", text)
    count = int(lines.found(text, r"^NUMBER OF DATA *: *(\d{1,12})", "the count")[1])
    dt = float(lines.found(text, rf"^SAMPLING INTERVAL.*?: *({NUMBER})", "the step")[1])
    unit = lines.unit(lines.found(text, r"PGA VALUES *\((.*?)\)", "the unit")[1])
    day, month, year, *clock = map(float, lines.found(text, _START, "the time in GMT").groups())
    columns = lines.columns(text.rpartition("\n")[2].split(), count)
    where, date = (
        place and signed_place(*place.groups()),
        posix_time(source, year, month, day, *clock),
    )
    return labelled_traces(source, "NSMN", code, columns, dt, unit, where, date)
