"""Simulated accelerograms as miniSEED, through ObsPy, and the codes that SEED allows them."""

import re
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from parinv.arrays import Array, Names

NETWORK = "SY"  # the FDSN's code for synthetics
LOCATIONS = 99 + 26 * 36
_BANDS = ((1000, "F"), (250, "C"), (80, "H"), (10, "B"), (1.001, "M"), (0.316, "L"), (0, "V"))
_STATION = re.compile(r"[A-Z0-9]{1,5}")


def station_codes(codes: Names) -> list[str]:
    """Valid codes stay. Others are numbered, since cutting them would make some alike."""
    taken = set(codes)
    numbered = (f"S{n:04}" if n < 10_000 else np.base_repr(29 * 36**4 + n, 36) for n in count(1))
    free = (code for code in numbered if code not in taken)
    return [code if _STATION.fullmatch(code) else next(free) for code in codes]


def location_code(realization: int | None) -> str:
    """It keeps ObsPy and others from merging the realizations of a site."""
    if realization is None:
        return ""
    number = (realization - 1) % LOCATIONS + 1
    return f"{number:02}" if number < 100 else np.base_repr(10 * 36 + number - 100, 36)


def channel_code(dt: float, component: str) -> str:
    band = next(letter for least_hz, letter in _BANDS if round(1 / dt, 4) >= least_hz)
    return f"{band}N{component}"


def write_miniseed(
    path: Path, channels: Mapping[str, Array], origin: datetime, start_s: float, dt: float
) -> None:
    """`channels` holds the samples by NETWORK.STATION.LOCATION.CHANNEL."""
    from obspy import Stream, Trace, UTCDateTime

    stream = Stream()
    for name, samples in channels.items():
        clock = {"starttime": UTCDateTime(origin) + start_s, "delta": dt}
        stream.append(Trace(np.ascontiguousarray(samples, np.float32), clock))
        stream[-1].id = name
    with path.open("wb") as file:
        stream.write(file, format="MSEED", encoding="FLOAT32", reclen=4096, byteorder=">")
