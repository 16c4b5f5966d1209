"""Reading and checking all that a wavelet job needs, before any long work."""

from dataclasses import dataclass, field, replace

import numpy as np

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import read_models
from parinv.formats.text import Source
from parinv.inversion import limits
from parinv.job.geometry import build_media, build_segments, synthetic_medium
from parinv.job.request import Request
from parinv.job.schemas.wavelet import WaveletJob
from parinv.job.sections import fixed
from parinv.methods.wavelet import given
from parinv.observations.fitted import Channels, choose_channels
from parinv.observations.offsets import Offsets, read_offsets
from parinv.observations.stations import Station, job_stations, perturbed_media
from parinv.observations.windows import Windows
from parinv.propagators import parts as waves
from parinv.propagators.subfault_store import Pack, plan_packs
from parinv.sources.rupture import Rupture
from parinv.sources.subfault_model import RISE, SPEED, Unknowns, choose_ranges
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
    offsets: list[Offsets]
    unknowns: Unknowns
    inverts: bool
    parts: list[waves.Part] = field(default_factory=list)
    given: Slip | None = None  # the source of `forward`, or in `known` of synthetic data
    # The rest is an inversion's.
    fitted: list[Channels] = field(default_factory=list)
    packs: list[Pack] = field(default_factory=list)
    polishes: bool = False
    known: "Setup | None" = None  # what synthetic data are made with
    perturbed: list["Setup"] = field(default_factory=list)  # in the media of error runs


def prepare(job: WaveletJob, request: Request) -> Setup:
    file, inputs, depth = request.file, request.inputs, job.event.depth_km * 1e3
    frame = Frame(job.event.latitude, job.event.longitude)
    segments = build_segments(file, job.segments, job.event, _OFF_PLANE)
    media = build_media(file, job.media)
    medium = next(iter(media.values()))
    stations = job_stations(file, job.stations, job.records, frame, media, inputs, np.inf)
    waves.check_ranges(request, stations)
    offsets = [
        read_offsets(inputs.read(section.file, file.place("offsets", n, "file")), frame, section)
        for n, section in enumerate(job.offsets)
    ]
    has_data = bool(job.synthetic) or any(section.has_data for section in job.records)
    has_data |= not job.records and any(np.isfinite(each.values).any() for each in offsets)
    inverts = request.purpose == "run" or (has_data and request.purpose != "forward")
    groups = [
        waves.read_windows(request, n, each, stations, depth, inverts)
        for n, each in enumerate(job.records)
    ]

    model = request.given_model(job.synthetic.model if job.synthetic else None)
    ruptures = _read_ruptures(job, model, segments)
    fault = _fault(job, request, segments, None if inverts else ruptures)
    unknowns = Unknowns(fault, choose_ranges(file, job, fault, medium, inverts), [])
    setup = Setup(job, frame, fault, medium, stations, groups, offsets, unknowns, inverts)
    if not inverts:
        slip = fault.slip_of(ruptures, _usual_slowness(setup)) if ruptures else None
        if slip is None and request.purpose == "forward":
            slip = given.homogeneous(file, job, fault, unknowns.ranges.moments)
        return _with_parts(request, replace(setup, given=slip))

    limits.check_data(request, job, offsets, unknowns)
    setup = _with_parts(request, setup)
    known = _known(request, setup, ruptures, media) if job.synthetic else None
    perturbed = [
        _with_parts(request, replace(setup, medium=own, stations=places))
        for own, places in perturbed_media(job.seed, job.errors, medium, stations)
    ]
    pairs = enumerate(zip(job.records, groups, strict=True))
    fitted = [choose_channels(file, n, section, group, stations) for n, (section, group) in pairs]
    unknowns = replace(unknowns, lags=[(len(each.used), len(each.lags_s)) for each in fitted])
    packs = plan_packs(fault, unknowns.ranges, groups, fitted)
    limits.check_size(request, unknowns, packs, setup.parts, offsets)
    polishes = limits.polishes(request, job, unknowns, fitted, offsets)
    return replace(
        setup,
        unknowns=unknowns,
        fitted=fitted,
        packs=packs,
        polishes=polishes,
        known=known,
        perturbed=perturbed,
    )


def _read_ruptures(
    job: WaveletJob, model: Source | None, segments: list[Segment]
) -> list[Rupture] | None:
    rise_time = fixed(job.source.rise_time_s) if job.records else 0.0
    return read_models(model, segments, rise_time) if model else None


def _fault(
    job: WaveletJob, request: Request, segments: list[Segment], ruptures: list[Rupture] | None
) -> Fault:
    """In the job's subfaults; or else the model's own cells; or else about 200 squares in all."""
    side = np.sqrt(sum(each.area for each in segments) / _DEFAULT_SUBFAULTS)
    counts = [each.squares(side) for each in segments]
    if ruptures:
        counts = [each.points.shape[::-1] for each in ruptures]
    counts = [
        section.subfaults or count for section, count in zip(job.segments, counts, strict=True)
    ]
    if sum(along * down for along, down in counts) > MOST_SUBFAULTS:
        cause = f"the limit is {MOST_SUBFAULTS:,} subfaults. Set fewer."
        raise request.file.error(cause, "segments", 0, "subfaults")
    return Fault(segments, counts, job.event.depth_km * 1e3)


def _known(
    request: Request, setup: Setup, ruptures: list[Rupture] | None, media: dict[str, Medium]
) -> Setup:
    section, fault = setup.job.synthetic, setup.fault
    assert section is not None
    if ruptures:
        slip = fault.slip_of(ruptures, _usual_slowness(setup))
    else:
        slip = given.checkered(section, fault, setup.unknowns.ranges)
    known = replace(setup, given=slip)
    if other := synthetic_medium(request.file, section, media):
        stations = [replace(station, medium=other) for station in setup.stations]
        known = replace(known, medium=other, stations=stations)
    return _with_parts(request, known)


def _usual_slowness(setup: Setup) -> float:
    return float(1e-3 / np.mean(setup.unknowns.ranges.limits(SPEED)))


def _with_parts(request: Request, setup: Setup) -> Setup:
    depth, pace = setup.job.event.depth_km * 1e3, _pace(setup)
    parts = [
        part
        for n, pair in enumerate(zip(setup.job.records, setup.groups, strict=True))
        for part in waves.plan_parts(request, n, *pair, setup.stations, setup.fault, depth, pace)
    ]
    return replace(setup, parts=parts)


def _pace(setup: Setup) -> waves.Pace:
    """That of the job's ranges, so that one store serves every source in them; widened for a
    source outside them."""
    fault, slip, ranges = setup.fault, setup.given, setup.unknowns.ranges
    slowest, quickest = 1e-3 / np.array(ranges.limits(SPEED))
    earliest = -fault.reach * (slowest - quickest) * setup.inverts
    latest = (fault.distances.max() + fault.reach) * slowest + ranges.limits(RISE)[1]
    if slip is None:
        return waves.Pace(earliest, latest, slowest, quickest)
    moving = slip.slip > 0
    time, slowness, distance = slip.time[moving], slip.slowness[moving], fault.distances[moving]
    usual = np.quantile(slowness, 0.95, weights=slip.slip[moving], method="inverted_cdf")
    return waves.Pace(
        min(earliest, np.min(time - slowness * np.minimum(fault.reach, distance))),
        max(latest, np.max(time + slowness * fault.reach + slip.rise_time[moving])),
        max(slowest, float(usual)),
        min(quickest, slowness.min()),
    )
