"""Which kind of data a file holds, by its content, and what is read from it."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np

from parinv.formats import columns
from parinv.formats.event import is_event, read_event
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.text import Source
from parinv.formats.waveforms import FORMATS, read_described, text_head
from parinv.observations.archive import read_responses
from parinv.observations.inspection.tables import Facts, describe_intensities, describe_table
from parinv.observations.inspection.waveforms import Hints, describe_traces, iso_time

_RESPONSE = re.compile(r"FDSNStationXML|^[ \t]*(ZEROS|POLES)[ \t]+\d", re.MULTILINE | re.IGNORECASE)


def describe_file(source: Source, hints: Hints, event_id: str | None) -> Facts | list[Facts]:
    """For waveforms a list, with an entry a channel."""
    head, folder = text_head(source), Path(source.name).parent
    if (traces := read_described(source)) is not None:
        return describe_traces(traces, folder, hints)
    if is_event(source):
        event = read_event(source, event_id)
        time = event.time and iso_time(source, event.time.timestamp())
        return {"kind": "event", **asdict(event), "time": time}
    if _RESPONSE.search(head):
        return _responses(source)
    if head.lstrip().startswith(("<", "{", "[")):
        return describe_intensities(source)
    if head and is_fsp(source):
        return {"kind": "FSP model", **asdict(describe_fsp(source))}
    if head and (facts := describe_table(source, hints.unit)):
        return facts
    if columns.SIGNATURE.search(head):
        return describe_traces([columns.read_columns(source, hints.dt_s)], folder, hints)
    raise source.error(
        f"it is empty, damaged, or none of these: waveforms ({FORMATS}, plain columns), responses, "
        "an event, an FSP model, intensities, or a table whose header has the columns of stations, "
        "records, layers, offsets or a model. For a job file, use parinv check."
    )


def _responses(source: Source) -> Facts:
    instruments = read_responses(source)
    channels = [
        {
            "id": str(each.id),
            **{
                name: iso_time(source, time) if np.isfinite(time) else None
                for name, time in zip(("from", "until"), each.span, strict=True)
            },
            "latitude_and_longitude": each.place,
            "azimuth_and_dip": each.direction,
            "has_response": each.response is not None,
            "input_unit": each.unit or None,
            "sensitivity": each.sensitivity,
        }
        for each in instruments
    ]
    is_sac = any(each.is_sac for each in instruments)
    return {"kind": "poles and zeros" if is_sac else "StationXML", "channels": channels}
