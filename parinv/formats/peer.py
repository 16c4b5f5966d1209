"""PEER's AT2, VT2 and DT2 files, with the old fourth line or the new; and writing AT2."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, text_trace
from parinv.formats.units import UNITS

SIGNATURE = re.compile(r"\APEER .*DATABASE|\A(.*\n){3}.*\bNPTS\b.*\bDT\b", re.IGNORECASE)
_COUNT_AND_STEP = (
    rf"^\s*(?:NPTS\s*=\s*)?(\d{{1,12}})[\s,]+(?:DT\s*=\s*)?({NUMBER})[\s,]*(?:SEC|NPTS|$)"
)
_LABELS = {"DWN": "DOWN", "VER": "V", "VRT": "V"}  # three letters would pass for a SEED code
_WRITTEN_LABELS = {"N": "0", "E": "90", "Z": "UP"}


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


def write_at2(
    path: Path, samples: Array, dt: float, event: str, day: date, station: str, component: str
) -> None:
    """Simulated acceleration, given in m/s2. The date shows where a name with commas starts."""
    name = "".join(c if c.isprintable() else " " for c in station[:200])
    step = np.format_float_positional(dt, min_digits=4)
    header = (
        "SIMULATED GROUND MOTION FROM PARINV, NOT A RECORD, IN PEER NGA FORMAT\n"
        f"{event}, {day.month}/{day.day}/{day.year}, {name}, {_WRITTEN_LABELS[component]}\n"
        "ACCELERATION TIME SERIES IN UNITS OF G\n"
        f"NPTS={len(samples):7d}, DT={step:>8} SEC\n"
    )
    full, rest = divmod(len(samples), 5)
    layout = ("%15.7E" * 5 + "\n") * full + "%15.7E" * rest + "\n" * bool(rest)
    in_g = np.asarray(samples, float) / UNITS["g"].factor
    path.write_bytes((header + layout % tuple(in_g.tolist())).encode())
