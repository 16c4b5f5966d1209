"""How likely a survey is for a line source, under an attenuation law that may be wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from parinv.arrays import Array, Pair
from parinv.earth.intensity_laws import Law
from parinv.search.particles import Target
from parinv.search.problem import Bounds
from parinv.sources.line_prior import LinePrior, Lines
from parinv.terms.intensity_errors import CorrelatedErrors

MOST_SITES = 500  # the cost grows with their square
PIVOT_KM = 30.0  # where an event's own decay leaves the law's intensity as it is
_BATCH = 128


@dataclass(frozen=True)
class Likelihood:
    """Observed = law + decay ln(D / 30 km) + correlated errors, in degrees of intensity.

    `decay` is the event's own departure from the law, and is normal about 0. The levels of the
    regional and the site term are lognormal. A model holds the quantiles of these three.
    """

    places_km: Array  # [site, east or north]
    observed: Array
    law: Law
    prior: LinePrior
    errors: CorrelatedErrors
    event_sigma: float
    decay_sigma: float
    usual_levels: Pair  # the medians of the regional and the site term's
    level_spread: float  # of their natural logarithms

    def ranges(self) -> dict[str, Pair]:
        spreads = {"decay": self.decay_sigma}
        spreads |= dict.fromkeys(("regional_sigma", "site_sigma"), self.level_spread)
        quantiles = {name: (0.0, 1.0) if own else (0.5, 0.5) for name, own in spreads.items()}
        return self.prior.ranges() | quantiles

    def target(self) -> Target:
        ranges = self.ranges()
        lower, upper = np.array(list(ranges.values()), float).T
        periods = np.array([self.prior.strike_period * (name == "strike") for name in ranges])
        bounds = Bounds(tuple(ranges), lower, upper, periods)
        return Target(bounds, self.log_likelihoods, self.log_priors, _BATCH)

    def unknowns(self, models: Array) -> dict[str, Array]:
        return dict(zip(self.ranges(), models.T, strict=True))

    def parts(self, models: Array) -> tuple[Lines, Array, tuple[Array, Array]]:
        """The lines, their decays, and the levels of the regional and the site term."""
        unknowns = self.unknowns(models)
        regional, site = (
            usual * np.exp(self.level_spread * ndtri(unknowns[name]))
            for name, usual in zip(("regional_sigma", "site_sigma"), self.usual_levels, strict=True)
        )
        decays = self.decay_sigma * ndtri(unknowns["decay"])
        return self.prior.lines(unknowns), decays, (regional, site)

    def predicted(self, lines: Lines, decays: Array, squared_km2: Array) -> Array:
        """[line, site] at these squared distances from each line, without the event term."""
        magnitude = lines.magnitude[:, None]
        reach = self.law.log_reach(magnitude, squared_km2)
        return self.law.intensity(magnitude, reach) + decays[:, None] * (reach - np.log(PIVOT_KM))

    def residuals(self, lines: Lines, decays: Array) -> Array:
        squared_km2 = lines.squared_distances(self.places_km)
        return self.observed - self.predicted(lines, decays, squared_km2)

    def log_likelihoods(self, models: Array) -> Array:
        lines, decays, levels = self.parts(models)
        return self.errors.log_likelihoods(self.residuals(lines, decays), self.event_sigma, *levels)

    def log_priors(self, models: Array) -> Array:
        return self.prior.log_densities(self.unknowns(models))
