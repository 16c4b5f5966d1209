"""The spectrum of a whole earthquake's moment rate."""

from parinv.arrays import Array
from parinv.earth.fault import magnitude


def double_corner(frequency_hz: Array, moment_nm: float, stress_pa: float, vs_m_s: float) -> Array:
    """M0 [(1 - e) / (1 + (f / fa)^2) + e / (1 + (f / fb)^2)], in N m.

    fa and e are those of Atkinson and Silva (2000, BSSA 90). fb makes the level at high
    frequencies that of Brune's spectrum, M0 (fc / f)^2 with fc = 0.4906 vs (stress / M0)^(1/3),
    as in Boore, Di Alessandro and Abrahamson (2014, BSSA 104).
    """
    size = magnitude(moment_nm)
    brune = 0.4906 * vs_m_s * (stress_pa / moment_nm) ** (1 / 3)
    share = min(10 ** (0.605 - 0.255 * size), 1.0)
    lower = min(10 ** (2.181 - 0.496 * size), brune)
    upper_square = (brune**2 - (1 - share) * lower**2) / share
    square = frequency_hz**2
    return moment_nm * ((1 - share) / (1 + square / lower**2) + share / (1 + square / upper_square))
