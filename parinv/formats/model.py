"""Model files: a rupture as a CSV with one row a cell, or as FSP."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.formats.fsp_slip import read_fsp
from parinv.formats.fsp_text import is_fsp
from parinv.formats.table import Table, read_table, write_table
from parinv.formats.text import Source
from parinv.sources.points import regular_points
from parinv.sources.rupture import Rupture

MOST_CELLS = 4_000_000
_REQUIRED = ("along_km", "down_km", "slip_m", "rupture_time_s")
# The last six are written with a result, and need not be read back.
_OPTIONAL = (
    *("segment", "rake", "rise_time_s"),
    *("latitude", "longitude", "depth_km", "rupture_velocity_km_s", "slip_std_m", "resolved"),
)


def read_model(source: Source, segment: Segment, rise_time_s: float | None) -> Rupture:
    """A rupture on one segment."""
    rupture = read_models(source, [segment], rise_time_s)[0]
    if rupture.points.size == 1 and rupture.slowest_speed(segment) > 1e6:
        source.note("its one cell gives the front no speed, so the whole fault slips at once.")
    return rupture


def read_models(
    source: Source, segments: Sequence[Segment], rise_time_s: float | None
) -> list[Rupture]:
    """A rupture on each segment. Where the file has none, rake and rise time are the job's."""
    reader = read_fsp if is_fsp(source) else _read_csv
    ruptures = reader(source, segments, np.nan if rise_time_s is None else rise_time_s)
    if not any(rupture.slip.any() for rupture in ruptures):
        raise source.error("its slip is zero everywhere.")
    ruptures = [r.without_placeholders(own) for r, own in zip(ruptures, segments, strict=True)]
    if any(np.isnan(rupture.rise_time).any() for rupture in ruptures):
        raise source.error("it gives no rise time, so source.rise_time_s must be one number.")
    return ruptures


def read_model_table(source: Source) -> Table:
    return read_table(source, _REQUIRED, _OPTIONAL, MOST_CELLS)


def _read_csv(source: Source, segments: Sequence[Segment], rise_time_s: float) -> list[Rupture]:
    table = read_model_table(source)
    count = len(segments)
    numbers = table.numbers("segment", 1, (1, count), f"The job has {count}, counted from 1.")
    for row in np.flatnonzero(numbers % 1)[:1]:
        raise table.error(int(row), "segment must be a whole number.")
    if len(present := np.unique(numbers)) < count:
        lacking = min(set(range(1, count + 1)) - set(present))
        cause = f"it has no row for segment {lacking}. Its column segment counts from 1."
        raise source.error(cause)
    return [
        _csv_rupture(table.subset(numbers == number), segment, rise_time_s)
        for number, segment in enumerate(segments, 1)
    ]


def _csv_rupture(table: Table, segment: Segment, rise_time_s: float) -> Rupture:
    columns, n_along = _cell_indices(table, "along_km", segment.length / 1e3)
    rows, n_down = _cell_indices(table, "down_km", segment.width / 1e3)
    cells = rows * n_along + columns
    order = np.argsort(cells, kind="stable")
    if (twice := order[1:][np.diff(cells[order]) == 0]).size:
        raise table.error(int(twice[0]), "this cell stands in the file twice.")
    if len(cells) < n_along * n_down:
        cause = f"it has {len(cells)} rows, but its grid has {n_along} by {n_down} cells."
        mend = "Give every cell a row, with zero slip if need be."
        raise table.source.error(f"{cause} {mend}")
    fields = (
        table.numbers("slip_m", None, (0, 1e3), "Slip is in metres; turn the rake to reverse it."),
        table.numbers("rupture_time_s", None, (-1e4, 1e4)),
        table.numbers("rake", segment.rake, (-720, 720)),
        table.numbers("rise_time_s", rise_time_s, (0, 1e3)),
    )
    points = regular_points(segment, n_along, n_down)
    return Rupture(points, *(field[order].reshape(points.shape) for field in fields))


def _cell_indices(table: Table, name: str, extent_km: float) -> tuple[Array, int]:
    places = table.numbers(name, None, (0, extent_km), "It must lie on the job's segment.")
    gaps = np.diff(np.unique(places))
    count = 1 + int(np.sum(gaps > gaps.max() / 4)) if gaps.size else 1
    indices = places / (extent_km / count) - 0.5
    if (astray := np.abs(indices - np.round(indices)) > 0.1).any():
        row = int(np.argmax(astray))
        raise table.error(
            row,
            f"{name} is {places[row]:g}, which is not the centre of one of {count} equal cells "
            f"that cover the segment's {extent_km:g} km. Rows are cell centres on a regular "
            "grid over the whole segment.",
        )
    return np.round(indices).astype(int), count


def write_model(
    path: Path,
    ruptures: Sequence[Rupture],
    segments: Sequence[Segment],
    frame: Frame,
    extra: Mapping[str, Sequence[Array]],
) -> None:
    """A model file with coordinates, and as further columns `extra`, with a field a segment."""
    parts = [
        _columns(n + 1, rupture, segment, frame, {name: own[n] for name, own in extra.items()})
        for n, (rupture, segment) in enumerate(zip(ruptures, segments, strict=True))
    ]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    write_table(path, columns, digits=8)


def _columns(
    number: int, rupture: Rupture, segment: Segment, frame: Frame, extra: Mapping[str, Array]
) -> dict[str, Array]:
    points = rupture.points
    place = points.positions(segment)
    latitude, longitude = frame.to_geographic(place[..., 0], place[..., 1])
    columns: dict[str, Array | int] = {
        "segment": number,
        "along_km": points.along / 1e3,
        "down_km": points.down[:, None] / 1e3,
        "slip_m": rupture.slip,
        "rupture_time_s": rupture.time,
        "rake": rupture.rake,
        "rise_time_s": rupture.rise_time,
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": place[..., 2] / 1e3,
        **extra,
    }
    return {name: np.broadcast_to(field, points.shape).ravel() for name, field in columns.items()}
