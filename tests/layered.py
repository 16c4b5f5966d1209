"""Media and measures for the tests and benchmarks of layered Green's functions."""

import numpy as np

from parinv.earth.medium import Medium

# Top in km, Vp, Vs, density, Qp and Qs.
NORTHRIDGE = [
    [0.0, 1.9, 1.0, 2.1, 100, 50],
    [0.5, 4.0, 2.0, 2.4, 200, 100],
    [1.5, 5.5, 3.2, 2.7, 400, 200],
    [4.0, 6.3, 3.6, 2.8, 400, 200],
    [27.0, 6.8, 3.9, 2.9, 600, 300],
    [40.0, 7.8, 4.5, 3.3, 600, 300],
]
# A thin soft cover, and a low-velocity zone from 6 to 12 km.
SOFT_AND_SLOW = [
    [0.0, 1.6, 0.4, 1.8, 60, 30],
    [0.08, 4.6, 2.6, 2.5, 300, 150],
    [2.0, 6.1, 3.5, 2.7, 600, 300],
    [6.0, 5.2, 2.9, 2.6, 200, 100],
    [12.0, 6.6, 3.8, 2.9, 800, 400],
    [32.0, 8.0, 4.6, 3.3, 1000, 500],
]
MECHANISMS = [(10, 90, 0), (122, 40, 105), (310, 75, -50)]


def medium_of(rows, elastic=False):
    columns = np.array(rows, float).T
    q = np.full((2, len(rows)), np.inf) if elastic else columns[4:]
    return Medium(*(1e3 * columns[:4]), *q)


def misfit(ours, theirs, axis=None):
    """The relative L2 difference."""
    ours, theirs = np.asarray(ours, complex), np.asarray(theirs, complex)  # float32 underflows
    return np.sqrt(np.sum(abs(ours - theirs) ** 2, axis) / np.sum(abs(theirs) ** 2, axis))
