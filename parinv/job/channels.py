"""A table of records, and the plain-text channels that it names."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.formats.columns import read_columns
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown
from parinv.job.inputs import Inputs
from parinv.job.stations import MOST_STATIONS
from parinv.signal.conditioning import rotation
from parinv.signal.filters import DERIVATIVES

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_UNITS = {
    "g": ("acceleration", 9.80665),
    "%g": ("acceleration", 0.0980665),
    "gal": ("acceleration", 1e-2),
    **{
        length + per: (quantity, factor)
        for length, factor in _LENGTHS.items()
        for per, quantity in (("", "displacement"), ("/s", "velocity"), ("/s2", "acceleration"))
    },
}
_UNIT_SPELLINGS = (
    *(("sec", "s"), ("/s/s", "/s2"), ("^", ""), ("**", ""), ("\u00b2", "2"), (" ", "")),
    *(("\u00b5", "u"), ("\u03bc", "u"), ("_", "/")),
)


@dataclass(frozen=True)
class Channel:
    row: int
    source: Source
    samples: Array  # SI
    quantity: str
    dt: float
    start: float  # on the station's clock
    azimuth: float
    dip: float


def read_channels(
    source: Source, inputs: Inputs, codes: list[str], top_hz: float = 0.0
) -> tuple[Table, dict[str, list[Channel]]]:
    """Each station's channels, which must reach `top_hz`; and the table, for its errors."""
    required = ("station", "file", "azimuth", "unit", "dt_s")
    table = read_table(source, required, ("dip", "quantity", "start_s"), 3 * MOST_STATIONS)
    by_code: dict[str, list[Channel]] = {}
    for code, channel in zip(
        table.choices("station", codes), _read_rows(table, inputs, top_hz), strict=True
    ):
        by_code.setdefault(code, []).append(channel)
    return table, by_code


def _read_rows(table: Table, inputs: Inputs, top_hz: float) -> list[Channel]:
    steps = table.numbers("dt_s", None, (1e-6, 1e3), "It is the time between samples.")
    starts = table.numbers("start_s", np.nan)
    azimuths = table.numbers("azimuth", None, (-360, 360))
    dips = table.numbers("dip", 0.0, (-90, 90), "Up is -90, and horizontal is 0.")
    quantities = table.choices("quantity", list(DERIVATIVES), default="")
    channels = []
    for row, (name, unit) in enumerate(zip(table.texts("file"), table.texts("unit"), strict=True)):
        plain = unit.lower()
        for spelling, meaning in _UNIT_SPELLINGS:
            plain = plain.replace(spelling, meaning)
        if plain not in _UNITS:
            raise table.error(row, f"the unit {shown(unit)} is unknown. Use {', '.join(_UNITS)}.")
        quantity, factor = _UNITS[plain]
        if quantities[row] not in ("", quantity):
            raise table.error(row, f"{unit} is a unit of {quantity}, not of {quantities[row]}.")
        if top_hz >= 0.5 / steps[row]:
            raise table.error(
                row,
                f"band_hz reaches {top_hz:g} Hz, which is not below the Nyquist frequency of "
                f"{name} ({0.5 / steps[row]:g} Hz). Lower the band, or mend dt_s.",
            )
        source = inputs.read(name, f"{table.source.name}, line {table.lines[row]}", table.source)
        samples, own_start = read_columns(source, steps[row])
        start = (own_start or 0.0) if np.isnan(starts[row]) else starts[row]
        if own_start and abs(own_start - start) > steps[row]:
            source.note(f"its times start at {own_start:g} s, but start_s = {start:g} is used.")
        channels.append(
            Channel(
                row, source, samples * factor, quantity, steps[row], start, azimuths[row], dips[row]
            )
        )
    return channels


def station_rotation(table: Table, code: str, channels: list[Channel]) -> tuple[Array, Array]:
    """The matrix from a station's channels to north, east and up, and which of those it gives."""
    row = channels[-1].row
    turned = rotation(*np.array([(channel.azimuth, channel.dip) for channel in channels]).T)
    if turned is None:
        cause = f"{code}'s channels point the same way, or it has more than three."
        raise table.error(row, f"{cause} Check their azimuth and dip.")
    matrix, determined = turned
    if determined.sum() < len(channels):
        cause = f"{code}'s channels cannot be rotated to north, east and up."
        raise table.error(row, f"{cause} Add the missing one, or check azimuth and dip.")
    return matrix, determined
