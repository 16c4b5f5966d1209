"""Rough kinematic ruptures, in outline after Graves and Pitarka (2010, BSSA 100; 2016, BSSA 106).

Slip is a k-square field. Where it is large the front comes early and slip lasts long. Near the
surface the front is slower, and slip lasts longer still.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from parinv.arrays import Array, Pair
from parinv.earth.fault import magnitude
from parinv.earth.medium import Medium
from parinv.sources.cells import Cells, Ruptures
from parinv.sources.fronts import Fronts

LONGEST_RISE = 4.0  # times the mean
_SHORTEST_RISE = 0.3
_ONSET_CORRELATION, _RISE_CORRELATION = 0.8, 0.9  # with slip
_FREE_SURFACE_M = 100.0  # slip is not tapered toward a top edge above this depth
_JOINED_M = 2000.0  # nor toward an edge from which another segment goes on within this gap


@dataclass(frozen=True)
class Roughness:
    """What all ruptures of an ensemble share."""

    slip_cov: float  # slip's deviation over its mean, before clipping and tapering
    rake_std: float  # degrees
    onset_scatter: float  # the onsets' deviation over the mean rise time
    taper: float  # the share of each side
    corner: float | None  # the corner wavelength in m, or None to follow the magnitude
    shallow: tuple[float, float]  # m; above the first the next two hold, below the second not
    shallow_speed: float  # a factor
    shallow_rise: float  # a factor

    def shallowness(self, depth: Array) -> Array:
        top, bottom = self.shallow
        return np.clip((bottom - depth) / max(bottom - top, 1e-9), 0, 1)


class RoughRuptures:
    """Draws ruptures on `cells`. Speeds are in the unit of `base_speed`: the medium's S speed at
    each depth, slowed near the surface; or 1 m/s everywhere if `follows_medium` is false."""

    def __init__(
        self, cells: Cells, medium: Medium, roughness: Roughness, follows_medium: bool = True
    ) -> None:
        self.cells, self._roughness = cells, roughness
        self.moment_a_metre = medium.rigidity(cells.depths) * cells.areas

        def base_speed(depth: Array) -> Array:
            slowed = 1 + (roughness.shallow_speed - 1) * roughness.shallowness(depth)
            own = medium.vs[medium.layer_at(depth)] * slowed
            return own if follows_medium else np.ones_like(own)

        self.fronts = Fronts(cells, base_speed)
        self._taper = np.concatenate([self._edges(n).ravel() for n in range(len(cells.grids))])
        self._stretch = 1 + (roughness.shallow_rise - 1) * roughness.shallowness(cells.depths)

    def _edges(self, number: int) -> Array:
        """A cosine taper toward the segment's buried ends, as [down, along]."""
        segment, grid = self.cells.segments[number], self.cells.grids[number]
        u, v = grid.along / segment.length, grid.down / segment.width
        taper = np.ones(grid.shape)
        for place, share in (((0, 0.5), u), ((1, 0.5), 1 - u), ((0.5, 1), 1 - v[:, None])):
            taper *= self._toward(number, place, share)
        if segment.corner[2] > _FREE_SURFACE_M:
            taper *= self._toward(number, (0.5, 0), v[:, None])
        return taper

    def _toward(self, number: int, edge: Pair, share: Array) -> Array | float:
        cells, segment = self.cells, self.cells.segments[number]
        middle = segment.position(segment.length / 2, segment.width / 2)
        place = segment.position(edge[0] * segment.length, edge[1] * segment.width)
        outward = (place - middle) / np.linalg.norm(place - middle)
        offsets = cells.positions - place
        near = np.linalg.norm(offsets, axis=1) < _JOINED_M + cells.side
        if np.any(offsets[near] @ outward > cells.side / 4):
            return 1.0
        return np.sin(np.pi / 2 * np.minimum(share / max(self._roughness.taper, 1e-12), 1)) ** 2

    def _fields(self, rng: np.random.Generator, moment_nm: float) -> Array:
        """Four k-square fields [4, cell], of mean 0 and deviation 1.

        The amplitude is 1 / (1 + (ax kx)^2 + (az kz)^2), with the correlation lengths in km of Mai
        and Beroza (2002): log10 ax = Mw / 2 - 2.5 and log10 az = Mw / 3 - 1.5.
        """
        size, corner = magnitude(moment_nm), self._roughness.corner
        ax, az = 1e3 * 10 ** (size / 2 - 2.5), 1e3 * 10 ** (size / 3 - 1.5)
        if corner:
            ax = az = corner / (2 * np.pi)
        parts = []
        for grid in self.cells.grids:
            # Twice the size, so that opposite edges are not alike.
            rows, columns = shape = tuple(fft.next_fast_len(2 * n, True) for n in grid.shape)
            kz = 2 * np.pi * np.fft.fftfreq(rows, grid.widths[0])[:, None]
            kx = 2 * np.pi * np.fft.rfftfreq(columns, grid.lengths[0])
            amplitude = 1 / (1 + (ax * kx) ** 2 + (az * kz) ** 2)
            amplitude /= np.sqrt(grid.lengths[0] * grid.widths[0])
            field = fft.irfft2(fft.rfft2(rng.standard_normal((4, *shape))) * amplitude, shape)
            parts.append(field[:, : grid.shape[0], : grid.shape[1]].reshape(4, -1))
        fields = np.hstack(parts)
        fields -= fields.mean(axis=1, keepdims=True)
        return fields / np.maximum(fields.std(axis=1, keepdims=True), 1e-30)

    def draw(
        self,
        rng: np.random.Generator,
        moment_nm: float,
        hypocenter: Array,
        speed: float,
        rise_time_s: float,
    ) -> Ruptures:
        """One rupture from `hypocenter` (north, east, depth in m), with this mean rise time."""
        roughness = self._roughness
        main, for_onset, for_rise, for_rake = self._fields(rng, moment_nm)

        def like_slip(own: Array, correlation: float) -> Array:
            return correlation * main + np.sqrt(1 - correlation**2) * own

        slip = np.maximum(1 + roughness.slip_cov * main, 0) * self._taper
        slip *= moment_nm / np.sum(slip * self.moment_a_metre)

        rise = 1 + roughness.slip_cov * like_slip(for_rise, _RISE_CORRELATION)
        rise = np.sqrt(np.maximum(rise * self._taper, _SHORTEST_RISE**2)) * self._stretch
        rise = np.minimum(rise / np.average(rise, weights=self.cells.areas), LONGEST_RISE)

        front = self.fronts.times(hypocenter) / speed
        early = roughness.onset_scatter * rise_time_s * like_slip(for_onset, _ONSET_CORRELATION)
        # Near the hypocentre the scatter fades, so that nothing slips before the origin time.
        time = front - 0.5 * front * np.tanh(early / (0.5 * front + 1e-9))

        rake = self.cells.rakes + roughness.rake_std * np.clip(for_rake, -4, 4)
        return Ruptures(slip[None], rake[None], time[None], rise_time_s * rise[None])
