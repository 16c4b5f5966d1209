"""The job of a finite fault with complete waveforms, teleseismic body waves and offsets."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parinv.job.sections import (
    FIXED_OR_RANGE,
    Event,
    Job,
    MediumSection,
    NonNegative,
    Number,
    Positive,
    RecordsSection,
    RiseTime,
    Section,
    SegmentSection,
    Speed,
    Whole,
)

Count = Annotated[Whole, Field(ge=1, le=1000)]
Slip = Annotated[NonNegative, Field(le=200)]
Rake = Annotated[Number, Field(ge=-360, le=360)]


class SubfaultsSection(SegmentSection):
    subfaults: tuple[Count, Count] | None = None


class WaveletRecords(RecordsSection):
    start: Literal["origin", "p", "s"] = "origin"
    stations: list[str] | None = None
    t_star_s: Annotated[NonNegative, Field(le=20)] | None = None
    scales_s: Annotated[tuple[Positive, Positive], *FIXED_OR_RANGE] | None = None
    critical_scale_s: Positive | None = None


class OffsetsSection(Section):
    file: str


class SourceSection(Section):
    slip_m: Annotated[tuple[Slip, Slip], *FIXED_OR_RANGE] | None = None
    rake: Annotated[tuple[Rake, Rake], *FIXED_OR_RANGE] | None = None
    rise_time_s: Annotated[tuple[RiseTime, RiseTime], *FIXED_OR_RANGE] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    moment_nm: Annotated[tuple[NonNegative, Positive], *FIXED_OR_RANGE] | None = None


class WaveletSearch(Section):
    algorithm: Literal["annealing", "ga", "niching"] = "annealing"
    islands: Annotated[Whole, Field(ge=1)] | None = None


class WaveletJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[SubfaultsSection], Field(min_length=1, max_length=50)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: list[WaveletRecords] = Field(default_factory=list)
    offsets: list[OffsetsSection] = Field(default_factory=list)
    source: SourceSection = SourceSection()
    search: WaveletSearch = WaveletSearch()

    @model_validator(mode="after")
    def _has_receivers(self) -> Self:
        if not (self.records or self.offsets):
            raise ValueError("there is nothing to predict; give [[records]] or [[offsets]]")
        if self.records and not self.stations:
            raise ValueError("[[records]] needs a table of stations")
        return self
