"""What every method writes alike: result.h5, which can repeat the run, and traces."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from parinv import __version__, files
from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.formats.sac import file_stem, write_sac
from parinv.job.sections import Event, RecordsSection
from parinv.observations.stations import Station
from parinv.observations.windows import COMPONENTS, Windows
from parinv.parallel.session import Session
from parinv.signal.filters import SI_UNITS
from parinv.sources.rupture import Rupture
from parinv.trust.assessment import Assessment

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


def trust_arrays(assessment: Assessment, units: str) -> dict[str, Any]:
    """Its maps, as [down, along] on each segment."""
    cells, arrays = assessment.subject.cells, {}
    for n, grid in enumerate(cells.grids if cells and assessment.maps else ()):
        assert cells is not None
        own = {key: cells.split(values)[n] for key, values in assessment.maps.items()}
        arrays[str(n + 1)] = {
            **{
                key: values if key == "resolved" else Measured(values, units)
                for key, values in own.items()
            },
            "along": Measured(grid.along, "m"),
            "down": Measured(grid.down, "m"),
        }
    return arrays


def write_trace(
    path: Path,
    samples: Array,
    clock: tuple[float, float],
    event: Event,
    station: Station,
    component: str,
    quantity: str,
    **headers: float,
) -> None:
    """A synthetic as SAC. `clock` is its first sample's time after the origin, and its step."""
    headers |= {
        "b": clock[0],
        "delta": clock[1],
        "stla": station.latitude,
        "stlo": station.longitude,
    }
    headers |= {"evla": event.latitude, "evlo": event.longitude, "evdp": event.depth_km}
    write_sac(path, samples, station.code, component, quantity, event.time, **headers)


def predicted_groups(groups: list[Windows], sections: Sequence[RecordsSection]) -> list[Windows]:
    """`forward` predicts every component unless the job chooses, whichever the records have."""
    return [
        group if section.components else replace(group, fitted=np.ones_like(group.fitted))
        for group, section in zip(groups, sections, strict=True)
    ]


def warn_of_lags(
    session: Session, stations: list[Station], groups: list[Windows], lags_s: list[Array]
) -> None:
    for group, lags in zip(groups, lags_s, strict=True):
        limit = group.max_lag_s
        if (pinned := group.stations[np.abs(lags) > 0.999 * limit]).size:
            codes = ", ".join(stations[n].code for n in pinned)
            session.warn(f"The lag is at its limit of {limit:g} s at {codes}. Check the arrival.")


def write_synthetics(
    folder: Path,
    event: Event,
    stations: list[Station],
    groups: list[Windows],
    traces: list[Array],
    lags_s: list[Array],
) -> None:
    """A station's channel in a second group gets that group's number in its name."""
    taken = set()
    for number, (windows, group, lags) in enumerate(zip(groups, traces, lags_s, strict=True), 1):
        for n, component in zip(*np.nonzero(windows.fitted), strict=True):
            station = stations[windows.stations[n]]
            name = f"{file_stem(station.code)}.{COMPONENTS[component]}"
            name += f".{number}" * (name in taken)
            taken.add(name)
            path, clock = (
                folder / "synthetics" / f"{name}.sac",
                (windows.starts[n], windows.output_dt),
            )
            write_trace(
                path,
                group[n, component],
                clock,
                event,
                station,
                COMPONENTS[component],
                windows.quantity,
                user0=lags[n],
            )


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


def write_result(session: Session, arrays: dict[str, Any], summary: dict[str, Any]) -> None:
    """It holds no time and no number of ranks, so equal runs give equal bytes."""
    versions = {"parinv": __version__, **{name: metadata.version(name) for name in _LIBRARIES}}
    with (
        files.replacing(session.folder / "result.h5") as draft,
        files.new_hdf5(draft, "result", FORMAT_VERSION) as file,
    ):
        for name, content in {
            **session.provenance,
            "versions": versions,
            "summary": summary,
        }.items():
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
