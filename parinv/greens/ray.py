"""The direct S ray from a point on a fault up to the free surface, through flat layers.

Far-field displacement (Aki and Richards 2002, chapters 4 and 5) for slip D on an area A:

    u(f) = mu A R T C / (4 pi sqrt(rho_s rho_r vs_s^5 vs_r) L) * D'(f) * exp(-2 pi i f t)

R is the radiation pattern, T the product of energy-normalised transmission coefficients, C the
free surface's response and L the spreading; s is the source's layer and r the receiver's.
T and C turn complex for SV once P is evanescent. They are given for positive frequencies of
NumPy's transform, whose sign is opposite to the book's.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.earth.medium import Medium

# The columns of a ray: complex amplitudes as real and imaginary parts, then two times.
COLUMNS = ("north_re", "north_im", "east_re", "east_im", "up_re", "up_im", "time", "t_star")
TIME, T_STAR = 6, 7
FARTHEST_KM = 1000.0  # flat layers mean nothing beyond, and a station there is a typing error
_SHALLOWEST = 1e-3  # m; a ray needs some depth to rise through


class Receiver(NamedTuple):
    """A place on the surface in m, and the true azimuth there of the frame's north."""

    north: float
    east: float
    turn: float = 0.0


def trace_rays(
    medium: Medium, receiver: Receiver, positions: Array, normal: Array, slips: Array
) -> Array:
    """Rays as [point, COLUMNS], from `positions[point, 3]`.

    `slips[point, 3]` is the slip's unit vector times the point's area. Amplitudes are then
    the displacement in m for a slip rate of 1 m/s.
    """
    rays = np.empty((len(positions), len(COLUMNS)), np.float32)
    layers = np.stack([medium.top, medium.vp, medium.vs, medium.density, 1 / medium.qs])
    place = np.array(receiver, float)
    _trace(layers, place, np.array(positions, float), normal, np.array(slips, float), rays)
    return rays


def travel_times(tops: Array, speeds: Array, depths: Array, distances: Array) -> Array:
    """Times of the direct wave of any speed. This needs no compiled code."""
    thickness, _, cosines = _shoot_numpy(tops, speeds, depths, distances)
    return np.sum(thickness / (speeds * cosines), axis=-1)


def head_wave_time(tops: Array, speeds: Array, depth: float, distance: float) -> float:
    """Of the earliest wave refracted along an interface below the source; infinite if none is."""
    earliest = np.inf
    for k in range(max(1, int(np.searchsorted(tops, depth))), len(tops)):
        if speeds[k] > speeds[:k].max():
            thickness = np.diff(tops[: k + 1])
            crossed = thickness + np.clip(tops[1 : k + 1] - depth, 0, thickness)
            vertical = np.sqrt(speeds[:k] ** -2 - speeds[k] ** -2)
            if np.sum(crossed / vertical) / speeds[k] <= distance:
                earliest = min(earliest, distance / speeds[k] + crossed @ vertical)
    return earliest


@register_jitable
def _p_slowness(vp: Any, p: Any) -> Any:
    """P's vertical slowness, on the branch where an evanescent wave decays."""
    return np.conj(np.sqrt(1 / vp**2 - p * p + 0j))


@register_jitable
def _transmission(p: Any, upper: Any, lower: Any) -> tuple[Any, Any]:
    """SV and SH through one interface; each side is (vp, vs, density, cosine)."""
    vp1, vs1, rho1, cos1 = upper
    vp2, vs2, rho2, cos2 = lower
    xi1, xi2, eta1, eta2 = _p_slowness(vp1, p), _p_slowness(vp2, p), cos1 / vs1, cos2 / vs2
    d = 2 * (rho2 * vs2**2 - rho1 * vs1**2)
    b, c = rho2 - d * p * p, rho1 + d * p * p
    a = b - rho1
    e, f = b * xi1 + c * xi2, b * eta1 + c * eta2
    g, h = a - d * xi1 * eta2, a - d * xi2 * eta1
    sv = 2 * np.sqrt(rho1 * rho2 * eta1 * eta2) * e / (e * f + g * h * p * p)
    z1, z2 = rho1 * vs1 * cos1, rho2 * vs2 * cos2
    return sv, 2 * np.sqrt(z1 * z2) / (z1 + z2)


@register_jitable
def _free_surface(p: Any, vp: Any, vs: Any, cosine: Any) -> tuple[Any, Any]:
    """Radial and upward motion of the surface under a unit SV wave."""
    xi, bend = _p_slowness(vp, p), 1 - 2 * (vs * p) ** 2
    rayleigh = bend**2 + 4 * vs**3 * p * p * xi * cosine
    return 2 * cosine * bend / rayleigh, -4 * vs**2 * p * xi * cosine / rayleigh


@register_jitable
def _radiation(sine: Any, cosine: Any, north: Any, east: Any, n: Any, u: Any) -> tuple[Any, Any]:
    """SV and SH of normal `n` and slip `u`, for a ray that rises toward (north, east)."""
    n_radial, u_radial = n[0] * north + n[1] * east, u[0] * north + u[1] * east
    n_ray, u_ray = n_radial * sine - n[2] * cosine, u_radial * sine - u[2] * cosine
    sv = n_ray * (u_radial * cosine + u[2] * sine) + u_ray * (n_radial * cosine + n[2] * sine)
    sh = n_ray * (u[1] * north - u[0] * east) + u_ray * (n[1] * north - n[0] * east)
    return sv, sh


@inner
def _shoot(thickness: Array, ratio: Array, distance: float) -> float:
    """The ray's tangent in its fastest layer; `ratio` is each layer's speed over that one's.

    Distance is concave in the tangent, so Newton's steps from zero never overshoot.
    """
    tangent = 0.0
    for _ in range(100):
        reach, slope = 0.0, 0.0
        for k in range(len(thickness)):
            shrink = 1 / np.sqrt(1 + (1 - ratio[k] ** 2) * tangent**2)
            reach += thickness[k] * ratio[k] * tangent * shrink
            slope += thickness[k] * ratio[k] * shrink**3
        tangent += (distance - reach) / slope
        if distance - reach <= 1e-7 * distance:
            break
    return tangent


@kernel
def _trace(
    layers: Array, receiver: Array, positions: Array, normal: Array, slips: Array, rays: Array
) -> None:
    top, vp, vs, rho, loss = layers[0], layers[1], layers[2], layers[3], layers[4]
    thickness, ratio, cos = np.empty(len(top)), np.empty(len(top)), np.empty(len(top))
    turn_cos, turn_sin = np.cos(receiver[2]), np.sin(receiver[2])
    for point in range(len(positions)):
        depth = max(positions[point, 2], _SHALLOWEST)
        s, fastest = 0, vs[0]
        while s + 1 < len(top) and top[s + 1] < depth:
            thickness[s] = top[s + 1] - top[s]
            s += 1
            fastest = max(fastest, vs[s])
        thickness[s] = depth - top[s]
        for k in range(s + 1):
            ratio[k] = vs[k] / fastest
        north, east = receiver[0] - positions[point, 0], receiver[1] - positions[point, 1]
        distance = np.sqrt(north**2 + east**2)
        north, east = (north / distance, east / distance) if distance > 0 else (1.0, 0.0)

        tangent = _shoot(thickness[: s + 1], ratio, distance)
        p = tangent / np.sqrt(1 + tangent**2) / fastest
        time, t_star, reach, slope = 0.0, 0.0, 0.0, 0.0
        for k in range(s + 1):
            cos[k] = np.sqrt((1 + (1 - ratio[k] ** 2) * tangent**2) / (1 + tangent**2))
            path = thickness[k] / cos[k]
            time += path / vs[k]
            t_star += path / vs[k] * loss[k]
            reach += path * vs[k]
            slope += path * vs[k] / cos[k] ** 2
        spreading = np.sqrt(reach * slope * cos[s] * cos[0]) / vs[s]
        size = np.sqrt(rho[s] / (rho[0] * vs[s] * vs[0])) / (4 * np.pi * spreading)

        sv_real, sh = _radiation(p * vs[s], cos[s], north, east, normal, slips[point])
        sv, sh = size * sv_real + 0j, 2 * size * sh
        for k in range(s):
            upper = (vp[k], vs[k], rho[k], cos[k])
            through = _transmission(p, upper, (vp[k + 1], vs[k + 1], rho[k + 1], cos[k + 1]))
            sv, sh = sv * through[0], sh * through[1]
        radial, up = _free_surface(p, vp[0], vs[0], cos[0])
        north, east = north * turn_cos - east * turn_sin, east * turn_cos + north * turn_sin
        motion = (sv * radial * north - sh * east, sv * radial * east + sh * north, sv * up)
        for k in range(3):
            rays[point, 2 * k], rays[point, 2 * k + 1] = motion[k].real, motion[k].imag
        rays[point, TIME], rays[point, T_STAR] = time, t_star


def _shoot_numpy(
    tops: Array, speeds: Array, depths: Array, distances: Array
) -> tuple[Array, Array, Array]:
    """By bisection: the thickness crossed in each layer, the ray parameter and the cosines."""
    depths = np.maximum(depths, _SHALLOWEST)
    thickness = np.clip(depths[..., None] - tops, 0, np.diff(tops, append=np.inf))
    crossed = np.where(thickness > 0, speeds, 0.0)
    fastest = crossed.max(axis=-1)
    ratio = crossed / fastest[..., None]
    low, high = np.full(depths.shape, -30.0), np.full(depths.shape, 30.0)
    bending, weights = 1 - ratio**2, thickness * ratio
    for _ in range(56):
        middle = (low + high) / 2
        tangent = np.exp(middle)[..., None]
        stretch = np.sqrt(1 + bending * tangent**2)
        short = np.sum(weights * tangent / stretch, axis=-1) < distances
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    secant = np.sqrt(1 + tangent**2)
    return thickness, (tangent / secant)[..., 0] / fastest, stretch / secant


def trace_rays_numpy(
    medium: Medium, receiver: Receiver, positions: Array, normal: Array, slips: Array
) -> Array:
    """The twin of `trace_rays`."""
    vp, vs, rho = medium.vp, medium.vs, medium.density
    offset = np.array(receiver[:2]) - positions[:, :2]
    azimuth = np.arctan2(offset[:, 1], offset[:, 0])
    thickness, p, cos = _shoot_numpy(medium.top, vs, positions[:, 2], np.hypot(*offset.T))
    s = medium.layer_at(positions[:, 2])
    cos_source, path = cos[np.arange(len(s)), s], thickness / cos
    spreading = np.sqrt((path @ vs) * (path / cos**2 @ vs) * cos_source * cos[:, 0]) / vs[s]
    size = rho[s] * vs[s] ** 2 / (4 * np.pi * np.sqrt(rho[s] * rho[0] * vs[s] ** 5 * vs[0]))
    sv, sh = _radiation(p * vs[s], cos_source, np.cos(azimuth), np.sin(azimuth), normal, slips.T)
    sv, sh = sv * size / spreading, 2 * sh * size / spreading
    for k in range(s.max()):
        sides = [(vp[n], vs[n], rho[n], cos[:, n]) for n in (k, k + 1)]
        through = np.where(k < s, _transmission(p, *sides), 1)
        sv, sh = sv * through[0], sh * through[1].real
    radial, up = _free_surface(p, vp[0], vs[0], cos[:, 0])
    north, east = np.cos(azimuth + receiver.turn), np.sin(azimuth + receiver.turn)
    motion = np.stack([sv * radial * north - sh * east, sv * radial * east + sh * north, sv * up])
    times = [path @ (1 / vs), path @ (1 / (vs * medium.qs))]
    return np.column_stack([np.ascontiguousarray(motion.T).view(float), *times])
