"""A table of records: each row's trace, with what the row and its file say of it together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parinv.arrays import Pair
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown
from parinv.formats.trace import STEPS_S, Trace
from parinv.formats.units import UNITS, Unit, parse_unit, unit_name
from parinv.formats.waveforms import read_described, read_waveforms
from parinv.job.inputs import Inputs
from parinv.observations.calibration import direction_of
from parinv.observations.stations import MOST_STATIONS
from parinv.signal.conditioning import directions
from parinv.signal.filters import DERIVATIVES

_OPTIONAL = ("channel", "azimuth", "dip", "quantity", "unit", "dt_s", "start_s")
_SAME_DIRECTION = np.cos(np.radians(1))
_SAME_STEP = 1e-4


class _Row(NamedTuple):
    """An empty cell is NaN, or empty text."""

    file: str
    channel: str
    azimuth: float
    dip: float
    quantity: str
    unit: str
    dt: float
    start: float


class _Refused(Exception):
    """A row cannot be used, for the cause in the message."""


def read_records_table(source: Source) -> Table:
    return read_table(source, ("station", "file"), _OPTIONAL, 3 * MOST_STATIONS)


def read_rows(table: Table, inputs: Inputs) -> list[Trace]:
    """A trace a row, each with a step, a unit and a direction."""
    rows = map(
        _Row,
        table.texts("file"),
        table.texts("channel", ""),
        table.numbers("azimuth", np.nan, (-360, 360)),
        table.numbers("dip", np.nan, (-90, 90), "Up is -90, and horizontal is 0."),
        table.choices("quantity", list(DERIVATIVES), default=""),
        table.texts("unit", ""),
        table.numbers("dt_s", np.nan, STEPS_S, "It is the time between samples."),
        table.numbers("start_s", np.nan),
    )
    traces = []
    for index, row in enumerate(rows):
        source = inputs.read(
            row.file, f"{table.source.name}, line {table.lines[index]}", table.source
        )
        held = inputs.parsed(source, read_described) or read_waveforms(
            source, None if np.isnan(row.dt) else row.dt
        )
        try:
            traces.append(_completed(_chosen(held, row), row))
        except _Refused as cause:
            raise table.error(index, str(cause)) from None
    return traces


def _chosen(traces: list[Trace], row: _Row) -> Trace:
    """By the channel's name, by its place in the file, or else by the row's angles."""
    if len(traces) == 1 and not traces[0].id.channel:
        return traces[0]
    found = traces
    if wanted := row.channel.lower():
        found = [
            each for each in traces if wanted in (each.id.channel.lower(), str(each.id).lower())
        ]
        found = found or [each for n, each in enumerate(traces, 1) if wanted == str(n)]
    elif len(traces) > 1 and not np.isnan([row.azimuth, row.dip]).all():
        level = row._replace(dip=np.nan_to_num(row.dip))  # or a vertical fits every azimuth
        found = [each for each in traces if _own_direction(each) and _agrees(each, level)]
    if len(found) == 1:
        return found[0]
    if len({each.id for each in found}) == 1 and len({each.start for each in found}) > 1:
        cause = f"{row.file} holds this channel in pieces. Give it by files, which joins them."
        raise _Refused(cause)
    names = ", ".join(f"{n}: {shown(each.id.channel)}" for n, each in enumerate(traces[:30], 1))
    cause = f"this row fits {len(found) or 'none'} of the channels of {row.file} ({names})."
    mend = "In the column channel, give the name or the number of one."
    raise _Refused(f"{cause} {mend}")


def _completed(trace: Trace, row: _Row) -> Trace:
    if np.isnan(trace.dt):
        raise _Refused(f"{row.file} does not give the time between samples. Give dt_s.")
    if abs(row.dt / trace.dt - 1) > _SAME_STEP:
        raise _contradiction(row, f"dt_s is {row.dt:g}", f"{trace.dt:g}")
    if not np.isfinite(trace.samples).all():
        raise _Refused(f"{row.file} has samples that are not numbers. Mend it, or leave it out.")
    if not np.isnan(row.start):
        if not trace.dated and trace.start and abs(trace.start - row.start) > trace.dt:
            trace.source.note(
                f"its times start at {trace.start:g} s, but start_s = {row.start:g} is used."
            )
        trace = replace(trace, start=row.start, dated=False, origin=None)
    samples = np.asarray(trace.samples, float)
    return replace(trace, samples=samples, unit=_unit(trace, row), direction=_direction(trace, row))


def _unit(trace: Trace, row: _Row) -> Unit:
    unit = parse_unit(row.unit) if row.unit else trace.unit
    if unit is None and row.unit:
        raise _Refused(f"the unit {shown(row.unit)} is unknown. Use {', '.join(UNITS)}.")
    if unit is None:
        raise _Refused(
            f"{row.file} does not state its unit. Give it in the column unit; records in counts "
            "need files and responses in place of a table."
        )
    if trace.stated_unit and unit != trace.stated_unit:
        raise _contradiction(row, f"unit is {row.unit}", unit_name(trace.stated_unit))
    if not row.unit and not trace.stated_unit and unit.factor != 1:
        trace.source.note("taken to be in nanometres, as SAC's idep says. If not, give its unit.")
    if row.quantity not in ("", unit.quantity):
        raise _Refused(f"{unit_name(unit)} is a unit of {unit.quantity}, not of {row.quantity}.")
    return unit


def _direction(trace: Trace, row: _Row) -> Pair:
    if own := _own_direction(trace):
        if _agrees(trace, row):
            return own
        # A code that ends in N or E only suggests an azimuth.
        if trace.direction == own:
            given = ", ".join(
                f"{name} is {angle:g}"
                for name, angle in (("azimuth", row.azimuth), ("dip", row.dip))
                if not np.isnan(angle)
            )
            raise _contradiction(row, given, "azimuth {:g} and dip {:g}".format(*own))
    if np.isnan(row.azimuth) and abs(row.dip) != 90:
        raise _Refused(f"{row.file} does not say which way it points. Give its azimuth, or dip.")
    return float(np.nan_to_num(row.azimuth)), float(np.nan_to_num(row.dip))


def _own_direction(trace: Trace) -> Pair | None:
    angles = direction_of(trace, [], [])
    return None if angles is None else (float(angles[0]), float(angles[1]))


def _agrees(trace: Trace, row: _Row) -> bool:
    own, given = np.array(_own_direction(trace)), np.array([row.azimuth, row.dip])
    first, second = directions(*np.array([own, np.where(np.isnan(given), own, given)]).T)
    return bool(first @ second >= _SAME_DIRECTION)


def _contradiction(row: _Row, given: str, own: str) -> _Refused:
    return _Refused(f"{given}, but {row.file} says {own}. Empty the cell, or mend the file.")
