"""The misfit of envelopes, as a problem for the engine."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens import block_sums as kernels
from parinv.observations.windows import Windows
from parinv.propagators.empirical import BlockResponses
from parinv.search.problem import Bounds
from parinv.signal.envelopes import envelopes
from parinv.sources.blocks import Pattern


def channel_gains(windows: Windows, observed: Array) -> Array:
    """What multiplies the envelopes [channel, time], so that their squares add up to 1."""
    stations = np.nonzero(windows.fitted)[0] * windows.by_station
    sizes = np.bincount(stations, np.mean(observed**2, axis=1)) / np.bincount(stations)
    gains = 1 / np.sqrt(sizes[stations])
    return gains / np.linalg.norm(gains[:, None] * observed)


def misfit_of(windows: Windows, motion: Array, width: int, rescaled: bool = False) -> float:
    """Of any waveforms; if `rescaled`, at the size that fits best."""
    observed, found = (envelopes(each[windows.fitted], width) for each in (windows.records, motion))
    gains = channel_gains(windows, observed)[:, None]
    observed, found = observed * gains, found * gains
    scale = np.sum(observed * found) / (np.sum(found**2) or 1) if rescaled else 1
    return float(np.sum((observed - scale * found) ** 2))


class EnvelopeProblem:
    """A model holds every block's weight, then its delay in samples."""

    batch = 32

    def __init__(
        self, responses: BlockResponses, store: Array, observed: Array, gains: Array
    ) -> None:
        """`observed` are the envelopes [channel, time], and `gains` multiply them."""
        setup, count = responses.setup, responses.layout.size
        self._store, self._width, self._dt = store, setup.width, setup.windows.dt
        self._latest = responses.shifts[1]
        names = tuple(f"{name}[{n}]" for name in ("weight", "delay") for n in range(count))
        lower, upper = np.repeat([setup.job.source.weight, responses.shifts], count, axis=0).T
        self.bounds = Bounds(names, lower, upper, steps=np.repeat([0.0, 1.0], count))

        self._channels, times = observed.shape
        padding = (0, len(store) * LANES - len(observed))
        self._gains = np.pad(gains, padding).astype(np.float32).reshape(-1, 1, LANES)
        self._observed = aligned_zeros(len(store), times, LANES)
        self._observed[:] = (
            np.pad(observed, (padding, (0, 0))).reshape(-1, LANES, times).swapaxes(1, 2)
        )
        self._powers = aligned_zeros(self.batch, (times + setup.width) // 2 * 2, LANES)

    def pattern(self, model: Array) -> Pattern:
        weights, shifts = np.split(model, 2)
        return Pattern(weights, np.rint(shifts) * self._dt)

    def misfits(self, models: Array) -> Array:
        return self._evaluate(models, 1)[0]

    def residuals(self, models: Array) -> Array:
        rows = self._evaluate(models, len(models))[1].transpose(1, 0, 3, 2)
        return rows.reshape(len(models), -1, rows.shape[-1])[:, : self._channels].reshape(
            len(models), -1
        )

    def _evaluate(self, models: Array, kept: int) -> tuple[Array, Array]:
        count = models.shape[1] // 2
        weights = models[:, :count].astype(np.float32, order="C")
        # The kernel checks no bounds, and a polish may probe past them.
        shifts = np.clip(np.rint(models[:, count:]), self.bounds.lower[-1], self._latest)
        firsts = (self._latest - shifts).astype(np.int64, order="C")
        squares = np.zeros((len(models), LANES), np.float32)
        residuals = np.empty((len(self._store), kept, *self._observed.shape[1:]), np.float32)
        for pack, table in enumerate(self._store):
            kernels.hop_powers(table, weights, firsts, self._powers)
            data = self._observed[pack], self._gains[pack]
            kernels.envelope_residuals(self._powers, self._width, *data, residuals[pack], squares)
        return squares.sum(axis=1, dtype=float), residuals


def problem_of(responses: BlockResponses, store: Array, windows: Windows) -> EnvelopeProblem:
    observed = envelopes(windows.records[windows.fitted], responses.setup.width)
    return EnvelopeProblem(responses, store, observed, channel_gains(windows, observed))


def warm_up() -> None:
    table, one = np.zeros((1, 2, 10, LANES), np.float32), np.zeros((1, 1), np.float32)
    table.flags.writeable = False  # as the store's is
    powers, lanes = np.zeros((1, 2, LANES), np.float32), np.zeros((1, LANES), np.float32)
    kernels.hop_powers(table, one, one.astype(np.int64), powers)
    kernels.envelope_residuals(powers, 1, lanes, lanes, powers, lanes)
