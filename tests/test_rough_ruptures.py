"""Slip rates, fronts and rough ruptures, against closed forms and the statistics they promise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios import liu_slip_rate
from support import medium

from parinv.earth import scaling
from parinv.earth.fault import Segment, magnitude
from parinv.sources.cells import Cells, Ruptures, cell_counts
from parinv.sources.fronts import Fronts
from parinv.sources.rough import LONGEST_RISE, Roughness, RoughRuptures
from parinv.sources.slip_rate import liu_pulse, liu_spectrum

ROCK = medium([[0, 6.0, 3.5, 2.7]])
LAYERS = medium([[0, 4.0, 2.0, 2.3], [3.0, 6.0, 3.5, 2.7]])
PLAIN = Roughness(0.75, 15.0, 0.4, 0.0, None, (5e3, 8e3), 1.0, 1.0)
MOMENT_NM, RISE_S, SPEED_RATIO = 1e19, 0.8, 0.8
FRONT_M_S = 3e3


def upright(length_km, width_km, corner_km=(0, 0, 0), strike=0):
    corner = tuple(1e3 * each for each in corner_km)
    return Segment(strike, 90, 170, 1e3 * length_km, 1e3 * width_km, corner, (0, 0))


def cells_of(*segments, side=500):
    return Cells(segments, cell_counts(segments, side))


def steady_front(cells):
    return Fronts(cells, lambda depth: np.full_like(depth, FRONT_M_S))


def drawn(cells, count, layers=ROCK, hypocenter=(0, 0, 10e3), **changes):
    maker, rng = RoughRuptures(cells, layers, replace(PLAIN, **changes)), np.random.default_rng(0)
    settings = MOMENT_NM, np.array(hypocenter, float), SPEED_RATIO, RISE_S
    return Ruptures.stacked([maker.draw(rng, *settings) for _ in range(count)])


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def test_the_slip_rate_is_lius_and_has_unit_area():
    u = (np.arange(-2000, 12_000) + 0.5) / 10_000
    rate = liu_pulse(u)
    np.testing.assert_allclose(rate, liu_slip_rate(u, 1.0), atol=1e-12)
    assert rate.sum() / 10_000 == pytest.approx(1, abs=1e-6)
    assert rate.min() >= 0
    assert u[rate.argmax()] == pytest.approx(0.13, abs=1e-3)


@given(st.floats(0.01, 20), st.floats(0, 60), st.floats(0, 3))
def test_its_spectrum_is_its_transform(rise_time, turn, decay):
    # The closed form must also hold where a term's own frequency is met.
    omega = (np.array([0, turn, np.pi / 0.13, np.pi / 0.87]) - 1j * decay) / rise_time
    time = rise_time * (np.arange(5000) + 0.5) / 5000
    waves = np.exp(-1j * np.outer(omega, time))
    wanted = waves @ liu_slip_rate(time, rise_time) * rise_time / 5000
    np.testing.assert_allclose(liu_spectrum(omega, np.array([rise_time]))[0], wanted, atol=1e-6)


@given(st.floats(0, 360), st.floats(5, 90), st.floats(1, 12), st.floats(0, 1), st.floats(0, 1))
def test_a_steady_front_is_never_early_and_hardly_late(strike, dip, length_km, along, down):
    segment = Segment(strike, dip, 0, 1e3 * length_km, 6e3, (0, 0, 1e3), (0, 0))
    cells, start = cells_of(segment), segment.position(along * segment.length, down * 6e3)
    exact = np.linalg.norm(cells.positions - start, axis=1) / FRONT_M_S
    times = steady_front(cells).times(start)
    assert np.all(times >= exact)
    assert np.all(times <= 1.02 * exact + 1e-6)


def test_a_front_curves_where_speed_grows_with_depth():
    cells, start, gradient = cells_of(upright(30, 15)), np.array([2e3, 0, 4e3]), 0.15

    def speed(depth):
        return 1500 + gradient * depth

    squares = np.sum((cells.positions - start) ** 2, axis=1)
    exact = np.arccosh(1 + gradient**2 * squares / (2 * speed(4e3) * speed(cells.depths)))
    late = Fronts(cells, speed).times(start) / (exact / gradient) - 1
    assert -0.001 < late.min() < late.max() < 0.02


@pytest.mark.parametrize("bend", [0, 30, 90])
def test_a_front_goes_round_a_bend_as_on_the_unfolded_fault(bend):
    cells = cells_of(upright(10, 8), upright(12, 8, (10, 0, 0), bend))
    along = np.concatenate(
        [np.tile(at + grid.along, 16) for at, grid in zip((0, 10e3), cells.grids, strict=True)]
    )
    exact = np.hypot(along - 2e3, cells.depths - 6e3) / FRONT_M_S
    times = steady_front(cells).times(np.array([2e3, 0, 6e3]))
    # A link may cut the corner, by little more than a cell.
    assert np.all(times > exact - 700 / FRONT_M_S * (bend > 0))
    assert np.all(times < 1.02 * exact)


def test_a_front_jumps_every_gap_in_any_order_of_segments():
    cells = cells_of(upright(5, 6, (21, 0, 0)), upright(5, 6), upright(6, 6, (9, 0, 0)))
    start, fronts = np.array([1e3, 0, 3e3]), steady_front(cells)
    straight = np.linalg.norm(cells.positions - start, axis=1) / FRONT_M_S
    late = fronts.times(start) / straight - 1  # a jump goes straight across, which is a detour
    assert 0 <= late.min() < late.max() < 0.07
    assert fronts.longest() == pytest.approx(np.hypot(25.5e3, 5.5e3) / FRONT_M_S, rel=0.02)


@given(st.integers(1, 90), st.integers(1, 4), st.integers(1, 50))
def test_runs_cover_each_cell_once_and_stay_in_their_row(columns, rows, longest):
    cells = Cells([upright(9, 4), upright(3, 5, (9, 0, 0))], [(columns, rows), (3, 2)])
    runs = [np.arange(cells.size)[run] for _, run in cells.runs(longest)]
    assert np.concatenate(runs).tolist() == list(range(cells.size))
    assert all(len(run) <= longest and np.ptp(cells.depths[run]) < 1e-9 for run in runs)


@given(st.floats(0.3, 12), st.floats(0.3, 8), st.floats(0, 2), st.floats(0, 2), st.floats(0, 0.5))
def test_every_rupture_has_its_moment_and_begins_at_the_origin_time(
    length_km, width_km, slip_cov, onset_scatter, taper
):
    cells = cells_of(upright(length_km, width_km, (0, 0, 1)))
    changes = {"slip_cov": slip_cov, "onset_scatter": onset_scatter, "taper": taper}
    ruptures = drawn(cells, 2, LAYERS, cells.positions[0], shallow_rise=2.0, **changes)
    rigidity = np.where(cells.depths <= 3e3, 2300 * 2000.0**2, 2700 * 3500.0**2)
    assert ruptures.slip @ (rigidity * cells.areas) == pytest.approx(MOMENT_NM)
    assert ruptures.slip.min() >= 0
    assert ruptures.time.min() >= 0
    assert ruptures.time[:, 0] == pytest.approx(0, abs=1e-6)
    assert 0 < ruptures.rise_time.min() <= ruptures.rise_time.max() <= LONGEST_RISE * RISE_S


@pytest.mark.parametrize("corner", [None, 6e3])
def test_slip_has_a_k_square_spectrum_with_mai_and_berozas_corners(corner):
    size = magnitude(MOMENT_NM)
    lengths = 1e3 * 10 ** np.array([size / 2 - 2.5, size / 3 - 1.5])
    ax, az = (corner / (2 * np.pi),) * 2 if corner else lengths
    # So little roughness is never clipped at zero.
    slip = drawn(cells_of(upright(96, 96), side=1e3), 30, slip_cov=0.2, corner=corner).slip
    slip = slip.reshape(-1, 96, 96) - slip.mean()
    window = np.outer(np.hanning(96), np.hanning(96))
    found = np.sqrt(np.mean(np.abs(np.fft.fft2(slip * window)) ** 2, axis=0))
    kz, kx = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(96, 1e3)] * 2, indexing="ij")
    k, ratio = np.hypot(kx, kz), found * (1 + (ax * kx) ** 2 + (az * kz) ** 2)
    levels = [
        ratio[(k > low) & (k < 2 * low) & sector].mean()
        for low in (2e-4, 4e-4, 8e-4, 16e-4)
        for sector in (abs(kx) > abs(kz), abs(kx) < abs(kz))
    ]
    assert levels == pytest.approx([np.mean(levels)] * 8, rel=0.08)
    if not corner:
        far = k > 1e-3
        assert np.polyfit(np.log(k[far]), np.log(found[far]), 1)[0] == pytest.approx(-2, abs=0.05)


def test_large_slip_comes_early_and_lasts_long_and_rake_goes_its_own_way():
    cells = cells_of(upright(40, 16))
    rough, smooth = drawn(cells, 40, slip_cov=0.4), drawn(cells, 1, onset_scatter=0.0)
    far = smooth.time[0] > 4  # nearer the hypocentre the scatter fades
    delay = (rough.time - smooth.time)[:, far]
    assert rough.slip.std() / rough.slip.mean() == pytest.approx(0.4, rel=0.02)
    assert delay.std() == pytest.approx(0.4 * RISE_S, rel=0.08)
    assert correlation(rough.slip[:, far], delay) == pytest.approx(-0.8, abs=0.05)
    assert correlation(rough.slip, rough.rise_time**2) == pytest.approx(0.9, abs=0.03)
    assert rough.rise_time.mean(axis=1) == pytest.approx(RISE_S)
    assert (rough.rake.mean(), rough.rake.std()) == pytest.approx((170, 15), abs=0.1)
    assert abs(correlation(rough.slip, rough.rake)) < 0.1


def test_the_front_is_slower_and_slip_lasts_longer_near_the_surface():
    cells = cells_of(upright(0.5, 16))
    even = {"slip_cov": 0.0, "onset_scatter": 0.0, "shallow_speed": 0.6, "shallow_rise": 2.0}
    rupture = drawn(cells, 1, LAYERS, cells.positions[-1], **even)
    speed, rise = -500 / np.diff(rupture.time[0]), rupture.rise_time[0]
    assert speed[:5] == pytest.approx(SPEED_RATIO * 0.6 * 2000)
    assert speed[6:9] == pytest.approx(SPEED_RATIO * 0.6 * 3500)
    assert speed[16:] == pytest.approx(SPEED_RATIO * 3500, rel=1e-3)
    assert rise / rise[-1] == pytest.approx(np.interp(cells.depths, [5e3, 8e3], [2, 1]))


@pytest.mark.parametrize("top_km", [0, 2])
def test_slip_tapers_toward_buried_ends_but_not_the_surface_or_a_joint(top_km):
    cells = cells_of(upright(10, 10, (0, 0, top_km)), upright(10, 10, (10, 0, top_km), 20))
    rupture = drawn(cells, 1, hypocenter=(0, 0, 5e3), slip_cov=0.0, taper=0.2)
    slip = np.hstack([each.slip for each in cells.ruptures(rupture[0])]) / rupture.slip.max()
    assert slip[10, 4:36] == pytest.approx(1)
    assert max(slip[10, 0], slip[10, -1], slip[-1, 20]) < 0.05
    assert slip[0, 20] == pytest.approx(slip[-1, 20] if top_km else 1)


def test_usual_sizes_are_leonards_within_the_crust():
    assert scaling.moment_of(6.0) == pytest.approx(1.259e18, rel=1e-3)
    assert scaling.usual_area(7.0) == pytest.approx(1000e6)
    width = scaling.usual_width(6.5, 45)
    assert width == pytest.approx(17 * (scaling.usual_area(6.5) / width) ** (2 / 3))
    assert scaling.usual_width(4.0, 45) == pytest.approx(1e3)
    assert scaling.usual_width(8.0, 90) == pytest.approx(18e3)
