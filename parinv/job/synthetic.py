"""`[synthetic]`: a known source whose synthetics, with noise, stand in for a job's data."""

from typing import Annotated

from pydantic import Field

from parinv.job.sections import NonNegative, Positive, Section


class SyntheticSection(Section):
    model: str | None = None  # a checkerboard without one
    noise: Annotated[NonNegative, Field(le=100)] = 0.0
    medium: str | None = None
    checker_km: Positive | None = None
