"""The job of an intensity inversion or scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from parinv.job.sections import (
    FIXED_OR_RANGE,
    Depth,
    Dip,
    Generations,
    GridSection,
    Job,
    Latitude,
    Longitude,
    NonNegative,
    Number,
    Population,
    Positive,
    PosteriorSection,
    Runs,
    Samples,
    SearchSection,
    Section,
    Share,
    Whole,
)


def _around(pair: Any) -> Any:
    """A range such as [350, 10] passes through north, or through longitude 180."""
    if isinstance(pair, list) and len(pair) == 2 and all(type(v) in (int, float) for v in pair):
        return [pair[0], pair[1] + 360] if pair[0] - pair[1] >= 180 else pair
    return pair


Angle = Annotated[Number, Field(ge=-360, le=720)]
LineDepth = Annotated[Number, Field(ge=0.5, le=200)]
ShearSpeed = Annotated[Number, Field(ge=0.5, le=10)]
Mach = Annotated[Number, Field(ge=0.1, le=0.999)]
Moment = Annotated[Number, Field(ge=1e10, le=1e23)]
Length = Annotated[Positive, Field(le=2000)]
Magnitude = Annotated[Number, Field(ge=1, le=10)]
Around = Annotated[tuple[Angle, Angle], *FIXED_OR_RANGE, BeforeValidator(_around)]


class Centre(Section):
    latitude: Latitude
    longitude: Longitude
    depth_km: Depth | None = None


class SourceSection(Section):
    """The defaults are the paper's Table 1."""

    strike: Around = (0, 359)
    dip: Annotated[tuple[Dip, Dip], *FIXED_OR_RANGE] = (0, 90)
    rake: Around = (0, 180)
    latitude: Annotated[tuple[Latitude, Latitude], *FIXED_OR_RANGE] | None = None
    longitude: Around | None = None
    depth_km: Annotated[tuple[LineDepth, LineDepth], *FIXED_OR_RANGE] = (5, 27)
    vs_km_s: Annotated[tuple[ShearSpeed, ShearSpeed], *FIXED_OR_RANGE] = (3.4, 3.95)
    mach_along: Annotated[tuple[Mach, Mach], *FIXED_OR_RANGE] = (0.5, 0.99)
    mach_against: Annotated[tuple[Mach, Mach], *FIXED_OR_RANGE] = (0.5, 0.99)
    along_fraction: Annotated[tuple[Share, Share], *FIXED_OR_RANGE] = (0, 1)
    moment_nm: Annotated[tuple[Moment, Moment], *FIXED_OR_RANGE] = (1e17, 4e19)
    length_km: Annotated[tuple[Length, Length], *FIXED_OR_RANGE] | None = None


class Coefficients(Section):
    """Of x = log10 KF, y = log10 M0 and M0 itself, in dyne cm."""

    constant: Number
    x: Number
    xx: NonNegative = 0.0
    y: Number = 0.0
    xy: Number = 0.0
    yy: Number = 0.0
    moment: Number = 0.0


class RegressionSection(Section):
    law: Literal["linear", "quadratic"] = "linear"
    coefficients: Coefficients | None = None
    near_km: NonNegative = 5.0


class IntensitiesSection(Section):
    file: str
    select: dict[str, str | float | list[str | float]] = Field(default_factory=dict)
    exclude: list[str | int] = Field(default_factory=list)
    max_distance_km: Annotated[Positive, Field(le=1000)] = 80.0
    outliers: Literal["keep", "drop"] = "keep"


class IntensitySearch(SearchSection):
    algorithm: Literal["ga", "niching", "annealing"] = "niching"
    islands: Annotated[Whole, Field(ge=1, le=1000)] | None = 4
    population: Population = 500
    generations: Generations = 300
    polish: StrictBool = False


class IntensityErrors(Section):
    runs: Runs = 0
    randomization: Literal["normal", "fixed_share", "both"] = "normal"
    ranges: Literal["job", "centred"] = "job"
    drop_runs: Runs = 0
    drop_fraction: Annotated[Positive, Field(le=0.9)] = 0.1


class LawCoefficients(Section):
    """Those of `earth.intensity_laws.Law`."""

    constant: Number
    magnitude: Number
    log_distance: Number
    magnitude_squared: Number = 0.0
    magnitude_log_distance: Number = 0.0
    distance: Number = 0.0
    far: Number = 0.0
    far_km: Positive = 50.0
    near_km: Annotated[Positive, Field(le=200)] = 1.0
    saturation_km: Annotated[NonNegative, Field(le=200)] = 0.0
    magnitudes: Annotated[tuple[Magnitude, Magnitude], *FIXED_OR_RANGE] = (4.0, 8.0)


class IntensityPosterior(PosteriorSection):
    samples: Samples = 4000
    law: Literal["allen-2012", "atkinson-wald-2007"] = "allen-2012"
    coefficients: LawCoefficients | None = None
    calibration: Annotated[str, Field(min_length=1)] | None = None
    max_distance_km: Annotated[Positive, Field(le=1000)] | None = None
    magnitude_mean: Magnitude = 6.2
    magnitude_sigma: Annotated[Number, Field(ge=0.05, le=100)] = 1.0
    event_sigma: Annotated[NonNegative, Field(le=5)] = 0.7
    decay_sigma: Annotated[NonNegative, Field(le=2)] = 0.25
    regional_sigma: Annotated[NonNegative, Field(le=5)] = 0.45
    site_sigma: Annotated[Number, Field(ge=0.05, le=5)] = 0.45
    sigma_spread: Share = 0.3
    correlation_km: Annotated[Number, Field(ge=0.1, le=1000)] = 20.0

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.coefficients and self.law != "allen-2012":
            raise ValueError("give either law or coefficients, not both")
        return self


class ReferenceSection(Section):
    strike: Angle
    dip: Dip
    rake: Angle


class ScenarioSection(Section):
    sources: Annotated[Whole, Field(ge=1, le=10_000_000)] = 1000


class IntensitySynthetic(Section):
    model: Annotated[str, Field(min_length=1)] | None = None
    noise: Annotated[NonNegative, Field(le=100)] = 0.0


class IntensityJob(Job):
    event: Centre | None = None
    intensities: IntensitiesSection | None = None
    stations: str | None = None
    grid: GridSection | None = None
    source: SourceSection = SourceSection()
    regression: RegressionSection = RegressionSection()
    search: IntensitySearch = IntensitySearch()
    errors: IntensityErrors = IntensityErrors()
    posterior: IntensityPosterior = IntensityPosterior()
    reference: ReferenceSection | None = None
    scenario: ScenarioSection | None = None
    synthetic: IntensitySynthetic | None = None

    @model_validator(mode="after")
    def _has_sites(self) -> Self:
        if not (self.intensities or self.stations or self.grid):
            raise ValueError("there is no site; give [intensities], stations or a [grid]")
        if self.scenario and (self.errors.runs or self.errors.drop_runs):
            raise ValueError("a [scenario] inverts nothing, so it can have no error runs")
        if self.scenario and self.synthetic:
            raise ValueError("a [scenario] inverts nothing, so it has no source to recover")
        return self
