"""Writing SRCMOD's finite-source format, for one segment or several."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parinv import __version__, files
from parinv.earth.coordinates import Frame, wrapped
from parinv.earth.fault import Segment, magnitude
from parinv.earth.mechanism import mean_rake
from parinv.earth.medium import Medium
from parinv.sources.rupture import Rupture

_RULE = "% " + "-" * 98
_NO_Q = 9999
_UNKNOWN = 999  # as SRCMOD marks a header value that does not apply
_COLUMNS = (
    "%   LAT       LON       X==EW     Y==NS       Z       SLIP      RAKE      TRUP      RISE"
)


Band = tuple[float, float] | None  # in Hz; static data have none


class SlipFile(NamedTuple):
    """What the formats of slip models hold: a rupture on equal cells of each segment."""

    ruptures: Sequence[Rupture]
    segments: Sequence[Segment]
    frame: Frame
    medium: Medium
    slip_rate: str = "boxcar"
    remarks: Sequence[str] = ()


def write_fsp(
    path: Path, model: SlipFile, speed: float, band_hz: Band, moment: float | None = None
) -> None:
    """`speed` is the front's mean. Without a `moment`, a cell has the rigidity at its centre."""
    ruptures, segments, frame, medium, _, remarks = model
    moment = moment or sum(
        rupture.moment(medium.rigidity(own.depth(rupture.points.down)))
        for rupture, own in zip(ruptures, segments, strict=True)
    )
    lines = _header(model, speed, band_hz, moment) + [f"%   {remark}" for remark in remarks]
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


def _header(model: SlipFile, mean_speed: float, band_hz: Band, moment: float) -> list[str]:
    """The length is that of all segments; mechanism and cells are the hypocentre's segment's."""
    ruptures, segments, frame, medium, slip_rate, _ = model
    main = _hypocentral(segments)
    segment, points = segments[main], ruptures[main].points
    rake = mean_rake(ruptures[main].rake, ruptures[main].slip)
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
        f"% Loc  : LAT = {frame.latitude:.5f}   LON = {wrapped(frame.longitude):.5f}   "
        f"DEP = {segment.depth(down) / 1e3:.3f}",
        f"% Size : LEN = {length / 1e3:.4f} km   WID = {width / 1e3:.4f} km   "
        f"Mw = {magnitude(moment):.2f}   Mo = {moment:.4e} Nm",
        f"% Mech : STRK = {segment.strike % 360:g}   DIP = {segment.dip:g}   "
        f"RAKE = {rake:.1f}   Htop = {top / 1e3:.4f} km",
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
        "% Data : not listed",  # readers take this line for the end of the header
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
