"""Reading a table of point sources by distance, for the points of a fault."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens import fundamental
from parinv.sources.interpolation import Stencil, local_stencil
from parinv.sources.quadrature import Line
from parinv.sources.subfaults import Fault

TAPS = 6
TABLE_MOMENT = 1e15  # N m s; it keeps float32 far from underflow
NODES_A_SCALE = 6  # near the source, where the field changes on the scale of its distance


@dataclass(frozen=True)
class DistanceScale:
    """Tables have a node at each whole value of r / `step` + 6 asinh(r / `depth`)."""

    step: float
    depth: float

    def position(self, distance: Array) -> Array:
        return distance / self.step + NODES_A_SCALE * np.arcsinh(distance / self.depth)

    def distances(self, nodes: Array) -> Array:
        distance = np.zeros(len(nodes))
        for _ in range(60):  # the scale is concave, so Newton's steps from zero converge
            slope = 1 / self.step + NODES_A_SCALE / np.hypot(distance, self.depth)
            distance += (nodes - self.position(distance)) / slope
        return distance

    def stencil(self, distance: Array) -> Stencil:
        position = self.position(distance)
        return local_stencil(np.arange(position.max() + TAPS), position, TAPS)


def point_geometry(
    fault: Fault, line: Line, medium: Medium, receivers: Array
) -> tuple[Array, Array]:
    """Distances [receiver, point], and what turns a point's eight terms into motion for 1 m of
    slip: [receiver, point, slip direction, north or east or up, term]."""
    segment = fault.segments[line.segment]
    offset = receivers[:, None, :2] - segment.position(line.along, line.down)[:, :2]
    azimuth = np.arctan2(offset[..., 1], offset[..., 0])
    own = fundamental.weights(segment.tensors(), azimuth[..., None])
    own = own * (medium.rigidity(line.depth) * line.areas)[:, None, None, None]
    turned = north_east_up(own, (azimuth + receivers[:, 2:])[..., None, None])
    return np.hypot(offset[..., 0], offset[..., 1]), turned


def north_east_up(motion: Array, azimuth: Array | float) -> Array:
    """From radial, transverse and up on the last axis but one."""
    radial, transverse, up = np.moveaxis(motion, -2, 0)
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    return np.stack([radial * cos - transverse * sin, radial * sin + transverse * cos, up], axis=-2)
