"""Reading and checking all that an ensemble needs, before any long work."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import MOST_CELLS, read_model
from parinv.greens.ray import COLUMNS
from parinv.greens.sparse_rays import SparseRays, node_stride, sparse_rays
from parinv.greens.store import size_text
from parinv.job.geometry import build_media, only_segment
from parinv.job.load import JobFile
from parinv.job.stations import Station
from parinv.methods.base import Request
from parinv.methods.ensemble import sites
from parinv.methods.ensemble.schema import EnsembleJob
from parinv.signal.filters import round_step
from parinv.sources.points import Points, cell_count, regular_points
from parinv.sources.rupture import Rupture, moment_per_slip

MOST_SITES = 100_000
MOST_VALUES = 500_000_000  # realizations times sites times measures
MOST_SAMPLES = 200_000  # of a rupture's duration
# The delay between neighbouring cells in the worst direction, in shortest periods. At 1 the sum
# aliases in the band itself.
_DEFAULT_DELAY, _COARSE_DELAY = 0.35, 0.6
_NEARLY_SONIC = 0.92  # about the Rayleigh speed
_USUAL_STRESS_DROPS = (1e4, 5e7)  # Pa


@dataclass(frozen=True)
class Setup:
    job: EnsembleJob
    frame: Frame
    segment: Segment
    medium: Medium  # the default one, whose rigidity gives moments
    sites: list[Station]  # the named stations, then the grid
    named: int
    cells: Points
    sparse: SparseRays
    speeds: tuple[float, float]  # m/s
    rise_time: float
    dt: float  # of the accelerograms
    recorded: dict[str, Array]
    given: Rupture | None  # forward's model, as its file has it
    realization: int  # forward's otherwise

    @property
    def rigidity(self) -> Array:
        """Of each row of cells."""
        return self.medium.rigidity(self.segment.depth(self.cells.down))

    @property
    def measures(self) -> int:
        """PGA, PGV and the spectrum's periods."""
        return 2 + len(self.job.ensemble.periods_s)

    @property
    def store_bytes(self) -> int:
        return 4 * len(COLUMNS) * self.sparse.nodes.size * len(self.sites)

    def distances(self) -> Array:
        """From each site to the nearest point of the fault."""
        return self.segment.distance_to(*np.array([site.receiver[:2] for site in self.sites]).T)


def prepare(job: EnsembleJob, request: Request) -> Setup:
    file, notes, top_hz = request.file, request.inputs.notes, job.ensemble.lowpass_hz
    frame = Frame(job.event.latitude, job.event.longitude)
    segment = only_segment(file, job.segments, job.event)
    media = build_media(file, job.media)
    medium = next(iter(media.values()))
    rise_time = 1 / top_hz if job.source.rise_time_s is None else job.source.rise_time_s

    given = None
    if request.model is not None:
        if request.realization is not None:
            raise request.model.error("give --model or --realization, not both.")
        given = read_model(request.model, segment, rise_time)
        moment = given.moment(medium.rigidity(segment.depth(given.points.down)))
    elif (moment := job.source.moment_nm or 0.0) == 0:
        raise file.error("this is required, but is missing.", "source", "moment_nm")
    notes += _slip_doubts(moment, segment, medium)

    depths = segment.depth(np.linspace(0.001, 0.999, 200) * segment.width)
    speeds = (0.8 * float(np.median(medium.vs[medium.layer_at(depths)])),) * 2
    if written := job.source.rupture_velocity_km_s:
        speeds = (written[0] * 1e3, written[1] * 1e3)
    slowest = given.slowest_speed(segment) if given else speeds[0]
    # A thin slow layer at the top holds little of the tapered slip.
    shear = min(np.quantile(each.vs[each.layer_at(depths)], 0.1) for each in media.values())
    period_m = 1 / (top_hz * (1 / slowest + 1 / float(shear)))

    if short := [period for period in job.ensemble.periods_s if period * top_hz < 0.999]:
        notes.append(
            f"Spectra at {', '.join(f'{period:g}' for period in short)} s lie above the low-pass "
            f"of {top_hz:g} Hz, so they only repeat PGA."
        )
    if given is None and speeds[1] > _NEARLY_SONIC * shear:
        notes.append(
            f"The rupture runs at up to {speeds[1] / shear:.2f} of the S speed on the fault. At a "
            "constant speed so high, directivity can give peak motions beyond any ever recorded."
        )

    named = sites.named_stations(job, request, frame, media)
    count = len(named) + (job.grid.shape[0] * job.grid.shape[1] if job.grid else 0)
    if count == 0:
        raise file.error("there is no site. Give stations, or a [grid], or both.")
    cells = _cells(job, file, segment, period_m, given, count)
    if (cell := max(cells.lengths[0], cells.widths[0])) > _COARSE_DELAY * period_m:
        notes.append(
            f"Cells of {cell:.0f} m are too coarse for the frequency of {top_hz:g} Hz: the sum "
            f"aliases, and overstates PGA. Leave out source.cell_km, use "
            f"{_DEFAULT_DELAY * period_m / 1e3:.2g}, or lower ensemble.lowpass_hz."
        )
    everywhere = named + sites.grid_sites(job, request, frame, segment, medium)
    if len({site.code.lower() for site in everywhere}) < count:
        raise file.error("a station has the code of a grid site, such as G001_001.", "stations")

    nearest = segment.distance_to(*np.array([site.receiver[:2] for site in everywhere]).T).min()
    stride = 1 if given and np.ptp(given.rake) > 1e-6 else node_stride(cells, nearest)
    interfaces = np.concatenate([each.top for each in media.values()])
    dt = round_step(1 / (20 * top_hz))
    duration = np.ptp(given.time) if given else np.hypot(segment.length, segment.width) / slowest
    if duration / dt > MOST_SAMPLES:
        raise file.error(
            f"the rupture may last {duration:.0f} s, which at this frequency is past the limit of "
            f"{MOST_SAMPLES:,} samples.",
            *("ensemble", "lowpass_hz"),
        )
    setup = Setup(
        job,
        frame,
        segment,
        medium,
        everywhere,
        len(named),
        cells,
        sparse_rays(segment, cells, interfaces, stride),
        speeds,
        rise_time,
        dt,
        sites.recorded_motion(job, request, named, dt),
        given,
        request.realization or 1,
    )
    if job.ensemble.realizations * count * setup.measures > MOST_VALUES:
        raise file.error(
            f"with {count:,} sites and {setup.measures} measures, these are past the limit of "
            f"{MOST_VALUES:,} values. Split the sites among several jobs with one seed.",
            *("ensemble", "realizations"),
        )
    return setup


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
    if size > MOST_CELLS or sites > MOST_SITES:
        least = size_text(4 * len(COLUMNS) * size * sites / 64)
        raise file.error(
            f"{size:,} cells and {sites:,} sites would need a store of at least {least} on the "
            f"disk; the limits are {MOST_CELLS:,} cells and {MOST_SITES:,} sites. Use larger "
            "cells with a lower ensemble.lowpass_hz, or fewer sites.",
            *(("source", "cell_km") if size > MOST_CELLS else ("grid", "shape")),
        )
    return regular_points(segment, *counts)


def _slip_doubts(moment: float, segment: Segment, medium: Medium) -> list[str]:
    slip = moment / moment_per_slip(segment, medium)
    stress_drop = 7 / 16 * moment / (segment.area / np.pi) ** 1.5
    if _USUAL_STRESS_DROPS[0] <= stress_drop <= _USUAL_STRESS_DROPS[1]:
        return []
    return [
        f"A moment of {moment:.3g} N m on this fault implies an absurd mean slip of {slip:.3g} m, "
        f"with a stress drop of {stress_drop / 1e6:.3g} MPa where 1 to 10 is usual. Check the "
        "moment's exponent and unit (1 N m is 1e7 dyne cm), and the fault's size."
    ]
