"""Double couples and the angles between them. Degrees, after Aki and Richards."""

import numpy as np
from numpy.typing import ArrayLike

from parinv.arrays import Array, Floats
from parinv.earth.fault import plane_axes

Mechanism = tuple[float, float, float]  # strike, dip, rake

# A half turn about its T, P or B axis leaves a double couple as it was.
_SYMMETRIES = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def normal_and_slip(mechanism: Mechanism) -> tuple[Array, Array]:
    """Unit vectors (north, east, down): into the hanging wall, and the way that it moves."""
    strike, dip, rake = mechanism
    along, down = plane_axes(strike, dip)
    angle = np.radians(rake)
    return np.cross(down, along), np.cos(angle) * along - np.sin(angle) * down


def moment_tensor(mechanism: Mechanism) -> Array:
    """In north, east and down, for a unit moment."""
    normal, slip = normal_and_slip(mechanism)
    return np.outer(normal, slip) + np.outer(slip, normal)


def best_double_couple(components: Floats) -> Mechanism | None:
    """The gentler nodal plane of a tensor's Mrr, Mtt, Mpp, Mrt, Mrp and Mtp (up, south, east).

    It is None for a tensor without a deviatoric part.
    """
    rr, tt, pp, rt, rp, tp = components
    values, axes = np.linalg.eigh([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    one, other = ((axes[:, 2] + sign * axes[:, 0]) / np.sqrt(2) for sign in (1, -1))
    return min(plane_of(one, other), plane_of(other, one), key=lambda plane: plane[1])


def auxiliary_plane(mechanism: Mechanism) -> Mechanism:
    """The other nodal plane, with strike in [0, 360), dip in [0, 90] and rake in [-180, 180].

    A horizontal plane has no strike of its own: any will do, with the rake to match.
    """
    normal, slip = normal_and_slip(mechanism)
    return plane_of(slip, normal)


def plane_of(normal: Array, slip: Array) -> Mechanism:
    """From unit vectors in north, east and down."""
    if normal[2] > 0:  # the hanging wall is the upper one
        normal, slip = -normal, -slip
    # Twice, because a tiny negative angle rounds to 360.
    strike = float(np.degrees(np.arctan2(-normal[0], normal[1]))) % 360 % 360
    dip = float(np.degrees(np.arctan2(np.hypot(normal[0], normal[1]), -normal[2])))
    along, down = plane_axes(strike, dip)
    return strike, dip, float(np.degrees(np.arctan2(-slip @ down, slip @ along)))


def mean_rake(rakes: ArrayLike, weights: ArrayLike) -> float:
    """The direction of their sum as vectors, from -180 to 180."""
    return float(np.angle(np.sum(np.exp(1j * np.radians(rakes)) * weights), deg=True))


def kagan_angle(a: Mechanism, b: Mechanism, either_polarity: bool = False) -> float:
    """The least rotation that turns one double couple into the other, from 0 to 120.

    With `either_polarity` a rake may also turn by 180, which intensities cannot tell.
    """
    if either_polarity:
        return min(kagan_angle(a, b), kagan_angle(a, (b[0], b[1], b[2] + 180)))
    # From the chord between the frames: the arc cosine of a trace loses half the digits near 0.
    chords = np.linalg.norm(_axes(a) - _SYMMETRIES[:, :, None] * _axes(b), axis=(1, 2))
    return float(np.degrees(2 * np.arcsin(chords.min() / np.sqrt(8))))


def plane_angle(a: Mechanism, b: Mechanism) -> float:
    """Between the two fault planes, from 0 to 90, whatever their rakes."""
    first, second = normal_and_slip(a)[0], normal_and_slip(b)[0]
    sine = np.linalg.norm(np.cross(first, second))
    return float(np.degrees(np.arctan2(sine, abs(first @ second))))


def _axes(mechanism: Mechanism) -> Array:
    """The T, P and B axes, as rows."""
    normal, slip = normal_and_slip(mechanism)
    tension, pressure = (normal + slip) / np.sqrt(2), (normal - slip) / np.sqrt(2)
    return np.array([tension, pressure, np.cross(tension, pressure)])
