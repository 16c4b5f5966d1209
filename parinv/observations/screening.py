"""What intensities say without a source: outliers, the decay with distance, and soil classes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import erfc, stdtrit

from parinv.arrays import Array

LOWEST, HIGHEST = 1, 11  # degrees that can be predicted
_NEAREST_KM = 0.5  # a site on the epicentre has no logarithm


def _log_distance(distance_km: Array) -> Array:
    return np.log10(np.maximum(distance_km, _NEAREST_KM))


def chauvenet_outliers(intensity: Array, distance_km: Array) -> Array:
    """Sites of which, in their half-degree class, fewer than half of one is expected so far out
    in a normal distribution of log distance."""
    classes, outlying = np.round(2 * intensity), np.zeros(len(intensity), bool)
    for value in np.unique(classes):
        logs = _log_distance(distance_km[members := classes == value])
        if np.ptp(logs) > 1e-9:
            score = np.abs(logs - logs.mean()) / logs.std(ddof=1)
            outlying[members] = len(logs) * erfc(score / np.sqrt(2)) < 0.5
    return outlying


@dataclass(frozen=True)
class PlainDecay:
    """a + b log10 of the distance to a point: five numbers, and no source physics."""

    centre_km: Array  # east, north
    depth_km: float
    intercept: float
    slope: float

    def __call__(self, places_km: Array) -> Array:
        distance = np.hypot(np.linalg.norm(places_km - self.centre_km, axis=1), self.depth_km)
        return self.intercept + self.slope * _log_distance(distance)

    def squares(self, places_km: Array, intensity: Array) -> Array:
        """Rounded and scored as a source's prediction is."""
        predicted = np.clip(np.floor(self(places_km) + 0.5), LOWEST, HIGHEST)
        return (predicted - intensity) ** 2


def fit_plain_decay(places_km: Array, intensity: Array) -> PlainDecay:
    def decay(x: Array) -> PlainDecay:
        return PlainDecay(x[:2], *x[2:].tolist())

    start = [*places_km[intensity >= intensity.max() - 1].mean(axis=0), 10.0, 11.0, -3.0]
    low, high = places_km.min(axis=0) - 50, places_km.max(axis=0) + 50
    limits = [*low, 1, -np.inf, -np.inf], [*high, 50, np.inf, np.inf]
    return decay(least_squares(lambda x: decay(x)(places_km) - intensity, start, bounds=limits).x)


@dataclass(frozen=True)
class SoilRegression:
    """Intensity on log10 distance, for the sites of one class."""

    intercept: float
    slope: float
    scatter: float
    logs: Array

    def band(self, distance_km: Array) -> tuple[Array, Array]:
        """The line, and half the width of its 95 % confidence band."""
        x, centred = _log_distance(distance_km), self.logs - self.logs.mean()
        leverage = 1 / len(centred) + (x - self.logs.mean()) ** 2 / (centred @ centred)
        half = stdtrit(len(centred) - 2, 0.975) * self.scatter * np.sqrt(leverage)
        return self.intercept + self.slope * x, half


def soil_regressions(
    soil: Array, intensity: Array, distance_km: Array
) -> dict[str, SoilRegression]:
    """For each class with three sites or more."""
    found = {}
    for name in sorted(set(soil.tolist()) - {""}):
        logs, own = _log_distance(distance_km[soil == name]), intensity[soil == name]
        if len(logs) > 2 and np.ptp(logs) > 1e-6:
            slope, intercept = np.polyfit(logs, own, 1)
            scatter = np.sqrt(np.sum((intercept + slope * logs - own) ** 2) / (len(logs) - 2))
            found[name] = SoilRegression(float(intercept), float(slope), float(scatter), logs)
    return found
