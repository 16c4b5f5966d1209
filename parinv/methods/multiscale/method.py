"""Control points, direct S and least squares, by a GA in stages: Emolo and Zollo (2005)."""

from functools import partial
from typing import Any

import numpy as np

from parinv.earth.fault import Segment
from parinv.formats.model import MOST_CELLS
from parinv.inversion.limits import cut_into_subfaults
from parinv.inversion.plan import Stage
from parinv.inversion.slip_reading import RayMaker, Reading
from parinv.job.geometry import OFF_PLANE, check_moment
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.multiscale import MultiscaleJob, StageSection
from parinv.job.sections import fixed
from parinv.methods.base import preset
from parinv.methods.multiscale.plan import MultiscalePlan
from parinv.methods.multiscale.wording import WORDING
from parinv.observations.stations import Station
from parinv.propagators.parts import Limits
from parinv.propagators.ray_doubts import doubts
from parinv.propagators.ray_grid import Cell, accurate_cell, ray_points
from parinv.propagators.rays import Rays, Timing
from parinv.sources.control_points import Checkers, ControlPoints, Ranges
from parinv.sources.known import Tabulated, checker_side
from parinv.sources.model import Given
from parinv.sources.points import cell_count, regular_points
from parinv.sources.rupture import moment_per_slip
from parinv.sources.subfaults import Fault, Ruptures

MOST_PARAMETERS = 4000
_MOST_ELONGATION = 100
_DEFAULT_CONTROL_POINTS = (15, 28, 54, 77)  # in each stage of a job that lists none
_CELLS_A_SQUARE = 6  # each way, at least, so that a checkerboard's edges fall in place
_SUBFAULTS_AN_INTERVAL, _USUAL_SUBFAULTS = 3, 1500


def prepare(job: MultiscaleJob, request: Request) -> MultiscalePlan:
    file, notes, forward = request.file, request.inputs.notes, request.purpose == "forward"
    read = Reading(job, request, OFF_PLANE, "ray", job.search.misfit, sums_rays=True)
    segments, groups = read.segments, [read.groups[n] for n in read.summed]
    whole = Fault(segments, [(1, 1)] * len(segments), read.depth)
    if rays := [g for g, e in zip(read.groups, read.sections, strict=True) if e.greens == "ray"]:
        notes += doubts(whole, read.medium, read.stations, rays)
    unit = sum(moment_per_slip(each, read.medium) for each in segments)
    ranges, sections = _ranges(job, file, read, unit), _stage_sections(job, segments)
    counts = tuple(np.max([each.control_points for each in sections], axis=0))
    finest = ControlPoints(whole, read.medium, ranges, counts, np.inf).shapes
    given = _given(job, read, whole, ranges, unit)
    heard = sorted({n for group in groups for n in group.stations})

    def cells_for(stations: list[Station], source: Given | None) -> list[Cell]:
        """Of the sum of rays on each segment: for a known source, or for any in the ranges."""
        paths, cells = [(stations[n].medium, stations[n].receiver) for n in heard], []
        for n, segment in enumerate(segments):
            speed, detail = (
                _speed_and_detail(source, n, segment)
                if source
                else (ranges.speed[0], (np.inf,) * 2)
            )
            cell = accurate_cell(
                segment, paths, groups, speed, (1, 1) if source else finest[n][::-1]
            )
            if not job.source.cell_km:
                # A model's own cells may hold detail that coarser points would step over.
                cells.append((min(cell[0], detail[0]), min(cell[1], detail[1])))
                continue
            cells.append((job.source.cell_km * 1e3,) * 2)
            if groups and forward == bool(source) and cells[-1][0] > 1.15 * min(cell):
                notes.append(
                    f"source.cell_km = {job.source.cell_km:g} is too coarse for this band, so "
                    f"synthetics will alias. Leave it out, or use {min(cell) / 1e3:.2g} or less."
                )
        return cells

    cells = cells_for(read.stations, given if forward else None)
    points = ray_points(file, whole, [read.stations[n] for n in heard], cells)

    def summed(stations: list[Station], source: Given | None) -> RayMaker:
        own, rakes = points, [np.array(each.rake) for each in segments]
        if source and read.inverts:
            own = ray_points(file, whole, [stations[n] for n in heard], cells_for(stations, source))
        if source and (read.inverts or forward):
            rakes = own.split(source(own)[0].rake)
        timing = Timing(
            own.distances / ranges.speed[1], own.distances / ranges.speed[0], ranges.rise_time[1]
        )
        return partial(
            Rays, own, {n: (stations[n].medium, stations[n].receiver) for n in heard}, rakes, timing
        )

    # Within a subfault the front has one speed, so it may be much larger than a cell of rays.
    tops = [g.band_hz[1] for n, g in enumerate(read.groups) if n not in read.summed]
    side = ranges.speed[0] / (2 * max(tops, default=1e-9))
    side = max(side, np.sqrt(sum(each.area for each in segments) / _USUAL_SUBFAULTS))
    usual = [
        np.maximum(s.squares(side), _SUBFAULTS_AN_INTERVAL * np.maximum(np.array(own[::-1]) - 1, 2))
        for s, own in zip(segments, finest, strict=True)
    ]
    subfaults = whole
    if tops or read.offsets or request.terms:
        subfaults = cut_into_subfaults(file, job, segments, [(int(a), int(b)) for a, b in usual])
    limits = Limits(
        (ranges.speed[0] / 1e3, ranges.speed[1] / 1e3), ranges.rise_time[1], boxcar=True
    )
    parts = read.assemble(subfaults, limits, given, summed)

    fault = (
        points
        if forward and len(segments) == 1
        else whole.sampled(
            [
                regular_points(s, *map(cell_count, (s.length, s.width), c))
                for s, c in zip(segments, cells, strict=True)
            ]
        )
    )
    start = job.search.start
    uniform = (start.slip_m, start.rupture_velocity_km_s * 1e3) if start else None
    if job.source.moment_nm and not start:
        uniform = float(np.mean(ranges.moment)) / unit, float(np.mean(ranges.speed))
    stages = []
    for n, section in enumerate(sections):
        source = ControlPoints(
            fault, read.medium, ranges, section.control_points, np.min(cells), uniform
        )
        search = job.search.model_copy(
            update=section.model_dump(exclude={"control_points"}, exclude_none=True)
        )
        name, reach = f"stage {n + 1}", search.narrowing**n if n else None
        stages.append(
            Stage(name, source, search, f"{name} polish" if search.polish else None, reach)
        )
    plan = MultiscalePlan(**parts, stages=stages, fault=fault, cell=cells[0])
    if read.inverts:
        _check_inversion(plan, read, ranges)
    return plan


def _ranges(job: MultiscaleJob, file: JobFile, read: Reading, unit: float) -> Ranges:
    source, medium, segment = job.source, read.medium, max(read.segments, key=lambda s: s.area)
    moment = source.moment_nm or (0.0, np.inf)
    slip = source.slip_m or (0.0, min(5 * moment[1] / unit, 200.0))
    check_moment(file, moment, slip, unit)
    shear = float(medium.vs[medium.layer_at(segment.depth(segment.width / 2))])
    speed = (0.65 * shear, 0.92 * shear)
    if source.rupture_velocity_km_s:
        speed = (source.rupture_velocity_km_s[0] * 1e3, source.rupture_velocity_km_s[1] * 1e3)
    if not job.records:  # offsets know no time
        return Ranges(
            slip, (sum(speed) / 2,) * 2, (sum(source.rise_time_s or (0, 0)) / 2,) * 2, moment
        )
    shortest_period = 1 / max(section.band_hz[1] for section in job.records)
    return Ranges(slip, speed, source.rise_time_s or (shortest_period, shortest_period), moment)


def _stage_sections(job: MultiscaleJob, segments: list[Segment]) -> list[StageSection]:
    sections, shape = (
        list(job.stages),
        sum(s.length for s in segments) / max(s.width for s in segments),
    )
    for count in () if sections else _DEFAULT_CONTROL_POINTS:
        along = int(np.clip(round(np.sqrt(count * shape)), 2, count // 2))
        sections.append(StageSection(control_points=(along, round(count / along))))
    return sections


def _given(
    job: MultiscaleJob, read: Reading, whole: Fault, ranges: Ranges, unit: float
) -> Given | None:
    file, segments = read.request.file, read.segments
    slip, speed, rise_time = map(fixed, (ranges.slip, ranges.speed, ranges.rise_time))
    if ruptures := read.known_ruptures(rise_time):
        return Tabulated(ruptures, 2 / sum(ranges.speed))
    if read.request.purpose != "forward":
        if not job.synthetic:
            return None
        if slip is not None:
            cause = "a checkerboard needs a range of slip. Give one, or name a known model."
            raise file.error(cause, "source", "slip_m")
        side = checker_side(job.synthetic.checker_km, segments)
        if whole.areas.sum() * (_CELLS_A_SQUARE / side) ** 2 > MOST_CELLS:
            cause = f"squares so small need over {MOST_CELLS:,} cells, which is the limit."
            raise file.error(cause, "synthetic", "checker_km")
        return Checkers(side, ranges, read.medium)
    if slip is None and (moment := fixed(ranges.moment)):
        slip = moment / unit
    if start := job.search.start:
        slip, speed = slip or start.slip_m, speed or start.rupture_velocity_km_s * 1e3
    if not slip or speed is None or rise_time is None:
        raise file.error(
            "forward needs one source. Give --model FILE, or single numbers for slip_m (or "
            "moment_nm), rupture_velocity_km_s and rise_time_s.",
            "source",
        )
    cells = whole.sampled([regular_points(each, 24, 24) for each in segments])
    ones = np.ones(cells.size)
    even = Ruptures(
        slip * ones, cells.rakes, cells.distances / speed, rise_time * ones, ones / speed
    )
    return Tabulated(cells.ruptures(even), 1 / speed)


def _speed_and_detail(given: Any, number: int, segment: Segment) -> tuple[float, Cell]:
    """The slowest speed of its front, and the cell that holds its finest detail."""
    if isinstance(given, Checkers):
        return float(np.mean(given.ranges.speed)), (given.side / _CELLS_A_SQUARE,) * 2
    own = given.ruptures[number]
    return own.slowest_speed(segment), (own.points.lengths[0], own.points.widths[0])


def _check_inversion(plan: MultiscalePlan, read: Reading, ranges: Ranges) -> None:
    job, request, file = plan.job, read.request, read.request.file
    for n, segment in enumerate(read.segments):
        if max(segment.length / segment.width, segment.width / segment.length) > _MOST_ELONGATION:
            cause = f"one side is over {_MOST_ELONGATION} times the other, which is the limit."
            raise file.error(cause, "segments", n)
    if job.search.e_max and not read.pooled:
        cause = "it bounds equation 5, which has a unit only for rays alone, under one misfit."
        raise file.error(cause, "search", "e_max")
    if not (job.source.slip_m or job.source.moment_nm) or ranges.slip[1] == 0:
        raise file.error("give a range for slip_m, or moment_nm, or both.", "source")
    if start := job.search.start:
        for key, value, (low, high) in (
            ("slip_m", start.slip_m, ranges.slip),
            ("rupture_velocity_km_s", start.rupture_velocity_km_s * 1e3, ranges.speed),
        ):
            if not low <= value <= high:
                raise file.error(f"it lies outside source.{key}.", "search", "start", key)
    for index, stage in enumerate(plan.stages):
        count = len(stage.source.bounds.names)
        if count == 0:
            raise file.error("every value is fixed, so there is nothing to search.", "source")
        if count > MOST_PARAMETERS:
            cause = f"these make {count} parameters, and the limit is {MOST_PARAMETERS}."
            raise file.error(cause, "stages", index, "control_points")
        if count >= plan.aicc_samples - 2:
            request.inputs.notes.append(
                f"Stage {index + 1} has {count} parameters for {plan.aicc_samples:.0f} "
                "samples, so AICc cannot select it."
            )


_BUDGETS = "stages", "stages.generations", "search.polish_iterations"
METHOD = preset(MultiscaleJob, prepare, WORDING, *_BUDGETS)
