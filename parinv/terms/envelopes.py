"""Least squares of running-RMS envelopes, after Aguirre and Irikura (2003)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.figures import waveforms
from parinv.greens.block_sums import envelope_residuals
from parinv.job.sections import Event
from parinv.observations.stations import Station
from parinv.observations.synthetic import noisy_records
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.signal.envelopes import centres, envelopes
from parinv.signal.filters import SI_UNITS, sample_spectra
from parinv.terms.base import DataTerm, explained, row_products
from parinv.trust.subject import Group, best_scaled, left_over, like_series


@dataclass(eq=False)
class Envelopes(DataTerm):
    """Its rows are the fitted channels. It takes the predictions of `Empirical`."""

    event: Event
    network: list[Station]  # which the windows count in
    windows: Windows
    width: int  # of the running RMS, in hops
    kind = "envelopes"

    def __post_init__(self) -> None:
        windows, rows = self.windows, np.nonzero(self.windows.fitted)[0]
        self.stations = [self.network[n].code for n in windows.stations[rows]]
        if windows.data is not None:
            self.observed, sets = self.as_data(windows.data), rows * windows.by_station
            sizes = np.bincount(sets, np.mean(self.observed**2, axis=1)) / np.bincount(sets)
            self.weights = 1 / np.sqrt(sizes[sets, None])
            self._pack()

    def _pack(self) -> None:
        """As the kernel takes them: [pack, time, lane]."""
        padding, times = (0, -len(self.stations) % LANES), self.observed.shape[1]
        gains = self.weighted(np.ones_like(self.observed))[:, 0]
        self._gains = np.pad(gains, padding).astype(np.float32).reshape(-1, 1, LANES)
        self._lanes = aligned_zeros(len(self._gains), times, LANES)
        self._lanes[:] = (
            np.pad(self.observed, (padding, (0, 0))).reshape(-1, LANES, times).swapaxes(1, 2)
        )

    def _evaluate(self, predicted: Iterator[Array], each_model: bool) -> tuple[Array, list[Array]]:
        squares, rows = np.empty(0), list[Array]()
        for powers, data, gains in zip(predicted, self._lanes, self._gains, strict=True):
            if not rows:
                squares = np.zeros((len(powers), LANES), np.float32)
            rows.append(np.empty((len(powers) if each_model else 1, *data.shape), np.float32))
            envelope_residuals(powers, self.width, data, gains, rows[-1], squares)
        return squares, rows

    def misfits(self, predicted: Iterator[Array]) -> Array:
        return self._evaluate(predicted, False)[0].sum(axis=1, dtype=float)

    def residuals(self, predicted: Iterator[Array]) -> Array:
        rows = np.concatenate(self._evaluate(predicted, True)[1], axis=2)
        return -rows.swapaxes(1, 2)[:, : len(self.stations)]

    def as_data(self, values: Array) -> Array:
        return envelopes(values[self.windows.fitted], self.width)

    def misfit_of(self, motion: Array, rescaled: bool = False) -> float:
        """Of any waveforms; if `rescaled`, at the size that fits best."""
        products = row_products(*map(self.weighted, (self.observed, self.as_data(motion))))
        return float(np.sum((best_scaled if rescaled else left_over)(products)))

    def altered(self, data: Array, kept: Array) -> Self:
        term = super().altered(np.abs(data), kept)
        term._pack()
        return term

    def noise(self, group: Group, rng: np.random.Generator) -> Array:
        return like_series(group, rng)

    def synthetic(self, session: Session, values: Array, noise: float) -> Self:
        return replace(
            self, windows=noisy_records(session, 0, self.windows, values, self.network, noise)
        )

    def report(self, out: Output, prediction: Prediction) -> float | None:
        windows, motion, lags = self.windows, prediction.values, np.zeros(len(self.windows.starts))
        length, count = 2 * windows.samples, windows.sample_count(windows.output_dt)
        mirrored = (
            np.fft.rfft(np.concatenate([motion, motion[..., ::-1]], axis=-1))[..., :-1] / length
        )
        written = sample_spectra(mirrored, 1 / (length * windows.dt), windows.output_dt, count)
        out.traces(1, self.event, self.network, windows, written, lags)
        found, unit = envelopes(motion, self.width), SI_UNITS[windows.quantity]
        times = centres(found.shape[-1], self.width, windows.dt)
        arrays = {
            "envelope_time": Measured(times, "s after the start"),
            "synthetic_envelopes": Measured(found, unit),
        }
        curves = {waveforms.PREDICTED: (times, found)}
        rows = out.summary["stations"] = [{"code": code} for code in dict.fromkeys(self.stations)]
        if windows.data is not None:
            observed = envelopes(windows.data, self.width)
            out.summary["misfit"] = self.misfit_of(motion)
            for row, own, other in zip(rows, observed, found, strict=True):
                row["variance_reduction"] = explained(own, other)
            arrays["observed_envelopes"] = Measured(observed, unit)
            curves = {waveforms.data_label(out.synthetic): (times, observed), **curves}
        out.add("records", 1, arrays)
        what, notes = f"Envelopes of {windows.quantity}", [""] * len(lags)
        waveforms.draw_pages(out.pages("envelopes"), windows, self.network, curves, what, notes)
        return None if windows.data is None else 1 - out.summary["misfit"]
