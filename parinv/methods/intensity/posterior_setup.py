"""From a job to the sites, the law and the prior of its posterior, before any long work."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.coordinates import Frame, cartesian_km
from parinv.earth.fault import magnitude
from parinv.earth.intensity_laws import LAWS, Law
from parinv.job.request import Request
from parinv.job.schemas.intensity import IntensitiesSection, IntensityJob, SourceSection
from parinv.methods.intensity.calibration import Attenuation, fitted, read_departures
from parinv.methods.intensity.likelihood import MOST_SITES, Likelihood
from parinv.methods.intensity.prepare import Setup
from parinv.observations.survey import coordinates
from parinv.observations.thinning import thinned
from parinv.sources.line_prior import LinePrior
from parinv.terms.intensity_errors import CorrelatedErrors

REACH_KM = 200.0  # of the sites
_MAGNITUDES = (3.5, 8.7)
_PLACE_KM = 100.0  # how far east or north the source may be from the strongest sites
_DEEPEST_TOP_KM = 15.0
_STRONGEST = 5
_DEGREE_KM = 111.2


@dataclass(frozen=True)
class PosteriorSetup:
    frame: Frame  # of the likelihood's places
    likelihood: Likelihood
    law_name: str
    reach_km: float
    sites_in_reach: int  # before any thinning

    def describe(self) -> str:
        used, likelihood = len(self.likelihood.observed), self.likelihood
        among = f", thinned from {self.sites_in_reach:,}" * (used < self.sites_in_reach)
        return (
            f"Posterior: {used} sites within {self.reach_km:g} km{among}; the law {self.law_name}, "
            f"from which an event may depart by {likelihood.event_sigma:.2f} degrees."
        )


def prepare_posterior(setup: Setup, request: Request) -> PosteriorSetup:
    job, survey, section = setup.job, setup.survey, setup.job.posterior
    assert survey is not None
    dropping = bool(job.intensities and job.intensities.outliers == "drop")
    allowed = ~(survey.outlying & dropping)
    latitudes, longitudes = (each[allowed] for each in coordinates(survey.observations))
    observed, reach_km = survey.intensity[allowed], _reach_km(job)
    frame = _centre(setup, latitudes, longitudes, observed)
    places = frame.places_km(latitudes, longitudes)
    near = np.flatnonzero(np.hypot(*places.T) <= reach_km)
    if not len(near):
        cause = f"no site is within {reach_km:g} km of the source's place. Raise it."
        raise request.file.error(cause, "posterior", "max_distance_km")
    used = near[thinned(places[near], MOST_SITES)]
    if len(used) < len(near):
        request.inputs.notes.append(
            f"The posterior uses {len(used)} of the {len(near):,} sites within {reach_km:g} km, "
            "which is its limit. Crowded sites, whose errors are alike, are thinned first."
        )
    attenuation = _attenuation(job, request)
    if section.calibration:
        events = read_departures(section, request, attenuation.law, reach_km)
        attenuation = fitted(attenuation, events)
    likelihood = Likelihood(
        places[used],
        observed[used],
        attenuation.law,
        _prior(job, frame),
        CorrelatedErrors.among(places[used], section.correlation_km),
        attenuation.event_sigma,
        attenuation.decay_sigma,
        (section.regional_sigma, section.site_sigma),
        section.sigma_spread,
    )
    return PosteriorSetup(frame, likelihood, attenuation.name, reach_km, len(near))


def _reach_km(job: IntensityJob) -> float:
    """KF's usual limit is that of its body waves, which does not bind a law."""
    usual = IntensitiesSection.model_fields["max_distance_km"].default
    own = job.intensities.max_distance_km if job.intensities else usual
    return job.posterior.max_distance_km or (REACH_KM if own == usual else own)


def _centre(setup: Setup, latitudes: Array, longitudes: Array, observed: Array) -> Frame:
    """The middle of the job's ranges, or its event, or the middle one of the strongest sites."""
    job, frame = setup.job, setup.frame
    if not job.event:
        top = np.flatnonzero(observed >= np.sort(observed)[-_STRONGEST:][0])
        places = cartesian_km(latitudes[top], longitudes[top])
        middle = top[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()]
        frame = Frame(float(latitudes[middle]), float(longitudes[middle]))
    return Frame(
        float(np.mean(job.source.latitude or frame.latitude)),
        float(np.mean(job.source.longitude or frame.longitude)),
    )


def _attenuation(job: IntensityJob, request: Request) -> Attenuation:
    section = job.posterior
    name, law = str(section.law), LAWS[section.law]
    if section.coefficients:
        name, law = "of posterior.coefficients", Law(**dict(section.coefficients))
        sizes, squares = np.array([6.0, 6.0, 7.0]), np.array([10.0, 60.0, 60.0]) ** 2
        near, far, larger = law.intensity(sizes, law.log_reach(sizes, squares))
        if not (near > far < larger and 2 < near < 12):
            raise request.file.error(
                f"they give Mw 6 the intensity {near:.1f} at 10 km and {far:.1f} at 60 km, and "
                f"Mw 7 {larger:.1f} there. It must be from 2 to 12 at first, fall with distance "
                "and rise with Mw. The logarithms are natural.",
                *("posterior", "coefficients"),
            )
    return Attenuation(name, law, section.event_sigma, section.decay_sigma)


def _prior(job: IntensityJob, frame: Frame) -> LinePrior:
    """Keys of `[source]` bind it where they differ from their defaults, which are the paper's."""
    source, usual = job.source, SourceSection()
    magnitudes, top_km = _MAGNITUDES, (0.0, _DEEPEST_TOP_KM)
    if source.moment_nm != usual.moment_nm:
        magnitudes = magnitude(source.moment_nm[0]), magnitude(source.moment_nm[1])
    if source.depth_km != usual.depth_km:
        low, high = source.depth_km
        deep = low > _DEEPEST_TOP_KM
        top_km = (low - _DEEPEST_TOP_KM, high) if deep else (0.0, min(high, _DEEPEST_TOP_KM))
    along = source.along_fraction if source.latitude or source.longitude else (0.5, 0.5)
    turn, strike, period = np.ptp(source.strike), source.strike, 0.0
    # A line turned by 180 degrees is the same, unless it runs more to one side of its place.
    if turn >= (359 if sum(along) != 1 else 179):
        period = 360.0 if sum(along) != 1 else 180.0
        strike = (0.0, period)

    def about(limits: Pair | None, degree_km: float) -> Pair:
        half = float(np.ptp(limits)) / 2 * degree_km if limits else _PLACE_KM
        return -half, half

    return LinePrior(
        magnitude=magnitudes,
        usual_magnitude=(job.posterior.magnitude_mean, job.posterior.magnitude_sigma),
        east_km=about(source.longitude, _DEGREE_KM * float(np.cos(np.radians(frame.latitude)))),
        north_km=about(source.latitude, _DEGREE_KM),
        strike=strike,
        strike_period=period,
        top_km=top_km,
        along_fraction=along,
        length_km=source.length_km,
    )
