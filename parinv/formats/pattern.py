"""Weights and delays as a file."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.formats.fsp_text import is_fsp
from parinv.formats.model import MOST_CELLS, read_models
from parinv.formats.table import read_table, write_table
from parinv.formats.text import Source
from parinv.sources.blocks import Layout, Pattern
from parinv.sources.subfaults import Fault

_WRITTEN = (
    "rupture_time_s",
    "latitude",
    "longitude",
    "depth_km",
    "block",
    "weight_std",
    "resolved",
)


def element_places(fault: Fault) -> Array:
    """[element]: its segment from 1, and its centre along strike and down dip."""
    places = []
    for number, grid in enumerate(fault.grids, 1):
        along, down = np.meshgrid(grid.along, grid.down)
        places.append(np.column_stack([np.full(grid.size, number), along.ravel(), down.ravel()]))
    return np.concatenate(places)


def read_pattern(source: Source, fault: Fault, speed: float) -> Pattern:
    """On the elements, each of which takes after the nearest row of its segment.

    A model of slip gives its slip over the mean as weight, and its lateness as delay.
    """
    optional = ("segment", "weight", "delay_s", "slip_m", "rake", "rise_time_s", *_WRITTEN)
    notes = len(source.notes)
    table = None
    if not is_fsp(source):
        table = read_table(source, ("along_km", "down_km"), optional, MOST_CELLS)
    if table is None or "weight" not in table.columns:
        del source.notes[notes:]  # the other reader makes its own
        slip = fault.slip_of(read_models(source, fault.segments, 0.0), 1 / speed)
        late = np.where(slip.slip > 0, slip.time - fault.distances / speed, 0)
        return Pattern(slip.slip / slip.slip.mean(), late)
    count, places = len(fault.segments), element_places(fault)
    numbers = table.numbers("segment", 1, (1, count), f"The job has {count}, counted from 1.")
    weights = table.numbers("weight", None, (0, 1e4))
    rows = np.column_stack([table.numbers("along_km"), table.numbers("down_km")]) * 1e3
    nearest = np.empty(fault.size, int)
    for number, segment in enumerate(fault.segments, 1):
        if not (own := np.flatnonzero(numbers == number)).size:
            cause = f"it has no row for segment {number}. Its column segment counts from 1."
            raise source.error(cause)
        outside = ((rows[own] < 0) | (rows[own] > [segment.length, segment.width])).any(axis=1)
        for row in own[outside][:1]:
            raise table.error(int(row), f"this place is off segment {number}.")
        mine = places[:, 0] == number
        nearest[mine] = own[KDTree(rows[own]).query(places[mine, 1:])[1]]
    for row in np.flatnonzero(numbers % 1)[:1]:
        raise table.error(int(row), "segment must be a whole number.")
    if not weights[nearest].any():
        raise source.error("its weight is zero everywhere.")
    return Pattern(weights[nearest], table.numbers("delay_s", 0.0, (-100, 100))[nearest])


def write_pattern(
    path: Path, layout: Layout, frame: Frame, speed: float, pattern: Pattern, more: dict[str, Array]
) -> None:
    """A row an element, so that blocks of unequal size read back as they are."""
    fault, own = layout.fault, layout.on_elements(pattern)
    segment, along, down = element_places(fault).T
    north, east, depth = fault.positions.T
    latitude, longitude = frame.to_geographic(north, east)
    columns = {
        "segment": segment.astype(int),
        "along_km": along / 1e3,
        "down_km": down / 1e3,
        "block": layout.blocks + 1,
        "weight": own.weights,
        "delay_s": own.delays,
        "rupture_time_s": fault.distances / speed + own.delays,
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": depth / 1e3,
    }
    write_table(path, columns | more, digits=8)
