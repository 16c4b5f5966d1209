"""Natural neighbours and Voronoi cells, against their definitions and against MetPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, Delaunay, HalfspaceIntersection, KDTree

from parinv.figures.neighbours import natural_neighbours, voronoi_cells

SEEDS = st.integers(0, 10**6)
LAYOUTS = st.sampled_from(["scattered", "grid", "turned grid", "gappy grid", "ring", "clusters"])


def grid(count):
    return np.indices((count, count)).reshape(2, -1).T / (count - 1)


def sites_of(layout, rng):
    if layout == "scattered":
        return rng.random((rng.integers(3, 40), 2))
    if layout == "clusters":
        return (rng.random((5, 2)) + rng.normal(0, 1e-3, (6, 5, 2))).reshape(-1, 2)
    if layout == "ring":
        angle = np.linspace(0, 2 * np.pi, rng.integers(3, 20), endpoint=False)
        return np.column_stack([np.cos(angle), np.sin(angle)])
    if layout == "grid":
        return grid(rng.integers(2, 7))
    angle = rng.uniform(0, np.pi)
    turned = grid(6) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return turned if layout == "turned grid" else rng.permutation(turned)[:20]


def area(polygon):
    x, y = polygon.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def stolen_areas(sites, target):
    """The target's cell from half-planes, cut down to each site's old cell in turn."""

    def nearer(place, others):
        return np.column_stack([2 * (others - place), place @ place - (others**2).sum(axis=1)])

    corners = HalfspaceIntersection(nearer(target, sites), target).intersections
    cell, areas = corners[ConvexHull(corners).vertices], []
    for i, site in enumerate(sites):
        part = list(cell)
        for *normal, offset in nearer(site, np.delete(sites, i, axis=0)):
            whole, part = part, []
            for p, q in zip(whole, whole[1:] + whole[:1], strict=True):
                here, there = p @ normal + offset, q @ normal + offset
                if here <= 0:
                    part.append(p)
                if here * there < 0:
                    part.append(p + (q - p) * here / (here - there))
        areas.append(area(np.reshape(part, (-1, 2))))
    return np.array(areas)


@given(SEEDS, LAYOUTS, st.sampled_from([0, 1e3]))
def test_a_plane_is_reproduced_inside_on_edges_and_on_the_hull(seed, layout, shift):
    rng = np.random.default_rng(seed)
    sites = sites_of(layout, rng)
    a, b, c = sites[Delaunay(sites).simplices].transpose(1, 0, 2)
    share = rng.random((len(a), 1))
    on_edges = [p + t * (q - p) for p, q in ((a, b), (b, c), (c, a)) for t in (0.5, share, 1e-8)]
    targets = np.vstack([sites, (a + b + c) / 3, *on_edges])
    assert_allclose(natural_neighbours(sites + shift, sites, targets + shift), targets, atol=1e-8)


@given(SEEDS, LAYOUTS)
def test_weights_are_the_stolen_areas(seed, layout):
    rng = np.random.default_rng(seed)
    sites = sites_of(layout, rng)
    target = rng.dirichlet(np.ones(len(sites))) @ sites
    weights = natural_neighbours(sites, np.eye(len(sites)), target[None])[0]
    areas = stolen_areas(sites, target)
    assert_allclose(weights, areas / areas.sum(), atol=1e-8)


@given(SEEDS, LAYOUTS)
def test_data_are_honoured_and_only_the_hull_is_filled(seed, layout):
    rng = np.random.default_rng(seed)
    sites = sites_of(layout, rng)
    values, targets = rng.random(len(sites)), rng.uniform(-1.5, 1.5, (500, 2))
    assert np.array_equal(natural_neighbours(sites, values, sites), values)
    sides = ConvexHull(sites).equations
    outside = (targets @ sides[:, :2].T + sides[:, 2]).max(axis=1) > 0
    assert np.array_equal(np.isnan(natural_neighbours(sites, values, targets)), outside)


def test_a_square_has_no_favoured_diagonal_and_linear_sides():
    targets = [[0.5, 0.5], [0, 0.25], [1, 0.5], [-1e-6, 0.5], [np.nan, 0]]
    found = natural_neighbours(grid(2), [4, 0, 0, 0], targets)
    assert_allclose(found, [1, 3, 0, np.nan, np.nan], atol=1e-12)


@pytest.mark.parametrize("apart", [0, 1e-12])
def test_duplicates_are_averaged(apart):
    rng = np.random.default_rng(1)
    sites, values, targets = rng.random((20, 2)), rng.random((3, 20)), rng.random((50, 2))
    found = natural_neighbours(np.vstack([sites, sites + apart, sites]), values.ravel(), targets)
    assert_allclose(found, natural_neighbours(sites, values.mean(axis=0), targets), atol=1e-9)


@pytest.mark.parametrize("steps", [[], [1], [1, 2], [1, 1, 1], [1, 2, 1, 2], [0, 1, 2, 3, 7]])
def test_sites_that_span_no_area_give_nothing(steps):
    sites = np.outer(steps, [0.1, 0.3])
    found = natural_neighbours(sites, np.ones((len(steps), 3)), [[0.1, 0.3], [0.15, 0.45]])
    assert found.shape == (2, 3) and np.isnan(found).all()


def test_no_targets_give_no_values():
    assert natural_neighbours(grid(2), np.ones(4), np.empty((0, 2))).shape == (0,)


@given(SEEDS, LAYOUTS, st.sampled_from([1, 2, 3, 40]))
def test_cells_tile_the_box_and_hold_what_is_nearest(seed, layout, count):
    sites = sites_of(layout, np.random.default_rng(seed))[:count]
    cells = voronoi_cells(np.vstack([sites, sites[:1]]), (-0.2, 0.8, 0.1, 2.1))
    assert np.array_equal(cells.pop(), cells[0])
    assert sum(map(area, cells)) == pytest.approx(2)
    for site, cell in zip(sites, cells, strict=True):
        assert ((cell >= [-0.2, 0.1]) & (cell <= [0.8, 2.1])).all()
        assert_allclose(np.hypot(*(cell - site).T), KDTree(sites).query(cell)[0], atol=1e-9)


@pytest.mark.reference
def test_values_match_metpy():
    metpy = pytest.importorskip(
        "metpy.interpolate", reason="needs MetPy, from the 'reference' extra"
    )
    rng = np.random.default_rng(2)
    sites, values = rng.uniform(0, 100, (150, 2)), rng.uniform(3, 9, 150)
    targets = rng.uniform(0, 100, (200, 2))
    targets = targets[Delaunay(sites).find_simplex(targets) >= 0]
    expected = metpy.natural_neighbor_to_points(sites, values, targets)
    assert len(targets) > 150 and np.isfinite(expected).all()
    assert_allclose(natural_neighbours(sites, values, targets), expected, rtol=0, atol=1e-8)
