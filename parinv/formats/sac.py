"""Synthetics as SAC files, through ObsPy."""

from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.signal.filters import SI_UNITS

_ORIENTATIONS = {"N": (0.0, 90.0), "E": (90.0, 90.0), "Z": (0.0, 0.0)}


def file_stem(code: str) -> str:
    """A station's code as part of a file name: it can neither leave the folder nor hide."""
    stem = "".join(c if c.isalnum() or c == " " else quote(c, safe="+") for c in code)
    return "%2E" + stem[1:] if stem.startswith(".") else stem


def sac_bytes(samples: int) -> int:
    return 632 + 4 * samples


def write_sac(
    path: Path,
    samples: Array,
    code: str,
    component: str,
    quantity: str,
    origin: datetime | None,
    **headers: Any,
) -> None:
    """Time zero is the origin. SAC's own names for quantities imply nanometres, so the SI unit
    goes into `kuser0` instead."""
    from obspy import UTCDateTime
    from obspy.io.sac import SACTrace

    azimuth, incidence = _ORIENTATIONS[component]
    trace = SACTrace(data=np.asarray(samples, np.float32), lcalda=False)
    if origin:
        trace.reftime = UTCDateTime(origin)
    headers |= {
        "o": 0.0,
        "kstnm": code.encode("ascii", "replace").decode()[:8],
        "kcmpnm": component,
        "cmpaz": azimuth,
        "cmpinc": incidence,
        "kuser0": SI_UNITS[quantity],
    }
    for name, value in headers.items():
        setattr(trace, name, value)
    with files.replacing(path, durable=False) as draft, draft.open("wb") as file:
        trace.write(file, byteorder="little")
