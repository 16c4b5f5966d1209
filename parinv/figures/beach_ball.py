"""A mechanism's nodal planes on the lower hemisphere, in equal-area projection."""

from typing import Any

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.fault import plane_axes
from parinv.earth.mechanism import Mechanism, auxiliary_plane

_ZORDER = 6  # above a map's fault and epicentre


def draw_beach_ball(
    axes: Any, mechanism: Mechanism, centre: Pair = (0, 0), radius: float = 1.0
) -> None:
    """In data coordinates, x east and y north, with the fault plane thicker.

    No quadrant is coloured, because intensities do not tell compression from dilatation.
    """
    from matplotlib.lines import Line2D
    from matplotlib.patches import Circle

    # Unlike plot and add_patch, add_artist leaves the limits alone.
    axes.add_artist(Circle(centre, radius, fc="white", ec="black", lw=0.8, zorder=_ZORDER))
    for (strike, dip, _), width in ((auxiliary_plane(mechanism), 0.8), (mechanism, 2.0)):
        x, y = (radius * _trace(strike, dip) + centre).T
        line = Line2D(x, y, color="black", lw=width, solid_capstyle="butt", zorder=_ZORDER)
        axes.add_artist(line)


def _trace(strike: float, dip: float) -> Array:
    """East and north of a plane's points on the unit disc."""
    along, down = plane_axes(strike, dip)
    horizontal = abs(down[2]) < 1e-9  # then it is the whole rim
    angle = np.linspace(0, 2 * np.pi if horizontal else np.pi, 181)
    rays = np.outer(np.cos(angle), along) + np.outer(np.sin(angle), down)
    return rays[:, [1, 0]] / np.sqrt(1 + rays[:, 2:])
