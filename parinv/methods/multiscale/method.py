"""Control points, direct S and least squares, by a GA in stages: Emolo and Zollo (2005)."""

from dataclasses import replace

import numpy as np

from parinv.earth.fault import Segment
from parinv.figures.captions import shared
from parinv.formats.model import MOST_CELLS
from parinv.inversion.plan import Stage
from parinv.inversion.slip_reading import Reading
from parinv.job.geometry import OFF_PLANE, check_moment
from parinv.job.request import Request
from parinv.job.schemas.multiscale import MultiscaleJob, StageSection
from parinv.job.sections import fixed
from parinv.methods.base import Wording, slip_preset
from parinv.methods.multiscale.meshes import CELLS_A_SQUARE, Meshes
from parinv.methods.multiscale.plan import MultiscalePlan
from parinv.propagators.parts import Limits
from parinv.sources.cells import Ruptures
from parinv.sources.control_points import Checkers, ControlPoints, Ranges
from parinv.sources.known import Tabulated, checker_side
from parinv.sources.model import Given
from parinv.sources.points import regular_points
from parinv.sources.rupture import moment_per_slip

MOST_PARAMETERS = 4000
_MOST_ELONGATION = 100
_DEFAULT_CONTROL_POINTS = (15, 28, 54, 77)  # in each stage of a job that lists none


def prepare(job: MultiscaleJob, request: Request) -> MultiscalePlan:
    read = Reading(job, request, OFF_PLANE, "ray", job.search.misfit, sums_rays=True)
    unit = sum(moment_per_slip(each, read.medium) for each in read.segments)
    ranges, sections = _ranges(job, read, unit), _stage_sections(job, read.segments)
    counts = tuple(np.max([each.control_points for each in sections], axis=0))
    finest = ControlPoints(read.whole, read.medium, ranges, counts, np.inf)
    given, forward = _given(job, read, ranges, unit), request.purpose == "forward"
    meshes = Meshes(read, job.source.cell_km, ranges, finest.shapes, given if forward else None)
    speeds_km_s = ranges.speed[0] / 1e3, ranges.speed[1] / 1e3
    limits = Limits(speeds_km_s, ranges.rise_time[1], boxcar=True)
    parts = read.assemble(meshes.subfaults(), limits, given, meshes.rays)

    middle = sum(ranges.moment) / 2 / unit, sum(ranges.speed) / 2
    uniform = middle if job.source.moment_nm else None
    if start := job.search.start:
        uniform = start.slip_m, start.rupture_velocity_km_s * 1e3
    finest = replace(finest, fault=meshes.results(), cell=np.min(meshes.cells), start=uniform)
    stages = []
    for n, section in enumerate(sections):
        own = section.model_dump(exclude={"control_points"}, exclude_none=True)
        search, name = job.search.model_copy(update=own), f"stage {n + 1}"
        polish, reach = f"{name} polish" if search.polish else None, search.narrowing**n
        source = replace(finest, counts=section.control_points)
        stages.append(Stage(name, source, search, polish, reach if n else None))
    plan = MultiscalePlan(
        **parts, stages=stages, of_rays=read.of_rays, fault=finest.fault, cell=meshes.cells[0]
    )
    if read.inverts:
        _check_inversion(plan, read, ranges)
    return plan


def _ranges(job: MultiscaleJob, read: Reading, unit: float) -> Ranges:
    source, medium, segment = job.source, read.medium, max(read.segments, key=lambda s: s.area)
    moment = source.moment_nm or (0.0, np.inf)
    slip = source.slip_m or (0.0, min(5 * moment[1] / unit, 200.0))
    check_moment(read.request.file, moment, slip, unit)
    shear = float(medium.vs[medium.layer_at(segment.depth(segment.width / 2))])
    speed = (0.65 * shear, 0.92 * shear)
    if source.rupture_velocity_km_s:
        speed = (source.rupture_velocity_km_s[0] * 1e3, source.rupture_velocity_km_s[1] * 1e3)
    if not job.records:  # offsets know no time
        middle, rise_time = sum(speed) / 2, sum(source.rise_time_s or (0, 0)) / 2
        return Ranges(slip, (middle, middle), (rise_time, rise_time), moment)
    shortest_period = 1 / max(section.band_hz[1] for section in job.records)
    return Ranges(slip, speed, source.rise_time_s or (shortest_period, shortest_period), moment)


def _stage_sections(job: MultiscaleJob, segments: list[Segment]) -> list[StageSection]:
    sections = list(job.stages)
    shape = sum(each.length for each in segments) / max(each.width for each in segments)
    for count in () if sections else _DEFAULT_CONTROL_POINTS:
        along = int(np.clip(round(np.sqrt(count * shape)), 2, count // 2))
        sections.append(StageSection(control_points=(along, round(count / along))))
    return sections


def _given(job: MultiscaleJob, read: Reading, ranges: Ranges, unit: float) -> Given | None:
    file, segments, whole = read.request.file, read.segments, read.whole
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
        if whole.areas.sum() * (CELLS_A_SQUARE / side) ** 2 > MOST_CELLS:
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
    times = cells.distances / speed
    even = Ruptures(slip * ones, cells.rakes, times, rise_time * ones, ones / speed)
    return Tabulated(cells.ruptures(even), 1 / speed)


def _check_inversion(plan: MultiscalePlan, read: Reading, ranges: Ranges) -> None:
    job, request, file = plan.job, read.request, read.request.file
    for n, segment in enumerate(read.segments):
        if max(segment.length / segment.width, segment.width / segment.length) > _MOST_ELONGATION:
            cause = f"one side is over {_MOST_ELONGATION} times the other, which is the limit."
            raise file.error(cause, "segments", n)
    if job.search.e_max and not read.of_rays:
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


WORDING = Wording(
    found="Slip and rupture velocity from near-source waveforms",
    predicted="Near-source waveforms",
    captions={
        **shared("slip", "slip-map", "planes", "rectangle", "seen", "smoothing", "trade-off"),
        **shared("uncertainty", "marginals", "bands", "chains"),
        **shared("left-out", "moment-rate", "stations", "waveforms"),
        **shared("offsets", "scales"),
        "stages": (
            "Stages",
            "The best slip of each stage, with its control points as dots. Features that last from "
            "stage to stage are the more credible.",
        ),
        "errors": (
            "Rupture velocity, and errors of single parameters",
            "Each error is found with all other parameters held, so the true ones are larger.",
        ),
        **shared("convergence"),
    },
)
_BUDGETS = "stages", "stages.generations", "search.polish_iterations"
METHOD = slip_preset(MultiscaleJob, prepare, WORDING, *_BUDGETS)
