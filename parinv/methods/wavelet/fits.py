"""How much of the data a source explains: in all, by group and by station."""

from dataclasses import replace
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.inversion.swept.packing import sigmas
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.windows import Windows
from parinv.results.summary import Summary


def _explained(data: Array, found: Array) -> float | None:
    """The variance reduction. NaN is no datum."""
    energy = np.nansum(data**2)
    return float(1 - np.nansum((data - found) ** 2) / energy) if energy else None


def _mean(values: list[float | None], sections: list[Any]) -> float | None:
    pairs = [
        (value, each.weight)
        for value, each in zip(values, sections, strict=True)
        if value is not None
    ]
    total = sum(weight for _, weight in pairs)
    return sum(value * weight for value, weight in pairs) / total if total else None


def variance_reductions(
    setup: Setup, groups: list[Windows], traces: list[Array], offsets: list[Array]
) -> Summary:
    """Groups and tables differ in units and size, so each counts by its weight alone."""
    records = [
        None if g.data is None else _explained(*(x * g.weights()[..., None] for x in (g.data, own)))
        for g, own in zip(groups, traces, strict=True)
    ]
    tables = [
        _explained(sites.values, own) for sites, own in zip(setup.offsets, offsets, strict=True)
    ]
    means = {
        "variance_reduction": _mean(records, setup.job.records),
        "offset_variance_reduction": _mean(tables, setup.job.offsets),
    }
    return {
        **{key: value for key, value in means.items() if value is not None},
        "records": [{"variance_reduction": value} for value in records],
        "offsets": [{"variance_reduction": value} for value in tables],
    }


def of_inversion(
    setup: Setup,
    groups: list[Windows],
    traces: list[Array],
    lags: list[Array],
    offsets: list[Array],
    ramps: list[Array],
) -> Summary:
    """A ramp is no signal, so it is taken out of the data, and `offsets` have none."""
    level = [replace(s, values=s.values - r) for s, r in zip(setup.offsets, ramps, strict=True)]
    summary = variance_reductions(replace(setup, offsets=level), groups, traces, offsets)
    summary.setdefault("variance_reduction", summary.get("offset_variance_reduction"))
    for n, (entry, group) in enumerate(zip(summary["records"], groups, strict=True)):
        rows = zip(group.stations, lags[n], group.records, traces[n], strict=True)
        entry["scales_s"] = setup.fitted[n].basis.scales_s
        entry["stations"] = [
            {"code": setup.stations[k].code, "lag_s": lag, "variance_reduction": _explained(o, y)}
            for k, lag, o, y in rows
        ]
    for entry, sites, own in zip(summary["offsets"], level, offsets, strict=True):
        errors = sigmas(sites)
        entry["weighted_variance_reduction"] = _explained(sites.values / errors, own / errors)
    return summary
