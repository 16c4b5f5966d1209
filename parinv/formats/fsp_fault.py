"""The hypocentre, segments and layers that an FSP file describes, in a job's units.

Places come from the cells' latitudes, longitudes and depths. SRCMOD's older files swap the labels
of X and Y, and some give kilometres as a segment's latitude and longitude, so neither is read.
"""

import re
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import plane_axes
from parinv.earth.mechanism import mean_rake
from parinv.formats.fsp_text import ROUNDING_KM, Grid, Header, read_grids
from parinv.formats.text import Source, parse_number, shown

_UNKNOWN = {999, 9999}  # as SRCMOD marks a value that it lacks
_USUAL_LAYER = [0.0, 6.0, 3.5, 2.7]
_LAYER_COLUMNS = ("DEPTH", "P-VEL", "S-VEL", "DENS")


@dataclass(frozen=True)
class FspSegment:
    strike: float
    dip: float
    rake: float  # the mean direction of its slip
    length_km: float
    width_km: float
    top_center: tuple[float, float, float]  # latitude, longitude, depth in km
    cells: tuple[int, int]  # along strike, down dip
    hypocenter_km: tuple[float, float]  # along and down to its point nearest to the hypocentre
    hypocenter_off_km: float  # how far that point is from the hypocentre


@dataclass(frozen=True)
class FspFault:
    latitude: float
    longitude: float
    depth_km: float
    moment_nm: float | None
    segments: list[FspSegment]
    layers: list[list[float]]  # rows as a job's medium has them; none if the file gives none


def describe_fsp(source: Source) -> FspFault:
    header, grids = read_grids(source)
    segments = [place_grid(header, grid)[0] for grid in grids]
    return FspFault(*hypocenter_of(header), check_moment(header, grids), segments, _layers(header))


def check_moment(header: Header, grids: list[Grid]) -> float | None:
    """The header's. Nearly all of SRCMOD's agree with their cells within a factor of 2."""
    if (stated := header.number("Mo") or 0) <= max(_UNKNOWN):
        return None
    layers = _layers(header)  # without them, the rigidity is a guess
    tops, _, vs, density = np.array([row[:4] for row in layers or [_USUAL_LAYER]]).T
    total, factor = 0.0, 2 if layers else 3
    for grid in grids:
        segment = place_grid(header, grid)[0]
        own = np.maximum(np.searchsorted(tops, grid.columns["Z"], "right") - 1, 0)
        rigidity = 1e9 * (density * vs**2)[own]
        total += (
            1e6 * segment.length_km * segment.width_km * np.mean(rigidity * grid.columns["SLIP"])
        )
    if not 1 / factor <= total / stated <= factor:
        header.source.note(
            f"its cells sum to {total / stated:.2g} of its header's moment, Mo = {stated:.3g} N m. "
            "Check the unit of its slip, and its size."
        )
    return stated


def hypocenter_of(header: Header) -> tuple[float, float, float]:
    limits = {"LAT": (-90, 90), "LON": (-180, 360), "DEP": (0, 800)}
    latitude, longitude, depth = (header.stated(name, *own) for name, own in limits.items())
    return latitude, longitude, depth


def place_grid(whole: Header, grid: Grid) -> tuple[FspSegment, dict[str, Array]]:
    """The segment that the cells cover, and their columns with rows that run along its strike."""
    header, columns = grid.header, grid.columns
    latitude, longitude, depth = hypocenter_of(whole)
    frame = Frame(latitude, longitude)
    strike = header.stated("STRK" if header is whole else "STRIKE", -360, 360)
    dip = header.stated("DIP", 0, 90)
    axes = np.array(plane_axes(strike, dip))
    level = frame.all_to_local(columns["LAT"].ravel(), columns["LON"].ravel())[:, :2] / 1e3
    places = np.dstack([level.reshape(*columns["Z"].shape, 2), columns["Z"]])
    if np.mean(places[:, -1] - places[:, 0], axis=0) @ axes[0] < -ROUNDING_KM:
        places, columns = places[:, ::-1], {name: own[:, ::-1] for name, own in columns.items()}

    size, counts = _size(header, places @ axes.T), np.array(places.shape[1::-1])
    centred = whole.find(r"given\s+for\s+(the\s+)?cent(er|re)") is not None
    down, along = np.indices(places.shape[:2])
    steps = np.dstack([along + 0.5, down + 0.5 * centred])
    corners = places - (steps * size / counts) @ axes
    corner = corners.mean(axis=(0, 1))
    if (off := np.linalg.norm(corners - corner, axis=-1).max()) > ROUNDING_KM + 0.05 * max(size):
        raise header.source.error(
            f"a cell lies {off:.3g} km from its place on the plane that {header.title} gives: "
            f"strike {strike:g}, dip {dip:g}, {size[0]:g} by {size[1]:g} km."
        )
    corner[2] = corners[0, :, 2].mean()  # the top row's depth is exact, and the dip is rounded
    top = corner + size[0] / 2 * axes[0]
    to_hypocenter = [0, 0, depth] - corner
    nearest = np.clip(axes @ to_hypocenter, 0, size)
    north, east = (round(float(each), 5) for each in frame.to_geographic(*top[:2] * 1e3))
    segment = FspSegment(
        strike,
        dip,
        _rake(whole, columns),
        float(size[0]),
        float(size[1]),
        (north, east, round(float(top[2]), 4) + 0.0),
        (int(counts[0]), int(counts[1])),
        (round(float(nearest[0]), 4), round(float(nearest[1]), 4)),
        round(float(np.linalg.norm(to_hypocenter - nearest @ axes)), 4),
    )
    return segment, columns


def _size(header: Header, in_plane: Array) -> Array:
    """Length and width. Where a file's cells are nodes, they cover one cell more than it says."""
    size = np.array([header.stated("LEN", 1e-4, 2000), header.stated("WID", 1e-4, 1000)])
    for axis, places in enumerate((in_plane[..., 0].mean(axis=0), in_plane[..., 1].mean(axis=1))):
        span, count = places[-1] - places[0], len(places)
        cell = size[axis] / count
        if count > 1 and cell > 2 * ROUNDING_KM and abs(span - size[axis]) < cell / 3:
            size[axis] = round(size[axis] * count / (count - 1), 4)
            header.source.note(
                f"{header.title} measures {('LEN', 'WID')[axis]} between its outer points, so "
                f"their cells cover {size[axis]:g} km."
            )
    return size


def _rake(whole: Header, columns: dict[str, Array]) -> float:
    if "RAKE" not in columns or not columns["SLIP"].any():
        return (whole.stated("RAKE", -360, 360) - 180) % -360 + 180
    rake, stated = round(mean_rake(columns["RAKE"], columns["SLIP"]), 1), whole.number("RAKE")
    if stated is not None and abs(stated) <= 360 and np.cos(np.radians(rake - stated)) < -0.7:
        whole.source.note(
            f"its cells' rakes, which are used, are opposite to its header's RAKE = {stated:g}."
        )
    return rake


def _layers(header: Header) -> list[list[float]]:
    if (found := header.find(r"\bDEPTH\s+P[-_]VEL\b.*")) is None:
        return []
    start, names = found[0], found[1][0].upper().replace("_", "-").split()
    if not set(_LAYER_COLUMNS) <= set(names):
        return []
    count = int(header.stated("layers", 1, 1000))
    rows: list[list[float | None]] = []
    for number, line in header.lines.items():
        if number <= start or re.fullmatch(r"%\s*(\[.*)?", line):
            continue
        row = [parse_number(word) for word in line.lstrip("%").split()]
        is_layer = None not in row and len(row) == len(names)
        if is_layer != (len(rows) < count):
            cause = f"{count} layers of {len(names)} numbers are due, but it has {shown(line)}."
            raise header.source.error(cause, number)
        if not is_layer:
            break
        rows.append(row)
    columns = dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
    if not rows or any(_UNKNOWN & set(np.abs(columns[name])) for name in _LAYER_COLUMNS):
        return []
    if (top := columns["DEPTH"][0]) > 0:
        header.source.note(f"its first layer starts at {top:g} km, and is carried up to 0.")
        columns["DEPTH"][0] = 0
    table = np.column_stack(
        [columns.get(name, np.zeros(len(rows))) for name in (*_LAYER_COLUMNS, "QP", "QS")]
    )
    return [
        row if min(row[4:]) > 0 and set(row[4:]) - _UNKNOWN else row[:4] for row in table.tolist()
    ]
