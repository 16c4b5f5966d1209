"""What an ensemble says of each site: statistics over its realizations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.methods.ensemble.schema import EnsembleSection

UNITS = {"pga": "m/s2", "pgv": "m/s", "psa": "m/s2", "psv": "m/s"}
# Where each lies among a site's measures. PSV is PSA over the angular frequency.
MEASURES = {"pga": slice(0, 1), "pgv": slice(1, 2), "psa": slice(2, None), "psv": slice(2, None)}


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
    cov_percent: Array
    exceedance: dict[float, Array]  # the share of realizations above each level

    def columns(self) -> dict[str, Array]:
        name, unit = self.name, UNITS[self.name].replace("/", "_")
        return {
            **{f"{name}_{key}_{unit}": values for key, values in self.amounts.items()},
            f"{name}_cov_percent": self.cov_percent,
            **{f"{name}_exceeds_{level:g}_{unit}": p for level, p in self.exceedance.items()},
        }


def _amounts(values: Array, percentiles: Sequence[float]) -> dict[str, Array]:
    ranked: Iterable[Array] = np.percentile(values, percentiles, axis=0) if percentiles else []
    return {
        "mean": values.mean(axis=0, dtype=float),
        "std": values.std(axis=0, dtype=float, ddof=min(1, len(values) - 1)),
        "min": values.min(axis=0),
        "max": values.max(axis=0),
        **{f"p{rank:g}": each for rank, each in zip(percentiles, ranked, strict=True)},
    }


def summarise(slabs: Iterable[Array], settings: EnsembleSection) -> dict[str, Statistics]:
    """From [realization, site, measure], for one run of sites after another."""
    levels = {
        "pga": settings.pga_levels_m_s2,
        "pgv": settings.pgv_levels_m_s,
        "psa": settings.psa_levels_m_s2,
        "psv": (),
    }
    amounts: dict[str, list[dict[str, Array]]] = {name: [] for name in UNITS}
    shares: dict[str, list[list[Array]]] = {name: [] for name in UNITS}
    for slab in slabs:
        for name, own in MEASURES.items():
            values = select(name, slab[..., own], settings)
            amounts[name].append(_amounts(values, settings.percentiles))
            shares[name].append([np.mean(values > level, axis=0) for level in levels[name]])
    found = {}
    for name, pieces in amounts.items():
        whole = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
        cov = 100 * whole["std"] / np.where(whole["mean"] > 0, whole["mean"], np.inf)
        above = map(np.concatenate, zip(*shares[name], strict=True))
        found[name] = Statistics(name, whole, cov, dict(zip(levels[name], above, strict=True)))
    return found
