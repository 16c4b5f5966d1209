"""Blocks, the records of small events, and envelopes: Aguirre and Irikura (2003)."""

from dataclasses import replace
from functools import partial

import numpy as np

from parinv.earth.fault import Segment
from parinv.formats.pattern import read_pattern
from parinv.greens.empirical import Scaling
from parinv.greens.ray import FARTHEST_KM
from parinv.inversion.belief import usual_moment
from parinv.inversion.plan import Known, Stage
from parinv.inversion.variants import Change, Variant
from parinv.job.geometry import build_media, build_segments, speed_doubts
from parinv.job.request import Request
from parinv.job.schemas.envelope import EnvelopeJob
from parinv.job.sections import fixed
from parinv.methods.base import preset
from parinv.methods.envelope.plan import EnvelopePlan
from parinv.methods.envelope.wording import WORDING
from parinv.observations import small_events
from parinv.observations import small_ratio as scaling
from parinv.observations.amplitudes import RUPTURED_SHARE, amplitude_doubts
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.small_sharing import share_out
from parinv.observations.stations import Station, check_codes, job_stations, perturbed_media
from parinv.parallel.session import random_stream
from parinv.propagators.empirical import Empirical
from parinv.signal.envelopes import hops
from parinv.sources.blocks import Blocks, Layout, Pattern, block_counts
from parinv.sources.known import Fixed, fault_checkerboard
from parinv.sources.subfaults import Fault
from parinv.terms.base import Link
from parinv.terms.envelopes import Envelopes

MOST_ELEMENTS, MOST_BLOCKS = 100_000, 2000
_DEFAULT_BLOCKS = 30
_OFF_PLANE = 0.25  # of a segment's width: elements have their own times, so near is enough
_OTHER_SIZES = (1.5, 1 / 1.5, 1 / 2.2)  # of the job's blocks, in a test of resolution


def prepare(job: EnvelopeJob, request: Request) -> EnvelopePlan:
    file, inputs, depth = request.file, request.inputs, job.event.depth_km * 1e3
    frame, section = job.event.frame, job.records[0]
    segments = build_segments(file, job.segments, job.event, _OFF_PLANE)
    media = build_media(file, job.media)
    stations = job_stations(file, job.stations, job.records, frame, media, inputs, FARTHEST_KM)
    _check(request, job, stations)
    read = partial(
        read_group,
        file,
        ("records", 0),
        stations=stations,
        arrival=partial(direct_arrival, depth),
        inputs=inputs,
    )
    events = [
        small_events.read_small_event(request, job, index, frame, stations, section.band_hz)
        for index in range(len(job.small_events))
    ]
    windows, chosen = share_out(request, job, events, segments, stations, read(section))

    if section.has_data and not job.synthetic:
        moment = job.source.moment_nm or RUPTURED_SHARE * usual_moment(
            sum(each.area for each in segments)
        )
        doubts = amplitude_doubts(windows, stations, segments, moment, "s")
        inputs.notes += [f"{file.place('records', 0)}: {each}" for each in doubts]
    (n, c), ratios = scaling.given(job), None
    if n is None or c is None:
        if not section.has_data:
            raise file.error(
                "without records there is no spectral ratio. Give n and c, or one of them with "
                "source.moment_nm and the small event's magnitude.",
                "summation",
            )
        band, notes = scaling.ratio_band(job), len(inputs.notes)
        large = read(section.model_copy(update={"band_hz": band}))
        small = small_events.read_small_event(request, job, 0, frame, stations, band)
        del inputs.notes[notes:]  # they would repeat those of the fitted band
        areas = [each.area for each in segments]
        centre = np.average([each.outline().mean(axis=0) for each in segments], 0, areas)
        ratios = scaling.estimate(
            file, job, stations, large, replace(small, snr=events[0].snr), centre
        )
        n, c = ratios.fit.n, ratios.fit.c

    fault = _elements(request, job, segments, n)
    medium = next(iter(media.values()))
    shear = float(medium.vs[medium.layer_at(depth)])
    speed = 1e3 * (job.source.rupture_velocity_km_s or 0.8e-3 * shear)
    rise_time = job.source.rise_time_s
    if rise_time is None:
        rise_time = max(segment.width for segment in segments) / (2 * speed)
    layout, others = _layouts(request, job, fault)
    model = request.given_model(job.synthetic.model if job.synthetic else None)
    given = read_pattern(model, fault, speed) if model else None
    sums = Scaling(c, max(1.0, n**3 / fault.size), rise_time)
    inputs.notes += speed_doubts(file, job.source.rupture_velocity_km_s, segments, medium)
    width, unit = hops(section.rms_window_s, windows.dt), job.small_events[0].moment
    term = Envelopes(job.event, stations, windows, width)
    ranges = (job.source.weight, job.source.delay_s)

    spread = job.posterior.velocity_spread if job.posterior else 0
    other_speeds = [Change(speeds=-spread)] if spread else []

    def plan(own: Layout, names: list[str]) -> EnvelopePlan:
        moment, whole = unit and unit * sums.c * sums.repeats, job.search.algorithm != "sweeps"
        source = Blocks(own, *ranges, windows.dt, speed, rise_time, moment, whole)
        empirical = Empirical(job, own, stations, windows, events, chosen, sums, speed)
        pattern = given if own is layout else None
        if job.synthetic and request.purpose != "forward":
            pattern = pattern or _checkered(
                job, own, job.synthetic.checker_km if own is layout else None
            )
        elif pattern is None and request.purpose == "forward":
            ones = np.ones(fault.size)
            pattern = Pattern((fixed(ranges[0]) or 1) * ones, (fixed(ranges[1]) or 0) * ones)
        return EnvelopePlan(
            job=job,
            stages=[
                Stage(
                    e, source, job.search, f"{e} polish" if job.search.polish else None, aside=True
                )
                for e in names
            ],
            links=[Link(empirical, term)],
            known=Known(Fixed(pattern), [empirical]) if pattern else None,
            media=[
                [_in_medium(empirical, each)]
                for _, each in perturbed_media(job.seed, job.errors, stations[0].medium, stations)
            ],
            variants=[
                Variant(e, [_in_medium(empirical, e.stations(stations))]) for e in other_speeds
            ],
            frame=frame,
            n=n,
            ratios=ratios,
        )

    tests = [plan(each, [f"layout {number}"]) for number, each in enumerate(others, 2)]
    return replace(plan(layout, [f"trial {k + 1}" for k in range(job.search.trials)]), others=tests)


def _checkered(job: EnvelopeJob, layout: Layout, side_km: float | None) -> Pattern:
    """Squares of that side or of single blocks, with delays in the middle half of their range."""
    board = (
        fault_checkerboard(layout.fault, 1e3 * side_km)
        if side_km
        else layout.checkerboard()[layout.blocks]
    )
    shares = random_stream(job.seed, "delays", layout.size).uniform(0.25, 0.75, layout.size)
    delays = np.interp(shares, [0, 1], job.source.delay_s)[layout.blocks]
    return Pattern(np.interp(board, [0, 2], job.source.weight), delays)


def _in_medium(own: Empirical, stations: list[Station]) -> Empirical:
    """The windows move with the hypocentre's S, since the small events share that error."""
    depth, windows = own.job.event.depth_km * 1e3, own.windows
    before, after = (
        np.array([direct_arrival(depth, each[n], "s") for n in windows.stations])
        for each in (own.stations, stations)
    )
    return replace(
        own, stations=stations, windows=replace(windows, starts=windows.starts + after - before)
    )


def _check(request: Request, job: EnvelopeJob, stations: list[Station]) -> None:
    file, section, summation = request.file, job.records[0], job.summation
    if request.purpose == "run":
        if not (section.has_data or job.synthetic):
            cause = "there is nothing to fit. Name files or a table, or use `parinv recover`."
            raise file.error(cause, "records", 0)
        if (
            not (np.ptp(job.source.weight) or np.ptp(job.source.delay_s))
            or not job.source.weight[1]
        ):
            raise file.error("there is nothing to search. Give weight a range.", "source")
    elif request.purpose == "forward" and section.has_data and section.max_lag_s:
        request.inputs.notes.append("Synthetics are compared with records without lags.")
    if job.synthetic and job.synthetic.medium:
        cause = "records of small events stand for the medium, so there is no other."
        raise file.error(cause, "synthetic", "medium")
    if section.window_s < 2 * max(section.rms_window_s, 2 / section.band_hz[1]):
        raise file.error("it must be at least twice rms_window_s.", "records", 0, "window_s")
    if summation.window_s < summation.lead_s + 4 / section.band_hz[1]:
        cause = "it must reach well past lead_s, where S arrives."
        raise file.error(cause, "summation", "window_s")
    reach = partial(direct_arrival, job.event.depth_km * 1e3)
    span = section.window_s - section.lead_s - section.rms_window_s
    if late := [s.code for s in stations if reach(s, "s") - reach(s, section.start) > span]:
        cause = f"it ends before S has reached {', '.join(late[:20])}. Lengthen it."
        raise file.error(cause, "records", 0, "window_s")
    if isinstance(corrected := summation.radiation_correction, list):
        check_codes(file, corrected, stations, "summation", "radiation_correction")
    for index, event in enumerate(job.small_events):
        if max(event.segments or [1]) > len(job.segments):
            cause = f"the job has {len(job.segments)}, counted from 1."
            raise file.error(cause, "small_events", index, "segments")
        if corrected and not event.mechanism:
            cause = "the radiation correction needs its mechanism = [strike, dip, rake]."
            raise file.error(cause, "small_events", index)


def _elements(request: Request, job: EnvelopeJob, segments: list[Segment], n: float) -> Fault:
    side = np.sqrt(sum(each.area for each in segments)) / n
    counts = [
        section.elements or each.squares(side)
        for section, each in zip(job.segments, segments, strict=True)
    ]
    if (total := sum(along * down for along, down in counts)) > MOST_ELEMENTS:
        cause = f"the limit is {MOST_ELEMENTS:,} elements."
        raise request.file.error(cause, "segments", 0, "elements")
    if not 0.5 < total / n**2 < 2:
        request.inputs.notes.append(
            f"The fault has {total} elements, far from N^2 = {n**2:.0f}, so the sum's level at "
            f"high frequencies is {np.sqrt(total) / n:.2g} times c N."
        )
    return Fault(segments, counts, job.event.depth_km * 1e3)


def _layouts(request: Request, job: EnvelopeJob, fault: Fault) -> tuple[Layout, list[Layout]]:
    """The job's own; and the others of a test of resolution."""
    area = sum(each.area for each in fault.segments)
    usual, counts = block_counts(fault, np.sqrt(area / _DEFAULT_BLOCKS)), []
    for index, (section, grid) in enumerate(zip(job.segments, fault.grids, strict=True)):
        counts.append(section.blocks or usual[index])
        if (np.array(counts[-1]) > grid.shape[::-1]).any():
            cause = "there are only {1} by {0} elements to merge.".format(*grid.shape)
            raise request.file.error(cause, "segments", index, "blocks")
    own, others = Layout(fault, tuple(counts)), []
    if own.size > MOST_BLOCKS:
        raise request.file.error(f"the limit is {MOST_BLOCKS:,} blocks.", "segments", 0, "blocks")
    if job.synthetic and request.purpose != "forward":
        sides = job.synthetic.block_km
        sides_km = [own.block_km * share for share in _OTHER_SIZES] if sides is None else sides
        found = dict.fromkeys(block_counts(fault, 1e3 * side) for side in sides_km)
        others = [Layout(fault, each) for each in found if each != own.counts]
        if sides and max(each.size for each in (own, *others)) > MOST_BLOCKS:
            cause = f"the limit is {MOST_BLOCKS:,} blocks."
            raise request.file.error(cause, "synthetic", "block_km")
    return own, [each for each in others if 1 < each.size <= MOST_BLOCKS]


METHOD = replace(
    preset(EnvelopeJob, prepare, WORDING, "search.polish_iterations", "search.trials"),
    inherited=("search.algorithm",),
)
