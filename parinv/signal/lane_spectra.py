"""Spectra of `LANES` real signals at once: [component, frequency, real or imaginary, lane].

They are as `numpy.fft.rfft` gives them, cut off below the Nyquist frequency.
`alignment.to_waveforms` is the way back.
"""

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.jit import kernel
from parinv.compiled.simd import LANES, fma, load, store


@kernel
def to_spectra(series: Array, plan: fft.Plan, out: Array) -> None:
    """Transform `series[component, sample, lane]`, two components in one complex transform."""
    length = len(plan.signal)
    for a in range(0, len(series), 2):
        b = min(a + 1, len(series) - 1)
        for n in range(length):
            store(plan.signal, (n, 0), load(series, (a, n)))
            store(plan.signal, (n, 1), load(series, (b, n)))
        both = fft.transform(plan)
        for f in range(out.shape[1]):
            mirror = length - f if f else 0
            re, im = load(both, (f, 0)) * 0.5, load(both, (f, 1)) * 0.5
            other_re, other_im = load(both, (mirror, 0)) * 0.5, load(both, (mirror, 1)) * 0.5
            store(out, (b, f, 0), im + other_im)
            store(out, (b, f, 1), other_re - re)
            store(out, (a, f, 0), re + other_re)
            store(out, (a, f, 1), im - other_im)


@kernel
def scale(spectra: Array, gains: Array, place: Array, common: Array) -> None:
    """Multiply by `common[frequency]`, and by `gains[node, lane]` interpolated at `place`."""
    for f in range(spectra.shape[1]):
        node = min(int(place[f]), len(gains) - 2)
        later = place[f] - node
        gain = fma(load(gains, (node,)), 1 - later, load(gains, (node + 1,)) * later) * common[f]
        for c in range(len(spectra)):
            store(spectra, (c, f, 0), load(spectra, (c, f, 0)) * gain)
            store(spectra, (c, f, 1), load(spectra, (c, f, 1)) * gain)


def scale_numpy(spectra: Array, gains: Array, place: Array, common: Array) -> None:
    """The twin of `scale`."""
    for lane in range(LANES):
        gain = common * np.interp(place, np.arange(len(gains)), gains[:, lane])
        spectra[..., lane] *= gain[:, None]
