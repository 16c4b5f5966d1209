"""KF: the largest horizontal S radiation of two fronts that run along a horizontal line.

A front at distance D from the site adds Vr S / (D (1 - M cos theta)), where M is its Mach
number, theta the angle from its path to the ray, and S the horizontal part of

    (g.n) u + (g.u) n - 2 (g.n)(g.u) g

for ray g, normal n and slip u. What arrives together adds as vectors, and KF, in 1/s, is the
largest length over time. Lengths here are in km. The frame is along strike, to its right, and
down; time is counted as the distance that S covers in it.
"""

from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import (
    LANES,
    absolute,
    any_less,
    fma,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where_less,
)

# The columns of a source. Angles are in radians.
DIP, RAKE, DEPTH, VS, MACH_ALONG, MACH_AGAINST, LENGTH_ALONG, LENGTH_AGAINST = range(8)
# Radiation is smooth in asinh(offset along the line / distance from it), whatever the Mach
# number. It is sampled in steps of that no longer than the logarithm of this.
_LONGEST_STEP = 1.2


@inner
def _reach(time: Any, start: Any, ahead: Any, across2: Any, slowness: Any) -> Any:
    """How far a front has run when its radiation of `time` left it. The site is `ahead` of the
    nucleation, and hears that at `start`."""
    lag = time - slowness * ahead
    root = sqrt(fma(lag, lag, fma(slowness, slowness, -1.0) * across2))
    return maximum((time - start) * (time + start) / (slowness * time - ahead + root), 0.0)


@inner
def _radiation(offset: Any, distance: Any, doppler: Any, mach: Any, site: Any) -> tuple[Any, Any]:
    """One front's vector over Vs, for a site `offset` along the line from it."""
    y, normal_part, slip_part, slip_x, slip_y, normal_y = site
    inverse = 1.0 / (distance * doppler)
    inverse_distance = inverse * doppler
    on_slip = fma(offset, slip_x, slip_part)
    both = -2.0 * normal_part * on_slip * inverse_distance * inverse_distance
    size = mach * inverse
    along = fma(both, offset, normal_part * slip_x)
    right = fma(both, y, fma(on_slip, normal_y, normal_part * slip_y))
    return along * size, right * size


@inner
def _scan(
    ahead: Any, across2: Any, first: Any, last: Any, mach: Any, other: Any, site: Any, both: Any
) -> Any:
    """The largest square while a front runs from `first` to `last`; with the other, if `both`."""
    start = sqrt(fma(ahead, ahead, across2))
    # With w = distance + offset, equal ratios of w are equal steps in the asinh.
    near, far = ahead - first, ahead - last
    near_sum = sqrt(fma(near, near, across2)) + absolute(near)
    far_sum = sqrt(fma(far, far, across2)) + absolute(far)
    w = where_less(near, 0.0, across2 / near_sum, near_sum)
    ratio, steps = sqrt(where_less(far, 0.0, across2 / far_sum, far_sum) / w), 2
    while any_less(ratio, splat(1 / _LONGEST_STEP)) and steps < 1024:
        ratio, steps = sqrt(ratio), 2 * steps
    slowness, other_slowness = 1.0 / mach, 1.0 / other
    best, before, here = splat(0.0), splat(0.0), splat(0.0)
    for step in range(steps + 1):
        inverse = across2 / w
        offset, distance = (w - inverse) * 0.5, (w + inverse) * 0.5
        along, right = _radiation(offset, distance, distance - mach * offset, mach, site)
        if both:
            time = fma(ahead - offset, slowness, distance)
            behind = _reach(time, start, 0.0 - ahead, across2, other_slowness)
            offset, distance = ahead + behind, time - behind * other_slowness
            more = _radiation(offset, distance, fma(other, offset, distance), other, site)
            along, right = along + more[0], right + more[1]
        after = fma(along, along, right * right)
        best = maximum(after, best)
        if step >= 2:  # the top of the parabola through the last three, if it lies among them
            slope, bend = (after - before) * 0.5, here + here - before - after
            best = maximum(
                where_less(absolute(slope), bend, here + slope * slope / (bend + bend), best), best
            )
        before, here, w = here, after, w * ratio
    return best


@kernel
def kf_values(sources: Array, axes: Array, sites: Array, kf: Array, apart: Array) -> None:
    """Fill `kf[source, site]`, and `apart` with the squared distance to the line's projection.

    `sites[3, site]` are Cartesian, in whole vectors. `axes[source, 2, 4]` turns a site into its
    offsets along strike and to the right: three factors and a constant each.
    """
    alone_flag, both_flag = np.bool_(False), np.bool_(True)  # literals would compile `_scan` twice
    for m in range(len(sources)):
        source, to = sources[m], axes[m]
        sin_dip, cos_dip, depth = np.sin(source[DIP]), np.cos(source[DIP]), source[DEPTH]
        slip_x, slip_up_dip = np.cos(source[RAKE]), np.sin(source[RAKE])
        for n in range(0, sites.shape[1], LANES):
            a, b, c = load(sites, (0, n)), load(sites, (1, n)), load(sites, (2, n))
            x = fma(a, to[0, 0], fma(b, to[0, 1], fma(c, to[0, 2], to[0, 3])))
            y = fma(a, to[1, 0], fma(b, to[1, 1], fma(c, to[1, 2], to[1, 3])))
            past = maximum(maximum(x - source[LENGTH_ALONG], -source[LENGTH_AGAINST] - x), 0.0)
            store(apart, (m, n), fma(past, past, y * y))

            # Mirrored so that every site lies ahead: one front comes, and the other goes.
            sign = where_less(x, 0.0, -1.0, 1.0)
            ahead = absolute(x)
            across2 = fma(y, y, depth * depth)
            comes = where_less(x, 0.0, source[LENGTH_AGAINST], source[LENGTH_ALONG])
            goes = where_less(x, 0.0, source[LENGTH_ALONG], source[LENGTH_AGAINST])
            comes_mach = where_less(x, 0.0, source[MACH_AGAINST], source[MACH_ALONG])
            goes_mach = where_less(x, 0.0, source[MACH_ALONG], source[MACH_AGAINST])
            comes_ends = comes / comes_mach + sqrt(fma(ahead - comes, ahead - comes, across2))
            goes_ends = goes / goes_mach + sqrt(fma(ahead + goes, ahead + goes, across2))
            start, shared = sqrt(fma(ahead, ahead, across2)), minimum(comes_ends, goes_ends)
            normal_part = fma(y, sin_dip, depth * cos_dip)
            slip_part = fma(y, -cos_dip, depth * sin_dip) * slip_up_dip
            site = (y, normal_part, slip_part, sign * slip_x, -slip_up_dip * cos_dip, sin_dip)

            # The front that is heard last, after the other has fallen silent.
            way = where_less(comes_ends, goes_ends, -1.0, 1.0)
            mach = where_less(comes_ends, goes_ends, goes_mach, comes_mach)
            last = where_less(comes_ends, goes_ends, goes, comes)
            first = minimum(_reach(shared, start, way * ahead, across2, 1.0 / mach), last)
            alone = (y, normal_part, slip_part, way * site[3], site[4], sin_dip)
            best = _scan(way * ahead, across2, first, last, mach, mach, alone, alone_flag)
            if source[LENGTH_ALONG] > 0 and source[LENGTH_AGAINST] > 0:
                best = where_less(absolute(comes_ends - goes_ends), 1e-6 * shared, 0.0, best)
                last = minimum(_reach(shared, start, ahead, across2, 1.0 / comes_mach), comes)
                together = _scan(
                    ahead, across2, splat(0.0), last, comes_mach, goes_mach, site, both_flag
                )
                best = maximum(together, best)
            store(kf, (m, n), sqrt(best) * source[VS])


@kernel
def borrow_near_values(kf: Array, apart: Array, limit: float) -> None:
    """Give sites whose `apart` is under `limit` the value of the nearest site that is not."""
    lanes = np.empty((2, LANES), np.float32)
    for m in range(len(kf)):
        least, values = splat(np.inf), splat(0.0)
        for n in range(0, kf.shape[1], LANES):
            own = where_less(load(apart, (m, n)), limit, np.inf, load(apart, (m, n)))
            values, least = where_less(own, least, load(kf, (m, n)), values), minimum(own, least)
        store(lanes, (0,), least)
        store(lanes, (1,), values)
        nearest = np.argmin(lanes[0])
        if lanes[0, nearest] < np.inf:
            for n in range(0, kf.shape[1], LANES):
                own = where_less(load(apart, (m, n)), limit, lanes[1, nearest], load(kf, (m, n)))
                store(kf, (m, n), own)


def kf_numpy(source: Array, x: Array, y: Array, samples: int = 400) -> Array:
    """The twin of `kf_values`, for one source: `samples` places on each front, by brute force."""
    dip, rake, depth = source[DIP], source[RAKE], source[DEPTH]
    normal = np.array([0, np.sin(dip), -np.cos(dip)])
    slip = np.array([np.cos(rake), -np.sin(rake) * np.cos(dip), -np.sin(rake) * np.sin(dip)])
    x, y = x[:, None], y[:, None]
    fronts = [
        (1, source[MACH_ALONG], source[LENGTH_ALONG]),
        (-1, source[MACH_AGAINST], source[LENGTH_AGAINST]),
    ]
    fronts = [front for front in fronts if front[2] > 0]
    across2, times = y**2 + depth**2, []
    for way, mach, length in fronts:
        # Just past its end too, where the other front is heard alone.
        reach = length * np.append(np.linspace(1e-9, 1 - 1e-9, samples), 1 + 1e-7)
        times.append(reach / mach + np.sqrt((x - way * reach) ** 2 + across2))
    time, total = np.hstack(times), 0
    for way, mach, length in fronts:
        half = time / mach - way * x
        rest = time**2 - x**2 - across2
        reach = rest / (half + np.sqrt(half**2 - (mach**-2 - 1) * rest))
        ray = np.stack(np.broadcast_arrays(x - way * reach, y, -depth), axis=-1)
        distance = time - reach / mach
        ray /= distance[..., None]
        on_normal, on_slip = (ray @ normal)[..., None], (ray @ slip)[..., None]
        motion = (
            on_normal * slip[:2] + on_slip * normal[:2] - 2 * on_normal * on_slip * ray[..., :2]
        )
        size = mach * source[VS] / (distance * (1 - mach * way * ray[..., 0])) * (reach <= length)
        total = total + motion * size[..., None]
    return np.sqrt(np.sum(np.square(total), axis=-1).max(axis=1))
