"""Other answers beside the best: the niches, and the inversions of altered data."""

from itertools import combinations
from typing import Any

import numpy as np

from parinv.earth.mechanism import auxiliary_plane, kagan_angle, plane_angle
from parinv.methods.intensity.prepare import Setup
from parinv.parallel.farm import Harvest
from parinv.search.monte_carlo import standard_deviation
from parinv.sources.line import (
    PERIODS,
    Source,
    length_km,
    mechanism,
    nearest_description,
    normalised,
)

_ALIKE = 30.0  # degrees, between two mechanisms or two planes


def niche_rows(setup: Setup, leaders: list[tuple[Source, float]]) -> list[dict[str, Any]]:
    """Best first. `auxiliary_of` counts niches from 1."""
    planes, reference = [mechanism(source) for source, _ in leaders], setup.job.reference
    niches: list[dict[str, Any]] = [
        {
            **normalised(source),
            "misfit": misfit,
            "kagan_to_best": kagan_angle(plane, planes[0], either_polarity=True),
            "auxiliary_of": None,
        }
        for (source, misfit), plane in zip(leaders, planes, strict=True)
    ]
    for first, second in combinations(range(len(planes)), 2):
        a, b = planes[first], planes[second]
        alike = kagan_angle(a, b, either_polarity=True) < _ALIKE
        if (
            alike
            and plane_angle(auxiliary_plane(a), b) < _ALIKE
            and not niches[second]["auxiliary_of"]
        ):
            niches[second]["auxiliary_of"] = first + 1
    if reference:
        known = reference.strike, reference.dip, reference.rake
        for niche, plane in zip(niches, planes, strict=True):
            niche["kagan_to_reference"] = kagan_angle(plane, known, either_polarity=True)
    return niches


def repeat_errors(setup: Setup, best: Source, harvest: Harvest) -> dict[str, Any]:
    """Two standard deviations of the repeats and the best source together, as in the paper."""
    sound = np.isfinite(harvest.stack("misfit"))
    found = [setup.space.source(model) for model in harvest.stack("model")[sound]]
    described = [nearest_description(source, best) for source in found]
    sources = [best, *(source for source, _ in described)]
    errors = {
        key: 2 * standard_deviation(np.array([each[key] for each in sources]), PERIODS.get(key, 0))
        for key in best
    }
    errors["length_km"] = 2 * standard_deviation(np.array([length_km(each) for each in sources]))
    angles = [kagan_angle(mechanism(each), mechanism(best), either_polarity=True) for each in found]
    return {
        "runs": len(found),
        "evaluations": int(harvest.stack("evaluations").sum()),
        "sites_altered": harvest.stack("altered")[sound].mean() / len(setup.observed),
        "errors": errors,
        "on_auxiliary_plane": sum(switched for _, switched in described),
        "median_kagan_to_best": np.median(angles),
        "within_30_degrees": int(np.sum(np.array(angles) < _ALIKE)),
    }
