"""What every method writes alike: result.h5, which can repeat the run, and traces."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from parinv import __version__, files
from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment
from parinv.formats.sac import write_sac
from parinv.job.sections import Event
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.results.summary import Summary
from parinv.signal.filters import SI_UNITS
from parinv.sources.rupture import Rupture

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pyproj")


@dataclass(frozen=True)
class Measured:
    values: Any
    units: str


@dataclass(frozen=True)
class Streamed:
    """An array of float32 too large to hold: `fill` writes it into its dataset piece by piece."""

    shape: tuple[int, ...]
    units: str
    fill: Callable[[Any], None]


def rupture_arrays(rupture: Rupture) -> dict[str, Any]:
    return {
        "along": Measured(rupture.points.along, "m"),
        "down": Measured(rupture.points.down, "m"),
        "slip": Measured(rupture.slip, "m"),
        "rupture_time": Measured(rupture.time, "s"),
        "rake": Measured(rupture.rake, "degree"),
        "rise_time": Measured(rupture.rise_time, "s"),
    }


def plane_arrays(segment: Segment) -> dict[str, Any]:
    """For a rupture whose segment is not the job's."""
    return {
        "angles": Measured([segment.strike, segment.dip, segment.rake], "degree"),
        "size": Measured([segment.length, segment.width], "m"),
        "corner": Measured(segment.corner, "m"),
        "hypocenter": Measured(segment.hypocenter, "m"),
    }


def write_trace(
    path: Path,
    samples: Array,
    clock: Pair,
    event: Event,
    station: Station,
    component: str,
    quantity: str,
    **headers: float,
) -> None:
    """A synthetic as SAC. `clock` is its first sample's time after the origin, and its step."""
    headers |= {"b": clock[0], "delta": clock[1]}
    headers |= {"stla": station.latitude, "stlo": station.longitude}
    headers |= {"evla": event.latitude, "evlo": event.longitude, "evdp": event.depth_km}
    write_sac(path, samples, station.code, component, quantity, event.time, **headers)


def window_arrays(
    stations: list[Station], windows: Windows, synthetics: Array, dt: float
) -> dict[str, Any]:
    return {
        "stations": [stations[n].code for n in windows.stations],
        "start": Measured(windows.starts, "s after the origin"),
        "dt": Measured(dt, "s"),
        "fitted": windows.fitted,
        "synthetics": Measured(synthetics, SI_UNITS[windows.quantity]),
    }


def plain(value: Any) -> Any:
    """For JSON, which has neither NumPy's types nor infinity."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_result(session: Session, arrays: dict[str, Any], summary: Summary) -> None:
    """It holds no time and no number of ranks, so equal runs give equal bytes."""
    versions = {"parinv": __version__, **{name: metadata.version(name) for name in _LIBRARIES}}
    with (
        files.replacing(session.folder / "result.h5") as draft,
        files.new_hdf5(draft, "result", FORMAT_VERSION) as file,
    ):
        texts = {**session.provenance, "versions": versions, "summary": summary}
        for name, content in texts.items():
            file[name] = json.dumps(plain(content))
        _add(file, arrays)


def _add(group: Any, arrays: dict[str, Any]) -> None:
    for name, value in arrays.items():
        if isinstance(value, dict):
            _add(group.create_group(name), value)
        elif isinstance(value, Streamed):
            value.fill(group.create_dataset(name, value.shape, np.float32))
            group[name].attrs["units"] = value.units
        elif isinstance(value, Measured):
            group[name] = value.values
            group[name].attrs["units"] = value.units
        else:
            group[name] = value
