"""Integrals of the layers' response over wavenumber, against Bessel functions of distance.

The rule is the trapezoid's, in a variable that stretches smoothly, so it converges exponentially:

- Near zero the steps shrink geometrically. Even steps would leave a false plane wave there.
- Among the poles and branch points they are even. A step of 2 pi / L adds a false ring of
  sources at a distance L (Bouchon's discrete wavenumbers).
- Past the last pole they grow geometrically. The response is smooth there, so each distance's
  integral is tapered off after some turns of its Bessel function, while the steps still
  resolve those. A shallow source then needs few more nodes than the poles do.

The nodes and weights do not depend on the source's depth. Their sums are matrix products.
"""

from itertools import count

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import aligned_zeros
from parinv.greens.fundamental import TERMS, TERMS_OF_ORDER
from parinv.greens.layer_response import Stack, respond, respond_numpy

_NODES, _FREQUENCIES = 256, 64  # at a time, so that the integrands stay in the cache
_FIRST, _BEND = -40, 3.0  # nodes shrink by e every _BEND, down to a few millionths of a step
# The taper is erfc((x - middle) / width) / 2 in x = (k - last pole) r. It errs by about e^-20.
_TAPER_MIDDLE, _TAPER_WIDTH = 42.0, 9.5
_GROWTH = 2 * np.pi / 140  # a step over k - last pole; a tapered Bessel function needs 2 pi / 115
_EVANESCENT = 30.0  # k times depth, past the last pole, at which double precision ends its sum


def checked_distances(distances: Array) -> Array:
    distances = np.array(distances, float)
    if distances.ndim != 1 or not np.all((distances >= 0) & (distances < np.inf)):
        raise ValueError("distances must be a list of finite numbers, none negative")
    return distances


def bessel(x: Array) -> Array:
    """J0 to J3, as [order, ...]. SciPy's function of any order is many times slower."""
    from scipy.special import j0, j1  # slow to import

    small = x < 1e-2  # where the recurrence cancels
    inverse = 1 / np.where(small, 1, x)
    zeroth, first = j0(x), j1(x)
    second = np.where(small, x * x / 8, 2 * inverse * first - zeroth)
    third = np.where(small, x * x * x / 48, 4 * inverse * second - first)
    return np.array([zeroth, first, second, third])


class Quadrature:
    """The rule for responses that are smooth past the wavenumber `last_pole`.

    The false sources lie at least `clearance` m beyond every distance. Up to `memory` bytes of
    weights are kept between calls.
    """

    def __init__(self, distances: Array, clearance: float, last_pole: float, memory: float) -> None:
        farthest = distances.max(initial=0.0)
        self._distances, self._last_pole, self._memory = distances, last_pole, memory
        self._step = 2 * np.pi / (farthest + max(clearance, 2 * farthest))
        self._kept: list[tuple[Array, Array]] = []

    def integrate(self, layers: Array, stack: Stack) -> Array:
        """The terms as complex64 [distance, 8, frequency], for `layers[frequency, layer, 3]`."""
        slabs = np.ascontiguousarray(layers[:, stack.layer])
        distances = len(self._distances)
        total = np.zeros((distances, TERMS, len(slabs)), np.complex64)
        scratch = aligned_zeros(TERMS * min(len(slabs), _FREQUENCIES) * 2 * _NODES)
        blocks = [slice(n, n + _FREQUENCIES) for n in range(0, len(slabs), _FREQUENCIES)]
        for chunk in count():
            k, weights = self._chunk(chunk)
            for block in blocks.copy():
                size = len(slabs[block])
                values = scratch[: TERMS * size * 2 * _NODES].reshape(TERMS, size, 2, _NODES)
                reached = respond(k, slabs[block], stack.thickness, stack.above, values)
                for table, terms in zip(weights, TERMS_OF_ORDER, strict=True):
                    rows = values[terms].reshape(-1, _NODES)
                    sums = (table[:, :reached] @ rows[:, :reached].T).view(np.complex64)
                    total[:, terms, block] += sums.reshape(
                        distances, terms.stop - terms.start, size
                    )
                if reached < _NODES:
                    blocks.remove(block)
            if not blocks:
                break
        total *= (self._step**2 / (2 * np.pi * slabs[:, stack.above, 0])).astype(np.complex64)
        return total

    def integrate_numpy(self, layers: Array, stack: Stack) -> Array:
        """The terms [distance, 8] at one frequency, in double precision."""
        end = self._last_pole + _EVANESCENT / stack.thickness[: stack.above].sum()
        index = np.arange(_FIRST, self._last_pole / self._step + _NODES)
        while self._nodes(index[-1:])[0] * self._step < end:
            index = np.arange(_FIRST, index[-1] + _NODES)
        k, weights = self._rule(index[self._nodes(index)[0] * self._step < end])
        values = respond_numpy(k, layers, stack)
        sums = [table @ values[t].T for table, t in zip(weights, TERMS_OF_ORDER, strict=True)]
        return np.hstack(sums) * self._step**2 / (2 * np.pi * layers[stack.layer[stack.above], 0])

    def _chunk(self, number: int) -> tuple[Array, Array]:
        if number < len(self._kept):
            return self._kept[number]
        k, weights = self._rule(_FIRST + number * _NODES + np.arange(_NODES))
        weights[np.abs(weights) < 1e-15] = 0  # subnormal products are slow
        chunk = k.astype(np.float32), weights.astype(np.float32)
        if (number + 1) * chunk[1].nbytes <= self._memory:
            self._kept.append(chunk)
        return chunk

    def _rule(self, index: Array) -> tuple[Array, Array]:
        """Wavenumbers, and their weights [order, distance, k] in units of the step squared."""
        from scipy.special import erfc

        nodes, widths = self._nodes(index)
        k = nodes * self._step
        weights = bessel(np.outer(self._distances, k)) * (nodes * widths)
        if k[-1] > self._last_pole:
            past = np.outer(self._distances, k - self._last_pole)
            weights *= erfc((past - _TAPER_MIDDLE) / _TAPER_WIDTH) / 2
        return k, weights

    def _nodes(self, index: Array) -> tuple[Array, Array]:
        """The wavenumbers and their derivative by the index, in even steps."""
        even = _BEND * np.logaddexp(0, index / _BEND)
        slope = -np.expm1(-even / _BEND)
        # The steps are a tenth longer at the last pole.
        longer = 0.1 * np.exp(_GROWTH * (even - self._last_pole / self._step))
        return even - longer * np.expm1(-_GROWTH * even) / _GROWTH, slope * (1 + longer)
