"""SRCMOD's finite-source format, for one segment. Its coordinates are cells' top centres."""

import re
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


def is_fsp(source: Source) -> bool:
    return re.search(r"^%.*\bLAT\s+LON\b.*\bSLIP\b", source.text(), re.MULTILINE) is not None


def read_fsp(source: Source, segment: Segment, rise_time_s: float) -> Rupture:
    """The file's cells on the job's segment, which must be of the same size."""
    lines = source.text().split("\n")
    header = "\n".join(line for line in lines if line.lstrip().startswith("%"))

    def stated(name: str) -> float:
        found = re.search(rf"\b{name}\s*=\s*(\S+)", header)
        if not found or (value := parse_number(found[1])) is None:
            raise source.error(f"the FSP header gives no number for {name}.")
        return value

    if stated("Nsg") != 1:
        raise source.error(f"it has {stated('Nsg'):g} segments, and the job has one.")
    size_km = segment.length / 1e3, segment.width / 1e3
    if not np.allclose((stated("LEN"), stated("WID")), size_km, rtol=0.01):
        raise source.error(
            f"its fault is {stated('LEN'):g} by {stated('WID'):g} km, and the job's segment "
            f"{size_km[0]:g} by {size_km[1]:g} km. Give the segment the model's size."
        )
    if abs((stated("STRK") - segment.strike + 180) % 360 - 180) > 5:
        source.note(f"its strike is {stated('STRK'):g}, but the job's {segment.strike:g} is used.")
    shape = int(stated("Nz")), int(stated("Nx"))
    columns = _read_cells(source, lines, shape)
    if np.ptp(columns.get("Z", np.zeros(shape)), axis=1).max() > 0.01:
        raise source.error("its rows do not run along strike, one depth after another.")
    if columns["SLIP"].min() < 0:
        raise source.error("it has negative slip. Turn the rake to reverse it.")
    if "TW1" in columns:
        source.note("its time windows are replaced by one boxcar with the same total slip.")
    points = regular_points(segment, shape[1], shape[0])
    if "TRUP" not in columns:
        if not 0 < stated("avVr") < 20:
            raise source.error("it gives neither rupture times (TRUP) nor a speed (avVr).")
        source.note(
            f"it has no rupture times, so the front runs at avVr = {stated('avVr'):g} km/s."
        )
        distance = segment.distance_from_hypocenter(points.along, points.down)
        columns["TRUP"] = distance / (stated("avVr") * 1e3)
    rake = columns.get("RAKE", np.full(shape, segment.rake))
    rise_time = columns.get("RISE", np.full(shape, rise_time_s))
    return Rupture(points, columns["SLIP"], columns["TRUP"], rake, rise_time)


def _read_cells(source: Source, lines: list[str], shape: tuple[int, int]) -> dict[str, Array]:
    names: list[str] = []
    rows = []
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("%"):
            if re.search(r"\bLAT\s+LON\b", line):
                names = line.strip("% ").split()
        elif words := line.split():
            row = [parse_number(word) for word in words]
            if None in row or len(row) != len(names):
                raise source.error(f"{len(names)} numbers are due, not {shown(line)}.", number)
            rows.append(row)
    if min(shape) < 1 or len(rows) != shape[0] * shape[1] or "SLIP" not in names:
        raise source.error(f"it has {len(rows)} cells, but Nx = {shape[1]} and Nz = {shape[0]}.")
    return dict(zip(names, np.array(rows).T.reshape(-1, *shape), strict=True))


def write_fsp(
    path: Path,
    rupture: Rupture,
    segment: Segment,
    frame: Frame,
    medium: Medium,
    mean_speed: float,
    band_hz: tuple[float, float],
) -> None:
    """A rupture on equal cells."""
    points = rupture.points
    moment = rupture.moment(medium.rigidity(segment.depth(points.down)))
    (n_down, n_along), (along, down) = points.shape, segment.hypocenter
    layers = np.column_stack([medium.top, medium.vp, medium.vs, medium.density]) / 1e3
    qualities = np.minimum(np.column_stack([medium.qp, medium.qs]), _NO_Q)
    lines = [
        "% " + "  FINITE-SOURCE RUPTURE MODEL  ".center(98, "-"),
        "%",
        f"% Event : unnamed   [parinv {__version__}]",
        "% EventTAG: parinv",
        "%",
        f"% Loc  : LAT = {frame.latitude:.5f}   LON = {(frame.longitude + 180) % 360 - 180:.5f}   "
        f"DEP = {segment.depth(down) / 1e3:.3f}",
        f"% Size : LEN = {segment.length / 1e3:.4f} km   WID = {segment.width / 1e3:.4f} km   "
        f"Mw = {magnitude(moment):.2f}   Mo = {moment:.4e} Nm",
        f"% Mech : STRK = {segment.strike % 360:g}   DIP = {segment.dip:g}   "
        f"RAKE = {segment.rake:g}   Htop = {segment.corner[2] / 1e3:.4f} km",
        f"% Rupt : HypX = {along / 1e3:.4f} km   HypZ = {down / 1e3:.4f} km   "
        f"avTr = {rupture.rise_time.mean():.3f} s   avVr = {mean_speed / 1e3:.3f} km/s",
        "%",
        "% " + "  inversion-related parameters  ".center(98, "-"),
        "%",
        f"% Invs : Nx = {n_along}   Nz = {n_down}   Fmin = {band_hz[0]:.3f} Hz   "
        f"Fmax = {band_hz[1]:.3f} Hz",
        f"% Invs : Dx = {points.lengths[0] / 1e3:.6f} km   Dz = {points.widths[0] / 1e3:.6f} km",
        "% Invs : Ntw = 1   Nsg = 1   (# of time-windows,# of fault segments)",
        "% Invs : LEN = 0.00 s   SHF = 0.00 s   (time-window length and time-shift)",
        "% SVF  : boxcar   (type of slip-velocity function used)",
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
        f"%   Nsbfs = {points.size} subfaults",
        "%   X,Y,Z coordinates in km; SLIP in m; RAKE in deg, RISE in s, TRUP in s",
        "%",
        "%   Coordinates are given for top-center of each subfault or segment: |'|",
        "%   Origin of local coordinate system at epicenter: X (EW) = 0, Y (NS) = 0",
        "%   LAT       LON       X==EW     Y==NS       Z       SLIP      RAKE      TRUP      RISE",
        _RULE,
    ]
    top = segment.position(points.along, (points.down - points.widths / 2)[:, None])
    fields = [
        *frame.to_geographic(top[..., 0], top[..., 1]),
        *(top[..., axis] / 1e3 for axis in (1, 0, 2)),
        *(rupture.slip, rupture.rake, rupture.time, rupture.rise_time),
    ]
    cells = np.stack(fields, axis=-1).reshape(points.size, -1).tolist()
    lines += [" ".join(f"{value:10.5f}" for value in cell) for cell in cells]
    files.write_text(path, "\n".join(lines) + "\n")
