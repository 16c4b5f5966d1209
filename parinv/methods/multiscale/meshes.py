"""The cells on which control points are sampled: for rays, for other propagators, for results."""

from functools import partial
from typing import Any

import numpy as np

from parinv.inversion.limits import cut_into_subfaults
from parinv.inversion.slip_reading import RayMaker, Reading
from parinv.inversion.variants import Change
from parinv.observations.stations import Station
from parinv.propagators.ray_grid import Cell, accurate_cell, ray_points
from parinv.propagators.rays import Rays, Timing
from parinv.sources.control_points import Checkers, Ranges
from parinv.sources.model import Given
from parinv.sources.points import cell_count, regular_points
from parinv.sources.subfaults import Fault

CELLS_A_SQUARE = 6  # each way, at least, so that a checkerboard's edges fall in place
_SUBFAULTS_AN_INTERVAL, _USUAL_SUBFAULTS = 3, 1500


class Meshes:
    """`finest` has each segment's most control points, down and along. `given` is forward's."""

    def __init__(
        self,
        read: Reading,
        cell_km: float | None,
        ranges: Ranges,
        finest: list[tuple[int, int]],
        given: Given | None,
    ) -> None:
        self._read, self._ranges, self._finest, self._given = read, ranges, finest, given
        self._groups, self._forced = [read.groups[n] for n in read.summed], cell_km
        self._heard = sorted({n for group in self._groups for n in group.stations})
        self.cells, accurate = self._cells(read.stations, given)
        self.points = self._points(read.stations, self.cells)
        if cell_km and self._groups and cell_km * 1e3 > 1.15 * accurate:
            read.request.inputs.notes.append(
                f"source.cell_km = {cell_km:g} is too coarse for this band, so synthetics "
                f"will alias. Leave it out, or use {accurate / 1e3:.2g} or less."
            )

    def _cells(self, stations: list[Station], known: Any) -> tuple[list[Cell], float]:
        """Of each segment, for a known source or for any in the ranges; and the accurate side."""
        paths = [(stations[n].medium, stations[n].receiver) for n in self._heard]
        cells, sides = [], list[float]()
        for n, segment in enumerate(self._read.segments):
            speed, detail, nodes = self._ranges.speed[0], (np.inf, np.inf), self._finest[n][::-1]
            if isinstance(known, Checkers):
                speed, detail = sum(known.ranges.speed) / 2, (known.side / CELLS_A_SQUARE,) * 2
            elif known:  # a model's own cells may hold detail that coarser points would step over
                own = known.ruptures[n]
                speed = own.slowest_speed(segment)
                detail = (own.points.lengths[0], own.points.widths[0])
            cell = accurate_cell(segment, paths, self._groups, speed, (1, 1) if known else nodes)
            cells.append((min(cell[0], detail[0]), min(cell[1], detail[1])))
            sides += cell
        return [(self._forced * 1e3,) * 2] * len(cells) if self._forced else cells, min(sides)

    def _points(self, stations: list[Station], cells: list[Cell]) -> Fault:
        heard = [stations[n] for n in self._heard]
        return ray_points(self._read.request.file, self._read.whole, heard, cells)

    def rays(self, stations: list[Station], known: Given | None, change: Change | None) -> RayMaker:
        """A known source has points and rakes of its own."""
        points, rakes = self.points, [np.array(each.rake) for each in self._read.segments]
        points = change.fault(points) if change else points
        if known and known is not self._given:
            points = self._points(stations, self._cells(stations, known)[0])
        if known:
            rakes = points.split(known(points)[0].rake)
        (slowest, fastest), rise_time = self._ranges.speed, self._ranges.rise_time[1]
        timing = Timing(points.distances / fastest, points.distances / slowest, rise_time)
        paths = {n: (stations[n].medium, stations[n].receiver) for n in self._heard}
        return partial(Rays, points, paths, rakes, timing)

    def subfaults(self) -> Fault:
        """Within one the front has one speed, so it may be much larger than a cell of rays."""
        read, counts = self._read, []
        tops = [g.band_hz[1] for n, g in enumerate(read.groups) if n not in read.summed]
        if not (tops or read.offsets or read.request.terms):
            return read.whole
        side = self._ranges.speed[0] / (2 * max(tops, default=1e-9))
        side = max(side, np.sqrt(read.whole.areas.sum() / _USUAL_SUBFAULTS))
        for segment, shape in zip(read.segments, self._finest, strict=True):
            least = _SUBFAULTS_AN_INTERVAL * np.maximum(np.array(shape[::-1]) - 1, 2)
            counts.append(tuple(np.maximum(segment.squares(side), least).tolist()))
        return cut_into_subfaults(read.request.file, read.job, read.segments, counts)

    def results(self) -> Fault:
        """Equal cells; but a prediction on one plane is given as it is summed."""
        if self._given and len(self.cells) == 1:
            return self.points
        pairs = zip(self._read.segments, self.cells, strict=True)
        grids = [regular_points(s, *map(cell_count, (s.length, s.width), c)) for s, c in pairs]
        return self.points.sampled(grids)
