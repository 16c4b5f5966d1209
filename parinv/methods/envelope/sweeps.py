"""The search that uses the sum's structure: every delay of one block against the rest.

An envelope averages away most of the interference between blocks, which alone tells a right delay
from a nearly right one. So the first sweeps fit the power of single hops, which the envelopes hold.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens.block_sums import add_block, quartics, scan_block
from parinv.inversion.problem import Problem
from parinv.propagators.empirical import Empirical
from parinv.signal.envelopes import HOP, STRIDE
from parinv.sources.blocks import Blocks
from parinv.terms.base import Link
from parinv.terms.envelopes import Envelopes, between

_QUIET = 0.1  # of a channel's mean power: what lies below is mostly noise
_HELD = np.array([0.65, 1.5])  # of the best uniform weight
# A block is offered these times its weight, and times that one.
_FACTORS = np.array([0, 0.25, 0.5, 0.7, 0.85, 0.93, 0.98, 1, 1.02, 1.07, 1.17, 1.4, 2, 4])
_SHIFTS = np.arange(-7.0, 8.0)  # of all delays together, in samples


def hop_squares(envelopes: Array, width: int) -> tuple[Array, Array]:
    """The sums of squares [row, hop] that make these envelopes, and a smooth size for each.

    A step of a running sum is the difference of two hops `width` apart. That leaves one level open
    for each chain of such hops, which its quiet parts settle.
    """
    power, (rows, times) = HOP * envelopes**2, envelopes.shape
    hops = times + width - 1
    length = -(-hops // width) * width
    smooth = between(power, np.arange(length)[None] - (width - 1) / 2)
    sizes = smooth + (_QUIET * power.mean(axis=1, keepdims=True) + 1e-300)
    steps, trust = np.zeros((rows, length)), (sizes.min(axis=1, keepdims=True) / sizes) ** 2
    steps[:, width:hops], trust[:, hops:] = width * np.diff(power), 0
    chains, trust = steps.reshape(rows, -1, width).cumsum(axis=1), trust.reshape(rows, -1, width)
    levels = np.average(smooth.reshape(chains.shape) - chains, 1, trust, keepdims=True)
    return (chains + levels).reshape(rows, -1)[:, :hops], sizes[:, :hops]


class BlockSweeps(Problem):
    """Of the one link of an envelope job."""

    def __init__(self, source: Blocks, links: Sequence[Link]) -> None:
        super().__init__(source, links)
        self.sums = cast(Empirical, self.links[0].propagator)
        self.term = cast(Envelopes, self.links[0].term)
        self.blocks, self.store = source.layout.size, cast(Array, self.sums.store)
        self.delays = self.sums.shifts[1] - self.sums.shifts[0] + 1
        self.offers, self._sums = self.blocks * self.delays, aligned_zeros(self.delays, 5, LANES)

    @cached_property
    def _hop_squares(self) -> tuple[Array, Array]:
        return hop_squares(self.term.observed, self.term.width)

    def _zeros(self) -> Array:
        return aligned_zeros(len(self.store), HOP * self.sums.hops, LANES)

    def _add(self, total: Array, block: int, weight: float, shift: float) -> Array:
        first, shares = self.sums.taps_of(float(shift))
        add_block(self.store, block, first, (weight * shares).astype(np.float32), total)
        return total

    def _total(self, model: Array) -> Array:
        total = self._zeros()
        for block, (weight, shift) in enumerate(model.reshape(2, -1).T):
            self._add(total, block, weight, shift)
        return total

    def _products(self, a: Array, b: Array) -> Array:
        """Each hop's sum, as a propagator predicts it."""
        a, b = (each.reshape(len(a), -1, HOP, LANES) for each in (a, b))
        return np.einsum("phnl,phnl->phl", a, b)[:, None]

    def _rows(self, packs: Array) -> Array:
        """[model, row, hop], of [pack, model, hop, lane]."""
        rows = packs.transpose(1, 0, 3, 2).reshape(packs.shape[1], -1, packs.shape[2])
        return rows[:, : len(self.term.stations), : self.sums.hops]

    def _packs(self, rows: Array) -> Array:
        packs = aligned_zeros(len(self.store), rows.shape[1], LANES)
        padded = np.pad(rows, ((0, -len(rows) % LANES), (0, 0)))
        packs[:] = padded.reshape(len(packs), LANES, -1).swapaxes(1, 2)
        return packs

    def _target(self, total: Array, fine: bool) -> tuple[Array, Array, float]:
        """The power wanted of single hops or of whole windows, and what multiplies its errors,
        on the synthetics' clock; and the median lag, in samples."""
        term = self.term
        found = term.running(iter(self._products(total, total)))
        lags = term.best_lags(found)[0]
        wanted, sizes = self._hop_squares if fine else (HOP * term.width * term.observed**2,) * 2
        count = wanted.shape[1]
        places = np.arange(count + 2 * term.margin) - term.margin + lags[term.owners, None]
        wanted, heard = between(wanted, places), (places > -0.5) & (places < count - 0.5)
        if fine:  # a hop's power scatters in proportion to its size
            gains = (term.gains > 0) / between(sizes, places)
        else:  # a difference of roots is that of their squares over their sum
            roots = between(term.observed, places) + found[0]
            roots += 1e-3 * roots.mean(axis=1, keepdims=True) + 1e-300
            gains = term.gains / (HOP * term.width * roots)
        return (
            wanted,
            gains * heard,
            STRIDE * HOP * float(np.median(lags[np.unique(term.owners[term.gains[:, 0] > 0])])),
        )

    def _moved_together(self, model: Array, wanted: Array, gains: Array) -> Array:
        """Blocks that are right among themselves cannot move one by one."""
        tried = np.tile(model, (len(_SHIFTS), 1))
        tried[:, self.blocks :] = np.rint(tried[:, self.blocks :]) + _SHIFTS[:, None]
        packs = [each.copy() for each in self.sums.predict(self.source.ruptures(tried, None))]
        misfits = np.sum((gains * (wanted - self._rows(np.array(packs)))) ** 2, axis=(1, 2))
        return self._shifted(model, _SHIFTS[np.argmin(misfits)])

    def _shifted(self, model: Array, shift: float) -> Array:
        return self.bounds.clip(model + np.repeat([0, shift], self.blocks))

    @cached_property
    def first(self) -> Array:
        """No delays, and the one weight that fits best."""
        model = self.bounds.clip(self.source.uniform())
        _, cross, square = self.term.products(
            self.sums.predict(self.source.ruptures(model[None], None))
        ).sum(axis=1)
        model[: self.blocks] *= cross / square if square else 1
        return self.bounds.clip(model)

    def warm_up(self) -> None:
        total, nothing = self._add(self._zeros(), 0, 1, 0), aligned_zeros(len(self.store), 1, LANES)
        self._scanned(0, _FACTORS, total, 1, nothing, nothing)

    def _scanned(
        self, block: int, weights: Array, rest: Array, width: int, wanted: Array, gains: Array
    ) -> Array:
        """Misfits as [weight, delay from the latest]."""
        scan_block(self.store, block, rest, width, wanted, gains, self._sums)
        quartics(self._sums, weights, misfits := np.empty((len(weights), self.delays)))
        return misfits

    def swept(
        self, model: Array, fine: bool, held: bool, heat: float, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Each block in turn takes a delay from a heat bath, with its best weight there. Also
        returns the share of the power whose delay has moved by over a sample."""
        total, width = self._total(model), 1 if fine else self.term.width
        wanted, gains, lag = self._target(total, fine)
        if self.term.margin:  # what all lags share is a delay of the whole source
            model = self._shifted(model, lag)
            wanted, gains, _ = self._target(total := self._total(model), fine)
        elif fine:
            total = self._total(model := self._moved_together(model, wanted, gains))
        weights, shifts = model.reshape(2, -1).copy()
        limits, usual = (self.bounds.lower[0], self.bounds.upper[0]), self.first[0]
        if held:
            limits = np.clip(usual * _HELD, *limits)
        target = width, self._packs(wanted), self._packs(gains)
        heat *= 2 * width / (int(np.count_nonzero(gains)) or 1)
        for block in rng.permutation(self.blocks).tolist():
            self._add(total, block, -weights[block], shifts[block])
            tried = np.clip(np.outer([weights[block], usual], _FACTORS).ravel(), *limits)
            misfits = self._scanned(block, tried, total, *target)
            least = misfits.min(axis=0)
            n = int(np.argmin(least - heat * least.min() * rng.gumbel(size=len(least))))
            best = np.argmin(misfits[:, n])
            weights[block] = tried[best]
            shifts[block] = self.sums.shifts[1] - _lowest(misfits[best], n)
            self._add(total, block, weights[block], shifts[block])
        moved = np.abs(shifts - model[self.blocks :]) > 1
        return np.append(weights, shifts), np.sum(moved * weights**2) / (np.sum(weights**2) or 1)

    def normal_equations(self, model: Array) -> tuple[Array, Array]:
        """With the lags held."""
        term, total = self.term, self._total(model)
        found = term.running(iter(self._products(total, total)))
        lags, own = term.best_lags(found), self._zeros()
        jacobian = np.empty((len(model), term.observed.size))
        scale = np.divide(1 / (HOP * term.width), found, out=np.zeros_like(found), where=found > 0)
        for n, row in enumerate(jacobian):
            block = n % self.blocks
            own.fill(0)
            weight, shift = model[block :: self.blocks]
            if n < self.blocks:
                self._add(own, block, 1, shift)
            else:
                self._add(own, block, 50 * weight, shift + 0.01)
                self._add(own, block, -50 * weight, shift - 0.01)
            hops = self._rows(self._products(own, total))
            change = scale * sum(hops[..., k : k + found.shape[-1]] for k in range(term.width))
            row[:] = (term.gains * (term.lagged(change, lags) if term.margin else change)).ravel()
        left = term.weighted(term.lagged(found, lags) - term.observed).ravel()
        return jacobian @ jacobian.T, jacobian @ left


def _lowest(misfits: Array, n: int) -> float:
    """Between samples, if `n` is a minimum: that of the parabola through its neighbours."""
    if 0 < n < len(misfits) - 1:
        before, after = misfits[n - 1] - misfits[n], misfits[n + 1] - misfits[n]
        if min(before, after) > 0:
            return float(n + (before - after) / (2 * (before + after)))
    return n
