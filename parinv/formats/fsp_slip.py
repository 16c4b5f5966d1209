"""The rupture in an FSP file, on a job's segments."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.formats.fsp_fault import check_moment, hypocenter_of, place_grid
from parinv.formats.fsp_text import Grid, Header, read_grids
from parinv.formats.text import Source
from parinv.sources.points import regular_points
from parinv.sources.rupture import Rupture

_USUAL_SPEED_KM_S = 2.8


def read_fsp(source: Source, segments: Sequence[Segment], rise_time_s: float) -> list[Rupture]:
    """The file's cells on the job's segments, which must be of the same sizes."""
    header, grids = read_grids(source)
    if len(grids) != len(segments):
        raise source.error(f"it has {len(grids)} segment(s), and the job {len(segments)}.")
    with suppress(InputError):  # its layers are not needed here
        check_moment(header, grids)
    if np.isnan(rise_time_s) and "RISE" not in grids[0].columns:
        rise_time_s = header.number("avTr") or np.nan
        if 0 < rise_time_s < 999:  # 999 marks one that is not known
            source.note(f"it has no rise times, so all are avTr = {rise_time_s:g} s.")
        else:
            rise_time_s = np.nan
    return [
        _rupture(header, grid, number, segment, rise_time_s)
        for number, (grid, segment) in enumerate(zip(grids, segments, strict=True), 1)
    ]


def _rupture(
    header: Header, grid: Grid, number: int, segment: Segment, rise_time_s: float
) -> Rupture:
    source, (own, columns) = header.source, place_grid(header, grid)
    own_km, size_km = (own.length_km, own.width_km), (segment.length / 1e3, segment.width / 1e3)
    if not np.allclose(own_km, size_km, rtol=0.01):
        sizes = "its segment {} is {:g} by {:g} km, and the job's {:g} by {:g} km".format(
            number, *own_km, *size_km
        )
        if not np.allclose(own_km, size_km, rtol=0.1):
            raise source.error(f"{sizes}. Give the segment the model's size.")
        source.note(f"{sizes}, which is used.")
    if abs((own.strike - segment.strike + 180) % 360 - 180) > 5:
        source.note(f"its strike is {own.strike:g}, but the job's {segment.strike:g} is used.")
    if "TW1" in columns:
        source.note("its time windows are replaced by one, with the same total slip.")
    points = regular_points(segment, *own.cells)
    if (time := columns.get("TRUP")) is None:
        hypocenter = np.array([0, 0, hypocenter_of(header)[2] * 1e3])
        if grid.header is header:
            hypocenter = segment.position(*segment.hypocenter)
        time = np.linalg.norm(points.positions(segment) - hypocenter, axis=-1) / _speed(header)
    rake = columns.get("RAKE", np.full(points.shape, segment.rake))
    rise_time = columns.get("RISE", np.full(points.shape, rise_time_s))
    return Rupture(points, columns["SLIP"], time, rake, rise_time)


def _speed(header: Header) -> float:
    """Of the front, in m/s, for a file without rupture times."""
    if 0.1 <= (speed := header.number("avVr") or 0) < 20:
        header.source.note(f"it has no rupture times, so the front runs at avVr = {speed:g} km/s.")
        return speed * 1e3
    header.source.note(
        "it is a static model, with neither rupture times (TRUP) nor a speed (avVr). Its front "
        f"is made to run at {_USUAL_SPEED_KM_S:g} km/s, so waveforms from it are no prediction."
    )
    return _USUAL_SPEED_KM_S * 1e3
