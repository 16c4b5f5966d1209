"""Least squares on a few long periods, for a source that has no detail."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parinv.arrays import Array
from parinv.terms.base import DataTerm


@dataclass(eq=False)
class LongPeriods(DataTerm):
    """Each station counts alike, and takes its best lag of whole samples."""

    stations: list[str]
    observed: Array  # [station, axis, sample], with `margin` more samples at each end
    axes: Array  # [station, axis, north or east or up]; zero for an axis that is not fitted
    margin: int
    kind = "waveforms"

    def __post_init__(self) -> None:
        inner = self.observed.shape[-1] - 2 * self.margin
        lagged = sliding_window_view(self.observed, inner, axis=-1).transpose(0, 2, 1, 3)
        lagged = lagged.reshape(*lagged.shape[:2], -1)
        self._gains = 1 / np.linalg.norm(lagged[:, self.margin], axis=1)[:, None, None]
        self._lagged = lagged * self._gains

    def misfits(self, predicted: Array) -> Array:
        found = self.axes @ predicted[..., self.margin : predicted.shape[-1] - self.margin]
        found = found.reshape(*found.shape[:2], -1).transpose(1, 2, 0) * self._gains
        left = np.sum(self._lagged**2, axis=2)[..., None] - 2 * self._lagged @ found
        return np.mean(left.min(axis=1) + np.sum(found**2, axis=1), axis=0)
