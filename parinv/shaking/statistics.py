"""What an ensemble says of each site: statistics over its realizations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from parinv.arrays import Array, Floats
from parinv.job.schemas.ensemble import EnsembleSection
from parinv.shaking.columns import Measure
from parinv.sharing import later

UNITS = {"pga": "m/s2", "pgv": "m/s", "psa": "m/s2", "psv": "m/s", "arias": "m/s", "duration": "s"}
SPECTRA = ("psa", "psv")  # these have an axis of periods. PSV is PSA over the angular frequency.


def measures_of(settings: EnsembleSection) -> list[Measure]:
    """What a simulation gives at a site, in its order."""
    energy = [("arias", None), ("duration", None)] * (settings.waves == "broadband")
    return [("pga", None), ("pgv", None), *(("psa", t) for t in settings.periods_s), *energy]


def quantities(settings: EnsembleSection) -> dict[str, slice]:
    """Where each lies among a site's measures."""
    spectrum = slice(2, 2 + len(settings.periods_s))
    single = {name: slice(n, n + 1) for n, (name, t) in enumerate(measures_of(settings)) if not t}
    return {**single, "psa": spectrum, "psv": spectrum}


def select(name: str, own: Array, settings: EnsembleSection) -> Array:
    """A quantity from its own measures on the last axis. Spectra keep that axis, for periods."""
    if name == "psv":
        return own * (np.array(settings.periods_s, np.float32) / np.float32(2 * np.pi))
    return own if name == "psa" else own[..., 0]


@dataclass(frozen=True)
class Statistics:
    """Of one quantity, each as [site] or [site, period]."""

    name: str
    amounts: dict[str, Array]  # mean, std, min, max and percentiles, in the quantity's unit
    median: Array
    ln_std: Array
    exceedance: dict[str, Array]  # by names such as exceeds_2 and with_model_error_exceeds_2

    @property
    def cov_percent(self) -> Array:
        mean = self.amounts["mean"]
        return 100 * self.amounts["std"] / np.where(mean > 0, mean, np.inf)

    def columns(self) -> dict[str, Array]:
        name, unit = self.name, UNITS[self.name].replace("/", "_")
        return {
            **{f"{name}_{key}_{unit}": values for key, values in self.amounts.items()},
            f"{name}_cov_percent": self.cov_percent,
            f"{name}_ln_std": self.ln_std,
            **{f"{name}_{key}_{unit}": p for key, p in self.exceedance.items()},
        }


def _of_slab(
    name: str, values: Array, percentiles: Floats, levels: Floats, model_error: float | None
) -> Statistics:
    ranked: Iterable[Array] = np.percentile(values, percentiles, axis=0) if percentiles else []
    logs, ddof = np.log(np.maximum(values, 1e-30)), min(1, len(values) - 1)
    amounts = {
        "mean": values.mean(axis=0, dtype=float),
        "std": values.std(axis=0, dtype=float, ddof=ddof),
        "min": values.min(axis=0),
        "max": values.max(axis=0),
        **{f"p{rank:g}": each for rank, each in zip(percentiles, ranked, strict=True)},
    }
    exceedance = {f"exceeds_{level:g}": np.mean(values > level, axis=0) for level in levels}
    for level in levels if model_error else ():
        chances = ndtr((logs - np.log(level)) / model_error)
        exceedance[f"with_model_error_exceeds_{level:g}"] = chances.mean(axis=0)
    spread = logs.std(axis=0, dtype=float, ddof=ddof)
    return Statistics(name, amounts, np.median(values, axis=0), spread, exceedance)


def summarise(
    slabs: Iterable[Array], settings: EnsembleSection, model_error: float | None
) -> dict[str, Statistics]:
    """From [realization, site, measure], for one run of sites after another.

    `model_error` is the deviation of a lognormal factor on each realization's value.
    """
    levels = {
        "pga": settings.pga_levels_m_s2,
        "pgv": settings.pgv_levels_m_s,
        "psa": settings.psa_levels_m_s2,
    }
    pieces: dict[str, list[Statistics]] = {name: [] for name in quantities(settings)}
    for slab in slabs:
        coming = {}
        for name, own in quantities(settings).items():
            values = select(name, slab[..., own], settings)
            asked = settings.percentiles, levels.get(name, ()), model_error
            coming[name] = later(_of_slab, name, values, *asked)
        for name, result in coming.items():
            pieces[name].append(result())

    def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    return {
        name: Statistics(
            name,
            joined([each.amounts for each in own]),
            np.concatenate([each.median for each in own]),
            np.concatenate([each.ln_std for each in own]),
            joined([each.exceedance for each in own]),
        )
        for name, own in pieces.items()
    }
