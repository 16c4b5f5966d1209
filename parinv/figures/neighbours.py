"""Values between scattered sites: Sibson's natural neighbours, and the sites' Voronoi cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, Voronoi

from parinv.arrays import Array

# Both are shares of the map's extent.
_SAME_SITE = 1e-7  # Qhull squares distances, so it cannot tell closer sites apart
_TOUCHING = 1e-10  # a target this near a site or the hull is on it


class _Mesh(NamedTuple):
    """Delaunay triangles. Places are complex numbers; edge `k` faces corner `k`."""

    sites: Array
    corners: Array  # [triangle, 3], anticlockwise
    beyond: Array  # the triangle across each edge, or -1 on the hull
    centres: Array  # of the circumcircles


def natural_neighbours(sites: Array, values: Array, targets: Array) -> Array:
    """Sibson's interpolation of `values[site]` or `values[site, field]`; NaN outside the hull.

    Sites at one place count as one, with the mean of their values.
    """
    sites, values, targets = (np.asarray(each, float) for each in (sites, values, targets))
    result = np.full((len(targets), *values.shape[1:]), np.nan)
    if len(sites) < 3 or not np.ptp(sites, axis=0).any():
        return result
    middle, extent = sites.mean(axis=0), np.ptp(sites, axis=0).max()
    sites, group = _merge((sites - middle) / extent)
    if _collinear(sites):
        return result
    fields = values.reshape(len(values), -1)
    means = np.zeros((len(sites), fields.shape[1]))
    np.add.at(means, group, fields / np.bincount(group)[group, None])

    targets = (targets - middle) / extent
    rows = np.flatnonzero((np.abs(targets) < 2).all(axis=1))  # drops NaN too
    distance, nearest = KDTree(sites).query(targets[rows], distance_upper_bound=_TOUCHING)
    on_site = np.isfinite(distance)
    out = result.reshape(len(targets), fields.shape[1])
    out[rows[on_site]] = means[nearest[on_site]]

    rows = rows[~on_site]
    mesh, home = _triangulate(sites, targets[rows])
    rows, home = rows[home >= 0], home[home >= 0]
    out[rows] = _sibson(mesh, means, targets[rows] @ [1, 1j], home)
    return result


def voronoi_cells(sites: Array, box: tuple[float, float, float, float]) -> list[Array]:
    """Each site's cell within (xmin, xmax, ymin, ymax), as anticlockwise `[vertex, 2]`.

    Sites at one place share a cell. A cell that misses the box has no vertices.
    """
    low, high = np.array(box[::2], float), np.array(box[1::2], float)
    everything = np.vstack([sites, low, high])
    middle, extent = everything.mean(axis=0), np.ptp(everything, axis=0).max() or 1.0
    distinct, group = _merge((sites - middle) / extent)
    # Four sites too far off to own any of the box close every cell, even of one site or a line.
    diagram = Voronoi(np.vstack([distinct, [[-3, -3], [3, -3], [3, 3], [-3, 3]]]))
    cells = []
    for region in diagram.point_region[: len(distinct)]:
        cell = diagram.vertices[diagram.regions[region]]
        cell = cell[np.argsort(np.angle((cell - cell.mean(axis=0)) @ [1, 1j]))] * extent + middle
        for axis in (0, 1):
            cell = _clip(cell, cell[:, axis] - low[axis])
            cell = _clip(cell, high[axis] - cell[:, axis])
        cells.append(np.clip(cell, low, high))
    return [cells[index] for index in group]


def _merge(sites: Array) -> tuple[Array, Array]:
    """The distinct sites, and which of them each site is."""
    sites, copy_of = np.unique(sites, axis=0, return_inverse=True)  # copies make many pairs
    pairs = KDTree(sites).query_pairs(_SAME_SITE, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(sites), len(sites)))
    group = connected_components(links, directed=False)[1]
    return sites[np.unique(group, return_index=True)[1]], group[copy_of.ravel()]


def _collinear(sites: Array) -> bool:
    offsets = (sites - sites[0]) @ [1, 1j]
    longest = offsets[np.abs(offsets).argmax()]
    return bool(np.abs(_cross(longest, offsets)).max() <= _SAME_SITE * abs(longest))


def _cross(a: Array, b: Array) -> Array:
    return a.real * b.imag - a.imag * b.real


def _circumcentre(a: Array, b: Array) -> Array:
    """Of the triangle with corners 0, `a` and `b`."""
    return 0.5j * a * b * np.conj(b - a) / _cross(a, b)


def _triangulate(sites: Array, targets: Array) -> tuple[_Mesh, Array]:
    """The mesh, and the triangle that each target is in, or -1."""
    delaunay = Delaunay(sites)
    places = sites @ [1, 1j]
    a, b, c = places[delaunay.simplices].T
    # Rounding leaves flat triangles along a straight stretch of the hull. They count as outside.
    sound = _cross(b - a, c - a) > _TOUCHING * np.abs([b - a, c - b, a - c]).max(axis=0) ** 2
    number = np.append(np.where(sound, np.cumsum(sound) - 1, -1), -1)  # -1 stays -1
    a, b, c = a[sound], b[sound], c[sound]
    beyond = number[delaunay.neighbors[sound]]
    mesh = _Mesh(places, delaunay.simplices[sound], beyond, a + _circumcentre(b - a, c - a))

    home = number[delaunay.find_simplex(targets)]
    # Rounding also puts targets on the hull just outside it, so look again a little further in.
    lost = targets[home < 0]
    home[home < 0] = number[delaunay.find_simplex(lost + 10 * _TOUCHING * (sites.mean(0) - lost))]
    return mesh, home


def _cavity_edges(mesh: _Mesh, targets: Array, home: Array) -> Iterator[tuple[Array, ...]]:
    """Spread from each target over the triangles whose circumcircles hold it: its cavity.

    Each step yields, for their edges: the target, the triangle, the sites at the start and the
    end, and whether the cavity ends there. A cavity has no site inside, so a walk that never
    turns back meets each triangle once.
    """
    target, triangle, previous = np.arange(len(targets)), home, np.full(len(targets), -2)
    while len(target):
        corners, beyond = mesh.corners[triangle], mesh.beyond[triangle].ravel()
        start, end = corners[:, [1, 2, 0]].ravel(), corners[:, [2, 0, 1]].ravel()
        target, triangle, previous = (np.repeat(each, 3) for each in (target, triangle, previous))
        # Nearer to the centre than the edge's start is, without subtracting two large radii.
        corner = mesh.sites[start]
        step, radius = targets[target] - corner, mesh.centres[beyond] - corner
        inside = (beyond >= 0) & ((np.conj(step) * (2 * radius - step)).real > 0)
        back = beyond == previous
        yield target, triangle, start, end, ~(inside | back)
        onward = inside & ~back
        target, triangle, previous = target[onward], beyond[onward], triangle[onward]


def _sibson(mesh: _Mesh, fields: Array, targets: Array, home: Array) -> Array:
    """Weigh each site by the area that a target's own cell would take from the site's."""
    fields = np.column_stack([fields, np.ones(len(fields))])  # the last sums the weights
    totals = np.zeros((len(targets), fields.shape[1]))
    on_hull = np.zeros_like(totals)
    for target, triangle, start, end, outer in _cavity_edges(mesh, targets, home):
        place = targets[target]
        a, b = mesh.sites[start] - place, mesh.sites[end] - place
        # On the hull the target's cell has no end, and the limit is linear along the edge.
        touching = outer & (_cross(a, b) <= _TOUCHING * np.abs(b - a))
        share = np.clip((a[touching] / (a - b)[touching]).real, 0, 1)[:, None]
        on_hull[target[touching]] = (1 - share) * fields[start[touching]]
        on_hull[target[touching]] += share * fields[end[touching]]

        # The border between the two sites' cells runs from the triangle's centre to a corner of
        # the target's cell, or on to the next triangle's centre. Splitting the latter at the
        # edge's middle stays finite for a target on the edge.
        far, closed = (a + b) / 2, outer & ~touching
        far[closed] = _circumcentre(a[closed], b[closed])
        centre = mesh.centres[triangle] - place
        # Areas are swept from halfway to the site, so that the new cell's own side adds none.
        for site, pivot, sign in ((start, a / 2, 1), (end, b / 2, -1)):
            area = sign * _cross(far - pivot, centre - pivot)
            totals += coo_array((area, (target, site)), (len(targets), len(fields))) @ fields
    totals = np.where(on_hull[:, -1:] > 0, on_hull, totals)
    return totals[:, :-1] / totals[:, -1:]


def _clip(polygon: Array, margin: Array) -> Array:
    """The part of a convex polygon where `margin`, linear and given at its vertices, is >= 0."""
    if (margin >= 0).all():
        return polygon
    kept = []
    for i in range(len(polygon)):
        if margin[i - 1] * margin[i] < 0:
            share = margin[i] / (margin[i] - margin[i - 1])
            kept.append(polygon[i] + share * (polygon[i - 1] - polygon[i]))
        if margin[i] >= 0:
            kept.append(polygon[i])
    return np.reshape(kept, (-1, 2))
