"""The usual size of a crustal earthquake's fault."""

import numpy as np

_SEISMOGENIC_M = 18e3  # the thickness of crust that a default fault may span


def moment_of(magnitude: float) -> float:
    """M0 = 10^(1.5 Mw + 9.1) in N m, by the IASPEI standard."""
    return float(10 ** (1.5 * magnitude + 9.1))


def usual_area(magnitude: float) -> float:
    """In m2, from Mw = log10(A / km2) + 4 (Leonard 2010, BSSA 100)."""
    return float(1e6 * 10 ** (magnitude - 4))


def usual_width(magnitude: float, dip: float) -> float:
    """Down dip, in m, from W = 17 L^(2/3) (Leonard 2010), for a dip in degrees.

    A small fault is square, and a large one is as wide as the seismogenic crust allows.
    """
    area = usual_area(magnitude)
    widest = _SEISMOGENIC_M / max(np.sin(np.radians(dip)), 0.1)
    return float(min(17**0.6 * area**0.4, np.sqrt(area), widest))
