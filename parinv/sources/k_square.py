"""Random slip whose spectrum falls as the wavenumber squared (Herrero and Bernard 1994)."""

import numpy as np
from scipy import fft

from parinv.arrays import Array
from parinv.sources.points import Points


class KSquareSlip:
    """Draws slip on equal cells, in no particular unit.

    Its spectrum is 1 / (1 + (k / kc)^2), with kc = 1 / `corner`. Up to kc the phases put one
    bump in the fault's middle, and above it they are random. Negative slip is then set to zero,
    and the share `taper` of each side is tapered by a cosine.
    """

    def __init__(self, points: Points, corner: float, taper: float) -> None:
        rows, columns = self._shape = points.shape
        down = np.fft.fftfreq(rows, points.widths[0])[:, None]
        along = np.fft.rfftfreq(columns, points.lengths[0])
        k = np.hypot(down, along) * corner
        self._amplitude = (1 / (1 + k**2)).astype(np.float32)
        self._coherent = k <= 1 + 1e-9
        middle = down * np.ptp(points.down) / 2 + along * np.ptp(points.along) / 2
        self._centred = np.exp(-2j * np.pi * middle[self._coherent])
        self._taper = np.outer(_cosine(rows, taper), _cosine(columns, taper)).astype(np.float32)

    def __call__(self, rng: np.random.Generator) -> Array:
        # The transform of noise has random phases with the symmetry that a real field needs.
        phases = fft.rfft2(rng.standard_normal(self._shape, np.float32))
        phases /= np.maximum(np.abs(phases), 1e-20)
        phases[self._coherent] = self._centred
        return np.maximum(fft.irfft2(phases * self._amplitude, self._shape), 0) * self._taper


def _cosine(count: int, taper: float) -> Array:
    place = (np.arange(count) + 0.5) / count
    from_edge = np.minimum(place, 1 - place)
    return np.sin(np.pi / 2 * np.minimum(from_edge / max(taper, 1e-12), 1)) ** 2
