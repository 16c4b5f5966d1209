"""The job of an envelope inversion."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from parinv.earth.scaling import moment_of
from parinv.job.sections import (
    FIXED_OR_RANGE,
    Angle,
    Count,
    Dip,
    ErrorsSection,
    Event,
    Generations,
    Job,
    MediumSection,
    NonNegative,
    Number,
    Positive,
    RawRecords,
    RecordsSection,
    Reinversions,
    RiseTime,
    Samples,
    SearchSection,
    Section,
    SegmentSection,
    Speed,
    SyntheticSection,
    Whole,
)

Weight = Annotated[NonNegative, Field(le=1e4)]
Delay = Annotated[Number, Field(ge=-100, le=100)]


class EnvelopeSegment(SegmentSection):
    elements: tuple[Count, Count] | None = None
    blocks: tuple[Count, Count] | None = None


class EnvelopeRecords(RecordsSection):
    fit: Literal["displacement", "velocity", "acceleration"] = "acceleration"
    band_hz: tuple[Positive, Annotated[Positive, Field(le=1000)]] = (1.0, 10.0)
    lead_s: Annotated[NonNegative, Field(le=10_000)] = 1.0
    weighting: Literal["none", "station"] = "station"
    rms_window_s: Positive = 2.0


class SmallEventSection(Event, RawRecords):
    name: str | None = None
    moment_nm: Positive | None = None
    magnitude: Annotated[Number, Field(ge=-3, le=9)] | None = None
    mechanism: tuple[Angle, Dip, Angle] | None = None
    segments: Annotated[list[Count], Field(min_length=1)] | None = None
    stations: Annotated[list[str], Field(min_length=1)] | None = None
    s_arrivals_s: dict[str, Number] = Field(default_factory=dict)

    @property
    def moment(self) -> float | None:
        return self.moment_nm if self.magnitude is None else moment_of(self.magnitude)

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.moment_nm and self.magnitude is not None:
            raise ValueError("give either moment_nm or magnitude")
        return self


class SummationSection(Section):
    n: Annotated[Number, Field(ge=1, le=300)] | None = None
    c: Annotated[Positive, Field(le=1000)] | None = None
    lead_s: Annotated[Positive, Field(le=100)] = 1.0
    window_s: Annotated[Positive, Field(le=1000)] = 10.0
    least_snr: NonNegative = 3.0
    radiation_correction: StrictBool | list[str] = False


class SourceSection(Section):
    weight: Annotated[tuple[Weight, Weight], *FIXED_OR_RANGE] = (0.0, 4.0)
    delay_s: Annotated[tuple[Delay, Delay], *FIXED_OR_RANGE] = (-1.0, 1.0)
    rupture_velocity_km_s: Speed | None = None
    rise_time_s: RiseTime | None = None
    moment_nm: Positive | None = None


class EnvelopeSearch(SearchSection):
    algorithm: Literal["sweeps", "ga", "niching", "annealing"] = "sweeps"  # type: ignore[assignment]
    generations: Generations = 400
    migration_interval: Annotated[Whole, Field(ge=1)] = 50
    cooling: Annotated[Number, Field(gt=0, le=1)] = 0.96
    candidates: Annotated[Whole, Field(ge=2, le=1000)] = 16
    polish_iterations: Annotated[Whole, Field(ge=1, le=100_000)] = 10
    trials: Annotated[Whole, Field(ge=1, le=100)] = 3


class EnvelopeSynthetic(SyntheticSection):
    block_km: Annotated[list[Positive], Field(max_length=20)] | None = None


class EnvelopePosterior(Reinversions):
    samples: Samples = 50


class EnvelopeJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[EnvelopeSegment], Field(min_length=1, max_length=50)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: Annotated[list[EnvelopeRecords], Field(min_length=1, max_length=1)]
    small_events: Annotated[list[SmallEventSection], Field(min_length=1, max_length=200)]
    summation: SummationSection = SummationSection()
    source: SourceSection = SourceSection()
    search: EnvelopeSearch = EnvelopeSearch()
    errors: ErrorsSection = ErrorsSection()
    posterior: EnvelopePosterior | None = None
    synthetic: EnvelopeSynthetic | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_envelopes(cls, content: Any) -> Any:
        groups = content.get("records") if isinstance(content.get("records"), list) else []
        keys = {key for each in groups if isinstance(each, dict) for key in each}
        for key in ({"offsets"} & set(content)) | ({"greens", "misfit"} & keys):
            raise ValueError(
                f"{key} does not go with this method: its blocks weight the records of small "
                "events and have no slip, so they predict no offsets and no phases, only envelopes"
            )
        return content

    @model_validator(mode="after")
    def _has_stations(self) -> Self:
        if not (self.stations or self.records[0].files):
            raise ValueError("[[records]] needs files, or a table of stations")
        return self
