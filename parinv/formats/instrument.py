"""What a response file says of one channel during one span of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId


@dataclass(frozen=True)
class PolesZeros:
    """In radians a second."""

    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    constant: float

    def __call__(self, frequency: Array) -> Array:
        s = 2j * np.pi * frequency
        response = np.full(len(s), complex(self.constant))
        for zero in self.zeros:
            response *= s - zero
        for pole in self.poles:
            response /= s - pole
        return response


@dataclass(frozen=True)
class Instrument:
    source: Source
    id: ChannelId
    span: tuple[float, float]  # POSIX times
    place: tuple[float, float] | None  # latitude and longitude
    direction: tuple[float, float] | None  # SEED's azimuth and dip
    response: Callable[[Array], Array] | None  # counts a unit, against frequency in Hz
    unit: str  # of the input, as written
    is_sac: bool  # SAC's poles and zeros, whose unit is a convention that many files break
    sensitivity: float | None = None  # counts a unit where the response is flat, if stated
    doubt: str = ""  # for whoever uses it
