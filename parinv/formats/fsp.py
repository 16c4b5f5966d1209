"""SRCMOD's finite-source format, for one segment or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from parinv import __version__, files
from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, magnitude
from parinv.earth.medium import Medium
from parinv.formats.text import Source, parse_number, shown
from parinv.sources.points import regular_points
from parinv.sources.rupture import Rupture

_RULE = "% " + "-" * 98
_NO_Q = 9999
_UNKNOWN = 999  # as SRCMOD marks a header value that does not apply
_COLUMNS = (
    "%   LAT       LON       X==EW     Y==NS       Z       SLIP      RAKE      TRUP      RISE"
)


def is_fsp(source: Source) -> bool:
    return re.search(r"^%.*\bLAT\s+LON\b.*\bSLIP\b", source.text(), re.MULTILINE) is not None


@dataclass
class _Block:
    """A run of cells, and the header lines above it."""

    source: Source
    header: str = ""
    names: list[str] = field(default_factory=list)
    rows: list[list[float | None]] = field(default_factory=list)

    def number(self, name: str) -> float | None:
        found = re.search(rf"\b{name}\s*=\s*([^\s,]+)", self.header)
        return parse_number(found[1]) if found else None

    def stated(self, name: str) -> float:
        if (value := self.number(name)) is None:
            raise self.source.error(f"the FSP header gives no number for {name}.")
        return value


def _read_blocks(source: Source) -> list[_Block]:
    """The file's own header first, which holds the cells too if there is only one segment."""
    blocks = [_Block(source)]
    for number, line in enumerate(source.text().split("\n"), 1):
        if re.match(r"\s*%\s*SEGMENT\s*#", line):
            blocks.append(_Block(source, names=blocks[-1].names))
        block = blocks[-1]
        if line.lstrip().startswith("%"):
            block.header += line + "\n"
            if re.search(r"\bLAT\s+LON\b", line):
                block.names = line.strip("% ").split()
        elif words := line.split():
            row = [parse_number(word) for word in words]
            if (
                None in row
                or len(row) != len(block.names)
                or (block.rows and len(row) != len(block.rows[0]))
            ):
                raise source.error(
                    f"{len(block.names)} numbers are due, not {shown(line)}.", number
                )
            block.rows.append(row)
    return blocks


def read_fsp(source: Source, segments: Sequence[Segment], rise_time_s: float) -> list[Rupture]:
    """The file's cells on the job's segments, which must be of the same sizes."""
    whole, *parts = _read_blocks(source)
    if len(parts or [whole]) != len(segments):
        raise source.error(f"it has {len(parts) or 1} segment(s), and the job {len(segments)}.")
    if np.isnan(rise_time_s) and "RISE" not in (parts or [whole])[0].names:
        rise_time_s = whole.number("avTr") or np.nan
        if 0 < rise_time_s < 1000:
            source.note(f"it has no rise times, so all are avTr = {rise_time_s:g} s.")
        else:
            rise_time_s = np.nan
    return [
        _rupture(whole, block, number, segment, rise_time_s)
        for number, (block, segment) in enumerate(zip(parts or [whole], segments, strict=True), 1)
    ]


def _rupture(
    whole: _Block, block: _Block, number: int, segment: Segment, rise_time_s: float
) -> Rupture:
    source, size_km = block.source, (segment.length / 1e3, segment.width / 1e3)
    own_km = block.stated("LEN"), block.stated("WID")
    if not np.allclose(own_km, size_km, rtol=0.01):
        sizes = "its segment {} is {:g} by {:g} km, and the job's {:g} by {:g} km".format(
            number, *own_km, *size_km
        )
        if not np.allclose(own_km, size_km, rtol=0.1):
            raise source.error(f"{sizes}. Give the segment the model's size.")
        source.note(f"{sizes}, which is used.")
    strike = block.stated("STRK" if block is whole else "STRIKE")
    if abs((strike - segment.strike + 180) % 360 - 180) > 5:
        source.note(f"its strike is {strike:g}, but the job's {segment.strike:g} is used.")
    columns = _grid(whole, block, number)
    if columns["SLIP"].min() < 0:
        raise source.error("it has negative slip. Turn the rake to reverse it.")
    if "TW1" in columns:
        source.note("its time windows are replaced by one, with the same total slip.")
    shape = columns["SLIP"].shape
    points = regular_points(segment, shape[1], shape[0])
    if "TRUP" not in columns:
        if not 0 < (speed := whole.stated("avVr")) < 20:
            raise source.error("it gives neither rupture times (TRUP) nor a speed (avVr).")
        source.note(f"it has no rupture times, so the front runs at avVr = {speed:g} km/s.")
        hypocenter = np.array([0, 0, whole.stated("DEP") * 1e3])
        if block is whole:
            hypocenter = segment.position(*segment.hypocenter)
        columns["TRUP"] = np.linalg.norm(points.positions(segment) - hypocenter, axis=-1) / (
            speed * 1e3
        )
    rake = columns.get("RAKE", np.full(shape, segment.rake))
    rise_time = columns.get("RISE", np.full(shape, rise_time_s))
    return Rupture(points, columns["SLIP"], columns["TRUP"], rake, rise_time)


def _grid(whole: _Block, block: _Block, number: int) -> dict[str, Array]:
    """Each column as [down, along]."""
    count = len(block.rows)
    if not count or not {"SLIP", "Z"} <= set(block.names) or len(block.names) != len(block.rows[0]):
        raise block.source.error(f"its segment {number} has no cells with Z and SLIP.")
    cells = np.array(block.rows, float)
    depth = cells[:, block.names.index("Z")]
    if block is whole:
        along, expected = int(whole.stated("Nx")), whole.stated("Nx") * whole.stated("Nz")
    else:
        # Depths tell the rows apart, unless the segment is flat or its cells are tiny.
        along = int(block.number("Nx") or np.sum(np.abs(depth - depth[0]) < 0.01))
        expected = block.stated("Nsbfs")
    if along < 1 or count != expected or count % along:
        cause = f"its segment {number} has {count} cells, not {expected:g} in rows of {along}."
        raise block.source.error(cause)
    if np.ptp(depth.reshape(-1, along), axis=1).max() > 0.01:
        raise block.source.error("its rows do not run along strike, one depth after another.")
    return dict(zip(block.names, cells.T.reshape(len(block.names), -1, along), strict=True))


def write_fsp(
    path: Path,
    ruptures: Sequence[Rupture],
    segments: Sequence[Segment],
    frame: Frame,
    medium: Medium,
    mean_speed: float,
    band_hz: tuple[float, float] | None,
    slip_rate: str = "boxcar",
) -> None:
    """A rupture on equal cells of each segment. Static data have no band."""
    lines = _header(ruptures, segments, frame, medium, mean_speed, band_hz, slip_rate)
    several = len(segments) > 1
    if several:
        lines += [_RULE, "% " + "   MULTISEGMENT MODEL   ".center(98, "-")]
    for number, (rupture, segment) in enumerate(zip(ruptures, segments, strict=True), 1):
        if several:
            lines += _segment_header(number, rupture, segments, frame)
        lines += [_COLUMNS, _RULE, *_rows(rupture, segment, frame)]
    files.write_text(path, "\n".join(lines) + "\n")


def _hypocentral(segments: Sequence[Segment]) -> int:
    """The index of the segment that comes nearest to holding the hypocentre."""

    def away(segment: Segment) -> float:
        nearest = np.clip(segment.hypocenter, 0, (segment.length, segment.width))
        beside = np.hypot(*segment.position(*nearest)[:2])
        return round(float(beside + np.hypot(*(nearest - segment.hypocenter))), 3)

    return int(np.argmin([away(segment) for segment in segments]))


def _header(
    ruptures: Sequence[Rupture],
    segments: Sequence[Segment],
    frame: Frame,
    medium: Medium,
    mean_speed: float,
    band_hz: tuple[float, float] | None,
    slip_rate: str,
) -> list[str]:
    """The length is that of all segments; mechanism and cells are the hypocentre's segment's."""
    main = _hypocentral(segments)
    segment, points = segments[main], ruptures[main].points
    moment = sum(
        rupture.moment(medium.rigidity(own.depth(rupture.points.down)))
        for rupture, own in zip(ruptures, segments, strict=True)
    )
    length, width = sum(each.length for each in segments), max(each.width for each in segments)
    n_down, n_along = np.array([rupture.points.shape for rupture in ruptures]).T
    top, (along, down) = min(each.corner[2] for each in segments), segment.hypocenter
    rise_time = np.concatenate([rupture.rise_time.ravel() for rupture in ruptures]).mean()
    low, high = band_hz or (_UNKNOWN, _UNKNOWN)
    layers = np.column_stack([medium.top, medium.vp, medium.vs, medium.density]) / 1e3
    qualities = np.minimum(np.column_stack([medium.qp, medium.qs]), _NO_Q)
    return [
        "% " + "  FINITE-SOURCE RUPTURE MODEL  ".center(98, "-"),
        "%",
        f"% Event : unnamed   [parinv {__version__}]",
        "% EventTAG: parinv",
        "%",
        f"% Loc  : LAT = {frame.latitude:.5f}   LON = {(frame.longitude + 180) % 360 - 180:.5f}   "
        f"DEP = {segment.depth(down) / 1e3:.3f}",
        f"% Size : LEN = {length / 1e3:.4f} km   WID = {width / 1e3:.4f} km   "
        f"Mw = {magnitude(moment):.2f}   Mo = {moment:.4e} Nm",
        f"% Mech : STRK = {segment.strike % 360:g}   DIP = {segment.dip:g}   "
        f"RAKE = {segment.rake:g}   Htop = {top / 1e3:.4f} km",
        f"% Rupt : HypX = {along / 1e3:.4f} km   HypZ = {down / 1e3:.4f} km   "
        f"avTr = {rise_time:.3f} s   avVr = {mean_speed / 1e3:.3f} km/s",
        "%",
        "% " + "  inversion-related parameters  ".center(98, "-"),
        "%",
        f"% Invs : Nx = {n_along.sum()}   Nz = {n_down.max()}   Fmin = {low:.3f} Hz   "
        f"Fmax = {high:.3f} Hz",
        f"% Invs : Dx = {points.lengths[0] / 1e3:.6f} km   Dz = {points.widths[0] / 1e3:.6f} km",
        f"% Invs : Ntw = 1   Nsg = {len(segments)}   (# of time-windows,# of fault segments)",
        "% Invs : LEN = 0.00 s   SHF = 0.00 s   (time-window length and time-shift)",
        f"% SVF  : {slip_rate}   (type of slip-velocity function used)",
        "%",
        _RULE,
        "%",
        "% VELOCITY-DENSITY STRUCTURE",
        f"% No. of layers = {len(layers)}",
        "%",
        "%   DEPTH   P-VEL   S-VEL   DENS   QP   QS",
        "%   [km]    [km/s]  [km/s]  [g/cm^3]",
        *(
            "% " + "".join(f"{v:8.3f}" for v in layer) + "".join(f" {v:6.0f}" for v in quality)
            for layer, quality in zip(layers, qualities, strict=True)
        ),
        "%",
        _RULE,
        "%",
        "% SOURCE MODEL PARAMETERS",
        f"%   Nsbfs = {n_along @ n_down} subfaults",
        "%   X,Y,Z coordinates in km; SLIP in m; RAKE in deg, RISE in s, TRUP in s",
        "%",
        "%   Coordinates are given for top-center of each subfault or segment: |'|",
        "%   Origin of local coordinate system at epicenter: X (EW) = 0, Y (NS) = 0",
    ]


def _segment_header(
    number: int, rupture: Rupture, segments: Sequence[Segment], frame: Frame
) -> list[str]:
    segment, points, main = segments[number - 1], rupture.points, _hypocentral(segments)
    latitude, longitude = frame.to_geographic(*segment.position(segment.length / 2, 0)[:2])
    along, down = segments[main].hypocenter
    return [
        _RULE,
        f"% SEGMENT # {number}:  STRIKE = {segment.strike % 360:g} deg   DIP = {segment.dip:g} deg",
        f"%   LEN = {segment.length / 1e3:.4f} km   WID = {segment.width / 1e3:.4f} km",
        f"%   Dx = {points.lengths[0] / 1e3:.6f} km   Dz = {points.widths[0] / 1e3:.6f} km",
        f"%   depth to top: Z2top = {segment.corner[2] / 1e3:.4f} km",
        "%   coordinates of top-center:",
        f"%   LAT = {latitude:.5f},   LON = {longitude:.5f}",
        f"%   hypocenter on SEG # {main + 1} : along-strike (X) = {along / 1e3:.4f}, "
        f"down-dip (Z) = {down / 1e3:.4f}",
        f"%   Nsbfs = {points.size} subfaults   Nx = {points.shape[1]}   Nz = {points.shape[0]}",
        _RULE,
    ]


def _rows(rupture: Rupture, segment: Segment, frame: Frame) -> list[str]:
    points = rupture.points
    top = segment.position(points.along, (points.down - points.widths / 2)[:, None])
    fields = [
        *frame.to_geographic(top[..., 0], top[..., 1]),
        *(top[..., axis] / 1e3 for axis in (1, 0, 2)),
        *(rupture.slip, rupture.rake, rupture.time, rupture.rise_time),
    ]
    cells = np.stack(fields, axis=-1).reshape(points.size, -1).tolist()
    return [" ".join(f"{value:10.5f}" for value in cell) for cell in cells]
