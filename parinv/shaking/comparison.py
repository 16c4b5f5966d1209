"""An ensemble's medians beside an empirical model and beside observations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from parinv.arrays import Array
from parinv.compiled.simd import to_lanes
from parinv.earth import empirical
from parinv.earth.fault import magnitude
from parinv.earth.mechanism import mean_rake
from parinv.shaking.columns import Measure
from parinv.shaking.setup import Setup
from parinv.shaking.sites import listed
from parinv.shaking.statistics import Statistics, measures_of
from parinv.signal.ground_motion import Oscillators

# The empirical model gives RotD50. The larger component is about a tenth more (Boore and Kishida
# 2017), and the geometric mean about the same.
_OVER_ROTD50 = {"larger": 1.1, "geometric_mean": 1.0, "rotd50": 1.0}
_NEAREST_M = 1e3  # a nearer station counts as this far in the slope
_MOST_DEVIATIONS = 2.0
_NAMES = {"pga": "PGA", "pgv": "PGV", "arias": "Arias intensity", "duration": "Duration"}


def label(measure: Measure) -> str:
    return _NAMES.get(measure[0]) or f"PSA at {measure[1]:g} s"


@dataclass(frozen=True)
class Comparison:
    """Arrays are [site, measure], with NaN where there is no value."""

    measures: list[Measure]
    median: Array
    ln_std: Array  # among the ruptures
    empirical: Array  # its median
    empirical_ln_std: Array
    observed: Array

    def residuals(self, predicted: Array) -> Array:
        """ln(observed / predicted). An observed zero is none."""
        seen = np.where(self.observed > 0, self.observed, np.nan)
        return np.log(seen / np.maximum(predicted, 1e-30))

    @property
    def over_empirical(self) -> Array:
        return np.log(np.maximum(self.median, 1e-30) / self.empirical)


def compare(setup: Setup, found: dict[str, Statistics], moment_nm: float) -> Comparison:
    settings, measures = setup.job.ensemble, measures_of(setup.job.ensemble)
    names = list(dict.fromkeys(name for name, _ in measures))
    median = np.column_stack([found[name].median for name in names])
    ln_std = np.column_stack([found[name].ln_std for name in names])

    rake = mean_rake(*np.array([(each.rake, each.area) for each in setup.segments]).T)
    sites = list(zip(setup.map_distances(), setup.vs30, setup.z1, strict=True))
    model = np.full((2, *median.shape), np.nan)
    covered = 2 + len(settings.periods_s)
    model[..., :covered] = empirical.predict(magnitude(moment_nm), rake, sites, settings.periods_s)
    model[0] *= _OVER_ROTD50[settings.horizontal]
    if settings.damping != 0.05:
        model[..., 2:] = np.nan

    observed = np.full(median.shape, np.nan)
    observed[:, 2:covered] = _recorded_spectra(setup)
    for n, measure in enumerate(measures):
        if (own := setup.observed.get(measure)) is not None:
            observed[:, n] = np.where(np.isnan(own), observed[:, n], own)
    return Comparison(measures, median, ln_std, model[0], model[1], observed)


def _recorded_spectra(setup: Setup) -> Array:
    """PSA as [site, period]; NaN without a record."""
    settings = setup.job.ensemble
    spectra = np.full((len(setup.sites), len(settings.periods_s)), np.nan)
    for n, site in enumerate(setup.sites[: setup.named]):
        if (motion := setup.recorded.get(site.code)) is not None:
            periods = np.array(settings.periods_s)
            oscillators = Oscillators(periods, settings.damping, setup.dt, motion.shape[1])
            spectra[n] = oscillators(to_lanes(motion[None]), settings.horizontal)[:, 0]
    return spectra


def _mean(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def _std(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if known.size > 1 else None


def spread_rows(comparison: Comparison, model_error: float | None) -> list[dict[str, Any]]:
    """For each measure, means over the sites, in natural logarithms."""
    rows = []
    for n, measure in enumerate(comparison.measures):
        among = float(comparison.ln_std[:, n].mean())
        error = model_error if measure[0] in ("pga", "pgv", "psa") else None
        rows.append(
            {
                "measure": label(measure),
                "period_s": measure[1],
                "among_ruptures": among,
                "model_error": error,
                "total": error and float(np.hypot(among, error)),
                "empirical_total": _mean(comparison.empirical_ln_std[:, n]),
                "over_empirical": _mean(comparison.over_empirical[:, n]),
            }
        )
    return rows


def residual_rows(setup: Setup, comparison: Comparison) -> list[dict[str, Any]]:
    """For each observed measure: the mean of ln(observed / median) with its 90 % interval, which
    takes the stations as independent; its deviation; and its slope per ln distance."""
    ours, theirs = map(comparison.residuals, (comparison.median, comparison.empirical))
    distances, rows = np.log(np.maximum(setup.distances(), _NEAREST_M)), []
    for n, measure in enumerate(comparison.measures):
        if not (has := ~np.isnan(ours[:, n])).any():
            continue
        own, count, std = ours[has, n], int(has.sum()), _std(ours[:, n])
        half = np.nan if std is None else stdtrit(count - 1, 0.95) * std / np.sqrt(count)
        varied = count > 2 and np.ptp(distances[has]) > 0.1
        rows.append(
            {
                "measure": label(measure),
                "period_s": measure[1],
                "stations": count,
                "bias": own.mean(),
                "bias_low": own.mean() - half,
                "bias_high": own.mean() + half,
                "std": std,
                "slope": np.polyfit(distances[has], own, 1)[0] if varied else None,
                "empirical_bias": _mean(theirs[:, n]),
                "empirical_std": _std(theirs[:, n]),
            }
        )
    return rows


def doubts(setup: Setup, comparison: Comparison) -> list[str]:
    if np.isnan(comparison.empirical).all():
        low, high = empirical.MAGNITUDES
        return [
            f"Nothing is compared with the empirical model {empirical.NAME}, which holds for Mw "
            f"{low:g} to {high:g} within {empirical.FARTHEST_M / 1e3:g} km."
        ]
    ratios = np.nan_to_num(comparison.over_empirical)
    deviations = np.abs(np.nan_to_num(ratios / comparison.empirical_ln_std))
    if not (astray := deviations.max(axis=1) > _MOST_DEVIATIONS).any():
        return []
    site, n = np.unravel_index(deviations.argmax(), deviations.shape)
    return [
        f"The simulation is more than two standard deviations from the empirical model "
        f"{empirical.NAME} at {listed(setup.sites, astray)}. The farthest is "
        f"{label(comparison.measures[n])} at {setup.sites[site].code}: "
        f"{np.exp(ratios[site, n]):.2g} times its median, or {deviations[site, n]:.1f} deviations. "
        "Find the cause before you use these values."
    ]
