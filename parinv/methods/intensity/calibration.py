"""An attenuation law fitted to a region, from surveys of earthquakes whose sources are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.intensity_laws import Law
from parinv.formats.intensity import read_intensities
from parinv.formats.table import read_table
from parinv.job.request import Request
from parinv.job.schemas.intensity import IntensityPosterior
from parinv.methods.intensity.likelihood import MOST_SITES, PIVOT_KM
from parinv.observations.survey import coordinates
from parinv.observations.thinning import thinned
from parinv.sources.line_prior import Lines, usual_length_km
from parinv.terms.intensity_errors import CorrelatedErrors

MOST_EVENTS, LEAST_SITES = 200, 5
_USUAL_TOP_KM = 5.0
_MAGNITUDE_SIGMA = 0.15  # of a region's change to the law's factor of Mw
_BEYOND = 0.5  # in Mw past the events, up to which the fitted law is trusted
_LOG_SCALES, _LOG_SCALE_SIGMA = np.linspace(-1.2, 1.2, 25), 0.4  # of the events' own scatter


@dataclass(frozen=True)
class Attenuation:
    """A law, and how far one event's level and decay may depart from it, in degrees."""

    name: str
    law: Law
    event_sigma: float
    decay_sigma: float


@dataclass(frozen=True)
class Departure:
    """One event's level at 30 km and its decay, less the law's, and their covariance."""

    magnitude: float
    values: Array
    covariance: Array


def read_departures(
    section: IntensityPosterior, request: Request, law: Law, reach_km: float
) -> list[Departure]:
    """Of the events in the table `posterior.calibration`."""
    assert section.calibration is not None
    source = request.inputs.read(
        section.calibration, request.file.place("posterior", "calibration")
    )
    required, optional = ("file", "magnitude", "latitude", "longitude"), ("strike", "top_km")
    table = read_table(source, required, optional, MOST_EVENTS)
    rows = zip(
        table.texts("file"),
        table.numbers("magnitude", None, (2, 9.6), "It must be a moment magnitude."),
        table.numbers("latitude", None, (-90, 90), "Are the coordinates swapped?"),
        table.numbers("longitude", None, (-180, 360)),
        table.numbers("strike", np.nan, (-360, 360)),
        table.numbers("top_km", _USUAL_TOP_KM, (0, 200)),
        strict=True,
    )
    found = []
    for row, (name, magnitude, latitude, longitude, strike, top_km) in enumerate(rows):
        data = request.inputs.read(name, f"{source.name}: line {table.lines[row]}", source)
        sites = [each for each in read_intensities(data) if each.intensity is not None]
        places = (
            Frame(latitude, longitude).places_km(*coordinates(sites)) if sites else np.empty((0, 2))
        )
        near = np.flatnonzero(np.hypot(*places.T) <= reach_km)
        if len(near) < LEAST_SITES:
            cause = f"{name} has {len(near)} site(s) with a degree within {reach_km:g} km of this"
            raise table.error(row, f"{cause} place, and needs {LEAST_SITES}. Is the place right?")
        near = near[thinned(places[near], MOST_SITES)]
        strikes = np.arange(0.0, 180, 15) if np.isnan(strike) else np.array([strike])
        same = np.ones(len(strikes))
        sizes = usual_length_km(magnitude * same), top_km * same
        lines = Lines(magnitude * same, 0 * same, 0 * same, strikes, *sizes)
        observed = np.array([sites[n].intensity for n in near])
        found.append(_departure(section, law, lines, places[near], observed))
    return found


def _departure(
    section: IntensityPosterior, law: Law, lines: Lines, places_km: Array, observed: Array
) -> Departure:
    """By generalised least squares, with distances averaged over the lines that may be its."""
    magnitude = lines.magnitude[0]
    reach = law.log_reach(magnitude, lines.squared_distances(places_km)).mean(axis=0)
    errors = CorrelatedErrors.among(places_km, section.correlation_km)
    levels = np.array([[section.regional_sigma], [section.site_sigma]])
    design = np.array([np.ones(len(reach)), reach - np.log(PIVOT_KM)]) @ errors.vectors
    weighted = design * errors.precisions(*levels)
    covariance = np.linalg.inv(weighted @ design.T + 1e-6 * np.eye(2))  # sites may lie on a ring
    residuals = (observed - law.intensity(magnitude, reach)) @ errors.vectors
    return Departure(float(magnitude), covariance @ weighted @ residuals, covariance)


def fitted(usual: Attenuation, events: list[Departure]) -> Attenuation:
    """The law plus a + b (Mw - m) + c ln(D / 30 km), where m is the events' mean magnitude.

    Before any event, half the usual variance of level and decay is the region's and half each
    event's own. The events then give a, b and c by Bayes' rule, and the scale of their own scatter.
    What stays unknown of a and c is added to that scatter.
    """
    magnitudes = np.array([each.magnitude for each in events])
    middle, halves = magnitudes.mean(), np.array([usual.event_sigma, usual.decay_sigma]) ** 2 / 2
    design = np.vstack([[[1, each - middle, 0], [0, 0, 1]] for each in magnitudes])
    values = np.concatenate([each.values for each in events])
    prior = np.diag([halves[0], _MAGNITUDE_SIGMA**2, halves[1]])
    logs, changes, variances = [], [], []
    for log_scale in _LOG_SCALES:
        own = halves * [np.exp(2 * log_scale), 1]
        noise = block_diag(*(each.covariance + np.diag(own) for each in events))
        total = design @ prior @ design.T + noise
        inverse = np.linalg.inv(total)
        gain = prior @ design.T @ inverse
        misfit = values @ inverse @ values + np.linalg.slogdet(total)[1]
        logs.append(-(misfit + (log_scale / _LOG_SCALE_SIGMA) ** 2) / 2)
        changes.append(gain @ values)
        variances.append(own + np.diag(prior - gain @ design @ prior)[[0, 2]])
    weights = np.exp(np.array(logs) - max(logs))
    a, b, c = np.average(changes, axis=0, weights=weights).tolist()
    law = replace(
        usual.law,
        constant=float(usual.law.constant + a - b * middle - c * np.log(PIVOT_KM)),
        magnitude=usual.law.magnitude + b,
        log_distance=usual.law.log_distance + c,
        magnitudes=(float(magnitudes.min() - _BEYOND), float(magnitudes.max() + _BEYOND)),
    )
    sigmas = np.sqrt(np.average(variances, axis=0, weights=weights)).tolist()
    return Attenuation(f"{usual.name}, fitted to {len(events)} event(s)", law, *sigmas)
