"""Which kind of data a file holds, by its content, and what is read from it."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.formats.displacements import Kind, read_displacements
from parinv.formats.event import is_event, read_event
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.intensity import read_intensities
from parinv.formats.layers import read_layers, without_water
from parinv.formats.model import read_model_table
from parinv.formats.stationxml import RESP
from parinv.formats.table import Table
from parinv.formats.text import Source
from parinv.formats.units import unit_name
from parinv.formats.waveforms import FORMATS, read_described, read_plain, text_head
from parinv.job.inputs import Inputs
from parinv.observations.archive import read_responses
from parinv.observations.inspection.waveforms import Hints, describe_traces, iso_time
from parinv.observations.records_table import read_records_table, read_rows
from parinv.observations.stations import read_stations_table

_RESPONSE = re.compile(r"FDSNStationXML|^[ \t]*(ZEROS|POLES)[ \t]+\d", re.MULTILINE | re.IGNORECASE)
Facts = dict[str, Any]
_OF_ANOTHER_KIND = ("the header lacks", "it has look vectors")


def describe_file(source: Source, hints: Hints, event_id: str | None) -> Facts | list[Facts]:
    """For waveforms a list, with an entry a channel."""
    head, folder = text_head(source), Path(source.name).parent
    if (traces := read_described(source)) is not None:
        return describe_traces(traces, folder, hints)
    if is_event(source):
        event = read_event(source, event_id)
        time = event.time and iso_time(source, event.time.timestamp())
        return {"kind": "event", **asdict(event), "time": time}
    if _RESPONSE.search(head) or RESP.search(head):
        return _responses(source)
    if head.lstrip().startswith(("<", "{", "[")):
        return _intensities(source)
    if head and is_fsp(source):
        return {"kind": "FSP model", **asdict(describe_fsp(source))}
    if head and (facts := _table(source, hints.unit)):
        return facts
    if trace := read_plain(source, hints.dt_s):
        return describe_traces([trace], folder, hints)
    raise source.error(
        f"its format is unknown. It is none of these: waveforms ({FORMATS}, plain columns), "
        "responses, "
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
    source.notes.extend(f"{each.id}: {each.doubt}" for each in instruments if each.doubt)
    kind = "poles and zeros" if is_sac else "RESP" if RESP.search(source.text()) else "StationXML"
    return {"kind": kind, "channels": channels}


def _table(source: Source, unit: str | None) -> Facts | None:
    """None if no reader finds its header. `unit` is for offsets whose headings have none."""
    # From the most particular header to the least: most tables have codes and places.
    readers: tuple[Callable[[Source], Facts | None], ...] = (
        *(_records, _model, _layers, _intensities),
        *(partial(_offsets, "gnss", unit), partial(_offsets, "insar", unit), _stations),
    )
    for reader in readers:
        trial = Source(source.name, source.key, source.data)
        try:
            facts = reader(trial)
        except InputError as error:
            if any(cause in str(error) for cause in _OF_ANOTHER_KIND):
                continue
            raise
        if facts:
            source.notes.extend(trial.notes)
            return facts
    return None


def _intensities(source: Source) -> Facts:
    sites = read_intensities(source)
    used = [site.intensity for site in sites if site.intensity is not None]
    return {
        "kind": "intensities",
        "sites": len(sites),
        "with_intensity": len(used),
        "set_aside": dict(Counter(site.label for site in sites if site.intensity is None)),
        "intensity": _span(np.array(used)),
        "latitude": _span(np.array([site.latitude for site in sites])),
        "longitude": _span(np.array([site.longitude for site in sites])),
    }


def _records(source: Source) -> Facts:
    table = read_records_table(source)
    inputs = Inputs(Path())
    rows = [
        {
            "station": code,
            "file": trace.source.name,
            "format": trace.format,
            "channel": trace.id.channel,
            "samples": len(trace.samples),
            "dt_s": trace.dt,
            "unit": trace.unit and unit_name(trace.unit),
            "azimuth_and_dip": trace.direction,
        }
        for code, trace in zip(table.texts("station"), read_rows(table, inputs), strict=True)
    ]
    source.notes.extend(inputs.notes)
    return {"kind": "records", "columns": table.headings, "rows": rows}


def _model(source: Source) -> Facts:
    table = read_model_table(source)
    return {"kind": "model", "cells": len(table), "columns": table.headings, **_spans(table)}


def _layers(source: Source) -> Facts:
    names = "top_km", "vp_km_s", "vs_km_s", "density_g_cm3", "qp", "qs"
    rows = [
        dict(zip(names, row, strict=False))
        for row in without_water(read_layers(source), source.note)
    ]
    return {"kind": "layers", "layers": rows}


def _offsets(kind: Kind, unit: str | None, source: Source) -> Facts | None:
    sites, _ = read_displacements(source, kind, unit=unit)
    if np.isnan(sites.values).all():
        return None
    return {
        "kind": f"{kind} offsets",
        "sites": len(sites.codes),
        "values": int(np.isfinite(sites.values).sum()),
        "offset_m": _span(sites.values),
        "sigma_m": _span(sites.sigmas),
        **{name: _span(values) for name, values in sites.places.items()},
    }


def _stations(source: Source) -> Facts:
    table = read_stations_table(source)
    facts = {"kind": "stations", "stations": len(table), "columns": table.headings}
    return {**facts, "codes": table.texts("code"), **_spans(table, "code", "medium")}


def _spans(table: Table, *texts: str) -> Facts:
    return {name: _span(table.numbers(name, np.nan)) for name in table.columns if name not in texts}


def _span(values: Array) -> dict[str, float] | None:
    known = values[np.isfinite(values)]
    return {"min": float(known.min()), "max": float(known.max())} if known.size else None
