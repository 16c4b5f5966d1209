"""The offsets and long-period waves of uniform rectangles, from tables of point sources.

Tables hold the terms of `fundamental` for 1 m of slip on 1 m2, so one table serves any plane.
"""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.greens import fundamental
from parinv.greens.finite_regional import add_turned
from parinv.greens.fundamental import TERMS, radiation
from parinv.greens.fundamental import motion as fundamental_motion
from parinv.greens.tables import north_east_up
from parinv.sources.rectangles import (
    DIP,
    EAST,
    LENGTH,
    NORTH,
    RAKE,
    SLIP,
    SLOWNESS,
    STRIKE,
    TOP,
    WIDTH,
    segment_of,
)

_NEAR = 0.8  # a patch is halved while it is longer than this share of its distance from a site
_STRIPS = 3  # down dip, even for far sites: layers differ in rigidity
_LEAST_PATCH, _MOST_PENDING = 1 / 64, 32  # of the rectangle's longer side


class OffsetTable(NamedTuple):
    """Nodes are at equal steps of the fourth root of depth and of distance, in m."""

    terms: Array  # [depth, distance, term], times the square of the way from source to site
    first_depth: float
    depth_step: float
    distance_step: float


class WaveTable(NamedTuple):
    """For a step of slip. Nodes are at equal steps of depth and of distance, in m."""

    terms: Array  # [depth, row, term, real or imaginary, frequency]
    first_depth: float
    depth_step: float
    distance_step: float
    omega: Array  # complex, at equal steps
    rows: Array  # [station]: its own row, for a plane wave; or -1, for a row a distance
    slownesses: Array  # [station] of such a wave, in s/m


@inner
def _plane(own: Array) -> tuple[Array, Array]:
    """Unit vectors along strike and down dip; and the slip times the unit moment tensor."""
    strike, dip, rake = np.radians(own[STRIKE]), np.radians(own[DIP]), np.radians(own[RAKE])
    axes, normal, tensor = np.zeros((2, 3)), np.empty(3), np.empty((3, 3))
    axes[0, 0], axes[0, 1], axes[1, 2] = np.cos(strike), np.sin(strike), np.sin(dip)
    axes[1, 0], axes[1, 1] = -axes[0, 1] * np.cos(dip), axes[0, 0] * np.cos(dip)
    normal[0], normal[1], normal[2] = (
        -axes[0, 1] * axes[1, 2],
        axes[0, 0] * axes[1, 2],
        -np.cos(dip),
    )
    along, up = own[SLIP] * np.cos(rake), own[SLIP] * np.sin(rake)
    for i in range(3):
        for j in range(3):
            tensor[i, j] = normal[i] * (along * axes[0, j] - up * axes[1, j])
            tensor[i, j] += normal[j] * (along * axes[0, i] - up * axes[1, i])
    return axes, tensor


@inner
def _node(position: float, count: int) -> tuple[int, float]:
    first = min(max(int(position), 0), count - 2)
    return first, min(max(position - first, 0.0), 1.0)


@kernel
def add_offsets(table: OffsetTable, shapes: Array, sites: Array, out: Array) -> None:
    """Into `out[model, site, north or east or up]`, in m, from `shapes[model, rectangle, column]`.

    Patches of 2 by 2 Gauss points are halved until they are small beside their distance.
    """
    pending, g, values = np.empty((_MOST_PENDING, 4)), np.empty(TERMS), table.terms
    for model, number in np.ndindex(shapes.shape[:2]):
        own = shapes[model, number]
        axes, tensor = _plane(own)
        least = _LEAST_PATCH * max(own[LENGTH], own[WIDTH])
        for site in range(len(sites)):
            x, y, count = sites[site, 0] - own[NORTH], sites[site, 1] - own[EAST], _STRIPS
            for k in range(_STRIPS):
                pending[k, 0], pending[k, 1] = own[LENGTH] / 2, own[WIDTH] * (k + 0.5) / _STRIPS
                pending[k, 2], pending[k, 3] = own[LENGTH], own[WIDTH] / _STRIPS
            while count:
                count -= 1
                a, d = pending[count, 0], pending[count, 1]
                length, width = pending[count, 2], pending[count, 3]
                north, east = (
                    x - a * axes[0, 0] - d * axes[1, 0],
                    y - a * axes[0, 1] - d * axes[1, 1],
                )
                depth, side = own[TOP] + d * axes[1, 2], max(length, width)
                if side > least and side**2 > _NEAR**2 * (north**2 + east**2 + depth**2):
                    axis = 0 if length >= width else 1
                    pending[count, 2 + axis] = side / 2
                    for k in range(4):
                        pending[count + 1, k] = pending[count, k]
                    pending[count, axis] -= side / 4
                    pending[count + 1, axis] += side / 4
                    count += 2
                    continue
                for point in range(4):
                    a, d = (point // 2 - 0.5) * length / 3**0.5, (point % 2 - 0.5) * width / 3**0.5
                    dx, dy = north - a * axes[0, 0] - d * axes[1, 0], east - a * axes[0, 1]
                    dy -= d * axes[1, 1]
                    r = np.sqrt(dx * dx + dy * dy)
                    z = max(depth + d * axes[1, 2], 1.0)
                    at = (np.sqrt(np.sqrt(z)) - table.first_depth) / table.depth_step
                    i, p = _node(at, values.shape[0])
                    j, q = _node(np.sqrt(np.sqrt(r)) / table.distance_step, values.shape[1])
                    for t in range(TERMS):
                        g[t] = (1 - p) * ((1 - q) * values[i, j, t] + q * values[i, j + 1, t])
                        g[t] += p * ((1 - q) * values[i + 1, j, t] + q * values[i + 1, j + 1, t])
                    size = length * width / (4 * (r * r + z * z))
                    for component, value in enumerate(fundamental_motion(tensor, dx, dy, g)):
                        out[model, site, component] += size * value


@kernel
def add_waves(
    table: WaveTable, shapes: Array, depth: float, sites: Array, points: Array, out: Array
) -> None:
    """Into `out[model, station, north or east or up, real or imaginary, frequency]`.

    `points[point]` is a share of the length, of the width and of the area. The front spreads from
    the hypocentre, `depth` below the frame's origin.
    """
    values, count = table.terms, len(table.omega)
    rows = values.reshape(values.shape[0], values.shape[1], -1)
    flat, phase = np.empty(rows.shape[2], np.float32), np.empty((2, count), np.float32)
    g, motion = flat.reshape(TERMS, 2 * count), np.empty((3, 2 * count), np.float32)
    for model, number in np.ndindex(shapes.shape[:2]):
        own = shapes[model, number]
        axes, tensor = _plane(own)
        zero = np.float32(tensor[2, 2])
        for point in range(len(points)):
            a, d = points[point, 0] * own[LENGTH], points[point, 1] * own[WIDTH]
            x = own[NORTH] + a * axes[0, 0] + d * axes[1, 0]
            y, z = own[EAST] + a * axes[0, 1] + d * axes[1, 1], own[TOP] + d * axes[1, 2]
            onset = own[SLOWNESS] * np.sqrt(x * x + y * y + (z - depth) ** 2)
            i, p = _node((z - table.first_depth) / table.depth_step, len(values))
            for site in range(len(sites)):
                north, east, delay = sites[site, 0], sites[site, 1], onset
                if table.rows[site] < 0:
                    parts = radiation(tensor, north - x, east - y)
                    j, q = _node(parts[0] / table.distance_step, values.shape[1])
                else:
                    parts, j, q = radiation(tensor, north, east), table.rows[site], 0.0
                    delay -= table.slownesses[site] * (x * parts[1] + y * parts[2])
                k = min(j + 1, values.shape[1] - 1)
                w0, w1 = np.float32((1 - p) * (1 - q)), np.float32((1 - p) * q)
                w2, w3 = np.float32(p * (1 - q)), np.float32(p * q)
                r0, r1, r2, r3 = rows[i, j], rows[i, k], rows[i + 1, j], rows[i + 1, k]
                for n in range(len(flat)):
                    flat[n] = w0 * r0[n] + w1 * r1[n] + w2 * r2[n] + w3 * r3[n]
                cos, sin, along1 = np.float32(parts[1]), np.float32(parts[2]), np.float32(parts[3])
                across1, along2, across2 = (
                    np.float32(parts[4]),
                    np.float32(parts[5]),
                    np.float32(parts[6]),
                )
                for n in range(2 * count):
                    radial = along1 * (g[1, n] - g[6, n]) + along2 * (g[7, n] - g[4, n])
                    radial -= zero * g[2, n]
                    across = across1 * (g[1, n] + g[6, n]) - across2 * (g[4, n] + g[7, n])
                    motion[0, n], motion[1, n] = (
                        radial * cos - across * sin,
                        radial * sin + across * cos,
                    )
                    motion[2, n] = along2 * g[5, n] - along1 * g[3, n] - zero * g[0, n]
                turn = points[point, 2] * own[LENGTH] * own[WIDTH]
                turn = turn * np.exp(-1j * delay * table.omega[0])
                step = np.exp(-1j * delay * (table.omega[1] - table.omega[0]))
                for f in range(count):
                    phase[0, f], phase[1, f] = turn.real, turn.imag
                    turn *= step
                for component in range(3):
                    add_turned(motion[component], phase, out[model, site, component])


def gauss_points(along: int, down: int) -> Array:
    """As `add_waves` takes them."""
    (a, u), (d, v) = (np.polynomial.legendre.leggauss(each) for each in (along, down))
    places = np.meshgrid((a + 1) / 2, (d + 1) / 2, indexing="ij")
    return np.column_stack([*map(np.ravel, places), np.outer(u, v).ravel() / 4])


def _sources(own: Array, points: Array, sites: Array) -> tuple[Array, Array, Array]:
    """Places [point, 3], distances [site, point], and weights [site, point, component, term]."""
    segment = segment_of(own)
    places = segment.position(points[:, 0] * segment.length, points[:, 1] * segment.width)
    north, east = np.moveaxis(sites[:, None, :2] - places[:, :2], -1, 0)
    rake, azimuth = np.radians(segment.rake), np.arctan2(east, north)
    tensor = np.tensordot([np.cos(rake), np.sin(rake)], segment.tensors(), 1)
    weights = north_east_up(fundamental.weights(tensor, azimuth), azimuth[..., None])
    sizes = own[SLIP] * segment.area * points[:, 2, None, None]
    return places, np.hypot(north, east), weights * sizes


def _between(terms: Array, depths: Array, distances: Array) -> Array:
    """By straight lines, at fractional numbers of nodes."""
    from scipy.interpolate import interpn

    nodes = [np.arange(size) for size in terms.shape[:2]]
    pairs = zip(np.broadcast_arrays(depths, distances), nodes, strict=True)
    return interpn(nodes, terms, np.stack([np.clip(at, 0, own[-1]) for at, own in pairs], -1))


def offsets_numpy(table: OffsetTable, own: Array, sites: Array) -> Array:
    """The twin of `add_offsets` for one rectangle, on one fine grid."""
    places, distances, weights = _sources(own, gauss_points(60, 40), sites)
    depths = (places[:, 2] ** 0.25 - table.first_depth) / table.depth_step
    terms = _between(table.terms, depths, distances**0.25 / table.distance_step)
    return np.einsum("spct,spt,sp->sc", weights, terms, 1 / (distances**2 + places[:, 2] ** 2))


def waves_numpy(table: WaveTable, own: Array, depth: float, sites: Array, points: Array) -> Array:
    """The twin of `add_waves` for one rectangle, as [station, component, frequency]."""
    places, distances, weights = _sources(own, points, sites)
    ways = sites[:, :2] / np.linalg.norm(sites[:, :2], axis=1, keepdims=True)
    delays = own[SLOWNESS] * np.linalg.norm(places - [0, 0, depth], axis=1)
    delays = delays - table.slownesses[:, None] * (ways @ places[:, :2].T)
    rows = np.where(table.rows[:, None] < 0, distances / table.distance_step, table.rows[:, None])
    depths = (places[:, 2] - table.first_depth) / table.depth_step
    terms = _between(table.terms[:, :, :, 0] + 1j * table.terms[:, :, :, 1], depths, rows)
    phases = np.exp(-1j * delays[..., None] * table.omega)
    return np.einsum("spct,sptf,spf->scf", weights, terms, phases)
