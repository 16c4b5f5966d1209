"""From `LANES` ruptures to their accelerograms at a site, and the measures of those."""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array, Pair
from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens.boxcars import BoxcarLanes
from parinv.greens.ray import COLUMNS, T_STAR, TIME
from parinv.greens.summation import RaySum, Trains, Zones
from parinv.parallel.store import let_go
from parinv.shaking.direct.prepare import DirectSetup
from parinv.shaking.motion import Spectra
from parinv.signal import filters

# Post-critical pulses have tails before and after them; attenuation adds one after.
_LEAD_S, _TAIL_S, _T_STARS_OF_TAIL = 1.0, 1.5, 5
KEPT_BYTES = 64 * 2**20  # of prepared sites; the rest are prepared anew for each batch
MAPPED_BYTES = 32 * 2**20  # of the store, unless one site has more
MOST_MOTIONS, MOTION_BYTES = 3, 128 * 2**20  # likewise, unless one motion has more


def sum_step(setup: DirectSetup) -> float:
    """The sum is made on a coarser clock, which the band allows, and then resampled."""
    coarsest = 1 / (5 * setup.job.ensemble.top_hz) * (1 + 1e-9)
    return setup.dt * max(factor for factor in (4, 8) if setup.dt * factor <= coarsest)


def record_window(
    setup: DirectSetup, rays: Array, times: Pair, rise_time: float
) -> tuple[float, int]:
    """When the record of these rays starts, and its length on the sum's clock."""
    dt, top_hz = sum_step(setup), setup.job.ensemble.top_hz
    ringing, t_star = filters.ringing_s((0, top_hz)), float(rays[..., T_STAR].max())
    start = float(rays[..., TIME].min()) + times[0] - _LEAD_S - ringing - t_star
    start = dt * np.floor(start / dt)
    end = float(rays[..., TIME].max()) + times[1] + rise_time
    end += _TAIL_S + ringing + _T_STARS_OF_TAIL * t_star
    return start, fft.fast_length(int((end - start) / dt))


def motion_bytes(setup: DirectSetup, length: int) -> int:
    """What a `Motion` fills of its buffers, on the sum's clock and on the accelerograms'."""
    fine = 7 + 2 * (setup.job.ensemble.horizontal == "rotd50")
    return round(4 * (LANES + 1) * length * (12 + fine * sum_step(setup) / setup.dt))


class _Site(NamedTuple):
    """What a site's sum needs, whatever the rupture."""

    start: float
    length: int
    zones: Zones
    rough_cells: Array
    rough_rays: Array


class Motion(Spectra):
    """With the sum of rays that fills them."""

    def __init__(
        self, setup: DirectSetup, dt: float, length: int, rise_time: float, trains: Trains
    ) -> None:
        top_hz, frequency = setup.job.ensemble.top_hz, np.fft.rfftfreq(length, dt)[:-1]
        factor = round(dt / setup.dt)
        super().__init__(setup, frequency, length * factor)
        gain = filters.butterworth(frequency, (0, top_hz)) * factor
        response = gain * filters.derivative(frequency, 2) * filters.boxcar(frequency, rise_time)
        self.sum = RaySum(dt, length, length, response, top_hz, trains)

    def measures(self) -> Array:
        """PGA, PGV and PSA as [lane, measure]. This uses up the spectra."""
        return self.peaks(self.series(2)).T


class Shaker:
    """For ruptures whose times lie within `times`, and whose boxcars last `rise_time`."""

    def __init__(self, setup: DirectSetup, rays: Array, times: Pair, rise_time: float) -> None:
        self._setup, self._rays, self._times, self._rise_time = setup, rays, times, rise_time
        self._dt, self._trains = sum_step(setup), Trains()
        self._cell_rays = aligned_zeros(*setup.cells.shape, len(COLUMNS))
        self._motions: dict[int, Motion] = {}
        self._sites: dict[int, _Site] = {}
        self._room = KEPT_BYTES
        self._mapped: set[int] = set()

    def _site_rays(self, site: int) -> Array:
        """What has been read of the store counts as this process's memory until it is let go."""
        rays: Array = self._rays[site]
        if site not in self._mapped and (len(self._mapped) + 1) * rays.nbytes > MAPPED_BYTES:
            let_go(self._rays)
            self._mapped.clear()
        self._mapped.add(site)
        return rays

    def window(self, site: int) -> tuple[float, int]:
        """When the site's record starts, and its length on the sum's clock."""
        return record_window(self._setup, self._site_rays(site), self._times, self._rise_time)

    def samples(self, site: int) -> int:
        """Of the site's accelerograms."""
        return self.window(site)[1] * round(self._dt / self._setup.dt)

    def _motion(self, length: int) -> Motion:
        setup, motions = self._setup, self._motions
        if length not in motions:
            # Far sites have other lengths.
            while len(motions) == MOST_MOTIONS or (
                motions and motion_bytes(setup, length + sum(motions)) > MOTION_BYTES
            ):
                del motions[next(iter(motions))]
            motions[length] = Motion(setup, self._dt, length, self._rise_time, self._trains)
        return motions[length]

    def _prepared(self, site: int) -> _Site:
        if site in self._sites:
            return self._sites[site]
        setup, station, rays = self._setup, self._setup.sites[site], self._site_rays(site)
        start, length = self.window(site)
        rake = setup.segment.rake if setup.given is None else float(setup.given.rake[0, 0])
        cells, own = setup.sparse.retraced(rays, (station.medium, station.receiver), rake)
        prepared = _Site(
            start, length, self._motion(length).sum.zones(rays[..., T_STAR]), cells, own
        )
        size = sum(array.nbytes for array in (cells, own, *prepared.zones.responses))
        if size <= self._room:
            self._sites[site] = prepared
            self._room -= size
        return prepared

    def shake(self, site: int, components: int, slip: Array, time: Array) -> Motion:
        """Fill a motion's spectra from slip and time, each [down, along, lane]."""
        own, rays = self._prepared(site), self._cell_rays
        self._setup.sparse.expand(self._site_rays(site), rays)
        rays.reshape(-1, len(COLUMNS))[own.rough_cells] = own.rough_rays
        motion = self._motion(own.length)
        motion.sum(rays, own.start, own.zones, slip, time, motion.spectra[:components])
        return motion

    def shake_one(self, site: int, rupture: BoxcarLanes) -> Motion:
        """Likewise from one rupture whose own rise times come on top of the shaker's."""
        motion = self.shake(site, 3, rupture.slip, rupture.time)
        motion.spectra[:] = fft.parts(rupture.combine(motion.spectra, motion.frequency))[..., None]
        return motion
