"""The ensemble on the task farm. A task is `LANES` realizations at a block of sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.compiled.simd import LANES
from parinv.formats.sac import file_stem, sac_bytes
from parinv.observations.windows import COMPONENTS
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import Harvest, farm
from parinv.parallel.session import Session
from parinv.results.files import write_trace
from parinv.shaking.setup import Setup
from parinv.shaking.simulation import Simulation

_SITES_A_TASK = 32
_MOST_READ_BYTES = 64 * 2**20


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


def keep_waveforms(
    folder: Path, setup: Setup, simulation: Simulation, batch: int, sites: range
) -> None:
    """Each realization's accelerograms in a folder of its own. Whole files stay as they are."""
    last = min(LANES * (batch + 1), setup.job.ensemble.realizations)
    folders = [folder / f"{number + 1:04}" for number in range(LANES * batch, last)]

    def is_whole(own: Path, site: int) -> bool:
        size, paths = sac_bytes(simulation.samples(site)), trace_paths(own, setup, site)
        return all(path.is_file() and path.stat().st_size == size for path in paths)

    lacking = [site for site in sites if not all(is_whole(own, site) for own in folders)]
    for site, (start, series) in zip(
        lacking, simulation.accelerograms(batch, lacking), strict=True
    ):
        for lane, own in enumerate(folders):
            if not is_whole(own, site):
                write_accelerograms(own, setup, site, start, series[..., lane])
    for path in (p for site in sites for own in folders for p in trace_paths(own, setup, site)):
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


def simulate(session: Session, setup: Setup, simulation: Simulation) -> Values:
    """Every rank calls this."""
    folder, batches = session.folder / "synthetics", -(-setup.job.ensemble.realizations // LANES)
    blocks, kept = site_blocks(len(setup.sites)), site_blocks(waveform_sites(setup))
    session.progress.expected_work = batches * (len(blocks) + 3 * len(kept))

    def measure(task: int) -> Part:
        batch, block = divmod(task, len(blocks))
        return {"measures": simulation.measures(batch, blocks[block], len(blocks[0]))}

    def keep(task: int) -> Part:
        batch, block = divmod(task, len(kept))
        keep_waveforms(folder, setup, simulation, batch, kept[block])
        return {}

    harvest = farm(session, "realizations", batches * len(blocks), measure)
    if kept:
        session.depends_on(setup.job.ensemble.realizations)  # a batch may have gained some
        farm(session, "waveforms", batches * len(kept), keep, cost=3)
    return Values(setup, harvest)


def write_first_accelerograms(session: Session, setup: Setup, simulation: Simulation) -> None:
    """Of the first realization, at the stations. Every rank calls this, and takes some."""
    comm, folder = session.comm, session.folder / "synthetics"

    def write() -> None:
        own = range(comm.rank, setup.named, comm.size)
        for sites in (own[block.start : block.stop] for block in site_blocks(len(own))):
            for site, (start, series) in zip(
                sites, simulation.accelerograms(0, sites), strict=True
            ):
                write_accelerograms(folder, setup, site, start, series[..., 0])

    comm.on_all(write)
