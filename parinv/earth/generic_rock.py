"""A generic crust of an active region, for jobs that know no better one."""

import numpy as np

from parinv.arrays import Array

# Top in km, Vp and Vs in km/s, density in g/cm3, Qp and Qs. To 8 km, Vs is the generic rock of
# Boore and Joyner (1997, BSSA 87), averaged in travel time. The rest are round, assumed values.
LAYERS = (
    (0.0, 2.4, 1.0, 2.1, 200, 100),
    (0.1, 3.5, 1.9, 2.3, 380, 190),
    (0.5, 4.4, 2.5, 2.45, 500, 250),
    (1.5, 5.2, 3.05, 2.6, 600, 300),
    (4.0, 5.8, 3.4, 2.7, 680, 340),
    (8.0, 6.1, 3.5, 2.72, 700, 350),
    (20.0, 6.6, 3.8, 2.9, 760, 380),
    (32.0, 7.9, 4.5, 3.3, 900, 450),
)
SOURCE_IMPEDANCE = 2720.0 * 3500.0  # kg/m3 times m/s, of the rock that gains are relative to

# Frequency in Hz and gain, from Boore (2016, BSSA 106).
_GAIN_760 = np.array(
    [
        *((0.01, 1.0), (0.021, 1.02), (0.045, 1.04), (0.095, 1.09), (0.2, 1.18), (0.423, 1.32)),
        *((0.894, 1.51), (1.892, 1.8), (4.0, 2.18), (8.459, 2.56), (17.889, 2.95), (37.83, 3.42)),
        (80.0, 3.96),
    ]
)


def crustal_gain(frequency_hz: Array) -> Array:
    """How much a crust with a Vs30 of 760 m/s amplifies S waves, without attenuation."""
    nodes, gains = np.log(_GAIN_760).T
    return np.exp(np.interp(np.log(np.maximum(frequency_hz, 1e-9)), nodes, gains))
