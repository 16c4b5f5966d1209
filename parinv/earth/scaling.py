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


def usual_rise_time(moment_nm: float) -> float:
    """In s: 2.03e-9 times the cube root of the moment in dyne cm (Somerville and others 1999)."""
    return float(2.03e-9 * (moment_nm * 1e7) ** (1 / 3))


def usual_size(magnitude: float, dip: float, rake: float, depth_km: float) -> tuple[float, float]:
    """Length and width in m. Angles are in degrees.

    A large gentle thrust is a plate interface, and any other event below 40 km lies in a slab
    (Strasser, Arango and Bommer 2010, SRL 81). The rest are crustal.
    """
    if dip <= 35 and 45 <= rake % 360 <= 135 and magnitude >= 7 and depth_km <= 60:
        return 10 ** (0.585 * magnitude + 0.523), 10 ** (0.351 * magnitude + 2.118)
    if depth_km > 40:
        return 10 ** (0.562 * magnitude + 0.650), 10 ** (0.356 * magnitude + 1.942)
    width = usual_width(magnitude, dip)
    return usual_area(magnitude) / width, width


def usual_reach_km(magnitude: float) -> float:
    """Of records that show the source: about four lengths of the fault."""
    return float(np.clip(10 ** (0.4 * magnitude - 0.55), 40, 600))
