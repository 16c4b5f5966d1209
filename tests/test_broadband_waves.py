"""Both bands of broadband accelerograms, against independent codes and closed forms."""

import numpy as np
import pytest
import scenarios
from hypothesis import given
from hypothesis import strategies as st
from scenarios import LOW_BAND_ALONE, plane, predicted, realizations, simulation, write_job
from support import medium, relative_error
from test_wavelet import okada_rectangle

from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.earth import empirical
from parinv.greens import rupture_sum, stochastic_waves
from parinv.shaking.broadband.bands import Bands
from parinv.signal import energy, lane_spectra
from parinv.sources.cells import Ruptures

GRAVITY = 9.80665
# Top in km, Vp, Vs, density, Qp and Qs.
LAYERS = [
    [0.0, 3.0, 1.6, 2.2, 200, 100],
    [1.0, 5.2, 3.0, 2.6, 400, 200],
    [4.5, 6.2, 3.6, 2.8, 600, 300],
]
OBLIQUE = plane(40, 50, 70, (6, 4), (1.5, 3))
PLACES_KM = [(2, 1), (-9, 6), (14, -25)]
seeds = st.integers(0, 2**32 - 1)


def model(size_km, hypocenter_km, rake, step_km=1.0, rise_time=1.0):
    """Rows of 1 m of slip behind a front of 2.8 km/s."""
    along, down = np.meshgrid(*(np.arange(step_km / 2, side, step_km) for side in size_km))
    time = np.hypot(along - hypocenter_km[0], down - hypocenter_km[1]) / 2.8
    columns = np.broadcast_arrays(1, along, down, 1, time, rake, rise_time)
    return np.stack(columns, axis=-1).reshape(-1, 7)


def differences(found, wanted):
    """Relative L2 of velocity to 1 Hz at each site; by spectra, since clocks may differ."""
    frequency = np.arange(1, 100) / 100
    pairs = zip(found, wanted, strict=True)
    return [relative_error(*(r.spectrum(frequency) / frequency for r in pair)) for pair in pairs]


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layered")
    job = write_job(folder, [OBLIQUE], PLACES_KM[:2], LAYERS)
    return simulation(job, "source.cell_km=0.6")


@pytest.mark.parametrize("count", [1, LANES])
def test_the_sum_over_cells_is_its_twins(layered, count):
    cells, moment_a_metre, ruptures, *_ = layered.groups(0)[0]
    some = Ruptures(*(field[:count] for field in vars(ruptures).values()))
    inputs = cells, moment_a_metre, some, np.array([s.receiver for s in layered.setup.sites])
    add_up = layered.shaker.sums[0]
    twin = add_up(*inputs, rupture_sum.add_cells_numpy)
    for found, wanted in zip(add_up(*inputs), twin, strict=True):
        assert relative_error(found, wanted) < 1e-5


@given(seeds, st.integers(1, 5), st.integers(1, 60), st.integers(2, 30))
def test_binning_is_its_twins_and_keeps_the_sum_and_the_mean(seed, ruptures, cells, bins):
    rng = np.random.default_rng(seed)
    shares, gain = rng.random((ruptures, cells)), rng.random(cells)
    place = rng.uniform(-2, bins + 2, shares.shape)
    found, twin = np.ones((2, ruptures, bins))
    stochastic_waves.bin_shares(shares, gain, place, found)
    stochastic_waves.bin_shares_numpy(shares, gain, place, twin)
    np.testing.assert_allclose(found, twin, rtol=1e-12)
    np.testing.assert_allclose((found - 1).sum(axis=1), shares @ gain)
    centres = (shares * np.clip(place, 0, bins - 1)) @ gain
    np.testing.assert_allclose((found - 1) @ np.arange(bins), centres, rtol=1e-5, atol=1e-9)


@given(seeds, st.integers(1, 3), st.integers(4, 700), st.floats(0, 1))
def test_spectra_of_lanes_are_numpys(seed, components, least, share):
    length = fft.fast_length(least)
    count = max(1, int(share * length / 2))
    series = np.random.default_rng(seed).standard_normal((LANES, components, length))
    found = aligned_zeros(components, count, 2, LANES)
    lane_spectra.to_spectra(to_lanes(series), fft.plan(length), found)
    wanted = to_lanes(fft.parts(np.fft.rfft(series)[..., :count]))
    np.testing.assert_allclose(found, wanted, atol=3e-6 * np.sqrt(length))


@given(seeds, st.integers(1, 3), st.integers(2, 40), st.integers(2, 20))
def test_scaling_spectra_is_its_twins(seed, components, count, nodes):
    rng = np.random.default_rng(seed)
    found = to_lanes(rng.standard_normal((LANES, components, count, 2)))
    place = np.append([0, nodes - 1], rng.uniform(0, nodes - 1, count - 2)).astype(np.float32)
    inputs = to_lanes(rng.random((LANES, nodes))), place, rng.random(count, np.float32)
    twin = found.copy()
    lane_spectra.scale(found, *inputs)
    lane_spectra.scale_numpy(twin, *inputs)
    np.testing.assert_allclose(found, twin, atol=2e-6)


@given(seeds, st.integers(1, 3000), st.floats(-7, 2))
def test_arias_intensity_and_duration_are_their_twins(seed, samples, decades):
    rng = np.random.default_rng(seed)
    envelope = np.exp(-(np.linspace(-3, 3, samples) ** 2))
    motions = 10**decades * envelope * rng.standard_normal((LANES, 2, samples))
    twin = [energy.arias_and_duration_numpy(each, 0.01) for each in motions]
    np.testing.assert_allclose(energy.arias_and_duration(to_lanes(motions), 0.01).T, twin, 1e-4)


def test_arias_intensity_and_duration_of_known_signals():
    dt = 0.001
    time = dt * (np.arange(60_000) + 0.5)
    circle = np.array([np.cos(2 * np.pi * time), np.sin(2 * np.pi * time)])
    burst, decay = 3 * circle * ((time > 7) & (time < 27)), 2 * np.exp(-time / 4) * [[1], [0]]
    arias, duration = energy.arias_and_duration(to_lanes(np.array([burst, decay])), dt)[:, :2]
    mean_integrals = np.array([3**2 * 20 / 2, 2**2 * 4 / 2 / 2])
    assert arias == pytest.approx(np.pi / (2 * GRAVITY) * mean_integrals, rel=1e-5)
    assert duration == pytest.approx([0.9 * 20, 4 / 2 * np.log(0.95 / 0.05)], rel=1e-4)


@given(st.floats(0.02, 0.5), st.floats(0.3, 2), st.floats(15, 500), st.sampled_from("sp"))
def test_a_damped_layer_resonates_as_in_the_textbook(thickness, vs, q, wave):
    # Kramer (1996), Geotechnical Earthquake Engineering: damped soil on elastic rock.
    soil, rock, frequency = [2.5 * vs, vs, 1.9], [5.2, 3.0, 2.6], np.linspace(0, 5, 200)
    speed, below = np.array([soil, rock])[:, "ps".index(wave)] * (1 + 0.5j / q)
    angle, contrast = 2 * np.pi * frequency * thickness / speed, 1.9 * speed / (2.6 * below)
    wanted = 1 / np.abs(np.cos(angle) + 1j * contrast * np.sin(angle))
    for cuts in ([0], [0, thickness / 3]):
        layers = medium([*([top, *soil] for top in cuts), [thickness, *rock], [9, 8, 4.5, 3.3]], q)
        np.testing.assert_allclose(layers.transfer(frequency, 5e3, wave), wanted, rtol=1e-9)


def test_damping_lowers_a_resonance():
    # Radiation and damping add up; with the wrong sign, one would be taken from the other.
    layers = medium([[0, 1.0, 0.4, 1.8], [0.1, 5.2, 3.0, 2.6]], q=10)
    peak = 1 / (0.4 * 1.8 / (3.0 * 2.6) + np.pi / (4 * 10))
    assert layers.transfer(np.array([0.0, 1.0]), 5e3) == pytest.approx([1, peak], rel=0.01)


def test_site_terms_are_the_empirical_models_own_ratios():
    periods, places = np.array([0.1, 0.3, 1.0, 3.0]), [(3e3, 760, np.nan), (3e3, 220, 600.0)]
    (rock, soil), _ = empirical.predict(7.0, 0, places, periods)
    linear, nonlinear = empirical.site_terms(220, 600.0, 1 / periods)
    gain = np.exp(linear + nonlinear * empirical.softening(rock[0]))
    assert gain == pytest.approx(soil[2:] / rock[2:], rel=1e-6)
    assert not np.any(empirical.site_terms(220, 600.0, np.array([0, 1 / 31])))


@pytest.mark.parametrize("crossover", [0.1, 1.0, 3.0])
def test_the_powers_of_the_bands_sum_to_one(crossover):
    bands, frequency = Bands(crossover, 40.0, 0.005), crossover * np.linspace(0, 4, 401)
    low, high = bands.low_gain(frequency) * bands.edge(frequency), bands.high_gain(frequency)
    assert low**2 + high**2 == pytest.approx(1)
    assert (low[100] ** 2, high[50]) == pytest.approx((0.5, 0.5**4), rel=0.01)
    assert low[frequency >= bands.end_hz].max() < 1e-4
    assert bands.end_hz < 0.5 / bands.step


def pygrt_velocity(folder, source, times, dt=0.125, samples=512):
    """[site][north or east or up, time] of one plane's cells, for a crossover of 1 Hz."""
    import pygrt
    import with_pygrt
    from obspy.io.sac import SACTrace

    (segment,), (rupture,) = source.segments, source.ruptures
    places, sites = rupture.points.positions(segment) / 1e3, np.array(PLACES_KM)
    time, frequency = dt * np.arange(samples), np.fft.rfftfreq(samples, dt)
    damping = with_pygrt.DAMPING_PERIODS / (samples * dt)
    omega, total = 2 * np.pi * frequency - 1j * damping, np.zeros((3, 3, len(frequency)), complex)
    for row, own in enumerate(places):
        depth, here = round(own[0, 2], 5), folder / f"row-{row}"
        here.mkdir()
        offsets = (sites[:, None] - own[:, :2]) @ [1, 1j]
        distances = np.abs(offsets).round(4)
        with_pygrt.Case(LAYERS, depth, np.unique(distances).tolist(), samples, dt).run_theirs(here)
        theirs = pygrt.PyModel1D(grn=here / "greens")
        _, _, vs, density, *_ = [layer for layer in LAYERS if layer[0] < depth][-1]
        for site, column in np.ndindex(offsets.shape):
            at, out = (row, column), here / "synthetic"
            path = {"dist": distances[site, column], "depsrc": depth, "deprcv": 0.0}
            path["azimuth"] = np.angle(offsets[site, column], deg=True) % 360
            mechanism = with_pygrt.source((segment.strike, segment.dip, rupture.rake[at]))
            theirs.syn(output_path=out, zne=True, **path, **mechanism)
            waves = np.array([SACTrace.read(str(out / f"{c}.sac")).data / 100 for c in "NEZ"])
            moment = 1e9 * density * vs**2 * rupture.points.areas[at] * rupture.slip[at]
            lags = rupture.rise_time[at] * (np.arange(400) + 0.5) / 400
            rate = scenarios.liu_slip_rate(lags, rupture.rise_time[at])
            pulse = np.exp(-1j * np.outer(omega, rupture.time[at] + lags)) @ rate / rate.sum()
            damped = np.fft.rfft(waves * np.exp(-damping * time))
            total[site] += moment / with_pygrt.MOMENT_NM * pulse * damped
    # The band's smooth end is applied while damped, or its ringing would grow with time.
    # A delay of 8 s makes room for what the filters put before the origin time.
    total *= np.exp(-((omega / (2 * np.pi * 1.7)) ** 16) - 8j * omega)
    velocity = np.fft.irfft(total) * np.exp(damping * time)
    frequency = np.fft.rfftfreq(2 * samples, dt)
    spectra = np.fft.rfft(velocity, 2 * samples) / np.sqrt(1 + frequency**8)
    spectra /= samples * (1 + (frequency / 4) ** 8)
    spectra[..., 0] /= 2
    return [
        (own @ np.exp(2j * np.pi * np.outer(frequency, wanted + 8))).real
        for own, wanted in zip(spectra, times, strict=True)
    ]


@pytest.mark.reference
@pytest.mark.parametrize("variation", [{}, {"strike": 20, "dip": 10, "depth_km": 0.5}])
def test_the_low_band_is_pygrts(tmp_path, variation):
    # A fault that moves has its responses interpolated in depth too.
    pytest.importorskip("pygrt", reason="needs pygrt-kit, from the 'reference' extra")
    sections = {
        "source": {"moment_nm": 2e17, "cell_km": 0.5},
        "ensemble": {"lowpass_hz": 4},
        "broadband": {**LOW_BAND_ALONE, "crossover_hz": 1},
        "variation": variation,
    }
    fault = plane(40, 50, 70, (4, 2.5), (1, 2))
    simulated = simulation(write_job(tmp_path, [fault], PLACES_KM, LAYERS, **sections))
    records = realizations(simulated)
    wanted = pygrt_velocity(tmp_path, simulated.source(3), [each.time for each in records])
    for record, theirs in zip(records, wanted, strict=True):
        errors = list(map(relative_error, record.velocity[2], theirs))
        assert max(errors) < 0.01


@pytest.mark.parametrize(
    ("dip", "rake", "top_km", "amplification"),
    [(80, 175, 0.0, "medium"), (30, 100, 2.0, "medium"), (30, 100, 2.0, "vs30")],
)
def test_accelerograms_integrate_to_okadas_offsets(tmp_path, dip, rake, top_km, amplification):
    bottom, shift = top_km + 6 * np.sin(np.radians(dip)), 6 * np.cos(np.radians(dip))
    places = np.array([(3, 1.5), (5, -2), (-4, 7), (20, -6)]) - [0, shift]  # from the top edge
    sections = {"event": {"depth_km": bottom}, "sites": {"amplification": amplification}}
    fault = plane(0, dip, rake, (10, 6), (0, 6))
    job = write_job(tmp_path, [fault], places, vs30=[300] * 4, **sections)
    # The high band is on: it must leave neither an offset nor a drift.
    records = predicted(job, model((10, 6), (0, 6), rake), "ensemble.lowpass_hz=5")
    geometry = bottom, np.radians(dip), 10, 6, np.radians(rake)
    wanted = okada_rectangle(places[:, 0], -places[:, 1], *geometry).T * [1, -1, 1]
    for record, offset in zip(records, wanted, strict=True):
        # When the record ends, the ground still has about 0.3 mm to creep.
        allowed = 0.007 * np.linalg.norm(offset) + 4e-4
        for last in record.displacement[:, [-1, -len(record.time) // 10]].T:
            assert np.linalg.norm(last - offset) < allowed


def test_a_pulse_runs_ahead_of_the_rupture_on_the_fault_normal_component(tmp_path):
    fault, places = plane(0, 90, 180, (20, 6), (0, 3)), [(25, 0.5), (-5, 0.5)]
    job = write_job(tmp_path, [fault], places, broadband=LOW_BAND_ALONE)
    ahead, behind = realizations(simulation(job, "source.cell_km=1"))
    (parallel, normal, _), (_, normal_behind, _) = (
        np.abs(each.velocity).max(axis=-1).T for each in (ahead, behind)
    )
    assert np.median(normal / normal_behind) > 3
    assert np.median(normal / parallel) > 3
    # It lies between the hypocentre's S wave and the last cell's.
    peaks = ahead.time[np.abs(ahead.velocity[:, 1]).argmax(axis=-1)]
    assert np.all((peaks > 25 / 3.5 - 0.5) & (peaks < 20 / 2.8 + np.hypot(5, 8) / 3.5 + 0.5))


def test_long_periods_follow_the_moment_and_short_ones_its_cube_root(tmp_path):
    sections = {"ensemble": {"lowpass_hz": 10}, "source": {"cell_km": 1}}
    job = write_job(tmp_path, [OBLIQUE], [(14, -25)], **sections)
    small, large = (
        realizations(simulation(job, f"source.moment_nm={moment}"))[0] for moment in (1e17, 8e17)
    )
    long, short = (
        np.linalg.norm(large.spectrum(band)) / np.linalg.norm(small.spectrum(band))
        for band in (np.linspace(0.02, 0.06, 5), np.linspace(7, 10, 30))
    )
    assert long == pytest.approx(8, rel=0.03)
    assert short == pytest.approx(2, rel=0.08)


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """A model whose slip, rake and rise time vary, its job, and its records."""
    rows = model((6, 4), (1.5, 3), 70, step_km=0.5)
    along, down = rows[:, 1:3].T
    rows[:, 3] = np.sin(np.pi * along / 6) * (1 + down)
    rows[:, 5:] += np.column_stack([8 * along, -0.15 * down])
    sections = {"broadband": {**LOW_BAND_ALONE, "crossover_hz": 1}, "source": {"cell_km": 0.5}}
    job = write_job(tmp_path_factory.mktemp("uneven"), [OBLIQUE], PLACES_KM[:2], LAYERS, **sections)
    return rows, sections, predicted(job, rows)


def test_a_fault_in_two_segments_shakes_as_in_one(tmp_path, uneven):
    rows, sections, whole = uneven
    halves = [plane(40, 50, 70, (2, 4), (1.5, 3)), plane(40, 50, 70, (4, 4), (-0.5, 3))]
    split = rows + np.outer(rows[:, 1] > 2, [1, -2, 0, 0, 0, 0, 0])
    job = write_job(tmp_path, halves, PLACES_KM[:2], LAYERS, **sections)
    errors = differences(predicted(job, split), whole)
    assert max(errors) < 1e-5


def test_halving_the_cells_changes_the_low_band_little(tmp_path, uneven):
    rows, sections, coarse = uneven
    job = write_job(tmp_path, [OBLIQUE], PLACES_KM[:2], LAYERS, **sections)
    errors = differences(coarse, predicted(job, rows, "source.cell_km=0.25"))
    assert 0 < min(errors) <= max(errors) < 0.03


def boores_spectrum(f, moment_dyne_cm, stress_bar, km):
    """Boore (2003) in his units, with the constants of `scenarios`: one horizontal, in m/s.

    The source has the two corners of Boore, Di Alessandro and Abrahamson (2014).
    """
    size = 2 / 3 * (np.log10(moment_dyne_cm) - 16.1)
    corner = 4.906e6 * 3.5 * (stress_bar / moment_dyne_cm) ** (1 / 3)
    fa, weight = 10 ** (2.181 - 0.496 * size), 10 ** (0.605 - 0.255 * size)
    fb = fa * np.sqrt(((corner / fa) ** 2 - (1 - weight)) / weight)
    shape = (1 - weight) / (1 + (f / fa) ** 2) + weight / (1 + (f / fb) ** 2)
    constant = 0.55 * 2 / np.sqrt(2) / (4 * np.pi * 2.7 * 3.5**3) * 1e-20
    spreading = np.where(km < 40, 1 / km, np.sqrt(40 / km) / 40)
    path = spreading * np.exp(-np.pi * f * km / (200 * np.sqrt(f) * 3.5))
    site = np.exp(-np.pi * 0.03 * f)
    return constant * moment_dyne_cm * shape * path * site * (2 * np.pi * f) ** 2 / 100


def octave_ratios(record, target):
    """[octave from 1 to 16 Hz, component]: the root of the mean power over the target's."""
    dt = record.time[1] - record.time[0]
    frequency = np.fft.rfftfreq(len(record.time), dt)
    power = np.mean(np.abs(dt * np.fft.rfft(record.acceleration)) ** 2, axis=0)
    octaves = [(frequency >= low) & (frequency < 2 * low) for low in (1, 2, 4, 8)]
    return np.sqrt([np.mean(power[:, o] / target(frequency[o]) ** 2, axis=1) for o in octaves])


HIGH_BAND = {"ensemble": {"lowpass_hz": 30}, "broadband": {"crossover_hz": 0.2}}


@pytest.mark.parametrize(("km", "depth_km", "gradient"), [(25, 5, 0), (90, 5, 0), (25, 13, 0.1)])
def test_the_high_band_of_a_distant_fault_has_boores_spectrum(tmp_path, km, depth_km, gradient):
    fault, event = plane(0, 90, 0, (4, 4), (2, 2)), {"depth_km": depth_km}
    job = write_job(tmp_path, [fault], [(0, km)], event=event, **HIGH_BAND)
    (record,) = realizations(simulation(job, f"broadband.stress_gradient_per_km={gradient}"), 6)
    stress, distance = 100 * np.exp(gradient * (depth_km - 10)), np.linalg.norm([km, depth_km, 2])
    ratios = octave_ratios(record, lambda f: boores_spectrum(f, 1e25, stress, distance))
    ratios /= [1, 1, 0.6]
    assert ratios == pytest.approx(1, abs=0.07)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    components = record.acceleration.swapaxes(0, 1).reshape(3, -1)
    assert np.corrcoef(components) == pytest.approx(np.eye(3), abs=0.03)


def test_the_high_band_arrives_with_s_and_lasts_as_long_as_the_path_says(tmp_path):
    sections = {"ensemble": {"lowpass_hz": 30}, "source": {"moment_nm": 1e15, "rise_time_s": 0.1}}
    job = write_job(tmp_path, [plane(0, 90, 0, (0.6, 0.6), (0.3, 0.3))], [(0, 60)], **sections)
    (record,), (partly_direct,) = (
        realizations(simulation(job, f"broadband.direct_share={share}"), 2) for share in (0, 0.4)
    )
    grown, sooner = (np.sum(r.acceleration**2, (0, 1)).cumsum() for r in (record, partly_direct))
    onset, early, late = np.interp([1e-3, 0.05, 0.95], grown / grown[-1], record.time)
    assert 0 < onset - np.hypot(60, 5) / 3.5 < 0.6
    # The window of Saragoni and Hart holds nine tenths of its energy in 0.95 of its duration.
    assert late - early == pytest.approx(0.95 * (6.02 + 0.1), rel=0.05)
    assert sooner[-1] == pytest.approx(grown[-1], rel=0.15)
    by_then = np.interp(early, record.time, sooner / sooner[-1])
    assert by_then == pytest.approx(0.4 + 0.6 * 0.05, abs=0.07)


@pytest.mark.parametrize("cell_km", [2.0, 0.5])
def test_near_a_fault_energies_add_whatever_the_cell_size(tmp_path, cell_km):
    source = {"moment_nm": 1e19, "cell_km": cell_km, "taper_fraction": 0}
    fault = plane(0, 90, 0, (24, 8), (4, 4))
    job = write_job(tmp_path, [fault], [(10, 3)], source=source, **HIGH_BAND)
    (record,) = realizations(simulation(job, "broadband.slip_cov=0"), 3)
    along, depth = np.meshgrid(np.arange(-3.9, 20, 0.2), np.arange(1.1, 9, 0.2))
    km = np.sqrt((along - 10) ** 2 + 3**2 + depth**2 + 2**2).reshape(-1, 1)
    ratios = octave_ratios(
        record, lambda f: np.sqrt(np.mean(boores_spectrum(f, 1e26, 100, km) ** 2, axis=0))
    )
    assert ratios[:, :2] == pytest.approx(1, abs=0.08)
    assert ratios[:, :2].mean() == pytest.approx(1, abs=0.02)


def test_soft_soil_amplifies_long_periods_and_strong_shaking_softens_it(tmp_path):
    sections = {"ensemble": {"lowpass_hz": 15}, "sites": {"amplification": "vs30"}}
    long, short, gains = np.linspace(0.1, 0.2, 10), np.linspace(4, 6, 15), []
    for moment in (1e13, 3e18):
        sections["source"] = {"moment_nm": moment, "cell_km": 1}
        # One code has the same noise on either ground.
        jobs = (write_job(tmp_path, [OBLIQUE], [(2, 1)], vs30=[v], **sections) for v in (760, 200))
        rock, soil = (realizations(simulation(job))[0] for job in jobs)
        for band in (long, short):
            on_rock, on_soil = (np.abs(each.spectrum(band)[:, :2]) for each in (rock, soil))
            gains.append(np.median(on_soil / on_rock))
    weak_long, weak_short, strong_long, strong_short = gains
    linear = [np.exp(np.median(empirical.site_terms(200, np.nan, f).linear)) for f in (long, short)]
    assert [weak_long, weak_short] == pytest.approx(linear, rel=0.05)
    assert strong_long > 2
    assert strong_short < 0.6 * weak_short
