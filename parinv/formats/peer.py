"""PEER's AT2, VT2 and DT2 files, with the old fourth line or the new."""

import re

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.orientation import labelled_direction
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, text_trace

SIGNATURE = re.compile(r"\APEER .*DATABASE|\A(.*\n){3}.*\bNPTS\b.*\bDT\b", re.IGNORECASE)
_COUNT_AND_STEP = (
    rf"^\s*(?:NPTS\s*=\s*)?(\d{{1,12}})[\s,]+(?:DT\s*=\s*)?({NUMBER})[\s,]*(?:SEC|NPTS|$)"
)
_LABELS = {"DWN": "DOWN", "VER": "V", "VRT": "V"}  # three letters would pass for a SEED code


def read_peer(source: Source) -> list[Trace]:
    lines = Lines(source)
    lines.take()
    # Event, date, station and channel. Old files add the owner's number for the station.
    parts = re.sub(r"\([^()]*\)[\s,]*$", "", lines.take()[:500]).split(",")
    station, label = (part.strip() for part in parts[-2:]) if len(parts) > 2 else ("", "")
    if len(parts) > 4:  # a name with commas in it
        dates = [n for n, part in enumerate(parts[:-2]) if re.search(r"\d/\d", part)]
        station = ",".join(parts[dates[0] + 1 : -1]).strip() if dates else station
    label = _LABELS.get(label.upper(), label)
    stated = re.search(r"UNITS OF\s+([^\s,]+)", lines.take(), re.IGNORECASE)
    unit = lines.unit(stated[1]) if stated else None
    count, dt = lines.expect(_COUNT_AND_STEP, "NPTS and DT").groups()
    samples = lines.samples(int(count))
    lines.finish()
    name = ChannelId("", station, "", label)
    return [text_trace(source, "PEER", name, samples, float(dt), unit, labelled_direction(label))]
