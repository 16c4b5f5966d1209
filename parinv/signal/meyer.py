"""The orthonormal wavelets of Meyer, as Yamada and Ohkitani (1991) construct them.

A level of `count` wavelets spans one period T. Its scale is T / count, and it holds the
frequencies from a third to four thirds of the scale's inverse.
"""

import numpy as np

from parinv.arrays import Array


def _scaling(cycles: Array) -> Array:
    """The scaling function's spectrum, of cycles a scale: 1 up to 1/3, and 0 from 2/3."""
    rising, falling = (
        np.exp(-1 / np.maximum(2 * np.pi * distance, 1e-3) ** 2)
        for distance in (np.abs(cycles) - 1 / 3, 2 / 3 - np.abs(cycles))
    )
    return np.sqrt(falling / (rising + falling))


def atom(count: int, length: int) -> tuple[Array, Array]:
    """The harmonics, of either sign, of a level's first wavelet in `length` samples, and its
    Fourier coefficients there. It is centred half a scale after the start.

    The level that reaches the Nyquist frequency takes all that is left, so that none is lost.
    """
    harmonics = np.arange(length) - length // 2
    cycles = harmonics / count
    outer = 1.0 if 2 * count == length else _scaling(cycles / 2)
    size = outer * _scaling(np.maximum(1 - np.abs(cycles), 0)) / np.sqrt(count)
    return harmonics[size > 0], (size * np.exp(-1j * np.pi * cycles))[size > 0]


def transform(series: Array, fewest: int = 1, most: int | None = None) -> Array:
    """The coefficients of the levels of `fewest`, twice as many, ... `most` wavelets, in a row.

    By default, all levels of a series of 2^n samples: they hold everything but its mean.
    """
    length = series.shape[-1]
    spectrum, levels = np.fft.fft(series, norm="ortho"), []
    for count in level_counts(fewest, most or length // 2):
        harmonics, shape = atom(count, length)
        folded = np.zeros((count, *series.shape[:-1]), complex)
        products = spectrum[..., harmonics] * shape.conj()
        np.add.at(folded, harmonics % count, np.moveaxis(products, -1, 0))
        levels.append(np.fft.ifft(np.moveaxis(folded, 0, -1), norm="forward").real)
    return np.concatenate(levels, axis=-1)


def inverse(coefficients: Array, length: int, fewest: int = 1) -> Array:
    """The series of `length` samples that has these coefficients, and no others."""
    spectrum = np.zeros((*coefficients.shape[:-1], length), complex)
    for count in level_counts(fewest, (coefficients.shape[-1] + fewest) // 2):
        harmonics, shape = atom(count, length)
        level = np.fft.fft(coefficients[..., count - fewest : 2 * count - fewest])
        spectrum[..., harmonics] += shape * level[..., harmonics % count]
    return np.fft.ifft(spectrum, norm="ortho").real


def level_counts(fewest: int, most: int) -> list[int]:
    return [fewest << level for level in range((most // fewest).bit_length())]
