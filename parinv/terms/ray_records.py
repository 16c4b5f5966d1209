"""L2, or equation 5 of Emolo and Zollo (2005), fused with the sum of rays.

With r the weighted residuals, s the synthetics and d the data, L2 is sum r^2 / sum d^2, and
equation 5 is sum r^2 |s| / sum |s|. Each station's lag is that of the best correlation.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES
from parinv.propagators.base import Prediction
from parinv.propagators.rays import Synthesizer
from parinv.results.files import Measured, window_arrays
from parinv.results.output import Output
from parinv.signal import alignment
from parinv.signal.filters import SI_UNITS
from parinv.terms import information
from parinv.terms.base import row_products
from parinv.terms.records import Records

Predicted = tuple[Synthesizer, Array, int]


@dataclass(eq=False)
class RayRecords(Records):
    """`pooled` groups share one sum, as in the paper; equation 5 then has the data's unit
    squared. Otherwise it is divided by sum |d|^3 / sum |d|."""

    misfit: str
    pooled: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self._spectra: dict[tuple[int, int], Array] = {}
        if self.windows.data is not None:
            components = slice(3 if self.windows.fitted[:, 2].any() else 2)
            self._data = np.ascontiguousarray(self.observed[:, components], np.float32)
            self.weights = np.ascontiguousarray(self.windows.weights()[:, components], np.float32)
            sizes = np.abs(self._data * self.weights[..., None]).astype(float)
            self._energy = float(np.sum(sizes**2))
            loud = np.sum(sizes**3) / (sizes.sum() or 1)
            self._unit = 1.0 if self.pooled else loud
            self.unit = 1.0 if self.misfit == "l2" else loud / self._unit

    def _aligned(self, predicted: Predicted) -> tuple[Array, Array]:
        """Waveforms as [station, component, sample, lane], and lags in samples."""
        (synthesizer, spectra, _), windows = predicted, self.windows
        lags = np.zeros((len(spectra), LANES), np.float32)
        clock = (synthesizer.first, synthesizer.length)
        if limit := windows.max_lag_s / windows.dt:
            if clock not in self._spectra:  # the synthetics' clock starts before the window
                sizes = windows.station_rms(self.observed)[:, None, None]
                unit = self.observed[:, : spectra.shape[1]] / sizes
                unit = np.pad(unit, ((0, 0), (0, 0), (clock[0], 0)))
                self._spectra[clock] = fft.parts(np.fft.rfft(unit, clock[1])[..., :-1])
            for own, data, lag in zip(spectra, self._spectra[clock], lags, strict=True):
                alignment.find_lags(own, data, limit, synthesizer.fft, lag)
        return synthesizer.waveforms(spectra, lags), lags

    def misfits(self, predicted: Predicted) -> Array:
        sums = np.zeros((3, LANES))
        for station in zip(self._aligned(predicted)[0], self._data, self.weights, strict=True):
            alignment.add_residuals(*station, sums)
        squares, loud_squares, loudness = sums[:, : predicted[2]]
        self._pool(loudness)
        if self.misfit == "l2":
            return squares / self._energy
        # Equation 5 has no value for a silent model; it must not win with zero.
        silent = np.full(len(squares), np.inf)
        return np.divide(loud_squares, loudness * self._unit, out=silent, where=loudness > 0)

    def _pool(self, loudness: Array) -> None:
        if self.pooled:
            self.mass = self._energy if self.misfit == "l2" else np.maximum(loudness, 1e-300)

    def residuals(self, predicted: Predicted) -> Array:
        used = self.weights > 0
        weights = self.weights[used][:, None, None]
        found = (self._aligned(predicted)[0][used] * weights).reshape(-1, LANES).T[: predicted[2]]
        residuals = (self._data[used][..., None] * weights).ravel() - found
        self._pool(loudness := np.abs(found).sum(axis=1))
        if self.misfit == "l2":
            return residuals / np.float32(np.sqrt(self._energy))
        whole = np.maximum(loudness * self._unit, 1e-30)[:, None]
        return residuals * np.sqrt(np.abs(found) / whole)

    def information(self, predicted: Predicted) -> float:
        return information.of_series(self.residuals(predicted)[0].reshape(-1, self.windows.samples))

    def products(self, predicted: Predicted) -> Array:
        weights = self.weights[..., None] / (1.0 if self.pooled else np.sqrt(self._energy))
        return row_products(self._data * weights, self._aligned(predicted)[0][..., 0] * weights)

    def settled(self, predicted: Predicted) -> Self:
        lags = self._aligned(predicted)[1][:, 0].astype(float)
        return replace(self, lags_s=lags * self.windows.dt)

    def as_likelihood(self) -> Self:
        return replace(self, misfit="l2", pooled=False)

    def altered(self, data: Array, kept: Array) -> Self:
        return replace(self, windows=replace(self.windows, data=data).at(kept), lags_s=None)

    def report(self, out: Output, prediction: Prediction) -> float | None:
        windows, found = self.windows, self.as_data(prediction.values)
        out.traces(self.number, self.event, self.network, windows, prediction.written, self.lags)
        fitted = found[:, : self._data.shape[1]].astype(np.float32)
        data = {"data": Measured(self._data, SI_UNITS[windows.quantity]), "weights": self.weights}
        arrays = window_arrays(self.network, windows, fitted, windows.dt)
        out.add("records", self.number, arrays | data)
        fit = self.tabulate(out, windows, found)
        self.draw(out, windows, prediction.written, fit)
        return fit["variance_reduction"]
