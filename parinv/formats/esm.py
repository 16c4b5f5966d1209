"""The text files of the Engineering Strong Motion database, and of ITACA."""

import re

from parinv.formats.lines import Lines
from parinv.formats.text import Source, parse_number, shown
from parinv.formats.trace import ChannelId, Trace, posix_time, text_trace

SIGNATURE = re.compile(r"\AEVENT_NAME:")
_HEADER_LINES = 64
_START = "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS"
_CLOCK = r"[_ T]+(\d\d):?(\d\d):?(\d\d(?:\.\d*)?)Z?"
_DATE = re.compile(rf"(\d{{4}})[-/.]?(\d\d)[-/.]?(\d\d){_CLOCK}")
_DAY_FIRST = re.compile(r"^(\d\d)[-/.](\d\d)[-/.](\d{4})")  # as AFAD writes it


def read_esm(source: Source) -> list[Trace]:
    lines = Lines(source)
    pairs = (line.partition(":") for line in lines.take(_HEADER_LINES).split("\n"))
    header = {key.strip(): value.strip() for key, _, value in pairs}

    def number(key: str) -> float:
        if (value := parse_number(header.get(key, ""))) is None:
            cause = f"{key} in its header is {shown(header.get(key, ''))}, not a number."
            raise source.error(cause)
        return value

    if "SPECTRUM" in header.get("DATA_TYPE", "").upper():
        raise source.error("it holds a response spectrum, not a record. Take the ACC file.")
    unit = lines.unit(header["UNITS"]) if header.get("UNITS") else None
    samples = lines.samples(int(number("NDATA")))
    lines.finish()
    date = place = None
    if header.get(_START):
        if not (start := _DATE.fullmatch(_DAY_FIRST.sub(r"\3\2\1", header[_START]))):
            raise source.error(f"{_START} in its header is {shown(header[_START])}, not a date.")
        date = posix_time(source, *map(float, start.groups()))
    if header.get("STATION_LATITUDE_DEGREE"):
        place = number("STATION_LATITUDE_DEGREE"), number("STATION_LONGITUDE_DEGREE")
    if len(header.get("LOCATION", "")) > 8:  # AFAD's is an address
        del header["LOCATION"]
    codes = (header.get(key, "") for key in ("NETWORK", "STATION_CODE", "LOCATION", "STREAM"))
    dt = number("SAMPLING_INTERVAL_S")
    return [text_trace(source, "ESM", ChannelId.of(*codes), samples, dt, unit, None, place, date)]
