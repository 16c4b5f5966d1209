"""Teleseismic body waves against ray theory, TauP, a propagator matrix and real records."""

import pickle
from dataclasses import astuple, replace
from functools import cache

import illapel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import medium, needs_shared, relative_error

from parinv.earth.coordinates import Frame
from parinv.earth.fault import plane_axes
from parinv.earth.mechanism import moment_tensor
from parinv.greens.teleseismic import body_wave, mantle_attenuation, point_spectra
from parinv.signal.filters import attenuation_exponent, butterworth

RADIUS = 6371e3
ROCK = [0, 6.5, 3.7, 2.9]
CRUST = [[0, 3.0, 1.5, 2.1], [2, 6.0, 3.5, 2.7], [18, 6.8, 3.9, 2.9], [33, 8.1, 4.5, 3.3]]
FAST_LID = [*CRUST[:2], [18, 15.0, 8.0, 3.5], CRUST[3]]  # at 35 degrees, neither P nor SH travels
OMEGA = 2 * np.pi * np.linspace(0, 1, 21) - 0.02j
phases = pytest.mark.parametrize("phase", ["P", "SH"])
mechanisms = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


@cache
def taup():
    from obspy.taup import TauPyModel

    return TauPyModel("ak135")


def spectra(layers, wave, tensor, depths, azimuth=0.7, omega=OMEGA, t_star=0.0):
    found = point_spectra(layers, wave, azimuth, np.array(depths, float), omega, t_star)
    return np.einsum("dcijf,ij->dcf", found, tensor)


def radiation(mechanism, azimuth, takeoff):
    """P, SV and SH from the fault's angles (Aki and Richards, chapter 4)."""
    sin, cos = np.sin, np.cos
    strike, dip, rake = np.radians(mechanism)
    phi, i = azimuth - strike, takeoff
    a, b = cos(rake) * sin(dip), cos(rake) * cos(dip)
    c, d = sin(rake) * sin(2 * dip), sin(rake) * cos(2 * dip)
    p = a * sin(i) ** 2 * sin(2 * phi) + (d * sin(phi) - b * cos(phi)) * sin(2 * i)
    p += c * (cos(i) ** 2 - sin(i) ** 2 * sin(phi) ** 2)
    sv = (d * sin(phi) - b * cos(phi)) * cos(2 * i)
    sv += (a * sin(2 * phi) - c * (1 + sin(phi) ** 2)) * sin(2 * i) / 2
    sh = (b * sin(phi) + d * cos(phi)) * cos(i) + (a * cos(2 * phi) - c * sin(2 * phi) / 2) * sin(i)
    return p, sv, sh


def half_space_rays(wave, mechanism, azimuth, depth):
    """Times and amplitudes of P, pP and sP, or of S and sS, before the receiver's response."""
    vp, vs, rho = np.array(ROCK[1:]) * 1e3
    p = wave.slowness
    i, j = np.arcsin(min(p * vp, 1)), np.arcsin(p * vs)
    xi, eta = np.cos(i) / vp, np.cos(j) / vs
    if wave.phase == "SH":
        size = wave.spreading / np.sqrt(rho * vs**3 * np.cos(j))
        return [
            ((wave.depth - depth) * eta, size * radiation(mechanism, azimuth, j)[2]),
            ((wave.depth + depth) * eta, size * radiation(mechanism, azimuth, np.pi - j)[2]),
        ]
    size = wave.spreading / np.sqrt(rho * vp**3 * np.cos(i))
    bend, cross = 1 / vs**2 - 2 * p * p, 4 * p * p * xi * eta
    pp = (cross - bend**2) / (cross + bend**2)
    sp = 4 * vs / vp * p * eta * bend / (cross + bend**2)
    # The radiation's SV points the other way from the coefficients' on a rising ray.
    s_to_p = -sp * (vp / vs) ** 2 * np.cos(i) / np.cos(j)
    return [
        ((wave.depth - depth) * xi, size * radiation(mechanism, azimuth, i)[0]),
        ((wave.depth + depth) * xi, size * pp * radiation(mechanism, azimuth, np.pi - i)[0]),
        (
            wave.depth * xi + depth * eta,
            size * s_to_p * radiation(mechanism, azimuth, np.pi - j)[1],
        ),
    ]


@phases
@settings(max_examples=40)
@given(mechanisms, st.floats(0, 6.3), st.floats(30, 90), st.floats(0, 60e3))
def test_half_space_has_the_direct_wave_and_its_depth_phases(
    phase, mechanism, azimuth, distance, depth
):
    wave = body_wave(phase, distance, 20e3)
    rays = half_space_rays(wave, mechanism, azimuth, depth)
    wanted = np.outer(wave.receiver, sum(size * np.exp(-1j * OMEGA * t) for t, size in rays))
    found = spectra(medium([ROCK]), wave, moment_tensor(mechanism), [depth], azimuth)[0]
    assert abs(found - wanted).max() < 1e-10 * wave.spreading / np.sqrt(2900 * 6500.0**3)


@phases
@pytest.mark.parametrize("depth", [0.0, 20e3, 700e3])
def test_rays_are_taups(phase, depth):
    for distance in (30.0, 47.3, 90.0):
        first = taup().get_travel_times(depth / 1e3, distance, [phase[0]])[0]
        wave = body_wave(phase, distance, depth)
        assert wave.time == pytest.approx(first.time, abs=0.01)
        assert wave.slowness * (RADIUS - depth) == pytest.approx(first.ray_param, rel=2e-3)
    sizes = [body_wave(phase, distance, depth).spreading for distance in range(30, 91)]
    assert abs(np.diff(np.log(sizes))).max() < 0.1
    assert pickle.loads(pickle.dumps(wave)) == wave
    assert {type(value) for value in (*astuple(wave)[1:-1], *wave.receiver)} == {float}


@phases
@pytest.mark.parametrize(("depth", "rock"), [(10e3, [5.8, 3.46, 2.72]), (600e3, [10, 5.5, 4.0])])
def test_absolute_size_is_that_of_a_tube_of_taups_rays(phase, depth, rock):
    vp, vs, rho = np.array(rock) * 1e3
    speed, surface_speed = (vp, 5800) if phase == "P" else (vs, 3460)
    near, ray, far = (taup().get_travel_times(depth / 1e3, d, [phase[0]])[0] for d in (56, 60, 64))
    takeoff = [np.arcsin(a.ray_param * speed / (RADIUS - depth)) for a in (near, ray, far)]
    solid_angle = np.cos(takeoff[2]) - np.cos(takeoff[0])
    area = RADIUS**2 * (np.cos(np.radians(56)) - np.cos(np.radians(64)))
    area *= np.cos(np.radians(ray.incident_angle))
    wanted = np.sqrt(solid_angle / area * rho * speed / (2720 * surface_speed))
    wanted /= 4 * np.pi * rho * speed**3
    wanted *= radiation((0, 70, 30), 0.7, takeoff[1])[0 if phase == "P" else 2]

    wave = body_wave(phase, 60, depth)
    omega = np.array([-1e5j / depth])  # so damped that only the direct wave is left
    found = spectra(medium([[0, *rock]]), wave, moment_tensor((0, 70, 30)), [depth], omega=omega)
    assert found[0, 0, 0] / wave.receiver[0] / wanted == pytest.approx(1, abs=0.02)


def test_receiver_is_a_free_surface():
    wave = body_wave("P", 40, 300e3)
    p = wave.slowness * (RADIUS - 300e3) / RADIUS
    i, j = np.arcsin(p * 5800), np.arcsin(p * 3460)
    radial, up = wave.receiver
    assert np.arctan2(radial, up) == pytest.approx(2 * j)  # Wiechert's apparent angle
    rayleigh = np.cos(2 * j) ** 2 + (3460 / 5800) ** 2 * np.sin(2 * i) * np.sin(2 * j)
    assert up == pytest.approx(2 * np.cos(i) * np.cos(2 * j) / rayleigh)
    assert body_wave("SH", 40, 300e3).receiver == (2, 0)


@phases
@settings(max_examples=20)
@given(st.lists(st.floats(0.01, 80), min_size=1, max_size=6, unique=True), st.floats(20, 1000))
def test_interfaces_between_equal_layers_change_nothing(phase, tops, q):
    wave, depths = body_wave(phase, 50, 20e3), np.array([0, 7e3, 20e3, 1e3 * tops[0], 90e3])
    split = medium([[top, *ROCK[1:]] for top in (0, *sorted(tops))], q)
    wanted = point_spectra(medium([ROCK], q), wave, 1.0, depths, OMEGA, 1.0)
    assert relative_error(point_spectra(split, wave, 1.0, depths, OMEGA, 1.0), wanted) < 1e-10


def propagated(layers, wave, tensor, depth, omega):
    """The direct problem, with no reciprocity: the source is a jump in motion and traction,
    carried down by matrix exponentials. Returns the sinking wave's horizontal displacement at the
    half-space's top, times i w, for a station due north. Units are km, s and g/cm3."""
    p, s = wave.slowness * 1e3, 1j * omega
    loss = np.log(s / (2 * np.pi)) / np.pi
    rho = layers.density / 1e3
    mu = rho * (layers.vs / 1e3 / (1 - loss / layers.qs)) ** 2
    full = rho * (layers.vp / 1e3 / (1 - loss / layers.qp)) ** 2
    ratio = 1 - 2 * mu / full

    def system(k):
        if wave.phase == "SH":
            return np.array([[0, 1 / mu[k]], [rho[k] - mu[k] * p * p, 0]])
        plate = full[k] * (1 - ratio[k] ** 2)
        return np.array(
            [
                [0, p, 1 / mu[k], 0],
                [p * ratio[k], 0, 0, 1 / full[k]],
                [rho[k] - p * p * plate, 0, 0, p * ratio[k]],
                [0, rho[k], p, 0],
            ]
        )

    def down_from(start):
        heights = np.diff(np.maximum(layers.top, start)) / 1e3
        steps = [expm(s * height * system(k)) for k, height in enumerate(heights)]
        return np.linalg.multi_dot(steps[::-1])

    k, m = layers.layer_at(depth), tensor
    if wave.phase == "SH":
        jump = [m[1, 2] / mu[k], -p * m[0, 1]]
    else:
        jump = [m[0, 2] / mu[k], m[2, 2] / full[k], -p * (m[0, 0] - ratio[k] * m[2, 2]), 0]
    n = len(jump) // 2
    values, vectors = np.linalg.eig(system(-1))
    sinking = vectors[:, np.argsort(-values.real)[n:]]  # the faster wave first
    unknowns = np.hstack([sinking, -down_from(0)[:, :n]])
    return np.linalg.solve(unknowns, down_from(depth) @ jump)[0] * sinking[0, 0]


@phases
@pytest.mark.parametrize("rows", [CRUST, FAST_LID])
@pytest.mark.parametrize("depth", [1e3, 10e3, 25e3])
def test_layers_match_a_propagator_matrix(phase, rows, depth):
    layers = replace(medium(rows), qp=np.array([60, 200, 400, np.inf]))
    layers = replace(layers, qs=layers.qp / 2)
    wave = replace(body_wave(phase, 35, 20e3), depth=33e3)
    tensor = moment_tensor((40, 55, 70)) + 0.3 * np.eye(3)
    omega = OMEGA[:11]
    horizontal = np.array([propagated(layers, wave, tensor, depth, w) for w in omega])
    # Weyl's integral: a plane wave has 1 / (2 eta) where the far field has 1 / (4 pi R).
    speed = 8100 if phase == "P" else 4500
    cosine = np.sqrt(1 - (wave.slowness * speed) ** 2)
    along = horizontal / (wave.slowness * speed if phase == "P" else 1) / 1e9
    wanted = along * 2 * np.sqrt(3300 * speed * cosine) * wave.spreading * wave.receiver[0]
    found = spectra(layers, wave, tensor, [depth], 0.0, omega)[0, 0]
    assert relative_error(found, wanted) < 1e-8


def test_sh_rings_in_a_layer_with_the_times_and_sizes_of_rays():
    wave = body_wave("SH", 60, 20e3)
    vs, rho = np.array([3700, 4500]), np.array([2900, 3300])
    eta = np.sqrt(1 / vs**2 - wave.slowness**2)
    upper, lower = rho * vs**2 * eta
    rays = half_space_rays(wave, (10, 60, 20), 0.7, 12e3)
    once = sum(size * np.exp(-1j * OMEGA * t) for t, size in rays)
    through = 2 * np.sqrt(upper * lower) / (upper + lower)
    echo = (upper - lower) / (upper + lower) * np.exp(-2j * OMEGA * eta[0] * 33e3)
    found = spectra(medium([ROCK, CRUST[3]]), wave, moment_tensor((10, 60, 20)), [12e3])[0]
    assert relative_error(found[0], 2 * through * once / (1 - echo)) < 1e-10
    assert not found[1].any()


@phases
def test_thick_fast_and_grazing_layers_stay_finite(phase):
    wave, omega = body_wave(phase, 35, 20e3), 2 * np.pi * np.linspace(0, 20, 50) - 0.01j
    depths = np.array([0, 10e3, 100e3, 400e3])
    thick = medium([*FAST_LID[:3], [300, *CRUST[3][1:]]])
    assert np.isfinite(point_spectra(thick, wave, 0, depths, omega, 0)).all()
    grazing, found = replace(wave, slowness=1 / (15e3 if phase == "P" else 8e3)), []
    for change in (1, 1 + 1e-9):
        nearby = replace(grazing, slowness=grazing.slowness * change, depth=40e3)
        found.append(point_spectra(medium(FAST_LID), nearby, 0, depths, OMEGA, 0))
    assert relative_error(*found) < 1e-5


@pytest.mark.parametrize("t_star", [0.5, 1.0, 4.0])
def test_attenuation_sets_in_at_time_zero_whatever_the_damping(t_star):
    count, dt, pulses = 8192, t_star / 40, []
    frequency, time = np.fft.rfftfreq(count, dt), dt * np.arange(count) - 5 * t_star
    for damping in np.array([6, 9]) / (count * dt):
        omega = 2 * np.pi * frequency - 1j * damping
        spectrum = mantle_attenuation(omega, t_star) * np.exp(1j * omega * time[0])
        pulses.append((np.fft.irfft(spectrum) * np.exp(damping * (time - time[0])))[:4000])
    pulse, time = pulses[0], time[:4000]
    assert relative_error(*pulses) < 1e-5
    assert pulse.sum() == pytest.approx(1, abs=0.005)
    assert abs(pulse[time <= 0]).max() < 0.005 * pulse.max()
    assert time[pulse.argmax()] == pytest.approx(0.88 * t_star, abs=dt)

    wave, omega = body_wave("P", 60, 20e3), 2 * np.pi * frequency[:200] - 1e-12j
    lossy, elastic = (
        spectra(medium(CRUST), wave, np.eye(3), [5e3], omega=omega, t_star=t)[0, 1]
        for t in (t_star, 0)
    )
    wanted = abs(np.exp(attenuation_exponent(frequency[:200]) * t_star))
    assert abs(lossy / elastic) == pytest.approx(wanted)


def test_what_has_no_ray_is_refused():
    for arguments in [("S", 50, 0), ("P", 29.9, 0), ("P", 90.1, 0), ("P", 50, -1), ("P", 50, 8e5)]:
        with pytest.raises(ValueError, match=r"must be|outside"):
            body_wave(*arguments)
    with pytest.raises(ValueError, match="slower than"):
        spectra(medium(FAST_LID[:3]), body_wave("P", 35, 20e3), np.eye(3), [5e3])


def illapel_synthetic(wave, azimuth, time):
    """Of the reference model, with 3 by 3 points a subfault; `time` counts from the arrival."""
    strike, dip, sizes = 6.614, 19.281, np.array([17927.6, 14924.4])
    rake, start, rise, moment = np.loadtxt(illapel.FSP, comments="%")[:, 6:].T
    cells = np.mgrid[-4:5, -8:15].reshape(2, -1)[::-1].T  # along strike and down dip
    points = (cells[:, None] + np.mgrid[-1:2, -1:2].reshape(2, -1).T / 3) * sizes
    beyond = np.linalg.norm(points, axis=-1) - np.linalg.norm(cells * sizes, axis=-1)[:, None]
    north, east, down = np.moveaxis(points @ np.array(plane_axes(strike, dip)), -1, 0)
    nearer = north * np.cos(azimuth) + east * np.sin(azimuth)
    delays = start[:, None] + beyond / 1930 - wave.slowness * nearer - time[0]

    damping, rows = 5 / len(time), np.array(illapel.layers())
    omega = 2 * np.pi * np.fft.rfftfreq(len(time))[: len(time) // 4] - 1j * damping
    layers = replace(medium(rows[:, :4]), qp=rows[:, 4], qs=rows[:, 5])
    depths, row = np.unique(wave.depth + down.round(), return_inverse=True)
    component, t_star = (1, 1.0) if wave.phase == "P" else (0, 4.0)
    greens = point_spectra(layers, wave, azimuth, depths, omega, t_star)[:, component]
    tensors = np.array([moment_tensor((strike, dip, angle)) for angle in rake])
    each = np.tensordot(tensors, greens, ([1, 2], [1, 2]))
    each = np.take_along_axis(each, row.reshape(*down.shape, 1), axis=1)
    half = np.outer(rise / 2, omega)
    cosine = np.exp(-1j * half) * np.sin(half) / half / (1 - (half / np.pi) ** 2)
    total = moment @ (cosine * np.mean(each * np.exp(-1j * delays[..., None] * omega), axis=1))
    return np.fft.irfft(total, len(time)) * np.exp(damping * (time - time[0]))


def band_passed(samples, dt):
    gain = butterworth(np.fft.rfftfreq(2 * len(samples), dt), (0.005, 0.1))
    return np.fft.irfft(np.fft.rfft(samples, 2 * len(samples)) * gain)[: len(samples)]


@needs_shared
@pytest.mark.parametrize(("phase", "component"), [("P", "Z"), ("SH", "T")])
def test_a_published_model_predicts_the_illapel_records(phase, component):
    event, time, fits = illapel.event(), np.arange(-60.0, 452), []
    window = (time >= -10) & (time <= 140)
    for record in (each for each in illapel.teleseismic() if each.component == component):
        north, east, _ = Frame(event.latitude, event.longitude).to_local(*record[1:3])
        wave = body_wave(phase, np.degrees(np.hypot(north, east) / RADIUS), event.depth_km * 1e3)
        found = band_passed(illapel_synthetic(wave, np.arctan2(east, north), time), 1.0)[window]
        clock = record.start_s + record.dt_s * np.arange(len(record.samples)) - wave.time
        shifted = time[window] + np.arange(-10, 10.1, 0.25)[:, None]
        seen = np.interp(shifted, clock, band_passed(record.samples, record.dt_s))
        ratios = np.linalg.norm(found) / np.linalg.norm(seen, axis=1)
        fits.append(max(zip(seen @ found * ratios / (found @ found), ratios, strict=True)))
    correlation, ratio = np.percentile(fits, [0, 50, 100], axis=0).T
    print(f"{phase}: correlation {correlation.round(2)}, RMS ratio {ratio.round(2)}")
    assert len(fits) == 10
    assert correlation[0] > 0.6
    assert 0.75 < ratio[1] < 1.25
