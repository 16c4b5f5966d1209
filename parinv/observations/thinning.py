"""Fewer sites of a large survey, chosen by their places alone."""

import numpy as np

from parinv.arrays import Array

_CORE_KM = 10.0


def thinned(places_km: Array, most: int) -> Array:
    """The rising numbers of at most `most` of `places_km[site, east or north]`.

    Each next site is the farthest from those already chosen, over its own distance from the
    origin plus 10 km. So crowds go first, and sites stay densest where intensity changes fastest.
    """
    if len(places_km) <= most:
        return np.arange(len(places_km))
    east, north = places_km.T.copy()
    scales = (np.hypot(east, north) + _CORE_KM) ** -2
    chosen, gaps = [int(scales.argmax())], np.full(len(east), np.inf)
    for _ in range(most - 1):
        last = chosen[-1]
        gaps = np.minimum(gaps, ((east - east[last]) ** 2 + (north - north[last]) ** 2) * scales)
        gaps[last] = -1
        chosen.append(int(gaps.argmax()))
    return np.sort(chosen)


def well_spread(distances_km: Array, azimuths: Array, most: int) -> list[int]:
    """Up to `most` stations: the nearest, and then always the one most unlike those before it.

    Unlikeness is in azimuth (radians) and in the logarithm of distance, and favours the near.
    """
    sizes, turns = distances_km + _CORE_KM, np.exp(1j * azimuths)
    chosen, gaps = list[int](), 1e9 / sizes
    for _ in range(min(most, len(sizes))):
        chosen.append(last := int(gaps.argmax()))
        apart = np.hypot(np.abs(turns - turns[last]), np.log(sizes / sizes[last]))
        gaps = np.minimum(gaps, apart / sizes)
        gaps[chosen] = -1
    return chosen
