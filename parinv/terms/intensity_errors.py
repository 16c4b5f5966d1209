"""The errors of intensities about a law: of the whole event, of a region, and of each site."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from parinv.arrays import Array


@dataclass(frozen=True)
class CorrelatedErrors:
    """Gaussian, in degrees of intensity. Between sites d km apart their covariance is

        C = event^2 + regional^2 exp(-d / correlation_km) + site^2 [the same site].

    On the eigenvectors of the regional term the last two are diagonal, and the first has rank one.
    So one product with a matrix gives the likelihood at any three levels.
    """

    vectors: Array  # [site, mode]
    values: Array  # [mode]

    @classmethod
    def among(cls, places_km: Array, correlation_km: float) -> Self:
        values, vectors = np.linalg.eigh(np.exp(-cdist(places_km, places_km) / correlation_km))
        return cls(np.ascontiguousarray(vectors), np.maximum(values, 0))

    def precisions(self, regional: Array, site: Array) -> Array:
        """[model, mode], without the event term."""
        return 1 / (regional[:, None] ** 2 * self.values + site[:, None] ** 2)

    def log_likelihoods(
        self, residuals: Array, event: float, regional: Array, site: Array
    ) -> Array:
        """ln N(r; 0, C) of `residuals[model, site]`, at each model's own levels."""
        modes, ones = residuals @ self.vectors, self.vectors.sum(axis=0)
        precisions = self.precisions(regional, site)
        weighted, gain = modes * precisions, 1 + event**2 * (precisions @ ones**2)
        squares = np.einsum("ij,ij->i", weighted, modes) - (event * weighted @ ones) ** 2 / gain
        log_determinant = np.log(gain) - np.log(precisions).sum(axis=1)
        return -(squares + log_determinant + len(ones) * np.log(2 * np.pi)) / 2

    def event_terms(
        self, residuals: Array, event: float, regional: Array, site: Array, deviates: Array
    ) -> Array:
        """For each model a draw of the event term given its residuals, from a normal deviate."""
        ones, precisions = self.vectors.sum(axis=0), self.precisions(regional, site)
        variance = event**2 / (1 + event**2 * (precisions @ ones**2))
        mean = variance * ((residuals @ self.vectors * precisions) @ ones)
        return mean + np.sqrt(variance) * deviates
