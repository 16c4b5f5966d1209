"""The eight terms that make up the surface motion of any deviatoric source in flat layers.

The source has parts of azimuthal order 0, 1 and 2. Each moves the surface down (U), along the
horizontal wavenumber (V) and across it (W). The terms are U0, (V1 + W1) / 2, V0, U1,
(V2 + W2) / 2, U2, (V1 - W1) / 2 and (V2 - W2) / 2, because each of these is an integral over
one Bessel function alone. They are smooth in distance, through zero.
"""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel

TERMS = 8
# The terms that go with J0, J1, J2 and J3.
TERMS_OF_ORDER = (slice(0, 2), slice(2, 5), slice(5, 7), slice(7, 8))


def weights(tensor: Array, azimuth: Array) -> Array:
    """[..., 3, 8]: turns the terms into radial, transverse (clockwise from above) and up.

    `tensor[..., 3, 3]` is deviatoric, in north, east and down. `azimuth[...]` is in radians
    from north, from the source to the receiver. The two broadcast.
    """
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    cos2, sin2 = cos * cos - sin * sin, 2 * sin * cos
    half_difference = (tensor[..., 0, 0] - tensor[..., 1, 1]) / 2
    along1 = tensor[..., 0, 2] * cos + tensor[..., 1, 2] * sin
    across1 = tensor[..., 1, 2] * cos - tensor[..., 0, 2] * sin
    along2 = half_difference * cos2 + tensor[..., 0, 1] * sin2
    across2 = tensor[..., 0, 1] * cos2 - half_difference * sin2

    matrix = np.zeros((*np.shape(along1), 3, TERMS))
    radial, transverse, up = np.moveaxis(matrix, (-2, -1), (0, 1))
    radial[2] = up[0] = -tensor[..., 2, 2]
    radial[1], radial[6], radial[4], radial[7] = along1, -along1, -along2, along2
    transverse[1] = transverse[6] = across1
    transverse[4] = transverse[7] = -across2
    up[3], up[5] = -along1, along2
    return matrix


@inner
def radiation(tensor: Array, north: float, east: float) -> tuple[float, ...]:
    """The distance, the azimuth's cosine and sine, and the factors of `weights`."""
    distance = max(np.sqrt(north * north + east * east), 1e-6)
    cos, sin = (north / distance, east / distance) if distance > 1e-6 else (1.0, 0.0)
    cos2, sin2, half = cos * cos - sin * sin, 2 * sin * cos, (tensor[0, 0] - tensor[1, 1]) / 2
    along1, across1 = (
        tensor[0, 2] * cos + tensor[1, 2] * sin,
        tensor[1, 2] * cos - tensor[0, 2] * sin,
    )
    along2, across2 = half * cos2 + tensor[0, 1] * sin2, tensor[0, 1] * cos2 - half * sin2
    return distance, cos, sin, along1, across1, along2, across2


@kernel
def motion(tensor: Array, north: float, east: float, g: Array) -> tuple[float, float, float]:
    """North, east and up at this offset from a source, from its real terms `g`."""
    _, cos, sin, along1, across1, along2, across2 = radiation(tensor, north, east)
    radial = along1 * (g[1] - g[6]) + along2 * (g[7] - g[4]) - tensor[2, 2] * g[2]
    across = across1 * (g[1] + g[6]) - across2 * (g[4] + g[7])
    up = along2 * g[5] - along1 * g[3] - tensor[2, 2] * g[0]
    return radial * cos - across * sin, radial * sin + across * cos, up
