"""The job of a finite fault with complete waveforms, teleseismic body waves and offsets."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from parinv.job.schemas.slip import DataWeights, SlipJob, SlipRanges, SlipRecords
from parinv.job.sections import (
    FIXED_OR_RANGE,
    Angle,
    Generations,
    NonNegative,
    Positive,
    SearchSection,
    Section,
    Share,
    Whole,
)


class WaveletRecords(SlipRecords):
    weighting: Literal["none", "station"] = "station"
    start: Literal["origin", "p", "s"] = "origin"


class StepsSection(Section):
    slip_m: Positive | None = None
    rake: Positive | None = None
    rise_time_s: Positive | None = None
    rupture_velocity_km_s: Positive | None = None


class SourceSection(SlipRanges):
    rake: Annotated[tuple[Angle, Angle], *FIXED_OR_RANGE] | None = None
    steps: StepsSection = StepsSection()


class WeightsSection(DataWeights):
    """Those of equation 17."""

    smoothing: NonNegative = 0.1
    moment: NonNegative = 0.01


class WaveletSearch(SearchSection):
    algorithm: Literal["annealing", "ga", "niching"] = "annealing"
    generations: Generations = 1000
    # The defaults of these follow the size of the problem.
    cooling: Annotated[Share, Field(gt=0)] | None = None  # type: ignore[assignment]
    polish: StrictBool | None = None  # type: ignore[assignment]
    polish_iterations: Annotated[Whole, Field(ge=1, le=100_000)] | None = None  # type: ignore[assignment]


class WaveletJob(SlipJob):
    records: list[WaveletRecords] = Field(default_factory=list)  # type: ignore[assignment]
    source: SourceSection = SourceSection()
    weights: WeightsSection = WeightsSection()
    search: WaveletSearch = WaveletSearch()
