"""`[synthetic]`: the intensities of a known source stand in for the observed ones."""

from dataclasses import replace

import numpy as np

from parinv.earth.coordinates import Frame
from parinv.earth.mechanism import kagan_angle
from parinv.formats.observation import Observation
from parinv.job.schemas.intensity import IntensityJob
from parinv.observations.survey import Survey, coordinates
from parinv.parallel.session import random_stream
from parinv.propagators.intensity import IntensityModel
from parinv.results.summary import Recovery
from parinv.sources.line import Source, Space, mechanism

Place = tuple[str, float, float]  # a code, its latitude and its longitude
# The middle of the default ranges is pure dip-slip, whose two planes give the same intensities.
_SHARES = {"dip": 0.75, "rake": 0.75}


def known_source(space: Space) -> Source:
    """The middle of each range; but three quarters for dip and rake, and moment's in logarithm."""
    source = {
        key: low + _SHARES.get(key, 0.5) * (high - low) for key, (low, high) in space.ranges.items()
    }
    source["moment_nm"] = float(np.sqrt(np.prod(space.ranges["moment_nm"])))
    return {key: float(f"{value:.12g}") for key, value in source.items()}


def synthetic_survey(
    job: IntensityJob, frame: Frame, known: Source, real: Survey | None, places: list[Place]
) -> Survey:
    """At the sites of `real` that are in use, or without it at all `places`."""
    assert job.synthetic is not None
    if real:
        sites = real.in_use
    else:
        sites = [Observation(code, "", lat, lon, None, "", "", {}, "") for code, lat, lon in places]
    latitudes, longitudes = coordinates(sites)
    noise = job.synthetic.noise * random_stream(job.seed, "noise").standard_normal(len(sites))
    model = IntensityModel(latitudes, longitudes, job.regression)
    degrees = model({key: np.array([value]) for key, value in known.items()}, noise).intensity[0]
    everywhere = np.ones(len(sites), bool)
    return Survey(
        [replace(o, intensity=float(d), soil="") for o, d in zip(sites, degrees, strict=True)],
        np.hypot(*frame.places_km(latitudes, longitudes).T),
        ~everywhere,
        everywhere,
        real.set_aside if real else {},
    )


def recovery(found: Source, known: Source) -> Recovery:
    place = [np.array([found[key]]) for key in ("latitude", "longitude")]
    offset = Frame(known["latitude"], known["longitude"]).places_km(*place)[0]
    return {
        "slip_correlation": None,
        "moment_ratio": found["moment_nm"] / known["moment_nm"],
        "kagan_angle": kagan_angle(mechanism(found), mechanism(known), either_polarity=True),
        "epicentre_distance_km": float(np.hypot(*offset)),
    }
