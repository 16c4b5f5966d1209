"""`[errors]`: the runs that test an answer, and the media that they may use."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from parinv.earth.medium import Medium
from parinv.job.sections import NonNegative, Runs, Section, Whole
from parinv.job.stations import Station
from parinv.parallel.session import random_stream


class ErrorsSection(Section):
    runs: Runs = 0
    islands: Annotated[Whole, Field(ge=1, le=1000)] = 1
    velocity_spread: Annotated[NonNegative, Field(le=0.2)] = 0.0
    media: Annotated[Whole, Field(ge=1, le=100)] = 4


def perturbed_media(
    seed: int, section: ErrorsSection, medium: Medium, stations: list[Station]
) -> list[tuple[Medium, list[Station]]]:
    """The default medium and the stations, for each draw. Half of the variance is common to all
    layers, and draws come in opposite pairs, so that few of them are not all slow or all fast."""
    originals = {id(each): each for each in (medium, *(station.medium for station in stations))}
    draws = []
    for number in range(section.media if section.runs and section.velocity_spread else 0):
        rng, changed = random_stream(seed, "media", number // 2), {}
        for key, own in originals.items():
            deviates = (rng.standard_normal() + rng.standard_normal(len(own.vs))) / np.sqrt(2)
            factors = np.exp(section.velocity_spread * deviates * (-1) ** number)
            changed[key] = replace(own, vp=own.vp * factors, vs=own.vs * factors)
        draws.append(
            (changed[id(medium)], [replace(s, medium=changed[id(s.medium)]) for s in stations])
        )
    return draws
