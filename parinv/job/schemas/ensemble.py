"""The job of an ensemble."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from parinv.earth.scaling import moment_of
from parinv.job.sections import (
    FIXED_OR_RANGE,
    PLACE_ONCE,
    Depth,
    Event,
    GridSection,
    Job,
    MediumSection,
    NonNegative,
    Number,
    Positive,
    RiseTime,
    Section,
    SegmentSection,
    Share,
    Speed,
    Whole,
)
from parinv.signal.ground_motion import Horizontal


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    if len({f"{value:g}" for value in values}) < len(values):
        raise ValueError("a value stands twice")
    return values


def _from_zero_outward(rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if rows[0][0] != 0 or any(a[0] >= b[0] for a, b in pairwise(rows)):
        raise ValueError("each pair begins with a distance in km: 0 first, then rising")
    return rows


def _number_or_path(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str | None) or value == "":
        raise ValueError("it must be a number, or the path of a raster in quotes")
    return value


Waves = Literal["broadband", "direct-s"]
Factor = Annotated[Number, Field(ge=0.1, le=10)]
SpeedRatio = Annotated[Number, Field(ge=0.2, le=1.7)]
Power = Annotated[NonNegative, Field(le=3)]
Kilometres = Annotated[NonNegative, Field(le=2000)]
Seconds = Annotated[NonNegative, Field(le=300)]
_CURVE = (Field(max_length=50), AfterValidator(_from_zero_outward))
NumberOrRaster = Annotated[float | str, BeforeValidator(_number_or_path)]
_LIST = (Field(max_length=200), AfterValidator(_distinct))
Levels = Annotated[tuple[Positive, ...], *_LIST]


class ScenarioSegment(SegmentSection):
    """Its size and its place may be left to `defaults.complete`."""

    length_km: Annotated[Positive, Field(le=2000)] | None = None  # type: ignore[assignment]
    width_km: Annotated[Positive, Field(le=1000)] | None = None  # type: ignore[assignment]

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if len(self.placed_by) > 1:
            raise ValueError(PLACE_ONCE)
        return self


class SourceSection(Section):
    magnitude: Annotated[Number, Field(ge=2, le=9.5)] | None = None
    moment_nm: Annotated[Number, Field(ge=1, le=1e30)] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    rise_time_s: RiseTime | None = None
    cell_km: Positive | None = None
    corner_km: Positive | None = None
    taper_fraction: Annotated[NonNegative, Field(le=0.5)] = 0.1

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.magnitude is not None and self.moment_nm is not None:
            raise ValueError("give either magnitude or moment_nm, not both")
        return self

    @property
    def moment(self) -> float | None:
        """In N m."""
        return self.moment_nm if self.magnitude is None else moment_of(self.magnitude)


class BroadbandSection(Section):
    """docs/broadband.md gives the source of each default."""

    crossover_hz: Annotated[Number, Field(ge=0.05, le=5)] | None = None
    stress_mpa: Annotated[Number, Field(ge=0.1, le=200)] = 18.0
    stress_magnitude_slope: Annotated[Number, Field(ge=-2, le=2)] = -0.3
    stress_gradient_per_km: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0.08
    kappa_s: Annotated[NonNegative, Field(le=0.5)] = 0.04
    q: Annotated[Number, Field(ge=10)] = 180.0
    q_exponent: Share = 0.45
    spreading: Annotated[tuple[tuple[Kilometres, Power], ...], Field(min_length=1), *_CURVE] = (
        (0.0, 1.0),
        (40.0, 0.5),
    )
    saturation_km: Annotated[Number, Field(ge=0.1, le=50)] = 2.0
    path_duration: Annotated[
        tuple[tuple[Kilometres, Seconds], ...], Field(min_length=2), *_CURVE
    ] = ((0.0, 0.0), (7.0, 2.4), (45.0, 8.4), (125.0, 10.9), (175.0, 17.4), (270.0, 34.2))
    direct_share: Share = 0.5
    vs_km_s: Annotated[Number, Field(ge=1, le=7)] = 3.5
    density_g_cm3: Annotated[Number, Field(ge=1.5, le=5)] = 2.72
    vertical_ratio: Annotated[NonNegative, Field(le=3)] = 0.67
    rupture_speed_ratio: Annotated[tuple[SpeedRatio, SpeedRatio], *FIXED_OR_RANGE] = (0.675, 0.875)
    rise_time_coefficient: Annotated[Number, Field(ge=0.1, le=20)] = 1.6
    slip_cov: Annotated[NonNegative, Field(le=2)] = 0.75
    rake_std: Annotated[NonNegative, Field(le=60)] = 15.0
    onset_scatter: Annotated[NonNegative, Field(le=2)] = 0.15
    shallow_km: Annotated[tuple[Depth, Depth], *FIXED_OR_RANGE] = (5.0, 8.0)
    shallow_speed_factor: Factor = 0.6
    shallow_rise_factor: Factor = 2.0
    model_error: Annotated[Positive, Field(le=3)] = 0.43


class VariationSection(Section):
    """Stress is lognormal. The others are drawn evenly, by up to this much either way."""

    stress_ln_std: Annotated[NonNegative, Field(le=1.5)] = 0.5
    magnitude: Annotated[NonNegative, Field(le=1)] = 0.0
    size_follows_magnitude: StrictBool = True
    strike: Annotated[NonNegative, Field(le=180)] = 0.0
    dip: Annotated[NonNegative, Field(le=45)] = 0.0
    rake: Annotated[NonNegative, Field(le=180)] = 0.0
    depth_km: Annotated[NonNegative, Field(le=50)] = 0.0


class SitesSection(Section):
    vs30_m_s: NumberOrRaster | None = None
    z1_m: NumberOrRaster | None = None
    amplification: Literal["vs30", "medium"] = "vs30"


class EnsembleSection(Section):
    waves: Waves | None = None
    realizations: Annotated[Whole, Field(ge=1, le=1_000_000)] = 100
    nucleation: Literal["random", "fixed"] = "random"
    lowpass_hz: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    horizontal: Horizontal = "larger"
    periods_s: Annotated[tuple[Annotated[Number, Field(ge=0.001, le=30)], ...], *_LIST] = (
        0.05,
        0.1,
        0.2,
        0.3,
        0.5,
        1.0,
        2.0,
    )
    damping: Annotated[Positive, Field(le=0.5)] = 0.05
    percentiles: Annotated[tuple[Annotated[NonNegative, Field(le=100)], ...], *_LIST] = (
        5,
        16,
        50,
        84,
        95,
    )
    pga_levels_m_s2: Levels = ()
    pgv_levels_m_s: Levels = ()
    psa_levels_m_s2: Levels = ()
    waveforms: Literal["none", "stations", "all"] = "none"

    @property
    def top_hz(self) -> float:
        """The low-pass, or its default."""
        return self.lowpass_hz or (40.0 if self.waves == "broadband" else 20.0)


class EnsembleRecords(Section):
    table: str


class EnsembleJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[ScenarioSegment], Field(min_length=1)]
    media: list[MediumSection] = Field(default_factory=list)
    source: SourceSection = SourceSection()
    ensemble: EnsembleSection = EnsembleSection()
    broadband: BroadbandSection | None = None
    variation: VariationSection | None = None
    sites: SitesSection = SitesSection()
    grid: GridSection | None = None
    records: list[EnsembleRecords] = Field(default_factory=list)
