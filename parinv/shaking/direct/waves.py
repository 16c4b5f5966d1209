"""Direct S, as the driver takes it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens import ray_store
from parinv.greens.boxcars import BoxcarLanes
from parinv.greens.ray import COLUMNS
from parinv.greens.ray_store import ray_contents
from parinv.greens.sparse_rays import sparse_rays
from parinv.job.request import Estimate
from parinv.parallel.session import Session
from parinv.parallel.store import let_go, open_store
from parinv.results.files import Measured
from parinv.results.summary import Summary
from parinv.shaking.direct.memory import rank_bytes, zone_samples
from parinv.shaking.direct.prepare import DirectSetup
from parinv.shaking.direct.realizations import Realizations
from parinv.shaking.direct.shaking import Shaker
from parinv.shaking.simulation import Source, Waves
from parinv.sources.points import regular_points

# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_TERM = 5e-9  # a cell, or a sample of a zone, in one sum


def site_rays(session: Session, setup: DirectSetup, rake: Array | None = None) -> Array:
    """The store, for the segment's rake unless one is given on the nodes."""
    rake = np.array(setup.segment.rake) if rake is None else rake
    paths = [(site.medium, site.receiver) for site in setup.sites]
    contents = ray_contents(setup.segment, setup.sparse.nodes, rake, paths, averaged=False)
    return open_store(session, session.folder / "greens.h5", contents)


def _warm_up(setup: DirectSetup) -> None:
    """Every kernel, on a tiny copy of the problem."""
    ray_store.warm_up()
    cells = regular_points(setup.segment, 2, 2)
    tiny = replace(setup, cells=cells, sparse=sparse_rays(setup.segment, cells, np.zeros(1), 1))
    rays = np.full((1, *cells.shape, len(COLUMNS)), 0.01, np.float32)
    rays.flags.writeable = False  # as the store's are
    field = np.zeros((*cells.shape, LANES), np.float32)
    Shaker(tiny, rays, (0.0, 1.0), 0.0).shake(0, 2, field, field).measures()


class DirectSimulation:
    def __init__(self, session: Session, setup: DirectSetup) -> None:
        session.compile("ensemble", lambda: _warm_up(setup))
        self.setup, self.realizations, rays = setup, Realizations(setup), site_rays(session, setup)
        self.shaker = Shaker(setup, rays, (0.0, self.realizations.longest_s()), setup.rise_time)
        self._slip, self._time = (aligned_zeros(*setup.cells.shape, LANES) for _ in range(2))
        self._rays, self._batch = rays, -1

    def lanes(self, batch: int) -> tuple[Array, Array]:
        """Slip and rupture time of a batch."""
        if batch != self._batch:
            self.realizations.fill(LANES * batch + 1, self._slip, self._time)
            self._batch = batch
        return self._slip, self._time

    def measures(self, batch: int, sites: range, size: int) -> Array:
        """[lane, site, measure], padded to `size` sites."""
        values = np.zeros((LANES, size, self.setup.measures), np.float32)
        for n, site in enumerate(sites):
            values[:, n] = self.shaker.shake(site, 2, *self.lanes(batch)).measures()
        let_go(self._rays)
        return values

    def accelerograms(self, batch: int, sites: Sequence[int]) -> Iterator[tuple[float, Array]]:
        for site in sites:
            series = self.shaker.shake(site, 3, *self.lanes(batch)).series(3)
            yield self.shaker.window(site)[0], series

    def samples(self, site: int) -> int:
        return self.shaker.samples(site)

    def source(self, number: int) -> Source:
        return Source(self.setup.segments, [self.realizations.rupture(number)], self.setup.moment)

    def draws(self, count: int) -> dict[str, Measured]:
        starts = [self.realizations.start(n + 1) for n in range(count)]
        return {
            "nucleation_along": Measured([start.along for start in starts], "m"),
            "nucleation_down": Measured([start.down for start in starts], "m"),
            "rupture_velocity": Measured([start.speed for start in starts], "m/s"),
        }


class DirectPrediction:
    def __init__(self, session: Session, setup: DirectSetup) -> None:
        session.compile("ensemble", lambda: _warm_up(setup))
        if setup.given is None:
            realizations = Realizations(setup)
            rupture, rays = realizations.rupture(setup.realization or 1), site_rays(session, setup)
            # As in the run, so that the realization comes back to the bit.
            shaker = Shaker(setup, rays, (0.0, realizations.longest_s()), setup.rise_time)
            lanes = BoxcarLanes(replace(rupture, rise_time=0 * rupture.rise_time))
        else:
            rupture = setup.given.resampled(setup.segment, setup.cells)
            # Where the rake varies, every cell is a node.
            varies = setup.sparse.nodes.shape == rupture.rake.shape
            rake = rupture.rake if varies else rupture.rake[0, 0]
            rays = site_rays(session, setup, np.array(rake))
            times = float(rupture.time.min()), float(np.max(rupture.time + rupture.rise_time))
            shaker, lanes = Shaker(setup, rays, times, 0.0), BoxcarLanes(rupture)
        self._shaker, self._lanes = shaker, lanes
        self.source = Source(setup.segments, [rupture], rupture.moment(setup.rigidity))

    def samples(self, site: int) -> int:
        return self._shaker.samples(site)

    def shake(self, site: int) -> tuple[float, Array, Array]:
        motion = self._shaker.shake_one(site, self._lanes)
        return self._shaker.window(site)[0], motion.series(3)[..., 0].copy(), motion.measures()[0]


def _describe(setup: DirectSetup) -> list[str]:
    down, along = setup.cells.shape
    return [f"Waves: direct S, from {along} x {down} cells of {setup.cells.lengths[0]:.0f} m."]


def _estimate(setup: DirectSetup, sums: int) -> Estimate:
    seconds = sums * (setup.cells.size + zone_samples(setup)) * _SECONDS_A_TERM
    return Estimate(seconds, rank_bytes(setup), setup.store_bytes)


def _summary(setup: DirectSetup) -> Summary:
    return {"cell_km": [setup.cells.lengths[0] / 1e3, setup.cells.widths[0] / 1e3]}


def _greens(session: Session, setup: DirectSetup) -> None:
    session.compile("rays", ray_store.warm_up)
    site_rays(session, setup)


DIRECT_S = Waves(_describe, _estimate, _summary, _greens, DirectSimulation, DirectPrediction)
