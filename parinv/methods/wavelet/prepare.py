"""Reading and checking all that a wavelet job needs, before any long work."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import read_models
from parinv.job.geometry import build_media, build_segments
from parinv.job.offsets import Offsets, read_offsets
from parinv.job.sections import fixed
from parinv.job.stations import Station, read_stations
from parinv.job.windows import Windows
from parinv.methods.base import Request
from parinv.methods.wavelet import waves
from parinv.methods.wavelet.schema import WaveletJob
from parinv.sources.rupture import Rupture, moment_per_slip
from parinv.sources.subfaults import Fault, Slip

MOST_SUBFAULTS = 20_000
_DEFAULT_SUBFAULTS = 200
# Published models and their events often disagree by kilometres, and each subfault has its own
# time, so the hypocentre need only be near a segment: within this share of its width.
_OFF_PLANE = 0.25


@dataclass(frozen=True)
class Setup:
    job: WaveletJob
    frame: Frame
    fault: Fault
    medium: Medium  # the default one, for offsets and moments
    stations: list[Station]
    groups: list[Windows]
    parts: list[waves.Part]
    offsets: list[Offsets]
    slip: Slip | None  # forward's source


def prepare(job: WaveletJob, request: Request) -> Setup:
    file, inputs, depth = request.file, request.inputs, job.event.depth_km * 1e3
    frame = Frame(job.event.latitude, job.event.longitude)
    segments = build_segments(file, job.segments, job.event, _OFF_PLANE)
    media = build_media(file, job.media)
    medium = next(iter(media.values()))
    stations = []
    if job.stations:
        stations = read_stations(
            inputs.read(job.stations, file.place("stations")), frame, media, np.inf
        )
        waves.check_ranges(request, stations)
    offsets = [
        read_offsets(inputs.read(section.file, file.place("offsets", n, "file")), frame)
        for n, section in enumerate(job.offsets)
    ]

    rise_time = fixed(job.source.rise_time_s) if job.records else 0.0
    ruptures = read_models(request.model, segments, rise_time) if request.model else None
    counts = _subfault_counts(job, segments, ruptures)
    if sum(along * down for along, down in counts) > MOST_SUBFAULTS:
        raise file.error(
            f"the limit is {MOST_SUBFAULTS:,} subfaults. Set fewer.", "segments", 0, "subfaults"
        )
    fault = Fault(segments, counts, depth)
    shear = float(medium.vs[medium.layer_at(depth)])
    speeds = (
        np.array(job.source.rupture_velocity_km_s or (0.7 * shear / 1e3, 0.9 * shear / 1e3)) * 1e3
    )
    slip = None
    if ruptures:
        slip = fault.slip_of(ruptures, 1 / speeds.mean())
    elif request.purpose == "forward":
        slip = _homogeneous(job, request, fault, medium, rise_time)

    pace = _pace(job, fault, speeds, slip)
    groups = [
        waves.read_windows(request, n, each, stations, depth) for n, each in enumerate(job.records)
    ]
    parts = [
        part
        for n, (section, windows) in enumerate(zip(job.records, groups, strict=True))
        for part in waves.plan_parts(request, n, section, windows, stations, fault, depth, pace)
    ]
    return Setup(job, frame, fault, medium, stations, groups, parts, offsets, slip)


def _subfault_counts(
    job: WaveletJob, segments: list[Segment], ruptures: list[Rupture] | None
) -> list[tuple[int, int]]:
    """The job's; or else the model's own cells; or else about 200 squares in all."""
    side = np.sqrt(sum(each.length * each.width for each in segments) / _DEFAULT_SUBFAULTS)
    counts = [
        (max(1, round(each.length / side)), max(1, round(each.width / side))) for each in segments
    ]
    if ruptures:
        counts = [each.points.shape[::-1] for each in ruptures]
    return [section.subfaults or count for section, count in zip(job.segments, counts, strict=True)]


def _homogeneous(
    job: WaveletJob, request: Request, fault: Fault, medium: Medium, rise_time: float | None
) -> Slip:
    source = job.source
    slip, unit = fixed(source.slip_m), sum(moment_per_slip(s, medium) for s in fault.segments)
    if slip is None and (moment := fixed(source.moment_nm)):
        slip = moment / unit
    low, high = source.moment_nm or (0, np.inf)
    if slip and not 0.99 * low <= slip * unit <= 1.01 * high:
        cause = f"slip_m = {slip:g} gives {slip * unit:.3g} N m on this fault. Give one of the two."
        raise request.file.error(cause, "source", "moment_nm")
    speed = fixed(source.rupture_velocity_km_s) if job.records else np.inf
    if not slip or speed is None or rise_time is None or (source.rake and np.ptp(source.rake)):
        raise request.file.error(
            "forward needs one source. Give --model FILE, or single numbers for slip_m (or "
            "moment_nm), rupture_velocity_km_s, rise_time_s and any rake.",
            "source",
        )
    rake = np.repeat([segment.rake for segment in fault.segments], np.diff(fault.starts))
    ones, slowness = np.ones(fault.size), 1e-3 / speed
    if (own := fixed(source.rake)) is not None:
        rake = own * ones
    return Slip(slip * ones, rake, slowness * fault.distances, slowness * ones, rise_time * ones)


def _pace(job: WaveletJob, fault: Fault, speeds: Array, slip: Slip | None) -> waves.Pace:
    """That of the job's ranges, so that one store serves every source in them; widened for a
    source outside them."""
    reach = max(np.hypot(grid.lengths[0], grid.widths[0]) / 2 for grid in fault.grids)
    latest = (fault.distances.max() + reach) / speeds[0] + (job.source.rise_time_s or (0, 0))[1]
    if slip is None:
        return waves.Pace(0.0, latest, 1 / speeds[0], 1 / speeds[1])
    moving = slip.slip > 0
    time, slowness, distance = slip.time[moving], slip.slowness[moving], fault.distances[moving]
    usual = np.quantile(slowness, 0.95, weights=slip.slip[moving], method="inverted_cdf")
    return waves.Pace(
        min(0.0, np.min(time - slowness * np.minimum(reach, distance))),
        max(latest, np.max(time + slowness * reach + slip.rise_time[moving])),
        max(1 / speeds[0], float(usual)),
        min(1 / speeds[1], slowness.min()),
    )
