"""The sum of squares of predicted less observed intensities (Pettenati and Sirovich 2007)."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import kernel
from parinv.observations.screening import HIGHEST, LOWEST
from parinv.propagators.base import Prediction
from parinv.results.output import Output
from parinv.terms.base import DataTerm, row_products
from parinv.trust.subject import Group

_FIXED_SHARE = 0.37


@dataclass(eq=False)
class Intensities(DataTerm):
    """In degrees squared, not scaled. `sites` are its places among its propagator's."""

    stations: list[str]
    observed: Array
    sites: Array
    kind = "intensities"

    def residuals(self, predicted: Array) -> Array:
        return self.observed - predicted

    def misfits(self, predicted: Array) -> Array:
        return _squares(predicted, self.observed)

    def products(self, predicted: Array) -> Array:
        """About the mean, since there is no intensity of zero."""
        mean = self.observed.mean()
        return row_products(self.observed - mean, predicted[0] - mean)

    def sampling(self, final: bool = False) -> Array:
        return self.sites

    def altered(self, data: Array, kept: Array) -> Self:
        codes = list(compress(self.stations, kept))
        return replace(self, stations=codes, observed=data[kept], sites=self.sites[kept])

    def noise(self, group: Group, rng: np.random.Generator) -> Array:
        return randomize(self.observed, "normal", rng) - self.observed

    def report(self, out: Output, prediction: Prediction) -> None:
        """Its maps show the source and other sites too, so the method draws them."""


@kernel
def _squares(levels: Array, observed: Array) -> Array:
    """`np.sum((levels - observed) ** 2, axis=1)`, without its temporaries."""
    sums = np.zeros(len(levels))
    for n in range(len(observed)):  # sites outermost, so that no sum waits for itself
        for m in range(len(levels)):
            sums[m] += (levels[m, n] - observed[n]) ** 2
    return sums


def randomize(intensity: Array, kind: str, rng: np.random.Generator) -> Array:
    """The paper's two ways of changing sites by whole degrees. Damage begins at VI, which is hard
    to mistake: no site of V or less goes above VI, and none of VI or more below V."""
    deviates = rng.standard_normal(len(intensity))
    if kind == "normal":
        change = np.clip(np.trunc(deviates), -2, 2)
    else:
        change = np.sign(deviates) * np.minimum(np.ceil(np.abs(deviates)), 4)
        change[rng.permutation(len(change))[round(_FIXED_SHARE * len(change)) :]] = 0
    lowest = np.where(intensity >= 6, 5, LOWEST)
    highest = np.where(intensity <= 5, 6, np.maximum(HIGHEST, intensity))
    return np.clip(intensity + change, lowest, highest)
