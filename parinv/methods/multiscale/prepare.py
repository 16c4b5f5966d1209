"""Reading and checking all that a multiscale job needs, before any long work."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.greens.ray import FARTHEST_KM
from parinv.greens.ray_store import Path
from parinv.job.geometry import build_media, check_moment, only_segment, synthetic_medium
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.multiscale import MultiscaleJob, StageSection
from parinv.methods.multiscale.given import Checkers, choose_given, speed_and_detail
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.stations import Station, job_stations
from parinv.observations.windows import Windows
from parinv.propagators.ray_doubts import doubts
from parinv.propagators.ray_grid import Cell, Grid, accurate_cell, choose_grid
from parinv.sources.control_points import Layout, Ranges
from parinv.sources.points import Points, cell_count, regular_points
from parinv.sources.rupture import Rupture, moment_per_slip

MOST_PARAMETERS = 4000
_MOST_ELONGATION = 100
_DEFAULT_CONTROL_POINTS = (15, 28, 54, 77)  # in each stage of a job that lists none


@dataclass(frozen=True)
class Stage:
    layout: Layout
    population: int
    generations: int
    polish: bool


@dataclass(frozen=True)
class Setup:
    job: MultiscaleJob
    frame: Frame
    segment: Segment
    medium: Medium  # the default one, whose rigidity gives moments
    stations: list[Station]  # those that some group uses
    groups: list[Windows]
    ranges: Ranges
    stages: list[Stage]
    grid: Grid
    given: Rupture | Checkers | None  # the source of `forward`, or of synthetic records
    given_grid: Grid
    given_medium: Medium | None = None  # where synthetic records are not made in the stations' own

    @property
    def replaces_records(self) -> bool:
        return bool(self.job.synthetic) and any(each.has_data for each in self.job.records)

    @property
    def cells(self) -> Points:
        """The equal cells on which results are given."""
        sizes = zip((self.segment.length, self.segment.width), self.grid.cell, strict=True)
        return regular_points(self.segment, *(cell_count(*pair) for pair in sizes))

    @property
    def paths(self) -> list[Path]:
        return [(station.medium, station.receiver) for station in self.stations]

    @property
    def aicc_samples(self) -> float:
        """N of equation 6: as in the paper, the number of samples fitted."""
        return self.job.search.aicc_samples or sum(g.fitted.sum() * g.samples for g in self.groups)

    @property
    def independent_samples(self) -> float:
        return sum(group.independent_samples for group in self.groups)


def prepare(job: MultiscaleJob, request: Request) -> Setup:
    file, inputs = request.file, request.inputs
    frame = Frame(job.event.latitude, job.event.longitude)
    segment = only_segment(file, job.segments, job.event)
    media = build_media(file, job.media)
    medium = next(iter(media.values()))
    stations, groups = _read_records(job, request, frame, media)
    lowest_hz = min(group.band_hz[0] for group in groups)
    inputs.notes += doubts(segment, medium, stations, lowest_hz)
    ranges = _ranges(job, file, segment, medium)
    stages = _stages(job, segment, ranges)

    forward = request.purpose == "forward"
    given = choose_given(job, request, segment, medium, ranges)
    other = synthetic_medium(file, job.synthetic, media) if job.synthetic and not forward else None
    given_stations = [replace(station, medium=other or station.medium) for station in stations]

    def cell_for(stations: list[Station], speed: float, nodes: tuple[int, int]) -> Cell:
        paths = [(station.medium, station.receiver) for station in stations]
        return accurate_cell(segment, paths, groups, speed, nodes)

    finest = np.max([stage.layout.control_points for stage in stages], axis=0)
    accurate = given_cell = cell_for(stations, ranges.speed[0], tuple(finest))
    if given is not None:
        speed, own = speed_and_detail(given, segment)
        cell = cell_for(given_stations, speed, (1, 1))
        # A model's own cells may hold detail that coarser points would step over.
        given_cell = (min(cell[0], own[0]), min(cell[1], own[1]))
        accurate = cell if forward else accurate
    given_grid = choose_grid(job, file, segment, given_stations, given_cell)
    grid = given_grid if forward else choose_grid(job, file, segment, stations, accurate)
    if job.source.cell_km and grid.cell[0] > 1.15 * min(accurate):
        inputs.notes.append(
            f"source.cell_km = {job.source.cell_km:g} is too coarse for this band, so synthetics "
            f"will alias. Leave it out, or use {min(accurate) / 1e3:.2g} or less."
        )
    setup = Setup(
        job,
        frame,
        segment,
        medium,
        stations,
        groups,
        ranges,
        stages,
        grid,
        given,
        given_grid,
        other,
    )
    has_data = job.synthetic or any(section.has_data for section in job.records)
    if request.purpose == "run" or (has_data and not forward):
        _check_inversion(setup, request)
    return setup


def _read_records(
    job: MultiscaleJob, request: Request, frame: Frame, media: dict[str, Medium]
) -> tuple[list[Station], list[Windows]]:
    file, inputs = request.file, request.inputs
    if not (job.stations or any(section.files for section in job.records)):
        raise file.error("this is required, unless the records come from files.", "stations")
    stations = job_stations(file, job.stations, job.records, frame, media, inputs, FARTHEST_KM)
    groups, arrival = [], partial(direct_arrival, job.event.depth_km * 1e3)
    for index, section in enumerate(job.records):
        invented = job.synthetic and not section.has_data
        if invented and not section.components and request.purpose != "forward":
            section = section.model_copy(update={"components": "NE"})
        groups.append(read_group(file, ("records", index), section, stations, arrival, inputs))
    used = np.unique(np.concatenate([group.stations for group in groups]))
    if idle := [station.code for n, station in enumerate(stations) if n not in used]:
        cause = f"no record belongs to {', '.join(idle)}, so these stations are not used."
        inputs.notes.append(f"{file.place('stations')}: {cause}")
    stations = [stations[n] for n in used]
    return stations, [replace(g, stations=np.searchsorted(used, g.stations)) for g in groups]


def _ranges(job: MultiscaleJob, file: JobFile, segment: Segment, medium: Medium) -> Ranges:
    source, unit = job.source, moment_per_slip(segment, medium)
    moment = source.moment_nm or (0.0, np.inf)
    slip = source.slip_m or (0.0, min(5 * moment[1] / unit, 200.0))
    check_moment(file, moment, slip, unit)
    shear = float(medium.vs[medium.layer_at(segment.depth(segment.width / 2))])
    speed = (0.65 * shear, 0.92 * shear)
    if source.rupture_velocity_km_s:
        speed = (source.rupture_velocity_km_s[0] * 1e3, source.rupture_velocity_km_s[1] * 1e3)
    shortest_period = 1 / max(section.band_hz[1] for section in job.records)
    return Ranges(slip, speed, source.rise_time_s or (shortest_period, shortest_period), moment)


def _stages(job: MultiscaleJob, segment: Segment, ranges: Ranges) -> list[Stage]:
    sections, search = list(job.stages), job.search
    for count in () if sections else _DEFAULT_CONTROL_POINTS:
        along = int(np.clip(round(np.sqrt(count * segment.length / segment.width)), 2, count // 2))
        sections.append(StageSection(control_points=(along, round(count / along))))
    return [
        Stage(
            Layout(segment, ranges, section.control_points),
            section.population or search.population,
            search.generations if section.generations is None else section.generations,
            search.polish if section.polish is None else section.polish,
        )
        for section in sections
    ]


def _check_inversion(setup: Setup, request: Request) -> None:
    job, file, ranges = setup.job, request.file, setup.ranges
    for index, section in enumerate(job.records):
        if not section.has_data and not job.synthetic:
            cause = "there is nothing to fit. Name files or a table of records, or add [synthetic]."
            raise file.error(cause, "records", index)
    segment = setup.segment
    if max(segment.length / segment.width, segment.width / segment.length) > _MOST_ELONGATION:
        cause = f"one side is over {_MOST_ELONGATION} times the other, which is the limit."
        raise file.error(cause, "segments", 0)
    if not (job.source.slip_m or job.source.moment_nm) or ranges.slip[1] == 0:
        raise file.error("give a range for slip_m, or moment_nm, or both.", "source")
    if start := job.search.start:
        for key, value, (low, high) in (
            ("slip_m", start.slip_m, ranges.slip),
            ("rupture_velocity_km_s", start.rupture_velocity_km_s * 1e3, ranges.speed),
        ):
            if not low <= value <= high:
                raise file.error(f"it lies outside source.{key}.", "search", "start", key)
    for index, stage in enumerate(setup.stages):
        count = len(stage.layout.bounds.names)
        if count == 0:
            raise file.error("every value is fixed, so there is nothing to search.", "source")
        if count > MOST_PARAMETERS:
            cause = f"these make {count} parameters, and the limit is {MOST_PARAMETERS}."
            raise file.error(cause, "stages", index, "control_points")
        if count >= setup.aicc_samples - 2:
            request.inputs.notes.append(
                f"Stage {index + 1} has {count} parameters for {setup.aicc_samples:.0f} "
                "samples, so AICc cannot select it."
            )
