"""What the channels of a waveform file hold, in SI units where those can be known."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from parinv.errors import InputError
from parinv.formats.instrument import Instrument
from parinv.formats.text import Source, shown
from parinv.formats.trace import STEPS_S, Trace
from parinv.formats.units import UNITS, Unit, parse_unit, unit_name
from parinv.job.inputs import read_source
from parinv.observations.archive import Archive, by_station, read_responses
from parinv.observations.calibration import Unusable, direction_of, input_unit
from parinv.signal.filters import DERIVATIVES, SI_UNITS

_RESPONSE_NAME = re.compile(r"^SAC_?PZ|^RESP\.|\.(xml|pz|sacpz|resp)$", re.IGNORECASE)
_FLAT = 0.05  # the slope of a response, in decades a decade


@dataclass(frozen=True)
class Hints:
    """What the user says of a file that does not say it."""

    unit: str | None = None
    dt_s: float | None = None
    responses: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        if self.unit is not None and not parse_unit(self.unit):
            raise InputError(f"--unit: {shown(self.unit)} is unknown. Use {', '.join(UNITS)}.")
        if self.dt_s is not None and not STEPS_S[0] <= self.dt_s <= STEPS_S[1]:
            raise InputError("--dt: it must be from {:g} to {:g} s.".format(*STEPS_S))


def describe_traces(traces: list[Trace], folder: Path, hints: Hints) -> list[dict[str, Any]]:
    """`folder` is searched for responses, unless the hints name some."""
    instruments = [
        each for path in hints.responses for each in read_responses(read_source(path, "--response"))
    ]
    if not (hints.responses or hints.unit):
        instruments = _beside(folder, {each.id.station for each in traces if not each.quantity})
    archive = Archive({}, by_station(instruments), None)
    return [_describe(trace, archive, hints) for trace in traces]


def _beside(folder: Path, stations: set[str]) -> list[Instrument]:
    instruments: list[Instrument] = []
    codes = [code.lower() for code in stations if code]
    for path in sorted(folder.iterdir()) if codes else ():
        if _RESPONSE_NAME.search(path.name) and path.is_file():
            with suppress(InputError):  # not every XML file is a response
                source = read_source(path, str(folder))
                text = (path.name + source.text()).lower()
                if any(code in text for code in codes):
                    instruments += read_responses(source)
    return instruments


def _describe(trace: Trace, archive: Archive, hints: Hints) -> dict[str, Any]:
    source, instruments = trace.source, archive.instruments_of(trace)
    if hints.dt_s and not np.isclose(hints.dt_s, trace.dt, 1e-4, 0):
        raise source.error(f"it has a sample every {trace.dt:g} s, but --dt is {hints.dt_s:g}.")
    notes = ["it does not give the time between samples. Give --dt."] * bool(np.isnan(trace.dt))
    samples = np.abs(np.asarray(trace.samples, float))
    if not (finite := np.isfinite(samples)).all():
        notes.append(f"{np.sum(~finite):,} samples are not numbers.")
    peak = float(samples[finite].max(initial=0.0))
    try:
        unit, basis = _unit(trace, instruments, hints, notes)
    except Unusable as cause:
        unit, basis = None, str(cause)
    angles = direction_of(trace, instruments, notes)
    latitude, longitude = archive.place(trace) or (None, None)
    for note in notes:
        source.note(note)
    return {
        "format": trace.format,
        **trace.id._asdict(),
        "dt_s": None if np.isnan(trace.dt) else trace.dt,
        "samples": len(samples),
        "peak": peak * abs(unit.factor) if unit else None,
        "unit": SI_UNITS[unit.quantity] if unit else None,
        "quantity": unit.quantity if unit else trace.quantity,
        "peak_as_stored": peak,
        "calibration": basis,
        "start_time": iso_time(source, trace.start) if trace.dated else None,
        "start_s": None if trace.dated else trace.start - archive.origin(trace),
        "azimuth": None if angles is None else float(angles[0]),
        "dip": None if angles is None else float(angles[1]),
        "latitude": latitude,
        "longitude": longitude,
    }


def iso_time(source: Source, posix: float) -> str:
    try:
        time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=posix)
    except (OverflowError, ValueError):
        raise source.error("a date in its header is damaged.") from None
    return time.isoformat().replace("+00:00", "Z")


def _unit(
    trace: Trace, instruments: list[Instrument], hints: Hints, notes: list[str]
) -> tuple[Unit, str]:
    """Of the stored samples, and how it is known."""
    given = parse_unit(hints.unit)
    if stated := trace.stated_unit:
        if given not in (None, stated):
            raise trace.source.error(f"it is in {unit_name(stated)}, but --unit is {hints.unit}.")
        return stated, f"in {unit_name(stated)}, as the file says."
    if given:
        return given, f"in {unit_name(given)}, as --unit says."
    if trace.unit:
        return trace.unit, f"in {unit_name(trace.unit)}, by SAC's convention. If not, give --unit."
    responding = [each for each in instruments if each.response]
    if responding and not trace.quantity:
        first = responding[0]
        return _count(trace, first, notes), (
            f"counts, divided by the sensitivity in {first.source.name}. A job removes the "
            "whole response."
        )
    if trace.is_whole and trace.id.station:
        raise Unusable(
            "it seems to be in counts, and no response matches its codes and time. Give "
            "--response, or --unit if it is ground motion already."
        )
    raise Unusable("the file does not state its unit. Give --unit; in a job, set unit.")


def _count(trace: Trace, instrument: Instrument, notes: list[str]) -> Unit:
    """The ground motion that gives one count, where the response is flat."""
    unit = input_unit(instrument, None, notes)
    if instrument.sensitivity:
        return Unit(unit.quantity, unit.factor / instrument.sensitivity)
    assert instrument.response
    frequency = np.geomspace(1e-3, 0.4, 60) / trace.dt
    quantity = "acceleration" if trace.id.instrument[1:] == "N" else "velocity"
    order = DERIVATIVES[quantity] - DERIVATIVES[unit.quantity]
    with np.errstate(all="ignore"):
        gain = np.abs(instrument.response(frequency)) / (2 * np.pi * frequency) ** order
        slope = np.abs(np.gradient(np.log(gain), np.log(frequency)))
    if not (flat := slope < _FLAT).any():
        raise Unusable(f"its response in {instrument.source.name} is nowhere flat in {quantity}.")
    return Unit(quantity, unit.factor / float(np.median(gain[flat])))
