"""What the jobs of slip on a fault share, whichever their source model."""

from math import inf
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, StrictBool, TypeAdapter, WrapValidator, model_validator

from parinv.earth.scaling import moment_of
from parinv.job.sections import (
    FIXED_OR_RANGE,
    PLACE_ONCE,
    Angle,
    Count,
    Dip,
    ErrorsSection,
    Event,
    Job,
    Latitude,
    Local,
    Longitude,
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
_FINITE = ConfigDict(allow_inf_nan=False)


def _number_or_range(kind: Any) -> Any:
    """A number stays one, and so does a pair of equal ones."""

    def check(value: Any, handler: Any) -> Any:
        if not isinstance(value, list | tuple):
            return TypeAdapter(kind, config=_FINITE).validate_python(value)
        low, high = TypeAdapter(tuple[kind, kind], config=_FINITE).validate_python(value)
        if kind is Angle and low - high >= 180:  # such as [350, 10], through north
            low -= 360
        if low > high:
            raise ValueError("the lower value must come first")
        return low if low == high else (low, high)

    return Annotated[kind | Annotated[tuple[kind, kind], *FIXED_OR_RANGE], WrapValidator(check)]


if TYPE_CHECKING:
    OpenAngle: TypeAlias = Any
    OpenDip: TypeAlias = Any
    OpenNumber: TypeAlias = Any
    OpenLength: TypeAlias = Any
    OpenWidth: TypeAlias = Any
    OpenLatitude: TypeAlias = Any
    OpenLongitude: TypeAlias = Any
    OpenLocal: TypeAlias = Any
else:
    OpenAngle, OpenDip, OpenNumber = map(_number_or_range, (Angle, Dip, Number))
    OpenLatitude, OpenLongitude, OpenLocal = map(_number_or_range, (Latitude, Longitude, Local))
    OpenLength = _number_or_range(Annotated[Positive, Field(le=2000)])
    OpenWidth = _number_or_range(Annotated[Positive, Field(le=1000)])


class SlipSegment(SegmentSection):
    """Where a pair stands for a number, a uniform rectangle is searched within it."""

    strike: OpenAngle
    dip: OpenDip
    rake: OpenAngle
    length_km: OpenLength
    width_km: OpenWidth
    hypocenter_km: tuple[OpenNumber, OpenNumber] | None = None
    top_center: tuple[OpenLatitude, OpenLongitude, OpenNumber] | None = None
    top_center_km: tuple[OpenLocal, OpenLocal, OpenNumber] | None = None
    subfaults: tuple[Count, Count] | None = None

    @property
    def has_ranges(self) -> bool:
        places = [each for key in self.placed_by for each in getattr(self, key)]
        values = self.strike, self.dip, self.rake, self.length_km, self.width_km, *places
        return any(isinstance(each, tuple) for each in values)

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if len(self.placed_by) > 1 or not (self.placed_by or self.has_ranges):
            raise ValueError(PLACE_ONCE)
        return self


class GeometrySection(Section):
    auxiliary_plane: StrictBool = False
    resize: StrictBool = False
    samples: Annotated[Whole, Field(ge=100, le=100_000)] = 1000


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
    geometry: GeometrySection = GeometrySection()
    media: Annotated[list[MediumSection], Field(min_length=1)]
    records: list[SlipRecords] = Field(default_factory=list)
    offsets: list[OffsetsSection] = Field(default_factory=list)
    source: SlipRanges = SlipRanges()
    weights: DataWeights = DataWeights()
    errors: ErrorsSection = ErrorsSection()
    posterior: SlipPosterior | None = None
    synthetic: SyntheticSection | None = None

    @property
    def has_open_geometry(self) -> bool:
        chooses = self.geometry.auxiliary_plane or self.geometry.resize
        return chooses or any(each.has_ranges for each in self.segments)

    @model_validator(mode="after")
    def _has_receivers(self) -> Self:
        if not (self.records or self.offsets):
            raise ValueError("there is nothing to predict; give [[records]] or [[offsets]]")
        return self
