"""Noise shaped like an answer's residuals."""

import numpy as np

from parinv.arrays import Array
from parinv.trust.subject import Group


def like_series(group: Group, rng: np.random.Generator) -> Array:
    """Each residual along the last axis, with its spectrum kept and its phases drawn anew."""
    spectrum = np.fft.rfft(group.observed - group.predicted)
    turns = np.exp(2j * np.pi * rng.random(spectrum.shape))
    turns[..., 0] = np.sign(turns[..., 0].real)  # the mean has a sign, but no phase
    return np.fft.irfft(spectrum * turns, group.observed.shape[-1])


def like_values(group: Group, rng: np.random.Generator) -> Array:
    """Each residual with a random sign, which is the same for all rows of a station."""
    signs = rng.choice([-1, 1], (group.owners.max() + 1, *group.observed.shape[1:]))
    return (group.observed - group.predicted) * signs[group.owners]
