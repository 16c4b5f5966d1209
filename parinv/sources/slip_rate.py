"""The slip rate of Liu, Archuleta and Hartzell (2006, BSSA 96): a sharp peak and a long tail.

With u the time over the rise time, p = 0.13 and q = 1 - p, it is proportional to

    0.7 - 0.7 cos(pi u / p) + 0.6 sin(pi u / 2p)       for u from 0 to p,
    1 - 0.7 cos(pi u / p) + 0.3 cos(pi (u - p) / q)    from p to 2p,
    0.3 + 0.3 cos(pi (u - p) / q)                      from 2p to 1.
"""

import numpy as np

from parinv.arrays import Array

_P, _Q = 0.13, 0.87
# Each is a cos(k (u - shift)) from a first u to a last: (a, k, shift, first, last).
_TERMS = (
    (0.7, 0.0, 0.0, 0.0, 2 * _P),
    (-0.7, np.pi / _P, 0.0, 0.0, 2 * _P),
    (0.6, np.pi / (2 * _P), _P, 0.0, _P),
    (0.3, 0.0, 0.0, _P, 1.0),
    (0.3, np.pi / _Q, _P, _P, 1.0),
)
_AREA = 1.4 * _P + 1.2 * _P / np.pi + 0.3 * _Q


def liu_pulse(u: Array) -> Array:
    """The slip rate at `u` rise times after the onset, with an area of 1 over `u`."""
    terms = [a * np.cos(k * (u - s)) * ((u >= low) & (u < high)) for a, k, s, low, high in _TERMS]
    return np.sum(terms, axis=0) / _AREA


def liu_spectrum(omega: Array, rise_time_s: Array) -> Array:
    """Its transform for 1 m of slip, as [rise time, complex angular frequency in rad/s]."""
    x = np.multiply.outer(rise_time_s, omega)
    total = np.zeros(x.shape, complex)
    for a, k, shift, low, high in _TERMS:
        for own in (k, -k):
            phase = (own - x) * (low + high) / 2 - own * shift
            width = high - low
            total += a / 2 * width * np.exp(1j * phase) * np.sinc((own - x) * width / (2 * np.pi))
    return total / _AREA
