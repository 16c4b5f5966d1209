"""The table of stations."""

from dataclasses import dataclass, field

import numpy as np

from parinv.earth.coordinates import Frame
from parinv.earth.medium import Medium
from parinv.formats.table import read_table
from parinv.formats.text import Source, shown
from parinv.greens.ray import Receiver

MOST_STATIONS = 10_000
_LONGEST_CODE = 60


@dataclass(frozen=True)
class Station:
    code: str
    latitude: float
    longitude: float
    receiver: Receiver
    medium: Medium
    s_arrival_s: float | None  # on its records' own clock
    observed: dict[str, float] = field(default_factory=dict)  # by column; NaN where empty

    @property
    def distance(self) -> float:
        """From the epicentre, in m."""
        return float(np.hypot(self.receiver.north, self.receiver.east))


def read_stations(
    source: Source,
    frame: Frame,
    media: dict[str, Medium],
    farthest_km: float,
    observed: tuple[str, ...] = (),
) -> list[Station]:
    """`observed` names further columns, of positive numbers, that the method can use."""
    table = read_table(
        source,
        ("code", "latitude", "longitude"),
        ("medium", "s_arrival_s", *observed),
        MOST_STATIONS,
    )
    swapped = "Are latitude and longitude swapped, or a sign lost?"
    latitudes = table.numbers("latitude", None, (-90, 90), swapped).tolist()
    longitudes = table.numbers("longitude", None, (-180, 360)).tolist()
    names = table.choices("medium", list(media), default=next(iter(media)))
    arrivals = table.numbers("s_arrival_s", np.nan).tolist()
    values = {name: table.numbers(name, np.nan, (0, np.inf)) for name in observed}
    stations: list[Station] = []
    first_row: dict[str, int] = {}
    for row, code in enumerate(table.texts("code")):
        # Some file systems ignore letter case, and codes name files.
        if (first := first_row.setdefault(code.lower(), row)) != row:
            raise table.error(row, f"the code {shown(code)} is on line {table.lines[first]} too.")
        if len(code.encode()) > _LONGEST_CODE or not code.isprintable():
            cause = f"a code is up to {_LONGEST_CODE} printable characters, unlike {shown(code)}."
            raise table.error(row, cause)
        place = latitudes[row], longitudes[row]
        arrival = None if np.isnan(arrivals[row]) else arrivals[row]
        station = Station(
            code,
            *place,
            Receiver(*frame.to_local(*place)),
            media[names[row]],
            arrival,
            {name: column[row] for name, column in values.items()},
        )
        if station.distance > farthest_km * 1e3:
            raise table.error(
                row,
                f"{code} is {station.distance / 1e3:.0f} km from the epicentre, past this "
                f"method's {farthest_km:.0f} km. {swapped}",
            )
        stations.append(station)
    return stations
