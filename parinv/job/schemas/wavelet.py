"""The job of a finite fault with complete waveforms, teleseismic body waves and offsets."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from parinv.job.sections import (
    FIXED_OR_RANGE,
    Angle,
    Count,
    ErrorsSection,
    Event,
    Generations,
    Job,
    MediumSection,
    NonNegative,
    Number,
    OffsetsSection,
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


class WaveletSegment(SegmentSection):
    subfaults: tuple[Count, Count] | None = None


class WaveletWeight(Section):
    """It multiplies the weight of the wavelets that match all that it names."""

    weight: NonNegative
    stations: list[str] | None = None
    components: Annotated[str, Field(pattern="^[NEZT]+$")] | None = None
    scales_s: Annotated[tuple[Positive, Positive], *FIXED_OR_RANGE] | None = None
    times_s: Annotated[tuple[Number, Number], *FIXED_OR_RANGE] | None = None


class WaveletRecords(RecordsSection):
    weighting: Literal["none", "station"] = "station"
    start: Literal["origin", "p", "s"] = "origin"
    stations: list[str] | None = None
    t_star_s: Annotated[NonNegative, Field(le=20)] | None = None
    scales_s: Annotated[tuple[Positive, Positive], *FIXED_OR_RANGE] | None = None
    critical_scale_s: Positive | None = None
    weight: Positive = 1.0
    weights: list[WaveletWeight] = Field(default_factory=list)


class StepsSection(Section):
    slip_m: Positive | None = None
    rake: Positive | None = None
    rise_time_s: Positive | None = None
    rupture_velocity_km_s: Positive | None = None


class SourceSection(Section):
    slip_m: Annotated[tuple[Slip, Slip], *FIXED_OR_RANGE] | None = None
    rake: Annotated[tuple[Angle, Angle], *FIXED_OR_RANGE] | None = None
    rise_time_s: Annotated[tuple[RiseTime, RiseTime], *FIXED_OR_RANGE] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    moment_nm: Annotated[tuple[NonNegative, Positive], *FIXED_OR_RANGE] | None = None
    steps: StepsSection = StepsSection()


class WeightsSection(Section):
    """Those of equation 17, beside 1 for the waveforms."""

    offsets: Positive = 1.0
    smoothing: NonNegative = 0.1
    moment: NonNegative = 0.01


class WaveletSearch(SearchSection):
    algorithm: Literal["annealing", "ga", "niching"] = "annealing"
    generations: Generations = 1000
    # The defaults of these follow the size of the problem.
    cooling: Annotated[Share, Field(gt=0)] | None = None  # type: ignore[assignment]
    polish: StrictBool | None = None  # type: ignore[assignment]
    polish_iterations: Annotated[Whole, Field(ge=1, le=100_000)] | None = None  # type: ignore[assignment]


class WaveletJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[WaveletSegment], Field(min_length=1, max_length=50)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: list[WaveletRecords] = Field(default_factory=list)
    offsets: list[OffsetsSection] = Field(default_factory=list)
    source: SourceSection = SourceSection()
    weights: WeightsSection = WeightsSection()
    search: WaveletSearch = WaveletSearch()
    errors: ErrorsSection = ErrorsSection()
    synthetic: SyntheticSection | None = None

    @model_validator(mode="after")
    def _has_receivers(self) -> Self:
        if not (self.records or self.offsets):
            raise ValueError("there is nothing to predict; give [[records]] or [[offsets]]")
        if not (self.stations or all(section.files for section in self.records)):
            raise ValueError("[[records]] needs files, or a table of stations")
        return self
