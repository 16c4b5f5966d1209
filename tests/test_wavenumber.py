"""Green's functions of flat layers against closed forms, plain twins and finer sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from layered import MECHANISMS, NORTHRIDGE, SOFT_AND_SLOW, medium_of, misfit
from scipy.linalg import expm
from scipy.special import jv

from parinv.compiled.simd import LANES
from parinv.earth.mechanism import moment_tensor
from parinv.greens import wavenumber
from parinv.greens.fundamental import weights
from parinv.greens.hankel import bessel
from parinv.greens.layer_response import cut_at, properties, respond, respond_numpy
from parinv.greens.static import static_table
from parinv.greens.wavenumber import Wavenumbers, complex_speeds, warm_up

ROCK = [[0.0, 6.0, 3.2, 2.7, 80, 40]]
ORDERS = np.array([0, 0, 1, 1, 1, 2, 2, 3])
depths = st.floats(np.log(50), np.log(4e4)).map(np.exp)


@st.composite
def media(draw):
    """Up to six layers from 10 m to 30 km thick, with speeds in any order."""
    rows, top = [], 0.0
    for _ in range(draw(st.integers(1, 6))):
        vs, q = draw(st.floats(0.4, 4.6)), draw(st.sampled_from([20, 200, np.inf]))
        rows.append([top, vs * draw(st.floats(1.5, 3)), vs, draw(st.floats(1.7, 3.3)), 2 * q, q])
        top += 10 ** draw(st.floats(-2, 1.5))
    return medium_of(rows)


def layers_at(medium, omega):
    omega = np.array([omega])
    vp = complex_speeds(medium.vp, medium.qp, omega)
    return properties(medium.density, vp, complex_speeds(medium.vs, medium.qs, omega), omega)[0]


def okada(x, y, d, dip, rake, mu, lam):
    """Okada's (1985) point source of unit moment: along strike, to the left of it, and up."""
    sin, cos = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    p, q, r = y * cos + d * sin, y * sin - d * cos, np.sqrt(x * x + y * y + d * d)
    m = mu / (lam + mu)
    a, b = 1 / (r * (r + d) ** 2), (3 * r + d) / (r * (r + d)) ** 3
    c = (2 * r + d) / (r**3 * (r + d) ** 2)
    i1, i2 = m * y * (a - x * x * b), m * x * (a - y * y * b)
    i3, i4, i5 = m * x / r**3 - i2, -m * x * y * c, m * (1 / (r * (r + d)) - x * x * c)
    ray = 3 * q * np.array([x, y, d + 0 * x]) / r**5
    strike_slip = x * ray + np.array([i1, i2, i4]) * sin
    dip_slip = p * ray - np.array([i3, i1, i5]) * sin * cos
    slip = np.cos(np.radians(rake)) * strike_slip + np.sin(np.radians(rake)) * dip_slip
    return -slip / (2 * np.pi * mu)


@given(depths, st.floats(0, 360), st.floats(5, 85), st.floats(-180, 180), st.floats(0, 6.3))
def test_offsets_in_a_half_space_are_okadas(depth, strike, dip, rake, azimuth):
    distances = np.append(0, np.geomspace(10, 1e6, 16))
    matrix = weights(moment_tensor((strike, dip, rake)), azimuth)
    radial, transverse, up = matrix @ static_table(medium_of(ROCK), depth, distances).T
    turn = np.exp(1j * (azimuth - np.radians(strike)))
    place, moved = distances * turn, (radial + 1j * transverse) * turn  # along strike, and right
    mu = 2700 * 3200.0**2
    exact = okada(place.real, -place.imag, depth, dip, rake, mu, 2700 * 6000.0**2 - 2 * mu)
    error = np.linalg.norm([moved.real, -moved.imag, up] - exact, axis=0)
    # The second term is for nodes of the pattern.
    allowed = 1e-5 * np.linalg.norm(exact, axis=0) + 1e-8 / (mu * (distances**2 + depth**2))
    assert np.all(error < allowed)


@pytest.mark.parametrize("omega", [0, 0.3 - 0.1j, 4 - 0.1j])
@pytest.mark.parametrize("depth", [200, 1500, 2500])
def test_response_solves_the_equations_of_motion(omega, depth):
    # Plain propagators of (V, U, W) and their tractions, which thin layers allow.
    medium, k = medium_of(NORTHRIDGE[:3], elastic=True), 1.1e-3
    stack = cut_at(medium, depth)
    layers = properties(medium.density, medium.vp, medium.vs, np.array([omega]))[0]
    slabs = layers[stack.layer] / [layers[stack.layer[stack.above], 0], 1, 1]

    def system(mu, ks2, kappa):
        inertia, c = mu * ks2 / k**2, 1 - 2 * kappa
        a = np.zeros((6, 6), complex)
        a[0, 1], a[0, 3], a[1, 0], a[1, 4], a[2, 5] = -1, 1 / mu, c, kappa / mu, 1 / mu
        a[3, 0], a[3, 4] = 4 * mu * (1 - kappa) - inertia, -c
        a[4, 1], a[4, 3], a[5, 2] = -inertia, 1, mu - inertia
        return a

    steps = [expm(system(*s) * k * h) for s, h in zip(slabs, stack.thickness, strict=False)]
    whole, lower = (
        np.linalg.multi_dot([np.eye(6), *steps[n:][::-1], np.eye(6)]) for n in (0, stack.above)
    )
    # No growing wave in the half-space: its state is annulled by the decaying roots' factors.
    _, ks2, kappa = slabs[-1]
    a, b = (system(*slabs[-1]) + np.sqrt(1 - x / k**2) * np.eye(6) for x in (kappa * ks2, ks2))
    kappa = slabs[stack.above, 2]
    jumps = np.array([[0, kappa, 0, 2 * kappa - 1.5, 0, 0], [1, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 1]])
    v, u, w = np.linalg.lstsq(a @ b @ whole[:, :3], -a @ b @ lower @ jumps.T)[0]
    plus, minus = (v + w) / 2, (v - w) / 2
    exact = [u[0], plus[1], v[0], u[1], plus[2], u[2], minus[1], minus[2]]
    assert misfit(respond_numpy(np.array([k]), layers, stack)[:, 0], exact) < 1e-8


@given(media(), depths, st.floats(0, 5))
def test_kernel_matches_its_twin(medium, depth, hz):
    layers, stack = layers_at(medium, 2 * np.pi * hz - 0.1j), cut_at(medium, depth)
    k = np.geomspace(1e-7, 1, 16 * LANES).astype(np.float32)
    out = np.full((8, 1, 2, len(k)), np.nan, np.float32)
    respond(k, layers[None, stack.layer], stack.thickness, stack.above, out)
    twin = respond_numpy(k.astype(float), layers, stack)
    error = np.linalg.norm(out[:, 0, 0] + 1j * out[:, 0, 1] - twin)
    assert error < 2e-3 * np.linalg.norm(twin) + 1e-6


def test_bessel_functions():
    x = np.append(0, np.geomspace(1e-6, 1e4, 200))
    assert bessel(x) == pytest.approx(jv(np.arange(4)[:, None], x), abs=1e-9)


@pytest.mark.parametrize(("rows", "depth"), [(NORTHRIDGE, 500), (SOFT_AND_SLOW, 50), (ROCK, 9e3)])
def test_spectra_match_a_fine_untapered_sum(rows, depth):
    medium, distances, period = medium_of(rows), np.array([4e3, 0, 300]), 10.0
    spectra = Wavenumbers(medium, distances, period, 140, 5 / period).spectra(depth)
    stack, (nodes, widths) = cut_at(medium, depth), np.polynomial.legendre.leggauss(6)
    for n in (0, 9, 139):
        omega = (2 * np.pi * n - 5j) / period
        layers, poles = layers_at(medium, omega), 1.5 * abs(omega) / medium.vs.min()
        edges = np.append(
            np.linspace(0, poles, 20 + 8 * n), poles + np.linspace(0, 20, 400) / depth
        )
        half = np.diff(edges)[:, None] / 2
        k = (edges[:-1, None] + half * (1 + nodes)).ravel()
        values = respond_numpy(k, layers, stack) * k * (half * widths).ravel()
        sums = np.einsum("tk,tdk->dt", values, bessel(np.outer(distances, k))[ORDERS])
        exact = sums / (2 * np.pi * layers[medium.layer_at(depth), 0])
        assert misfit(spectra[..., n], exact, axis=1).max() < 2e-4


def step_response(medium, depth, distances, period, frequencies, width):
    """Times, and the terms [distance, 8, time] for a smooth step of moment at 5 widths."""
    s = (5 + 2j * np.pi * np.arange(frequencies)) / period
    spectra = Wavenumbers(medium, distances, period, frequencies, 5 / period).spectra(depth)
    samples = 2 * frequencies
    times = np.arange(samples) * period / samples
    moment = np.exp((s * width) ** 2 / 2 - 5 * width * s) / s
    traces = np.fft.irfft(spectra * moment, samples) * samples / period
    return times, traces * np.exp(5 * times / period)


@pytest.mark.parametrize("depth", [50, 500, 8000])
@pytest.mark.parametrize("rows", [NORTHRIDGE, SOFT_AND_SLOW])
def test_late_displacement_is_the_static_one(rows, depth):
    medium, distances = medium_of(rows, elastic=True), np.array([0, 2e3, 1e4, 3e4])
    times, traces = step_response(medium, depth, distances, 400.0, 128, width=3.0)
    late = traces[..., (times > 200) & (times < 300)].mean(axis=-1)
    late *= 1 - np.exp(-5)  # the offset of all later periods folds back
    assert misfit(late, static_table(medium, depth, distances), axis=1).max() < 3e-3


def test_nothing_arrives_before_p_or_after_the_surface_waves():
    medium, distances = medium_of(ROCK, elastic=True), np.array([6e4, 1.2e5])
    times, traces = step_response(medium, 3e3, distances, 100.0, 400, width=0.25)
    speed = np.linalg.norm(np.gradient(traces, axis=-1), axis=1)
    for distance, trace in zip(distances, speed, strict=True):
        assert trace[times < distance / 6000].max() < 1e-3 * trace.max()
        assert trace[(times > distance / 2900 + 25) & (times < 98)].max() < 3e-3 * trace.max()


def test_s_wave_straight_up_has_its_far_field_size_delay_and_decay():
    depth, period, hz = 6e4, 40.0, np.arange(121) / 40
    spectra = Wavenumbers(medium_of(ROCK), np.zeros(1), period, len(hz), 5 / period).spectra(depth)
    north = (weights(np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]), 0.0) @ spectra[0])[0]
    s = 2j * np.pi * hz + 5 / period
    vs = 3200 * (1 + np.log(s / (2 * np.pi)) / (np.pi * 40))  # to first order in 1 / Q
    far = -2 * s * np.exp(-s * depth / vs) / (4 * np.pi * 2700 * vs**3 * depth)
    # The rest is the near field.
    assert misfit(north[30:60], far[30:60]) < 0.1


def test_speeds_hold_at_one_hertz_and_q_is_constant():
    speeds = complex_speeds(np.array([2e3]), np.array([12.0]), 2 * np.pi * np.array([0.01, 1, 30]))
    assert 1 / (1 / speeds[1, 0]).real == pytest.approx(2e3)
    assert (speeds**2).real / (speeds**2).imag == pytest.approx(12)


@given(depths, st.floats(0.01, 50))
def test_an_interface_between_equal_layers_changes_nothing(depth, top_km):
    distances, split = np.array([0, 1e3, 2e4]), [ROCK[0], [top_km, *ROCK[0][1:]]]
    one, two = (Wavenumbers(medium_of(r), distances, 20, 20, 0.25) for r in (ROCK, split))
    assert misfit(two.spectra(depth), one.spectra(depth), axis=(1, 2)).max() < 1e-3


def test_a_source_on_an_interface_is_in_the_layer_above():
    table = Wavenumbers(medium_of(NORTHRIDGE), np.array([0, 5e3]), 20, 30, 0.25)
    assert misfit(table.spectra(1500), table.spectra(1499.99)) < 1e-3
    assert misfit(table.spectra(1500), table.spectra(1500.01)) > 0.1


def test_bits_depend_on_neither_earlier_depths_nor_kept_weights(monkeypatch):
    def fresh():
        return Wavenumbers(medium_of(NORTHRIDGE), np.linspace(0, 6e4, 7), 50, 140, 0.1)

    expected, used = fresh().spectra(3e3), fresh()
    used.spectra(2e4), used.spectra(50)
    assert np.array_equal(used.spectra(3e3), expected)
    monkeypatch.setattr(wavenumber, "_WEIGHTS_BYTES", 0)
    assert np.array_equal(fresh().spectra(3e3), expected)


def test_the_epicentre_moves_one_way_from_every_azimuth():
    azimuths = np.linspace(0, 6, 7)
    terms = static_table(medium_of(NORTHRIDGE), 5e3, np.zeros(1))[0]
    radial, transverse, up = (weights(moment_tensor(MECHANISMS[1]), azimuths) @ terms).T
    for motion in (up, (radial + 1j * transverse) * np.exp(1j * azimuths)):
        assert misfit(motion, np.full(7, motion[0])) < 1e-12


def test_weights_broadcast():
    tensors, azimuths = np.array([moment_tensor(m) for m in MECHANISMS]), np.array([[0.3], [2.0]])
    assert np.array_equal(weights(tensors, azimuths)[1, 2], weights(tensors[2], 2.0))


def test_edge_cases_and_bad_input():
    warm_up()
    medium, one = medium_of(NORTHRIDGE), np.array([1e3])
    assert Wavenumbers(medium, np.zeros(0), 10, 3, 0.5).spectra(1e3).shape == (0, 8, 3)
    assert np.isfinite(Wavenumbers(medium, np.array([0, 1e3]), 10, 3, 0.5).spectra(0)).all()
    assert np.array_equal(static_table(medium, 0, one), static_table(medium, 1, one))
    for depth in (-1, np.nan):
        with pytest.raises(ValueError, match="depth"):
            static_table(medium, depth, one)
    with pytest.raises(ValueError, match="distances"):
        static_table(medium, 1e3, -one)
    with pytest.raises(ValueError, match="damping"):
        Wavenumbers(medium, one, 10, 3, 0)
