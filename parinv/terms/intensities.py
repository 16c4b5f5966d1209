"""The paper's two ways of making artificial sets of intensities."""

import numpy as np

from parinv.arrays import Array
from parinv.propagators.intensity import HIGHEST, LOWEST

_FIXED_SHARE = 0.37


def randomize(intensity: Array, kind: str, rng: np.random.Generator) -> Array:
    """Change sites by whole degrees. Damage begins at VI, which is hard to mistake: no site of
    V or less goes above VI, and none of VI or more below V."""
    deviates = rng.standard_normal(len(intensity))
    if kind == "normal":
        change = np.clip(np.trunc(deviates), -2, 2)
    else:
        change = np.sign(deviates) * np.minimum(np.ceil(np.abs(deviates)), 4)
        change[rng.permutation(len(change))[round(_FIXED_SHARE * len(change)) :]] = 0
    lowest = np.where(intensity >= 6, 5, LOWEST)
    highest = np.where(intensity <= 5, 6, np.maximum(HIGHEST, intensity))
    return np.clip(intensity + change, lowest, highest)
