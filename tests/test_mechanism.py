"""Double couples and their beach balls, against known answers and ObsPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from obspy.imaging.beachball import aux_plane

from parinv.earth.mechanism import (
    auxiliary_plane,
    kagan_angle,
    moment_tensor,
    normal_and_slip,
    plane_angle,
)
from parinv.figures.beach_ball import draw_beach_ball

MECHANISMS = st.tuples(
    st.floats(0, 360),
    st.sampled_from([0, 90]) | st.floats(0, 90),
    st.sampled_from([-180, -90, 0, 90, 180]) | st.floats(-180, 180),
)


def test_moment_tensors_of_plain_faults():
    assert_allclose(moment_tensor((0, 90, 0)), [[0, 1, 0], [1, 0, 0], [0, 0, 0]], atol=1e-12)
    assert_allclose(moment_tensor((0, 45, 90)), np.diag([0, -1, 1]), atol=1e-12)
    assert_allclose(normal_and_slip((0, 90, 90)), [[0, 1, 0], [0, 0, -1]], atol=1e-12)


@given(MECHANISMS)
def test_the_auxiliary_plane_is_the_same_source_at_right_angles(mechanism):
    other = strike, dip, rake = auxiliary_plane(mechanism)
    assert 0 <= strike < 360 and 0 <= dip <= 90 and -180 <= rake <= 180
    assert_allclose(moment_tensor(other), moment_tensor(mechanism), atol=1e-12)
    assert plane_angle(mechanism, other) == pytest.approx(90)
    assert kagan_angle(mechanism, other) < 1e-9


def test_the_auxiliary_plane_matches_obspy():
    for mechanism in np.random.default_rng(1).uniform([0, 0, -180], [360, 90, 180], (200, 3)):
        assert_allclose(auxiliary_plane(mechanism), aux_plane(*mechanism), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("a", "b", "kagan", "unsigned", "planes"),
    [
        ((0, 90, 0), (30, 90, 0), 30, 30, 30),
        ((0, 90, 0), (80, 90, 0), 80, 10, 80),
        ((0, 90, 0), (180, 90, 0), 0, 0, 0),
        ((20, 40, 90), (20, 65, 90), 25, 25, 25),
        ((20, 40, 10), (20, 40, 45), 35, 35, 0),
        ((20, 40, 10), (20, 40, -170), 90, 0, 0),
        ((45, 90, 0), (0, 45, 90), 120, 90, 60),  # T, P and B all change places
    ],
)
def test_known_angles(a, b, kagan, unsigned, planes):
    found = kagan_angle(a, b), kagan_angle(a, b, either_polarity=True), plane_angle(a, b)
    assert_allclose(found, (kagan, unsigned, planes), atol=1e-9)


@given(MECHANISMS, MECHANISMS, MECHANISMS, st.booleans())
def test_the_kagan_angle_is_a_distance(a, b, c, either):
    angle = kagan_angle(a, b, either)
    assert angle == pytest.approx(kagan_angle(b, a, either), abs=1e-9)
    assert angle <= min(120, kagan_angle(a, c, either) + kagan_angle(c, b, either)) + 1e-9


@pytest.mark.parametrize("mechanism", [(130, 70, 140), (30, 90, 0), (30, 90, 90), (30, 0, 50)])
def test_a_ball_shows_both_planes_and_keeps_the_limits(mechanism):
    axes = Figure().add_subplot()
    axes.plot([0, 1], [0, 1])
    limits = axes.axis()
    draw_beach_ball(axes, mechanism, (5, -3), 2)
    axes.autoscale_view()
    assert axes.axis() == limits
    lines = sorted(axes.lines[1:], key=lambda line: -line.get_linewidth())
    for line, pole in zip(lines, normal_and_slip(mechanism), strict=True):
        east, north = ((line.get_xydata() - (5, -3)) / 2).T
        squared = east**2 + north**2
        rays = [north * np.sqrt(2 - squared), east * np.sqrt(2 - squared), 1 - squared]
        assert_allclose(pole @ rays, 0, atol=1e-9)
        assert squared.max() == pytest.approx(1)
        span = np.hypot(east[-1] - east[0], north[-1] - north[0])
        assert span == pytest.approx(0 if abs(pole[2]) > 0.999 else 2, abs=1e-9)
