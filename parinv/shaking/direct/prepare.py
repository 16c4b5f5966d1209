"""Reading and checking all that direct S needs, before any long work."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.formats.model import MOST_CELLS, read_model
from parinv.greens.ray import COLUMNS
from parinv.greens.sparse_rays import SparseRays, node_stride, sparse_rays
from parinv.job.geometry import build_media, only_segment
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.parallel.store import size_text
from parinv.shaking.setup import Setup, shared_setup
from parinv.signal.filters import round_step
from parinv.sources.points import Points, cell_count, regular_points
from parinv.sources.rupture import Rupture

MOST_SAMPLES = 200_000  # of a rupture's duration
# The delay between neighbouring cells in the worst direction, in shortest periods. At 1 the sum
# aliases in the band itself.
_DEFAULT_DELAY, _COARSE_DELAY = 0.35, 0.6
_NEARLY_SONIC = 0.92  # about the Rayleigh speed


@dataclass(frozen=True)
class DirectSetup(Setup):
    cells: Points
    sparse: SparseRays
    speeds: tuple[float, float]  # m/s
    rise_time: float
    given: Rupture | None  # forward's model, as its file has it

    @property
    def segment(self) -> Segment:
        return self.segments[0]

    @property
    def rigidity(self) -> Array:
        """Of each row of cells."""
        return self.medium.rigidity(self.segment.depth(self.cells.down))

    @property
    def store_bytes(self) -> int:
        return 4 * len(COLUMNS) * self.sparse.nodes.size * len(self.sites)


def prepare(job: EnsembleJob, request: Request) -> DirectSetup:
    file, notes, top_hz = request.file, request.inputs.notes, job.ensemble.top_hz
    segment = only_segment(file, job.segments, job.event)
    media = build_media(file, job.media)
    medium = next(iter(media.values()))
    rise_time = 1 / top_hz if job.source.rise_time_s is None else job.source.rise_time_s

    given, moment = None, job.source.moment or 0.0
    if request.model is not None:
        given = read_model(request.model, segment, rise_time)
        moment = given.moment(medium.rigidity(segment.depth(given.points.down)))
    dt = round_step(1 / (20 * top_hz))
    common = shared_setup(job, request, [segment], media, moment, dt)

    depths = segment.depth(np.linspace(0.001, 0.999, 200) * segment.width)
    speeds = (0.8 * float(np.median(medium.vs[medium.layer_at(depths)])),) * 2
    if written := job.source.rupture_velocity_km_s:
        speeds = (written[0] * 1e3, written[1] * 1e3)
    slowest = given.slowest_speed(segment) if given else speeds[0]
    # A thin slow layer at the top holds little of the tapered slip.
    shear = min(np.quantile(each.vs[each.layer_at(depths)], 0.1) for each in media.values())
    period_m = 1 / (top_hz * (1 / slowest + 1 / float(shear)))

    if given is None and speeds[1] > _NEARLY_SONIC * shear:
        notes.append(
            f"The rupture runs at up to {speeds[1] / shear:.2f} of the S speed on the fault. At a "
            "constant speed so high, directivity can give peak motions beyond any ever recorded."
        )

    cells = _cells(job, file, segment, period_m, given, len(common.sites))
    if (cell := max(cells.lengths[0], cells.widths[0])) > _COARSE_DELAY * period_m:
        notes.append(
            f"Cells of {cell:.0f} m are too coarse for the frequency of {top_hz:g} Hz: the sum "
            f"aliases, and overstates PGA. Leave out source.cell_km, use "
            f"{_DEFAULT_DELAY * period_m / 1e3:.2g}, or lower ensemble.lowpass_hz."
        )

    nearest = common.distances().min()
    stride = 1 if given and np.ptp(given.rake) > 1e-6 else node_stride(cells, nearest)
    interfaces = np.concatenate([each.top for each in media.values()])
    duration = np.ptp(given.time) if given else np.hypot(segment.length, segment.width) / slowest
    if duration / dt > MOST_SAMPLES:
        raise file.error(
            f"the rupture may last {duration:.0f} s, which at this frequency is past the limit of "
            f"{MOST_SAMPLES:,} samples.",
            *("ensemble", "lowpass_hz"),
        )
    return DirectSetup(
        **vars(common),
        cells=cells,
        sparse=sparse_rays(segment, cells, interfaces, stride),
        speeds=speeds,
        rise_time=rise_time,
        given=given,
    )


def _cells(
    job: EnsembleJob,
    file: JobFile,
    segment: Segment,
    period_m: float,
    given: Rupture | None,
    sites: int,
) -> Points:
    cell = min(_DEFAULT_DELAY * period_m, min(segment.length, segment.width) / 32)
    if job.source.cell_km:
        cell = job.source.cell_km * 1e3
    counts = cell_count(segment.length, cell), cell_count(segment.width, cell)
    if given and not job.source.cell_km:  # a model's own cells are kept where they are finer
        counts = max(counts[0], given.points.shape[1]), max(counts[1], given.points.shape[0])
    size = counts[0] * counts[1]
    if size > MOST_CELLS:
        least = size_text(4 * len(COLUMNS) * size * sites / 64)
        raise file.error(
            f"{size:,} cells and {sites:,} sites would need a store of at least {least} on the "
            f"disk; the limit is {MOST_CELLS:,} cells. Use larger cells with a lower "
            "ensemble.lowpass_hz.",
            *("source", "cell_km"),
        )
    return regular_points(segment, *counts)
