"""One channel of a waveform file, whatever the format, and its date and direction."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array, Pair
from parinv.formats.text import Source
from parinv.formats.units import Unit

MOST_SAMPLES = 10_000_000  # of a channel in text
STEPS_S = 1e-6, 1e3
_NAMED = {
    **dict.fromkeys(("UP", "U-D", "UD", "Z", "U"), (0.0, -90.0)),
    "DOWN": (0.0, 90.0),
    **dict.fromkeys(("N", "NORTH", "N-S", "NS"), (0.0, 0.0)),
    **dict.fromkeys(("E", "EAST", "E-W", "EW"), (90.0, 0.0)),
    **dict.fromkeys(("S", "SOUTH"), (180.0, 0.0)),
    **dict.fromkeys(("W", "WEST"), (270.0, 0.0)),
}


class ChannelId(NamedTuple):
    network: str
    station: str
    location: str
    channel: str

    @classmethod
    def of(cls, *codes: str) -> "ChannelId":
        network, station, location, channel = (code.strip() for code in codes)
        return cls(network, station, location.strip("-_"), channel)

    def __str__(self) -> str:
        return ".".join(self)

    @property
    def instrument(self) -> str:
        """SEED's band and instrument letters; empty if the channel is named in another way."""
        letters = self.channel[:2].upper()
        return letters if len(self.channel) == 3 and letters.isalpha() else ""

    @property
    def component(self) -> str:
        return self.channel[-1].upper() if self.instrument else self.channel.upper()


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of one channel. What its file does not say is None."""

    source: Source
    format: str
    id: ChannelId
    samples: Array  # as stored
    dt: float  # NaN for one plain column
    start: float  # POSIX time if `dated`
    dated: bool = True
    origin: float | None = None  # on the clock of `start`
    place: tuple[float, float] | None = None  # latitude and longitude
    direction: tuple[float, float] | None = None  # SEED's azimuth and dip
    quantity: str | None = None  # if the file says that it holds ground motion
    unit: Unit | None = None  # and this, if it can be trusted

    @property
    def stated_unit(self) -> Unit | None:
        """The unit, if the file spells it out. SAC's is a convention that many files break."""
        return None if self.format == "SAC" else self.unit

    @property
    def end(self) -> float:
        return self.start + self.dt * len(self.samples)

    @property
    def is_whole(self) -> bool:
        """Whether its samples could be a digitiser's counts."""
        return not np.any(self.samples % 1 > 0)


def text_trace(
    source: Source,
    format: str,
    name: ChannelId,
    samples: Array,
    dt: float,
    unit: Unit | None,
    direction: Pair | None,
    place: Pair | None = None,
    date: float | None = None,
) -> Trace:
    """Of a strong-motion format. `date` is the first sample's POSIX time."""
    if not STEPS_S[0] <= dt <= STEPS_S[1]:
        raise source.error(f"its header gives {dt:g} s between samples, which cannot be.")
    if place and (abs(place[0]) > 90 or not -180 <= place[1] <= 360):
        raise source.error(f"its header puts the station at {place}, which is not on Earth.")
    quantity = unit.quantity if unit else None
    # A record's integrals come under the same codes, and must not be spliced into it.
    if quantity in ("velocity", "displacement") and not name.location:
        name = name._replace(location=quantity)
    start, dated = date or 0.0, date is not None
    return Trace(
        source, format, name, samples, dt, start, dated, None, place, direction, quantity, unit
    )


def posix_time(source: Source, *fields: float) -> float:
    """Of a year, month, day, hour, minute and second in UTC."""
    try:
        year, month, day, hour, minute = map(int, fields[:5])
        if 0 <= fields[5] < 61:
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + fields[5]
    except (ValueError, OverflowError):
        pass
    written = " ".join(f"{field:g}" for field in fields)
    raise source.error(f"the first sample's time in its header, {written}, is not a date.")


def labelled_direction(label: str) -> Pair | None:
    """SEED's azimuth and dip, of a word, a number of degrees or a bearing such as S16E."""
    label = label.upper()
    if re.fullmatch(r"[0-9]{1,3}", label) and int(label) <= 360:
        return float(int(label) % 360), 0.0
    if bearing := re.fullmatch(r"([NS])([0-8]?[0-9]|90)([EW])", label):
        turn = int(bearing[2]) * (1 if bearing[1] + bearing[3] in ("NE", "SW") else -1)
        return float((180 * (bearing[1] == "S") + turn) % 360), 0.0
    return _NAMED.get(label)


def signed_place(latitude: str, north: str, longitude: str, east: str) -> Pair | None:
    """Of numbers with the letters of their hemispheres. 0, 0 is a blank."""
    place = (
        float(latitude) * (-1 if north in "Ss" else 1),
        float(longitude) * (1 if east in "Ee" else -1),
    )
    return place if any(place) else None


def labelled_traces(
    source: Source,
    format: str,
    station: str,
    columns: dict[str, Array],
    dt: float,
    unit: Unit,
    place: Pair | None,
    date: float | None,
) -> list[Trace]:
    """Of channels that share all but their direction, by its label."""
    names = ((ChannelId("", station, "", label), own) for label, own in columns.items())
    return [
        text_trace(
            source, format, name, own, dt, unit, labelled_direction(name.channel), place, date
        )
        for name, own in names
    ]
