"""Each compiled kernel against its NumPy twin or an analytic answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import NORTHEAST, medium, relative_error

from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.earth.fault import Segment
from parinv.greens import ray
from parinv.greens.ray_store import cell_rays
from parinv.greens.summation import RaySum, ray_sum_numpy
from parinv.signal import alignment, filters
from parinv.sources import eikonal, interpolation
from parinv.sources.points import graded_points, regular_points

SEGMENT = Segment(130, 70, 140, 12e3, 8e3, (0, 0, 4e3), (4.1e3, 6.3e3))
seeds = st.integers(0, 2**32 - 1)


@given(st.integers(1, 1300), seeds)
def test_fft(least, seed):
    plan = fft.plan(fft.fast_length(least))
    assert least <= len(plan.signal) <= max(4, 2 * least)
    plan.signal[:] = np.random.default_rng(seed).normal(size=plan.signal.shape)
    wanted = np.fft.fft(plan.signal[:, 0] + 1j * plan.signal[:, 1], axis=0)
    found = fft.transform(plan)
    assert relative_error(found[:, 0] + 1j * found[:, 1], wanted) < 1e-6


@given(st.integers(1, 9), st.integers(1, 9), seeds)
def test_spline_passes_through_its_control_points_and_equals_its_twin(rows, columns, seed):
    values = np.random.default_rng(seed).uniform(-1, 3, (LANES, rows, columns))
    stencils = [
        interpolation.spline_stencil(5.0, n, [*interpolation.control_positions(5.0, n), 1.7])
        for n in (rows, columns)
    ]
    out = aligned_zeros(rows + 1, columns + 1, LANES)
    interpolation.interpolate(to_lanes(values), *stencils, 0.0, 2.5, out)
    assert out[:-1, :-1, 5] == pytest.approx(np.clip(values[5], 0, 2.5), abs=1e-5)
    twin = interpolation.interpolate_numpy(values[5], *stencils, 0.0, 2.5)
    assert out[..., 5] == pytest.approx(twin, abs=1e-5)


def rupture_times(segment, step, speed):
    points = regular_points(segment, 40, 30)
    timer = eikonal.RuptureTimer(segment, step, points)
    timer.speed[:] = speed(timer.along[None, :], timer.down[:, None])[..., None]
    times = aligned_zeros(*points.shape, LANES)
    timer.solve(times)
    return points, times[..., 0]


@given(st.floats(0, 1), st.floats(0, 1), st.floats(90, 900))
def test_constant_speed_gives_exact_times_wherever_the_hypocentre_is(along, down, step):
    segment = Segment(0, 90, 0, 12e3, 8e3, (0, 0, 0), (12e3 * along, 8e3 * down))
    points, times = rupture_times(segment, step, lambda x, y: 2700 + 0 * x * y)
    distance = segment.distance_from_hypocenter(points.along, points.down)
    assert times == pytest.approx(distance / 2700, abs=3e-5)


def test_times_in_a_speed_gradient_converge_at_second_order():
    # Rays bend away from the fast side, so none of them leaves the fault.
    segment = Segment(0, 90, 0, 12e3, 12e3, (0, 0, 0), (6e3, 1e3))
    gradient, errors = 0.1, []
    for step in (400, 200):
        points, times = rupture_times(segment, step, lambda x, y: 2000 + gradient * y + 0 * x)
        distance = segment.distance_from_hypocenter(points.along, points.down)
        speeds = 2100 * (2000 + gradient * points.down[:, None])
        exact = np.arccosh(1 + (gradient * distance) ** 2 / (2 * speeds)) / gradient
        errors.append(np.sqrt(np.mean((times - exact) ** 2)))
    assert errors[1] < 5e-4 and errors[0] > 3 * errors[1]


def test_a_front_goes_around_a_slow_wall_as_in_the_twin():
    crossing = np.ones((30, 40), np.float32)
    crossing[:22, 18:22] = 30
    scale = eikonal.box_scale(np.hypot(*np.ogrid[-3:27, -10:30]))
    times = aligned_zeros(30, 40, LANES)
    eikonal.sweep(to_lanes(crossing[None]), scale, 3, 10, times)
    assert times[..., 0] == pytest.approx(eikonal.sweep_numpy(crossing, scale, 3, 10), rel=0.02)
    assert times[3, 29, 0] == pytest.approx(2 * np.hypot(19, 7) + 5, rel=0.04)


@given(seeds, st.integers(1, 6))
def test_rays_equal_their_twin_in_any_layers(seed, layers):
    rng = np.random.default_rng(seed)
    vs = rng.uniform(1, 4, layers)  # low-velocity layers too
    tops = np.append(0, np.cumsum(rng.uniform(0.2, 4, layers - 1)))
    earth = medium(np.column_stack([tops, vs * rng.uniform(1.6, 2.2, layers), vs, 2 + vs / 5]), 100)
    positions = rng.uniform([-3e4, -3e4, 10], [3e4, 3e4, 2e4], (50, 3))
    positions[0, :2] = 0  # straight below the station
    slips = SEGMENT.slip_direction(rng.uniform(0, 360, 50))
    arguments = earth, ray.Receiver(0, 0, 0.01), positions, SEGMENT.normal(), slips
    found, twin = ray.trace_rays(*arguments), ray.trace_rays_numpy(*arguments)
    assert relative_error(found[:, :6], twin[:, :6]) < 1e-4
    assert found[:, 6:] == pytest.approx(twin[:, 6:], rel=1e-5)


@given(st.floats(0, 0.999))
def test_transmission_solves_the_boundary_conditions(sine):
    upper, lower = (3340, 1930, 2500), (6260, 3610, 2700)
    p = sine / lower[1]

    def wave(layer, is_p, down):
        """Displacement and traction of exp(i w (t - p x - q z)), with z down."""
        vp, vs, rho = layer
        q = np.conj(np.sqrt((vp if is_p else vs) ** -2.0 - p * p + 0j))
        u = np.array([p, down * q]) * vp if is_p else np.array([q, -down * p]) * vs
        q, mu = down * q, rho * vs**2
        normal = (rho * vp**2 - 2 * mu) * p * u[0] + rho * vp**2 * q * u[1]
        return np.array([*u, mu * (q * u[0] + p * u[1]) / 1e7, normal / 1e7])

    leaving = [wave(upper, True, -1), wave(upper, False, -1)]
    leaving += [-wave(lower, True, 1), -wave(lower, False, 1)]
    plain = np.linalg.solve(np.column_stack(leaving), wave(lower, False, -1))[1]
    sides = [(*layer, np.sqrt(1 - (p * layer[1]) ** 2)) for layer in (upper, lower)]
    flux = [vs * rho * cosine for _, vs, rho, cosine in sides]
    assert ray._transmission(p, *sides)[0] == pytest.approx(plain * np.sqrt(flux[0] / flux[1]))


@pytest.mark.parametrize(("q", "top_hz"), [(np.inf, 4), (300, 4), (40, 4), (300, 3), (20, 3)])
def test_ray_sum_equals_the_sum_point_by_point(q, top_hz):
    earth = medium(NORTHEAST, q)
    points = graded_points(SEGMENT, (200, 200), earth.top)
    rays = cell_rays(SEGMENT, points, np.array(140), earth, ray.Receiver(-14e3, 19e3))[None]
    assert np.abs(rays[..., 1]).max() > 0  # some rays are past a critical angle
    rng = np.random.default_rng(1)
    slip = rng.uniform(0, 2, (3, *points.shape))
    time = SEGMENT.distance_from_hypocenter(points.along, points.down) / [
        [[2300]],
        [[2800]],
        [[4e3]],
    ]
    frequency = np.fft.rfftfreq(1024, 0.05)[:-1]
    response = filters.butterworth(frequency, (0.3, top_hz))
    total, spectra = RaySum(0.05, 400, 1024, response, top_hz), aligned_zeros(3, 512, 2, LANES)
    zones = total.zones(rays[..., ray.T_STAR])
    assert zones.taps == (3 if (q, top_hz) == (20, 3) else 4)
    # What an earlier sum left behind, partly outside the span, must not show in the next.
    total(rays[0], 9.0, zones, to_lanes(slip), to_lanes(3 * time), spectra)
    total(rays[0], 2.0, zones, to_lanes(slip), to_lanes(time), spectra)
    for lane in range(3):
        twin = ray_sum_numpy(rays[0], slip[lane], time[lane] - 2, frequency) * response / 0.05
        assert relative_error(fft.one_lane(spectra, lane), twin) < 0.006
    slips, common = to_lanes(rng.uniform(0, 2, (LANES, *points.shape))), spectra.copy()
    for front in (3 * time[1], time[1]):  # the first lies partly outside
        total(rays[0], 9.0, zones, slips, front.astype(np.float32), common)
        total(rays[0], 9.0, zones, slips, to_lanes(front[None]), spectra)
        assert relative_error(common, spectra) < 1e-4


@given(seeds, st.floats(-9, 9), st.sampled_from([2, 3]))
def test_lags_and_shifted_waveforms_equal_their_twin(seed, lag, components):
    rng, length = np.random.default_rng(seed), 192
    frequency = np.fft.rfftfreq(length)[:-1]
    spectra = np.fft.rfft(rng.normal(size=(components, length)))[:, :-1]
    spectra *= filters.butterworth(frequency, (0.03, 0.2))
    data = np.fft.irfft(spectra * np.exp(-2j * np.pi * frequency * lag), length)
    limit = 7.3 if abs(lag) < 7.9 else 10.0
    wanted_lag, wanted = alignment.align_numpy(spectra, data, limit)
    assert wanted_lag == pytest.approx(np.clip(lag, -limit, limit), abs=0.01)

    lanes, plan, lags = to_lanes(fft.parts(spectra)[None]), fft.plan(length), aligned_zeros(LANES)
    alignment.find_lags(lanes, fft.parts(np.fft.rfft(data)[:, :-1]), limit, plan, lags)
    out = aligned_zeros(components, 100, LANES)
    alignment.to_waveforms(lanes, lags, 5, plan, out)
    assert lags[0] == pytest.approx(wanted_lag, abs=0.01)
    assert relative_error(out[..., 0], wanted[:, 5:105]) < 0.01


@pytest.mark.parametrize("band", [(0.5, 5.0), (1.0, 1.5), (0.0, 3.0)])
def test_filter_is_scipys_butterworth_run_both_ways_and_rings_no_longer_than_said(band):
    sos = signal.butter(
        4, band if band[0] else band[1], "band" if band[0] else "low", fs=1e3, output="sos"
    )
    impulse = signal.unit_impulse(2**17)
    wanted = np.fft.ifftshift(signal.sosfiltfilt(sos, np.fft.fftshift(impulse)))
    found = np.fft.irfft(filters.butterworth(np.fft.rfftfreq(len(impulse), 1e-3), band))
    assert relative_error(found, wanted) < 1e-3
    assert np.abs(found[int(1e3 * filters.ringing_s(band)) : 2**16]).max() < 0.003 * found[0]


def test_attenuation_is_causal_and_leaves_one_hertz_on_time():
    frequency = np.fft.rfftfreq(2**14, 1e-3)
    pulse = np.fft.irfft(np.exp(0.05 * filters.attenuation_exponent(frequency)))
    pulse = np.fft.fftshift(pulse)
    peak = np.argmax(pulse)
    assert pulse[peak - 75] < 0.001 * pulse[peak] and pulse[peak + 75] > 0.2 * pulse[peak]
    assert filters.attenuation_exponent(np.array(1.0)) == pytest.approx(-np.pi)
