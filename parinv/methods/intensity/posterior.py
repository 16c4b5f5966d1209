"""The posterior of an earthquake's magnitude, place, strike and length, from its intensities."""

from dataclasses import asdict, dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import wrapped
from parinv.job.sections import fixed
from parinv.methods.intensity.posterior_setup import PosteriorSetup
from parinv.methods.intensity.prepare import Setup
from parinv.methods.intensity.verdict import UNDETERMINED_STRIKE, doubts, judge
from parinv.parallel.session import Session, random_stream
from parinv.results.posterior import PERCENTILES, Draws, Posterior
from parinv.results.summary import PosteriorSummary
from parinv.search import smc
from parinv.search.agreement import unwrapped
from parinv.sources.line_prior import Lines

# How far a real rupture is from the line that its intensities show best: standard deviations.
PLACE_ERROR_KM, STRIKE_ERROR = 3.0, 10.0
_DRAWN = ("magnitude", "latitude", "longitude", "strike", "length_km", "event_term")
_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class LinePosterior(Posterior):
    lines: Lines  # as they fit the sites, before the errors of place and strike


def sample_posterior(session: Session, setup: Setup, own: PosteriorSetup) -> LinePosterior | None:
    """Every rank calls this, and the master gets it."""
    found = smc.sample(session, "posterior", own.likelihood.target(), setup.job.posterior.samples)
    if not session.comm.is_master:
        return None
    likelihood, count = own.likelihood, len(found.samples)
    deviates = random_stream(session.seed, "posterior errors").standard_normal((count, 4)).T
    lines, decays, levels = likelihood.parts(found.samples)
    real = _with_errors(setup, lines, deviates[:3])
    latitudes, longitudes = own.frame.to_geographic(1e3 * real.north_km, 1e3 * real.east_km)
    middle = wrapped(own.frame.longitude)
    draws = {
        "magnitude": Draws(real.magnitude, "Mw"),
        "latitude": Draws(latitudes, "degree"),
        "longitude": Draws(middle + (longitudes - middle + 180) % 360 - 180, "degree"),
        "strike": Draws(real.strike % 180, "degree", 180),
        "length_km": Draws(real.length_km, "km"),
        "top_km": Draws(real.top_km, "km"),
        "event_term": Draws(_event_terms(own, found.samples, deviates[3]), "intensity"),
        "decay": Draws(decays, "intensity"),
        "regional_sigma": Draws(levels[0], "intensity"),
        "site_sigma": Draws(levels[1], "intensity"),
    }
    summary = _summary(setup, own, real)
    warnings = doubts(own, summary, likelihood.unknowns(found.samples))
    for warning in warnings:
        session.warn(warning)
    return LinePosterior(
        method=smc.METHOD,
        draws=draws,
        chains=found.groups,
        convergence=found.convergence,
        log_evidence=found.log_evidence,
        summary=summary,
        drawn=_DRAWN,
        verdict=judge(setup, summary, warnings),
        lines=lines,
    )


def _with_errors(setup: Setup, lines: Lines, deviates: Array) -> Lines:
    """What the job fixes has none, and a strike stays within the job's range."""
    source = setup.job.source
    east, north = (PLACE_ERROR_KM * (fixed(k) is None) for k in (source.longitude, source.latitude))
    strike = lines.strike + STRIKE_ERROR * deviates[2]
    if np.ptp(source.strike) < 179:
        within = (source.strike[0] <= strike) & (strike <= source.strike[1])
        strike = np.where(within, strike, lines.strike)
    return lines._replace(
        east_km=lines.east_km + east * deviates[0],
        north_km=lines.north_km + north * deviates[1],
        strike=strike,
    )


def _event_terms(own: PosteriorSetup, models: Array, deviates: Array) -> Array:
    likelihood, found = own.likelihood, []
    for first in range(0, len(models), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        lines, decays, levels = likelihood.parts(models[some])
        given = likelihood.residuals(lines, decays), likelihood.event_sigma, *levels
        found.append(likelihood.errors.event_terms(*given, deviates[some]))
    return np.concatenate(found)


def _summary(setup: Setup, own: PosteriorSetup, lines: Lines) -> PosteriorSummary:
    east, north = np.median(lines.east_km), np.median(lines.north_km)
    latitude, longitude = own.frame.to_geographic(1e3 * north, 1e3 * east)
    distances = np.hypot(lines.east_km - east, lines.north_km - north)
    strike = np.angle(np.exp(2j * np.radians(lines.strike)).mean(), deg=True) / 2 % 180
    half_width = float(np.percentile(np.abs(unwrapped(lines.strike, 180) - strike), 90))
    source, likelihood = setup.job.source, own.likelihood
    free = [key for key in ("dip", "rake", "depth_km") if fixed(getattr(source, key)) is None]
    lost = half_width > UNDETERMINED_STRIKE
    sigmas = {"event_sigma": likelihood.event_sigma, "decay_sigma": likelihood.decay_sigma}
    return {
        "mw": np.percentile(lines.magnitude, PERCENTILES).tolist(),
        "latitude": float(latitude),
        "longitude": float(longitude),
        "radius_km": float(np.percentile(distances, 90)),
        "strike": float(strike),
        "strike_half_width": 90.0 if lost else half_width,
        "length_km": np.percentile(lines.length_km, PERCENTILES).tolist(),
        "undetermined": ["strike"] * lost + free,
        "sites": len(likelihood.observed),
        "law": {"name": own.law_name, **asdict(likelihood.law), **sigmas},
    }
