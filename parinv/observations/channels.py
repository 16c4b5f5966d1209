"""A channel ready to be windowed, and the channels of a table of records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.formats.table import Table
from parinv.formats.text import Source
from parinv.job.inputs import Inputs
from parinv.observations.records_table import read_records_table, read_rows
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.sharing import later
from parinv.signal.conditioning import filtered_window, rotation
from parinv.signal.filters import DERIVATIVES

Arrival = Callable[[Station, str], float]  # a station's time of "p", "s" or "origin"


class Timing(NamedTuple):
    """Of a station's window and first waves, on its clock."""

    start: float
    p: float
    s: float

    @classmethod
    def at(cls, station: Station, start: float, arrival: Arrival) -> "Timing":
        """Of a window at `start` after the origin. A picked S shifts all three."""
        p, s = arrival(station, "p"), arrival(station, "s")
        shift = 0.0 if station.s_arrival_s is None else station.s_arrival_s - s
        return cls(start + shift, p + shift, s + shift)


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
    by_date: bool = False  # whether its file's date, and not that row, gives `start`

    @property
    def last(self) -> float:
        """The time of its last sample."""
        return self.start + self.dt * (len(self.samples) - 1)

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
        return self.coming_window(windows, start, at_rest_until)()

    def coming_window(
        self, windows: Windows, start: float, at_rest_until: float | None
    ) -> Callable[[], Array]:
        """The same, from any idle rank."""
        return later(
            filtered_window,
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
    source: Source,
    inputs: Inputs,
    codes: list[str],
    top_hz: float = 0.0,
    event_time: float | None = None,
) -> tuple[Table, dict[str, list[Channel]]]:
    """Each station's channels, which must reach `top_hz`; and the table, for its errors."""
    table = read_records_table(source)
    stations = table.choices("station", codes)
    records = read_rows(table, inputs)
    # Without an origin time, a station's clock starts with its records.
    zeros: dict[str, float] = {}
    for code, record in zip(stations, records, strict=True):
        if record.dated:
            zeros[code] = min(record.start, zeros.get(code, np.inf))
    by_code: dict[str, list[Channel]] = {}
    for row, (code, record) in enumerate(zip(stations, records, strict=True)):
        if top_hz >= 0.5 / record.dt:
            raise table.error(
                row,
                f"band_hz reaches {top_hz:g} Hz, which is not below the Nyquist frequency of "
                f"{table.columns['file'][row]} ({0.5 / record.dt:g} Hz). Lower the band, or mend "
                "dt_s.",
            )
        origin = event_time if record.dated and event_time is not None else record.origin
        if origin is None and record.dated and top_hz:  # only a fit minds the clock
            source.note("without event.time, a station's clock starts at its first dated sample.")
        start = record.start - (zeros[code] if origin is None and record.dated else origin or 0.0)
        assert record.unit and record.direction  # read_rows has filled them in
        channel = Channel(
            record.source,
            record.samples * record.unit.factor,
            record.unit.quantity,
            record.dt,
            start,
            *record.direction,
            row=row,
            by_date=record.dated and origin is not None,
        )
        by_code.setdefault(code, []).append(channel)
    return table, by_code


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
