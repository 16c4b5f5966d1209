"""The ensemble on the task farm. A task is `LANES` realizations at a block of sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.formats.sac import file_stem, sac_bytes
from parinv.greens.ray_store import ray_contents
from parinv.greens.store import let_go, open_store
from parinv.job.windows import COMPONENTS
from parinv.methods.ensemble.prepare import Setup
from parinv.methods.ensemble.realizations import Realizations
from parinv.methods.ensemble.shaking import Shaker
from parinv.methods.result import write_trace
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session

_SITES_A_TASK = 32
_MOST_READ_BYTES = 64 * 2**20


def site_rays(session: Session, setup: Setup, rake: Array | None = None) -> Array:
    """The store, for the segment's rake unless one is given on the nodes."""
    rake = np.array(setup.segment.rake) if rake is None else rake
    paths = [(site.medium, site.receiver) for site in setup.sites]
    contents = ray_contents(setup.segment, setup.sparse.nodes, rake, paths, averaged=False)
    return open_store(session, session.folder / "greens.h5", contents)


def site_blocks(count: int) -> list[range]:
    """Of nearly one size, the largest first."""
    size = -(-count // -(-count // _SITES_A_TASK)) if count else 1
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def trace_paths(folder: Path, setup: Setup, site: int) -> list[Path]:
    return [folder / f"{file_stem(setup.sites[site].code)}.{name}.sac" for name in COMPONENTS]


def write_accelerograms(
    folder: Path, setup: Setup, site: int, start: float, acceleration: Array
) -> None:
    event, station = setup.job.event, setup.sites[site]
    for path, name, samples in zip(
        trace_paths(folder, setup, site), COMPONENTS, acceleration, strict=True
    ):
        write_trace(path, samples, (start, setup.dt), event, station, name, "acceleration")


class Simulation:
    """Batch `b` holds realizations `LANES * b + 1` onward, whatever their number in the job,
    so that raising it only adds batches."""

    def __init__(self, setup: Setup, rays: Array) -> None:
        self.setup, self.realizations = setup, Realizations(setup)
        self.shaker = Shaker(setup, rays, (0.0, self.realizations.longest_s()), setup.rise_time)
        self.batches = -(-setup.job.ensemble.realizations // LANES)
        self._slip, self._time = (aligned_zeros(*setup.cells.shape, LANES) for _ in range(2))
        self._rays, self._batch = rays, -1

    def lanes(self, batch: int) -> tuple[Array, Array]:
        """Slip and rupture time of a batch."""
        if batch != self._batch:
            fields = [self.realizations.fields(LANES * batch + lane + 1) for lane in range(LANES)]
            for out, planes in zip(
                (self._slip, self._time), zip(*fields, strict=True), strict=True
            ):
                for row in range(len(out)):  # a row at a time stays in the cache
                    out[row] = np.array([plane[row] for plane in planes]).T
            self._batch = batch
        return self._slip, self._time

    def measures(self, batch: int, sites: range, size: int) -> Array:
        """[lane, site, measure], padded to `size` sites."""
        values = np.zeros((LANES, size, self.setup.measures), np.float32)
        for n, site in enumerate(sites):
            values[:, n] = self.shaker.shake(site, 2, *self.lanes(batch)).measures()
        let_go(self._rays)
        return values

    def keep_waveforms(self, folder: Path, batch: int, sites: range) -> None:
        """Each realization's accelerograms in a folder of its own. Whole files stay as they are."""
        last = min(LANES * (batch + 1), self.setup.job.ensemble.realizations)
        folders = [folder / f"{number + 1:04}" for number in range(LANES * batch, last)]
        for site in sites:
            paths = [trace_paths(own, self.setup, site) for own in folders]
            size = sac_bytes(self.shaker.samples(site))
            lacking = [
                lane
                for lane, own in enumerate(paths)
                if not all(path.is_file() and path.stat().st_size == size for path in own)
            ]
            if lacking:
                series = self.shaker.shake(site, 3, *self.lanes(batch)).series(3)
                start = self.shaker.window(site)[0]
                for lane in lacking:
                    write_accelerograms(folders[lane], self.setup, site, start, series[..., lane])
            for path in (path for own in paths for path in own):
                files.sync(path)  # before a checkpoint calls them done


@dataclass(frozen=True)
class Values:
    """Every realization's measures, read from the checkpoint a slab of sites at a time."""

    setup: Setup
    harvest: Harvest

    def slabs(self, measures: slice = slice(None)) -> Iterator[tuple[slice, Array]]:
        """Sites, and their values as [realization, site, measure]. On the master."""
        setup, blocks = self.setup, site_blocks(len(self.setup.sites))
        size, width = len(blocks[0]), len(range(setup.measures)[measures])
        rows = self.harvest.count // len(blocks) * LANES
        step = max(1, _MOST_READ_BYTES // (4 * rows * size * max(width, 1)))
        for first in range(0, len(blocks), step):
            own = blocks[first : first + step]
            slab = np.empty((rows // LANES, LANES, len(own), size, width), np.float32)
            for tasks, part in self.harvest.batches("measures"):
                batch, block = np.divmod(tasks, len(blocks))
                mine = (block >= first) & (block < first + step)
                slab[batch[mine], :, block[mine] - first] = part["measures"][mine][..., measures]
            sites = slice(own[0].start, own[-1].stop)
            flat = slab.reshape(rows, len(own) * size, width)
            yield sites, flat[: setup.job.ensemble.realizations, : sites.stop - sites.start]


def waveform_sites(setup: Setup) -> int:
    return {"none": 0, "stations": setup.named, "all": len(setup.sites)}[
        setup.job.ensemble.waveforms
    ]


def simulate(session: Session, simulation: Simulation) -> Values:
    """Every rank calls this."""
    setup, folder = simulation.setup, session.folder / "synthetics"
    blocks, kept = site_blocks(len(setup.sites)), site_blocks(waveform_sites(setup))
    session.progress.expected_work = simulation.batches * (len(blocks) + 3 * len(kept))

    def measure(task: int) -> Part:
        batch, block = divmod(task, len(blocks))
        return {"measures": simulation.measures(batch, blocks[block], len(blocks[0]))}

    def keep(task: int) -> Part:
        batch, block = divmod(task, len(kept))
        simulation.keep_waveforms(folder, batch, kept[block])
        return {}

    harvest = farm(session, "realizations", simulation.batches * len(blocks), measure)
    if kept:
        session.depends_on(setup.job.ensemble.realizations)  # a batch may have gained some
        farm(session, "waveforms", simulation.batches * len(kept), keep, cost=3)
    return Values(setup, harvest)
