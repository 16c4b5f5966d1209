"""The job of an ensemble."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from parinv.job.sections import (
    FIXED_OR_RANGE,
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
    Speed,
    Whole,
)
from parinv.signal.ground_motion import Horizontal


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    if len({f"{value:g}" for value in values}) < len(values):
        raise ValueError("a value stands twice")
    return values


_LIST = (Field(max_length=200), AfterValidator(_distinct))
Levels = Annotated[tuple[Positive, ...], *_LIST]


class SourceSection(Section):
    moment_nm: Annotated[Number, Field(ge=1, le=1e30)] | None = None
    rupture_velocity_km_s: Annotated[tuple[Speed, Speed], *FIXED_OR_RANGE] | None = None
    rise_time_s: RiseTime | None = None
    cell_km: Positive | None = None
    corner_km: Positive | None = None
    taper_fraction: Annotated[NonNegative, Field(le=0.5)] = 0.1


class EnsembleSection(Section):
    realizations: Annotated[Whole, Field(ge=1, le=1_000_000)] = 100
    nucleation: Literal["random", "fixed"] = "random"
    lowpass_hz: Annotated[Number, Field(ge=0.1, le=100)] = 20.0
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


class EnsembleRecords(Section):
    table: str


class EnsembleJob(Job):
    event: Event
    stations: str | None = None
    segments: Annotated[list[SegmentSection], Field(min_length=1)]
    media: Annotated[list[MediumSection], Field(min_length=1)]
    source: SourceSection = SourceSection()
    ensemble: EnsembleSection = EnsembleSection()
    grid: GridSection | None = None
    records: list[EnsembleRecords] = Field(default_factory=list)
