"""What the jobs of slip on a fault share, whichever their source model."""

from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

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
    Reinversions,
    RiseTime,
    Section,
    SegmentSection,
    Slip,
    Speed,
    SyntheticSection,
    Whole,
)
from parinv.signal.filters import Prefilter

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


Corner = Annotated[Number, Field(ge=1e-5, le=10_000)]


class FilteredSection(Section):
    """The Butterworth filter that a group's records have been through."""

    band_hz: tuple[Corner, Corner] | None = None
    highpass_hz: Corner | None = None
    lowpass_hz: Corner | None = None
    poles: Annotated[Whole, Field(ge=1, le=16)]
    causal: StrictBool
    dt_s: Positive | None = None

    @property
    def corners(self) -> tuple[float, float]:
        return self.band_hz or (self.highpass_hz or 0.0, self.lowpass_hz or inf)

    @property
    def prefilter(self) -> Prefilter:
        low, high = self.corners
        bands = [(low, high)] if self.band_hz else [(low, inf), (0.0, high)]
        passing = tuple(band for band in bands if band != (0, inf))
        return Prefilter(passing, self.poles, self.causal, self.dt_s)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.corners
        if bool(self.band_hz) == bool(self.highpass_hz or self.lowpass_hz):
            raise ValueError("give either band_hz, or one or both of highpass_hz and lowpass_hz")
        if low >= high:
            raise ValueError(f"the high-pass corner, {low:g} Hz, must be below the low-pass one")
        if self.dt_s and (low if high == inf else high) >= 0.5 / self.dt_s:
            raise ValueError(
                f"its corners must be below {0.5 / self.dt_s:g} Hz, dt_s's Nyquist frequency"
            )
        return self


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
    filtered: FilteredSection | None = None

    @model_validator(mode="after")
    def _band_was_passed(self) -> Self:
        if not self.filtered:
            return self
        low, high = self.filtered.corners
        if low >= self.band_hz[1] or high <= self.band_hz[0]:
            raise ValueError("band_hz lies outside the band that filtered passes. Are both in Hz?")
        if self.has_data and low and not (self.band_hz[0] or self.filtered.causal):
            raise ValueError(
                "after a zero-phase high-pass, records are not at rest before P, so band_hz needs "
                "a lower corner above 0"
            )
        return self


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


class SlipPosterior(Reinversions):
    """Standard deviations."""

    angle_spread: Annotated[NonNegative, Field(le=20)] = 4.0
    position_km: Annotated[NonNegative, Field(le=50)] | None = None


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
    posterior: SlipPosterior | None = None
    synthetic: SyntheticSection | None = None

    @model_validator(mode="after")
    def _has_receivers(self) -> Self:
        if not (self.records or self.offsets):
            raise ValueError("there is nothing to predict; give [[records]] or [[offsets]]")
        return self
