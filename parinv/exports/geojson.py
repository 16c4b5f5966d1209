"""For maps: the hypocentre, fault, cells and sites as GeoJSON, and ShakeMap's rupture.json."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from parinv import __version__
from parinv.arrays import Array
from parinv.earth.coordinates import Frame, wrapped
from parinv.earth.fault import Segment, magnitude
from parinv.earth.mechanism import mean_rake
from parinv.errors import InputError
from parinv.exports.earthquake import Earthquake
from parinv.exports.run import Run
from parinv.formats.features import Geometry, line, point, polygon, write_features

Feature = tuple[Geometry, dict[str, Any]]
_THINNEST = 1.0  # m across on the map; a polygon below this may not outlast rounding


def export_geojson(path: Path, run: Run, quake: Earthquake | None) -> None:
    if quake and quake.slip and not quake.slip.timed:
        run.notes.append("The run has static offsets only, so it has no true timing to show.")
    metadata = {"parinv_version": __version__, "method": run.method, "notes": run.notes}
    write_features(path, chain(_source(quake) if quake else (), _sites(run)), metadata)


def _source(quake: Earthquake) -> Iterator[Feature]:
    frame, size = quake.frame, quake.moment
    about = {
        "kind": "hypocenter",
        "depth_km": quake.depth / 1e3,
        "time": quake.time and quake.time.isoformat(),
        "moment_nm": size,
        "magnitude": magnitude(size) if size else None,
    }
    yield point([frame.longitude, frame.latitude, -quake.depth]), about
    for number, segment in enumerate(quake.segments, 1):
        shape = {"strike": segment.strike % 360, "dip": segment.dip, "rake": segment.rake}
        shape |= {"length_km": segment.length / 1e3, "width_km": segment.width / 1e3}
        if quake.line:
            ends = _places(frame, segment.position([0, segment.length], segment.hypocenter[1]))
            yield line(ends.tolist()), {"kind": "line source", **quake.line, **shape}
        else:
            outline = next(_patches(frame, segment, 1, 1))
            yield outline, {"kind": "segment", "segment": number, **shape}
    for number, (segment, fields) in enumerate(zip(quake.segments, quake.cells, strict=False), 1):
        n_down, n_along = next(iter(fields.values())).shape
        patches = _patches(frame, segment, n_along, n_down)
        for cell, patch in zip(np.ndindex(n_down, n_along), patches, strict=True):
            depth = float(segment.depth((cell[0] + 0.5) * segment.width / n_down))
            values = {name: float(field[cell]) for name, field in fields.items()}
            yield patch, {"kind": "cell", "segment": number, "depth_km": depth / 1e3, **values}


def _places(frame: Frame, positions: Array) -> Array:
    latitude, longitude = frame.to_geographic(positions[..., 0], positions[..., 1])
    return np.stack([longitude, latitude, -positions[..., 2]], axis=-1)


def _patches(frame: Frame, segment: Segment, n_along: int, n_down: int) -> Iterator[Geometry]:
    """Row by row. An upright one has no area on a map, so it is a line at half its height."""
    along = np.linspace(0, segment.length, n_along + 1)
    down = np.linspace(0, segment.width, n_down + 1)[:, None]
    upright = segment.width / n_down * np.cos(np.radians(segment.dip)) < _THINNEST
    nodes = _places(frame, segment.position(along, (down[1:] + down[:-1]) / 2 if upright else down))
    for j, i in np.ndindex(n_down, n_along):
        if upright:
            yield line(nodes[j, i : i + 2].tolist())
        else:
            yield polygon(nodes[[j, j + 1, j + 1, j], [i, i, i + 1, i + 1]].tolist())


def _sites(run: Run) -> Iterator[Feature]:
    """With the columns of sites.csv."""
    columns = {
        name: (values.asstr() if values.dtype == object else values)[()]
        for name, values in run.arrays.get("sites", {}).items()
        if values.ndim == 1
    }
    if "rupture_distance" in columns:
        columns["rupture_distance_km"] = columns.pop("rupture_distance") / 1e3
    if "vs30" in columns:
        columns["vs30_m_s"] = columns.pop("vs30")
    for measure in ("pga", "pgv", "arias", "duration") if run.has_motions else ():
        if (group := run.arrays["statistics"].get(measure)) is None:
            continue
        unit = group["mean"].attrs["units"].replace("/", "_")
        for name, values in group.items():
            ending = {"cov": "_percent", "ln_std": ""}.get(name, f"_{unit}")
            columns[f"{measure}_{name}{ending}"] = values[()]
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        site = dict(zip(columns, row, strict=True))
        yield point([site.pop("longitude"), site.pop("latitude")]), {"kind": "site", **site}


def export_shakemap(path: Path, run: Run, quake: Earthquake) -> None:
    """Only GeoJSON in looks: a ring a segment, top edge first, depths in km, and no cut at 180."""
    rings = []
    for number, segment in enumerate(quake.segments, 1):
        north, east, depth = segment.outline()[[0, 1, 2, 3, 0]].T
        if np.ptp(depth) < 1:
            raise InputError(
                f"{run.path.parent}: segment {number} is horizontal, and ShakeMap needs a top "
                "edge above the bottom one. Use --format geojson."
            )
        latitude, longitude = quake.frame.to_geographic(north, east)
        rings.append(np.column_stack([longitude, latitude, depth / 1e3]).round(6).tolist())
    if quake.line:
        run.notes.append("The source is a line; its width is Wells and Coppersmith's (1994).")
    known = {
        "reference": " ".join([f"parinv {__version__}, {run.method} method.", *run.notes]),
        "lat": quake.frame.latitude,
        "lon": wrapped(quake.frame.longitude),
        "depth": quake.depth / 1e3,
        "mag": round(magnitude(quake.moment), 3) if quake.moment else None,
        "rake": round(_rake(quake), 1),
        "time": quake.time and f"{quake.time:%Y-%m-%dT%H:%M:%S.%fZ}",
    }
    geometry = {"type": "MultiPolygon", "coordinates": [rings]}
    metadata = {key: value for key, value in known.items() if value is not None}
    write_features(path, [(geometry, {"rupture type": "rupture extent"})], metadata)


def _rake(quake: Earthquake) -> float:
    """The direction of all slip; without a model of that, the segments' rakes by their areas."""
    parts = [([each.rake], [each.area]) for each in quake.segments]
    ruptures = quake.slip.ruptures if quake.slip else []
    cells = [(each.rake.ravel(), np.ravel(each.slip * each.points.areas)) for each in ruptures]
    return mean_rake(*np.hstack(cells or parts))
