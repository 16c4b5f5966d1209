"""Records that their synthetics show to be reversed, turned or wrongly scaled."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

from parinv.arrays import Array

_LEAST_LIKENESS = 0.55  # the correlation that a mended record must reach
_LEAST_GAIN = 0.3  # and what it must gain by the mend
_LEAST_TURN, _REVERSED = 40.0, 150.0  # degrees
_LEAST_FACTOR = 6.0  # of size; soft ground seldom gives over 4
_LEAST_SHARE = 0.1  # of a station's energy: weaker components are not judged


def screen(data: Array, found: Array, fitted: Array, shifts: int) -> Iterator[tuple[int, str]]:
    """Stations, by their places, with what seems wrong with each.

    `data` and `found` are [station, component, sample], with two horizontals and then the vertical.
    A record may shift by `shifts` samples, lest a mere delay look like a fault.
    """
    data, found = data * fitted[..., None], found * fitted[..., None]
    sizes = np.linalg.norm([data, found], axis=(2, 3))
    heard = np.flatnonzero(sizes.all(axis=0))
    ratios = sizes[0, heard] / sizes[1, heard]
    for n, ratio in zip(
        heard.tolist(), ratios / np.median(ratios) if heard.size else (), strict=True
    ):
        if len(heard) > 2 and not 1 / _LEAST_FACTOR < ratio < _LEAST_FACTOR:
            amount = (
                f"{ratio:.3g} times too large" if ratio > 1 else f"{1 / ratio:.3g} times too small"
            )
            yield n, f"its record seems {amount}. Check its unit and gain"
        pairs = fftconvolve(data[n, :, None], found[n, None, :, ::-1], axes=2)
        middle = data.shape[2] - 1
        pairs = pairs[..., max(middle - shifts, 0) : middle + shifts + 1]
        energies = np.sum([data[n] ** 2, found[n] ** 2], axis=2)
        for axes, name in ((slice(2), "horizontal"), (slice(2, 3), "vertical")):
            own = energies[:, axes].sum(axis=1)
            if (own > _LEAST_SHARE * energies.sum(axis=1)).all():
                likeness = pairs[axes, axes] / np.sqrt(own.prod())
                if fault := _fault(likeness, name, fitted[n, axes].sum() == 2):
                    yield n, fault


def _fault(likeness: Array, name: str, paired: bool) -> str | None:
    """From correlations [component of the record, component of the synthetic, shift]."""
    plain = np.trace(likeness)
    mends = [(-plain.min(), f"its {name} motion seems reversed")]
    if paired:
        (a, b), (c, d) = likeness
        turned, mirrored = plain + 1j * (c - b), a - d + 1j * (b + c)
        best = turned[np.abs(turned).argmax()]
        if _LEAST_TURN < abs(angle := np.degrees(np.angle(best))) < _REVERSED:
            way = "clockwise" if angle > 0 else "anticlockwise"
            mends.append((abs(best), f"its motion seems turned {way} by {abs(angle):.0f} degrees"))
        mends.append((np.abs(mirrored).max(), "one horizontal seems reversed, or the two swapped"))
    mended, text = max(mends)
    if mended < max(_LEAST_LIKENESS, plain.max() + _LEAST_GAIN):
        return None
    gain = f"mended, it would correlate {mended:.2f} in place of {plain.max():.2f}"
    return f"{text}: {gain}. Check its sign and azimuth"
