"""Least squares of running-RMS envelopes, after Aguirre and Irikura (2003)."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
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
from parinv.signal.envelopes import HOP, STRIDE, centres, envelopes, margin
from parinv.signal.filters import SI_UNITS, sample_spectra
from parinv.terms.base import DataTerm, explained, row_products
from parinv.terms.records import warn_of_lags
from parinv.trust.subject import Group, best_scaled, left_over, like_series


def between(series: Array, places: Array) -> Array:
    """Linear interpolation along the last axis, at indices that are held within it."""
    places = np.clip(places, 0, last := series.shape[-1] - 1)
    below = places.astype(int)
    a, b = (np.take_along_axis(series, n, -1) for n in (below, np.minimum(below + 1, last)))
    return a + (places - below) * (b - a)


@dataclass(eq=False)
class Envelopes(DataTerm):
    """Its rows are the fitted channels. It takes the predictions of `Empirical`."""

    event: Event
    network: list[Station]  # which the windows count in
    windows: Windows
    width: int  # of the running RMS, in hops
    lags_s: Array | None = field(default=None, kw_only=True)  # once they are settled
    kind = "envelopes"

    def __post_init__(self) -> None:
        windows, rows = self.windows, np.nonzero(self.windows.fitted)[0]
        self.stations = [self.network[n].code for n in windows.stations[rows]]
        self.places = np.array([self.network[n].receiver[:2] for n in windows.stations[rows]])
        self.owners, self.hop_s = rows, STRIDE * HOP * windows.dt
        self.margin = margin(windows.max_lag_s, windows.dt)
        if windows.data is not None:
            self.observed, sets = self.as_data(windows.data), rows * windows.by_station
            sizes = np.bincount(sets, np.mean(self.observed**2, axis=1)) / np.bincount(sets)
            self.weights = 1 / np.sqrt(sizes[sets, None])
            self._pack()

    def _pack(self) -> None:
        """As the kernel takes them: [pack, time, lane]."""
        padding, times = (0, -len(self.stations) % LANES), self.observed.shape[1]
        self.gains = self.weighted(np.ones_like(self.observed))[:, :1]
        self._gains = np.pad(self.gains[:, 0], padding).astype(np.float32).reshape(-1, 1, LANES)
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

    def running(self, predicted: Iterator[Array]) -> Array:
        """The envelopes [model, row, time], with their margins."""
        # A pack's array is reused for the next.
        powers = np.concatenate([each.swapaxes(1, 2).copy() for each in predicted], axis=1)
        times = self.observed.shape[1] + 2 * self.margin
        total = sum(powers[:, : len(self.stations), n : n + times] for n in range(self.width))
        return np.sqrt(total / (HOP * self.width))

    def best_lags(self, found: Array) -> Array:
        """[model, station], in hops, for `running` envelopes that are linear between hops."""
        times, limit = self.observed.shape[1], self.windows.max_lag_s / self.hop_s
        found, data = found * self.gains.astype(np.float32), self.weighted(self.observed)
        data, firsts = data.astype(np.float32), np.unique(self.owners, return_index=True)[1]
        lags, least = np.zeros((2, len(found), len(firsts)))
        least += np.inf
        for n in range(2 * self.margin):
            left, lag = data - found[..., n : n + times], self.margin - n
            slope = found[..., n + 1 : n + 1 + times] - found[..., n : n + times]
            ll, ls, ss = (
                np.add.reduceat(np.einsum("mrt,mrt->mr", a, b), firsts, axis=1, dtype=float)
                for a, b in ((left, left), (left, slope), (slope, slope))
            )
            best = np.divide(ls, ss, out=np.full_like(ss, lag), where=ss > 0)
            share = np.clip(best, max(lag - limit, 0), min(lag + limit, 1))
            misfits = ll - share * (2 * ls - share * ss)
            # Of equal fits, as at a station that is left out, the least lag wins.
            better = (misfits < least) | ((misfits == least) & (abs(lag - share) < abs(lags)))
            lags, least = np.where(better, lag - share, lags), np.minimum(misfits, least)
        return lags

    def lagged(self, series: Array, lags: Array) -> Array:
        """Of `series[model, row, time]` with margins: their part in the window at those lags."""
        places = self.margin - lags[:, self.owners, None] + np.arange(self.observed.shape[1])
        return between(series, places)

    def expected(self, predicted: Iterator[Array]) -> Array:
        found = self.running(predicted)
        return self.lagged(found, self.best_lags(found))

    def settled(self, predicted: Iterator[Array]) -> Self:
        term = copy(self)
        if self.margin:
            term.lags_s = self.hop_s * self.best_lags(self.running(predicted))[0]
        return term

    def sampling(self, final: bool = False) -> Array | None:
        return self.lags_s

    def misfits(self, predicted: Iterator[Array]) -> Array:
        if self.margin:
            return super().misfits(predicted)
        return self._evaluate(predicted, False)[0].sum(axis=1, dtype=float)

    def residuals(self, predicted: Iterator[Array]) -> Array:
        if self.margin:
            return super().residuals(predicted)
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
        windows, motion = self.windows, prediction.values
        lags = np.zeros(len(windows.starts)) if self.lags_s is None else self.lags_s
        length, count = 2 * windows.samples, windows.sample_count(windows.output_dt)
        mirrored = (
            np.fft.rfft(np.concatenate([motion, motion[..., ::-1]], axis=-1))[..., :-1] / length
        )
        written = sample_spectra(mirrored, 1 / (length * windows.dt), windows.output_dt, count)
        shown = replace(windows, starts=windows.starts - lags)
        out.traces(1, self.event, self.network, shown, written, lags)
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
        what, notes = f"Envelopes of {windows.quantity}", [""] * len(lags)
        if self.lags_s is not None:
            arrays["lag"], notes = Measured(lags, "s"), [f"lag {lag:+.2f} s" for lag in lags]
            for row, lag in zip(rows, lags, strict=True):
                row["lag_s"] = lag
            warn_of_lags(out, [row["code"] for row in rows], lags, windows.max_lag_s)
        out.add("records", 1, arrays)
        waveforms.draw_pages(out.pages("envelopes"), windows, self.network, curves, what, notes)
        return None if windows.data is None else 1 - out.summary["misfit"]
