"""The paper's measures: fitness (equation 4), AICc (6) and parameter errors (7 to 9)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from parinv.arrays import Array

# Where each parameter's misfit is sampled, in spans: densest at the best value, since the
# density may be far narrower than the span.
SCAN = np.linspace(-1, 1, 31) ** 3
COMPUTED = SCAN[[0, 1, 3, 5, 7, 9, 12, 15, 18, 21, 23, 25, 27, 29, 30]]  # the others are filled in
_CUT_OFF = 0.1  # a density above this share of its peak at the span's end is cut off


def fitness(misfit: float, e_max: float) -> float:
    return (e_max - misfit) / e_max


def aicc(misfit: float, samples: float, parameters: float) -> float:
    """Infinite where there are too few samples for the parameters."""
    if samples - parameters - 2 <= 0:
        return np.inf
    fit = samples * np.log(2 * np.pi * max(misfit, 1e-300))
    return float(fit + samples * (samples + parameters) / (samples - parameters - 2))


def default_sigma0(misfit: float, samples: float) -> float:
    """The value that makes equation 7, near its peak, the likelihood of Gaussian residuals."""
    return float(max(misfit, 1e-30) * np.sqrt(2 / samples))


@dataclass(frozen=True)
class Errors:
    """Each parameter's standard deviation with all the others held, and whether the span
    rather than the data limited it."""

    sigma: Array
    cut_off: Array
    sigma0: float


def scan_reach(best: Array, ranges: Array, span: float) -> Array:
    """How far each way a parameter is scanned: `span` of its value, as in the paper. A value
    near zero would seem exactly known, so none counts as less than a tenth of its range."""
    return span * np.maximum(np.abs(best), ranges / 10)


def filled_scan(misfits: Array) -> Array:
    """At `SCAN`, from one parameter's misfits at `COMPUTED`. It is exact for a parabola, because
    what is interpolated is the slope from the middle."""
    misfits, aside = np.minimum(misfits, 1e100), COMPUTED != 0
    middle = misfits[~aside]
    slopes = PchipInterpolator(COMPUTED[aside], (misfits[aside] - middle) / COMPUTED[aside])
    return np.maximum(middle + SCAN * slopes(SCAN), 0)


def parameter_errors(reach: Array, misfits: Array, sigma0: float) -> Errors:
    """From `misfits[parameter, step]` at the best values plus `reach * SCAN`."""
    fine = np.linspace(-1, 1, 2001) ** 3
    squares = PchipInterpolator(SCAN, np.minimum(misfits, 1e100), axis=1)(fine) ** 2
    density = np.exp(-(squares - squares.min(axis=1, keepdims=True)) / (2 * sigma0**2))
    variance = np.trapezoid(density * fine**2, fine) / np.trapezoid(density, fine)
    cut_off = density[:, [0, -1]].max(axis=1) > _CUT_OFF
    return Errors(reach * np.sqrt(variance), cut_off, sigma0)
