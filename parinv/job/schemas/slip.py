"""What the jobs of slip on a fault share, whichever their source model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parinv.earth.scaling import moment_of
from parinv.job.sections import (
    FIXED_OR_RANGE,
    Count,
    ErrorsSection,
    Event,
    Job,
    MediumSection,
    NonNegative,
    Number,
    OffsetsSection,
    Positive,
    RecordsSection,
    RiseTime,
    Section,
    SegmentSection,
    Slip,
    Speed,
    SyntheticSection,
)

Greens = Literal["ray", "full"]


class SlipSegment(SegmentSection):
    subfaults: tuple[Count, Count] | None = None


class WaveletWeight(Section):
    """It multiplies the weight of the wavelets that match all that it names."""

    weight: NonNegative
    stations: list[str] | None = None
    components: Annotated[str, Field(pattern="^[NEZT]+$")] | None = None
    scales_s: Annotated[tuple[Positive, Positive], *FIXED_OR_RANGE] | None = None
    times_s: Annotated[tuple[Number, Number], *FIXED_OR_RANGE] | None = None


class SlipRecords(RecordsSection):
    """`greens` and `misfit` are the method's, unless they are given."""

    greens: Greens | None = None
    misfit: Literal["l2", "equation5", "wavelets"] | None = None
    stations: list[str] | None = None
    t_star_s: Annotated[NonNegative, Field(le=20)] | None = None
    scales_s: Annotated[tuple[Positive, Positive], *FIXED_OR_RANGE] | None = None
    critical_scale_s: Positive | None = None
    weight: Positive = 1.0
    weights: list[WaveletWeight] = Field(default_factory=list)


class SlipRanges(Section):
    slip_m: Annotated[tuple[Slip, Slip], *FIXED_OR_RANGE] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    rise_time_s: Annotated[tuple[RiseTime, RiseTime], *FIXED_OR_RANGE] | None = None
    moment_nm: Annotated[tuple[NonNegative, Positive], *FIXED_OR_RANGE] | None = None


class DataWeights(Section):
    """The paper's are beside 1 for the waveforms."""

    form: Literal["chosen", "paper"] | None = None
    strength: Annotated[Number, Field(ge=1e-4, le=1e4)] | None = None
    offsets: Positive = 1.0


class SlipEvent(Event):
    magnitude: Annotated[Number, Field(ge=2, le=10)] | None = None
    moment_nm: Annotated[Number, Field(ge=1e10, le=1e24)] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.magnitude is not None and self.moment_nm is not None:
            raise ValueError("give either magnitude or moment_nm, not both")
        return self

    @property
    def moment(self) -> float | None:
        return self.moment_nm if self.magnitude is None else moment_of(self.magnitude)


class SlipJob(Job):
    event: SlipEvent
    stations: str | None = None
    segments: Annotated[list[SlipSegment], Field(min_length=1, max_length=50)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: list[SlipRecords] = Field(default_factory=list)
    offsets: list[OffsetsSection] = Field(default_factory=list)
    source: SlipRanges = SlipRanges()
    weights: DataWeights = DataWeights()
    errors: ErrorsSection = ErrorsSection()
    synthetic: SyntheticSection | None = None

    @model_validator(mode="after")
    def _has_receivers(self) -> Self:
        if not (self.records or self.offsets):
            raise ValueError("there is nothing to predict; give [[records]] or [[offsets]]")
        return self
