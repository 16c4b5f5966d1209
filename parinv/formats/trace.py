"""One channel of a waveform file, whatever the format."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.formats.text import Source
from parinv.formats.units import Unit

MOST_SAMPLES = 10_000_000  # of a channel in text
STEPS_S = 1e-6, 1e3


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
    direction: tuple[float, float] | None,
    place: tuple[float, float] | None = None,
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
