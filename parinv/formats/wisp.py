"""The models of USGS WISP and of Chen Ji's codes (Solution.txt, .param), turned into FSP."""

import re

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import plane_axes
from parinv.formats.lines import NUMBER, Lines, check_last_value
from parinv.formats.text import Source

SIGNATURE = re.compile(r"\A\s*#\s*Total number of fault_segments", re.IGNORECASE)
_SIZES = rf"nx\S*= *(\d{{1,5}}) +Dx *= *({NUMBER}) *km +ny\S*= *(\d{{1,5}}) +Dy *= *({NUMBER})"
_NEEDED = ("lat", "lon", "depth", "slip", "rake", "strike", "dip")
_MOST_CELLS = 400_000
_MOST_ASTRAY = 0.1  # of a segment's longer side


def as_fsp(source: Source) -> str:
    """Cells are laid out anew from their sizes, since WISP rounds and stretches their places."""
    lines, blocks, moment, hypocenter = Lines(source), [], 0.0, ""
    count = int(lines.expect(r"segments *= *(\d{1,3})", "the number of segments")[1])
    for number in range(1, count + 1):
        sizes = lines.expect(_SIZES, f"the cells of segment {number}", 3).groups()
        nx, dx, ny, dy = int(sizes[0]), float(sizes[1]), int(sizes[2]), float(sizes[3])
        cell = re.search(r"EQ in cell\W*(\d+)\W+(\d+)", lines.peek())
        heading = lines.expect(r"#\s*Lat\.?\s+Lon.*", "the columns' names", 12)[0]
        names = re.findall(r"\w+", heading.lower())
        if not (set(_NEEDED) <= set(names) and 0 < nx * ny <= _MOST_CELLS):
            raise lines.error(f"it needs up to {_MOST_CELLS:,} cells with {', '.join(_NEEDED)}.")
        values = lines.values(nx * ny * len(names)).reshape(ny, nx, -1)
        own = dict(zip(names, np.moveaxis(values, 2, 0), strict=True))
        places = _places(lines, own, dx, dy)
        if number == 1:
            if not (cell and 0 < int(cell[1]) <= nx and 0 < int(cell[2]) <= ny):
                raise lines.error(
                    "its first segment does not say in which cell the rupture begins."
                )
            first = places[:, int(cell[2]) - 1, int(cell[1]) - 1]
            hypocenter = "% LAT = {:.5f} LON = {:.5f} DEP = {:.4f}".format(*first)
        moment += 1e-7 * own.get("mo", 0 * values).sum()  # from dyne cm
        blocks.append(_block(number, own, places, nx * dx, ny * dy))
    if lines.more():
        raise lines.error(f"it goes on after its {count} segment(s).")
    check_last_value(source, source.text())
    rake = f"RAKE = {own['rake'].mean():.1f}" if count else ""
    head = [
        hypocenter,
        f"% Mo = {moment:.5g} Nsg = {count} {rake}",
        "% Places are given for the center",
    ]
    return "\n".join([*head, *blocks, ""])


def _places(lines: Lines, own: dict[str, Array], dx: float, dy: float) -> Array:
    """Latitudes, longitudes and depths in km, about the mean of those given."""
    if np.abs(own["lat"]).max() > 90 or np.abs(own["lon"]).max() > 360:
        raise lines.error("a cell's place is not on Earth.")
    ny, nx = own["lat"].shape
    frame = Frame(float(own["lat"].flat[ny * nx // 2]), float(own["lon"].flat[ny * nx // 2]))
    given = frame.all_to_local(own["lat"].ravel(), own["lon"].ravel()) / 1e3
    given[:, 2] = own["depth"].ravel()
    down, along = np.indices((ny, nx)).reshape(2, -1)
    steps = np.column_stack([dx * (along - (nx - 1) / 2), dy * (down - (ny - 1) / 2)])
    places = given.mean(axis=0) + steps @ np.array(
        plane_axes(own["strike"][0, 0], own["dip"][0, 0])
    )
    if (off := np.linalg.norm(places - given, axis=1).max()) > _MOST_ASTRAY * max(nx * dx, ny * dy):
        raise lines.error(f"a cell lies {off:.3g} km from its place on its segment's plane.")
    return np.reshape([*frame.to_geographic(*1e3 * places.T[:2]), places[:, 2]], (3, ny, nx))


def _block(number: int, own: dict[str, Array], places: Array, length: float, width: float) -> str:
    columns = dict(zip(("LAT", "LON", "Z"), places, strict=True))
    columns |= {"SLIP": own["slip"] / 100, "RAKE": own["rake"]}
    if "t_rup" in own:
        columns["TRUP"] = own["t_rup"]
    if "t_ris" in own:
        columns["RISE"] = own["t_ris"] + own.get("t_fal", 0)
    rows = np.reshape([*columns.values()], (len(columns), -1)).T
    head = (
        f"% SEGMENT # {number}: STRIKE = {own['strike'][0, 0]:.3f} DIP = {own['dip'][0, 0]:.3f} "
        f"LEN = {length:.4f} WID = {width:.4f} Nx = {places.shape[2]} Nsbfs = {len(rows)}"
    )
    return "\n".join(
        [head, "% " + " ".join(columns), *(" ".join(f"{e:.6f}" for e in row) for row in rows)]
    )
