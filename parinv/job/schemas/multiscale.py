"""The job of a multiscale inversion."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from parinv.job.sections import (
    FIXED_OR_RANGE,
    ErrorsSection,
    Event,
    Generations,
    Job,
    MediumSection,
    NonNegative,
    Population,
    Positive,
    RecordsSection,
    RiseTime,
    SearchSection,
    Section,
    SegmentSection,
    Share,
    Slip,
    Speed,
    SyntheticSection,
    Whole,
)

ControlCount = Annotated[Whole, Field(ge=1, le=100)]


class SourceSection(Section):
    slip_m: Annotated[tuple[Slip, Slip], *FIXED_OR_RANGE] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    rise_time_s: Annotated[tuple[RiseTime, RiseTime], *FIXED_OR_RANGE] | None = None
    moment_nm: Annotated[tuple[NonNegative, Positive], *FIXED_OR_RANGE] | None = None
    cell_km: Positive | None = None


class StartSection(Section):
    slip_m: Slip
    rupture_velocity_km_s: Speed


class MultiscaleSearch(SearchSection):
    misfit: Literal["l2", "equation5"] = "l2"
    narrowing: Annotated[Share, Field(gt=0)] = 0.75
    start: StartSection | None = None
    e_max: Positive | None = None
    aicc_samples: Annotated[Whole, Field(ge=1)] | None = None


class StageSection(Section):
    control_points: tuple[ControlCount, ControlCount]
    population: Population | None = None
    generations: Generations | None = None
    polish: StrictBool | None = None


class MultiscaleErrors(ErrorsSection):
    span: Annotated[Positive, Field(le=1)] = 0.1
    sigma0: Positive | None = None


class MultiscaleJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[SegmentSection], Field(min_length=1)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: Annotated[list[RecordsSection], Field(min_length=1)]
    source: SourceSection = SourceSection()
    search: MultiscaleSearch = MultiscaleSearch()
    stages: Annotated[list[StageSection], Field(max_length=100, default_factory=list)]
    errors: MultiscaleErrors = MultiscaleErrors()
    synthetic: SyntheticSection | None = None
