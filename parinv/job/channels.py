"""A channel ready to be windowed, and the table that names those in plain text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.formats.columns import read_columns
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown
from parinv.formats.units import UNITS, parse_unit
from parinv.job.inputs import Inputs
from parinv.job.stations import MOST_STATIONS
from parinv.job.windows import Windows
from parinv.signal.conditioning import filtered_window, rotation
from parinv.signal.filters import DERIVATIVES


class Timing(NamedTuple):
    """Of a station's window and first waves, on its clock."""

    start: float
    p: float
    s: float


@dataclass(frozen=True)
class Channel:
    source: Source
    samples: Array  # SI
    quantity: str
    dt: float
    start: float  # on the station's clock
    azimuth: float
    dip: float
    response: Callable[[Array], Array] | None = None  # still to be divided out
    row: int = 0  # of its table, if it has one

    def begins_at_rest(self, windows: Windows, timing: Timing) -> bool:
        """Up to half the band's shortest period of P may be lost: the filter blurs as much."""
        return self.start <= max(timing.p, min(timing.p + 0.5 / windows.band_hz[1], timing.s))

    def unfit_for(self, windows: Windows, timing: Timing) -> str | None:
        """Why its kind or its beginning cannot give this window."""
        static = windows.band_hz[0] == 0
        if static and (self.quantity != "displacement" or self.response):
            return (
                "only a record of displacement itself, such as GNSS, holds 0 Hz. Raise the lower "
                "corner of band_hz."
            )
        if self.begins_at_rest(windows, timing):
            return None
        late = f"it begins at {self.start:.6g} s, after the first P at {timing.p:.6g} s"
        if static:
            return f"{late}, so its level at rest is unknown. Raise the lower corner of band_hz."
        if self.start > timing.start + 1.01 * self.dt:
            return f"{late} and its window's start at {timing.start:.6g} s. Start the window later."
        return None

    def window(self, windows: Windows, start: float, at_rest_until: float | None) -> Array:
        """Of the quantity fitted, and filtered."""
        return filtered_window(
            self.samples,
            self.dt,
            DERIVATIVES[windows.quantity] - DERIVATIVES[self.quantity],
            windows.band_hz,
            start - self.start,
            windows.duration_s,
            windows.dt,
            windows.samples,
            self.response,
            None if at_rest_until is None else at_rest_until - self.start,
        )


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
        if not (known := parse_unit(unit)):
            raise table.error(row, f"the unit {shown(unit)} is unknown. Use {', '.join(UNITS)}.")
        quantity, factor = known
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
        angles = azimuths[row], dips[row]
        channels.append(
            Channel(source, samples * factor, quantity, steps[row], start, *angles, row=row)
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
