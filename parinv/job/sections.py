"""The sections of a job file that methods share. Values keep the units of their keys."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    model_validator,
)

from parinv.earth.coordinates import Frame
from parinv.formats.displacements import Kind, LengthUnit
from parinv.formats.units import UNITS, parse_unit
from parinv.parallel.slurm import Resources


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the lower value must come first")
    return pair


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _known_unit(name: str) -> str:
    if parse_unit(name) is None:
        raise ValueError(f"it must be one of {', '.join(UNITS)}")
    return name


def fixed(limits: tuple[float, float] | None) -> float | None:
    """The value of a range that has no width."""
    return limits[0] if limits and limits[0] == limits[1] else None


PLACEMENTS = ("hypocenter_km", "top_center", "top_center_km")
PLACE_ONCE = (
    "place the segment by either hypocenter_km or top_center, or by top_center_km in x and y"
)
_RAMP_TERMS = {"none": 0, "offset": 1, "linear": 3, "quadratic": 6}
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=360)]
Local = Annotated[Number, Field(ge=-100_000, le=100_000)]  # km east or north
Angle = Annotated[Number, Field(ge=-360, le=360)]
Dip = Annotated[Number, Field(ge=0, le=90)]
Depth = Annotated[Number, Field(ge=0, le=800)]
Speed = Annotated[Number, Field(ge=0.1, le=1000)]
RiseTime = Annotated[NonNegative, Field(le=100)]
Slip = Annotated[NonNegative, Field(le=200)]
Count = Annotated[Whole, Field(ge=1, le=1000)]
Runs = Annotated[Whole, Field(ge=0, le=100_000)]
Population = Annotated[Whole, Field(ge=4, le=100_000)]
Samples = Annotated[Whole, Field(ge=0, le=100_000)]
Generations = Annotated[Whole, Field(ge=0, le=10_000_000)]
Quantity = Literal["displacement", "velocity", "acceleration"]
Patterns = Annotated[list[Annotated[str, Field(min_length=1)]], BeforeValidator(_as_list)]
UnitName = Annotated[str, AfterValidator(_known_unit)]
# Marks a pair that may be written as one number, which fixes the value.
FIXED_OR_RANGE = (BeforeValidator(_as_pair), AfterValidator(_rising))


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Event(Section):
    latitude: Latitude
    longitude: Longitude
    depth_km: Depth
    time: datetime | None = None
    x_km: Local | None = None
    y_km: Local | None = None

    @property
    def frame(self) -> Frame:
        local = None if self.x_km is None or self.y_km is None else (self.x_km, self.y_km)
        return Frame(self.latitude, self.longitude, local)

    @model_validator(mode="before")
    @classmethod
    def _somewhere(cls, keys: Any) -> Any:
        """Other programs' formats need a place on the globe, so a purely local job is at 0, 0."""
        if not isinstance(keys, dict):
            return keys
        local = [keys.get(name) is not None for name in ("x_km", "y_km")]
        if any(local) != all(local):
            raise ValueError("give both x_km and y_km")
        unplaced = all(local) and not keys.keys() & {"latitude", "longitude"}
        return {"latitude": 0.0, "longitude": 0.0, **keys} if unplaced else keys


class SegmentSection(Section):
    strike: Angle
    dip: Dip
    rake: Angle
    length_km: Annotated[Positive, Field(le=2000)]
    width_km: Annotated[Positive, Field(le=1000)]
    hypocenter_km: tuple[Number, Number] | None = None
    top_center: tuple[Latitude, Longitude, Number] | None = None
    top_center_km: tuple[Local, Local, Number] | None = None

    @property
    def placed_by(self) -> list[str]:
        return [key for key in PLACEMENTS if getattr(self, key)]

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if len(self.placed_by) != 1:
            raise ValueError(PLACE_ONCE)
        return self


class MediumSection(Section):
    name: str = "default"
    layers: Annotated[
        list[Annotated[list[Number], Field(min_length=4, max_length=6)]],
        Field(min_length=1, max_length=1000),
    ]
    qp: Annotated[Number, Field(ge=5)] | None = None
    qs: Annotated[Number, Field(ge=5)] | None = None


class RawRecords(Section):
    """Where records are, and how they are read."""

    table: str | None = None
    files: Patterns = Field(default_factory=list)
    responses: Patterns = Field(default_factory=list)
    unit: UnitName | None = None
    response_unit: UnitName | None = None
    exclude: Patterns = Field(default_factory=list)

    @property
    def has_data(self) -> bool:
        return bool(self.table or self.files)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.table and self.files:
            raise ValueError("give either table or files, not both")
        for key in ("responses", "unit", "response_unit", "exclude"):
            if getattr(self, key) and not self.files:
                raise ValueError(f"{key} goes with files, which this group does not have")
        if self.response_unit and not self.responses:
            raise ValueError("response_unit goes with responses; for the records' own, set unit")
        return self


class RecordsSection(RawRecords):
    fit: Quantity = "velocity"
    band_hz: tuple[NonNegative, Annotated[Positive, Field(le=1000)]]
    start: Literal["origin", "p", "s"] = "s"
    s_arrivals: Literal["given", "auto"] = "given"
    lead_s: Annotated[NonNegative, Field(le=10_000)] = 0.0
    window_s: Annotated[Positive, Field(le=10_000)]
    max_lag_s: NonNegative = 0.0
    dt_s: Positive | None = None
    components: Literal["NE", "NEZ", "N", "E", "Z"] | None = None
    weighting: Literal["none", "station"] = "none"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.band_hz
        if low >= high:
            raise ValueError("band_hz needs its lower corner first")
        if self.dt_s and high >= 0.5 / self.dt_s:
            raise ValueError(
                f"band_hz reaches {high:g} Hz, which is not below the Nyquist frequency of "
                f"dt_s = {self.dt_s:g} ({0.5 / self.dt_s:g} Hz); lower one of them"
            )
        if self.has_data and low == 0 and self.fit != "displacement":
            raise ValueError(
                "records drift, so band_hz needs a lower corner above 0, unless they are of "
                'displacement and fit = "displacement"'
            )
        if self.max_lag_s >= self.window_s:
            raise ValueError("max_lag_s must be shorter than window_s")
        return self


class SearchSection(Section):
    algorithm: Literal["ga", "niching", "annealing"] = "ga"
    islands: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    population: Population = 64
    generations: Generations = 40
    polish: StrictBool = True
    polish_iterations: Annotated[Whole, Field(ge=1, le=100_000)] = 40
    crossover_rate: Share = 0.9
    mutation_rate: Share | None = None
    elite_fraction: Annotated[Share, Field(lt=1)] = 0.3
    migration_interval: Annotated[Whole, Field(ge=1)] = 10
    migrants: Annotated[Whole, Field(ge=0)] = 2
    topology: Literal["ring", "all"] = "ring"
    niche_radius: Share = 0.09
    temperature: Positive | None = None
    cooling: Annotated[Number, Field(gt=0, le=1)] = 0.93
    candidates: Annotated[Whole, Field(ge=2, le=1000)] = 6
    coldest: Share = 1e-3
    least_improvement: Share = 5e-4
    patience: Annotated[Whole, Field(ge=1, le=100_000)] = 20


class GridSection(Section):
    shape: tuple[Annotated[Whole, Field(ge=1)], Annotated[Whole, Field(ge=1)]]
    spacing_km: Positive
    center: tuple[Latitude, Longitude] | None = None


class CheckpointSection(Section):
    every_s: NonNegative = 60.0


class FiguresSection(Section):
    formats: tuple[Literal["png", "pdf", "svg"], ...] = ()  # PNG is always drawn
    width: Literal["page", "column"] = "page"
    draw: StrictBool = True


class Job(Section):
    """What every method's job has."""

    method: str
    seed: Annotated[Whole, Field(ge=0)] = 0
    checkpoint: CheckpointSection = CheckpointSection()
    figures: FiguresSection = FiguresSection()
    slurm: Resources = Resources()


class SyntheticSection(Section):
    model: Annotated[str, Field(min_length=1)] | None = None  # a checkerboard without one
    noise: Annotated[NonNegative, Field(le=100)] = 0.0
    medium: str | None = None
    checker_km: Annotated[Positive, Field(ge=0.001, le=2000)] | None = None


class ErrorsSection(Section):
    runs: Runs = 0
    islands: Annotated[Whole, Field(ge=1, le=1000)] = 1
    velocity_spread: Annotated[NonNegative, Field(le=0.2)] = 0.0
    media: Annotated[Whole, Field(ge=1, le=100)] = 4


class PosteriorSection(Section):
    samples: Samples = 0  # 0 is no posterior


class Reinversions(PosteriorSection):
    samples: Samples = 200
    velocity_spread: Annotated[NonNegative, Field(le=0.2)] = 0.04


class OffsetsSection(Section):
    file: str
    kind: Kind = "gnss"
    weight: NonNegative = 1.0
    ramp: Literal["none", "offset", "linear", "quadratic"] | None = None  # None means linear
    threshold: Share | None = None  # None means 0.05 for GNSS and 0 for InSAR
    max_distance_km: Positive | None = None
    most_points: Annotated[Whole, Field(ge=50, le=1_000_000)] | None = None
    columns: Annotated[list[str], Field(min_length=3)] | None = None
    unit: LengthUnit | None = None

    @property
    def ramp_terms(self) -> int:
        return _RAMP_TERMS[self.ramp or "linear"] * (self.kind == "insar")

    @model_validator(mode="after")
    def _ramp_of_insar(self) -> Self:
        for key in ("ramp", "most_points"):
            if getattr(self, key) and self.kind != "insar":
                raise ValueError(f'{key} goes with kind = "insar", which this group does not have')
        return self
