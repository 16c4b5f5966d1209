"""The job of a multiscale inversion."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from parinv.job.schemas.slip import SlipJob, SlipRanges
from parinv.job.sections import (
    ErrorsSection,
    Generations,
    Population,
    Positive,
    SearchSection,
    Section,
    Share,
    Slip,
    Speed,
    Whole,
)

ControlCount = Annotated[Whole, Field(ge=1, le=100)]


class SourceSection(SlipRanges):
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


class MultiscaleJob(SlipJob):
    source: SourceSection = SourceSection()
    search: MultiscaleSearch = MultiscaleSearch()
    stages: Annotated[list[StageSection], Field(max_length=100, default_factory=list)]
    errors: MultiscaleErrors = MultiscaleErrors()
