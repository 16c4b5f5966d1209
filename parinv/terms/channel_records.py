"""Wavelets, L2 or equation 5, on the fitted channels of any propagator of waveforms.

Wavelets are equations 11 to 13 of Ji, Wald and Helmberger (2002): long scales are compared by
amplitude, and short ones by shape. `ray_records` has the other two. Each scores about 1 where
nothing slips. The windows reach `max_lag_s` further each way, and it is the records that shift.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parinv.arrays import Array
from parinv.figures.fits import draw_scales
from parinv.observations.fitted import Channels, without_margins
from parinv.observations.windows import Windows
from parinv.propagators.base import Prediction
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.signal.filters import SI_UNITS
from parinv.terms import information
from parinv.terms.base import row_products
from parinv.terms.records import Records

TINY = 1e-20


class Coefficients(NamedTuple):
    gains: Array  # [channel, coefficient]
    levels: Array  # [channel, level]: its weight
    lagged: Array  # the data times the gains, as [lag, channel, coefficient]


@dataclass(eq=False)
class ChannelRecords(Records):
    channels: Channels

    def __post_init__(self) -> None:
        super().__post_init__()
        self.weights, self.power = self.channels.weights, 1 + self.channels.basis.sampled

    @cached_property
    def coefficients(self) -> Coefficients:
        channels, data = self.channels, self.channels.data_coefficients(self.windows)
        weigh = _sample_weights if channels.basis.sampled else _wavelet_weights
        gains, levels = weigh(channels, self.windows, data[len(data) // 2])
        lagged = (data * gains).astype(np.float32)
        if self.section.misfit == "equation5":
            sizes = np.abs(lagged[len(data) // 2])
            levels = levels * sizes.sum() / (np.sum(sizes**3) or 1)
        return Coefficients(gains, levels, lagged)

    def _aligned(self, predicted: Array) -> tuple[Array, Array, Array]:
        """Data and synthetics as [model, channel, coefficient], and each station's lag by number:
        that of the least squares, or of several the smallest."""
        (gains, _, lagged), owners = self.coefficients, self.channels.stations
        found = (self.channels.basis.transform(predicted) * gains).astype(np.float32)
        products = found.swapaxes(0, 1) @ lagged.transpose(1, 2, 0)
        left = np.sum(lagged**2, axis=2).T[:, None] - 2 * products
        left = np.add.reduceat(left, np.searchsorted(owners, np.arange(len(self.stations))))
        order = np.argsort(np.abs(self.channels.lags_s), kind="stable")
        numbers = order[left[..., order].argmin(axis=2)].T
        return lagged[numbers[:, owners], np.arange(len(owners))], found, numbers

    def residuals(self, predicted: Array) -> Array:
        (data, found, _), levels = self._aligned(predicted), self.coefficients.levels
        left, basis = data - found, self.channels.basis
        if self.section.misfit == "l2":
            return left
        if self.section.misfit == "equation5":
            sizes = np.abs(found) + np.float32(TINY)
            return left * np.sqrt(levels * sizes / sizes.sum(axis=(1, 2), keepdims=True))
        sizes, squares, power = (
            np.add.reduceat(each, basis.starts, axis=2)
            for each in (np.abs(left), left**2, data**2 + found**2)
        )
        amplitude = sizes / basis.counts + np.sqrt(squares / basis.counts)
        misfits = levels * np.where(basis.is_long, amplitude, squares / (power + TINY))
        return left * np.repeat(np.sqrt(misfits / (squares + TINY)), basis.counts, axis=2)

    def information(self, predicted: Array) -> float:
        """Wavelets take out the correlation in time, and their misfit is an amplitude."""
        data, found, _ = self._aligned(predicted)
        sampled = self.channels.basis.sampled
        return (2 - sampled) * information.of_series((data - found)[0], sampled)

    def products(self, predicted: Array) -> Array:
        (data, found, _), lagged = self._aligned(predicted), self.coefficients.lagged
        sums = row_products(data[0], found[0]) / np.sum(lagged[len(lagged) // 2] ** 2, dtype=float)
        return np.array([np.bincount(self.channels.stations, each) for each in sums])

    def settled(self, predicted: Array) -> Self:
        return replace(self, lags_s=self.channels.lags_s[self._aligned(predicted)[2][0]])

    def sampling(self, final: bool = False) -> Windows:
        return without_margins(self.windows, 0 * self.lags) if final else super().sampling()

    def as_likelihood(self) -> Self:
        misfit = "l2" if self.channels.basis.sampled else self.section.misfit
        return replace(self, section=self.section.model_copy(update={"misfit": misfit}))

    def altered(self, data: Array, kept: Array) -> Self:
        channels = replace(self.channels, weights=self.weights * kept[self.channels.stations, None])
        windows = replace(self.windows, data=data)
        return replace(self, windows=windows, channels=channels, lags_s=None)

    def report(self, out: Output, prediction: Prediction) -> float | None:
        channels, windows = self.channels, without_margins(self.windows, self.lags)
        out.traces(self.number, self.event, self.network, windows, prediction.written, self.lags)
        # From here on, waveforms are on the axes that were fitted.
        turned = replace(windows, fitted=channels.used, data=channels.turned(windows.records))
        found, unit = channels.turned(prediction.values), SI_UNITS[windows.quantity]
        arrays = {
            "channels": channels.names,
            "channel_dt": Measured(windows.dt, "s"),
            "channel_data": Measured(turned.records[channels.used], unit),
            "channel_synthetics": Measured(found[channels.used], unit),
        }
        out.add("records", self.number, arrays)
        fit = self.tabulate(out, turned, found)
        self.draw(out, turned, channels.turned(prediction.written), fit, channels.axis_names())
        if not channels.basis.sampled:
            fit["scales_s"] = channels.basis.scales_s.tolist()
            draw_scales(out.figure("scales"), channels, turned, found, out.synthetic)
        return fit["variance_reduction"]


def _sample_weights(channels: Channels, windows: Windows, data: Array) -> tuple[Array, Array]:
    sets = channels.stations * windows.by_station
    sizes = np.sqrt(np.bincount(sets, np.mean(data**2, axis=1)) / np.bincount(sets))
    gains = np.sqrt(channels.weights) / sizes[sets, None]
    return gains / (np.linalg.norm(gains * data) or 1), np.ones((len(data), 1))


def _wavelet_weights(channels: Channels, windows: Windows, data: Array) -> tuple[Array, Array]:
    """What multiplies each coefficient [channel, coefficient], and each level [channel, level].

    A level's weight is the mean of its wavelets'. Within it, equation 19 holds.
    """
    basis, long = channels.basis, channels.basis.is_long

    def means(values: Array) -> Array:
        return np.add.reduceat(values, basis.starts, axis=1) / basis.counts

    def norms(values: Array) -> Array:
        return means(np.abs(values)) + np.sqrt(means(values**2))

    levels = means(channels.weights)
    gains = np.sqrt(channels.weights / np.repeat(np.where(levels, levels, 1), basis.counts, axis=1))
    sets, amplitudes = channels.stations * windows.by_station, norms(data)[:, long | ~long.any()]
    typical = (np.bincount(sets, amplitudes.mean(axis=1)) / np.bincount(sets))[sets, None]
    sizes = norms(data * gains)
    levels = levels * (sizes > 0)
    return gains / typical, levels / (np.sum(levels * np.where(long, sizes / typical, 1)) or 1)
