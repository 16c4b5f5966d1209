"""The direct S pulse in layers against pygrt-kit's complete synthetics."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from scipy.optimize import minimize_scalar
from test_far_field import Fault, Records, forward

pygrt = pytest.importorskip("pygrt", reason="needs pygrt-kit, from the 'reference' extra")
pytestmark = pytest.mark.reference

# Top in km, Vp, Vs and density.
MEDIA = {
    # North-east of the Loma Prieta fault (Emolo and Zollo 2005, table 1).
    "layers": [
        [0.0, 3.34, 1.93, 2.5],
        [1.1, 5.01, 2.89, 2.7],
        [9.1, 6.26, 3.61, 2.7],
        [24.5, 6.95, 4.01, 2.8],
    ],
    # The same rigidity at the source, so that the same slip has the same moment.
    "uniform": [[0.0, 6.26, 3.61, 2.7]],
}
FAULT = Fault(130, 70, 140, 0.002, 0.002, (0.001, 0.001), 14.0)
MOMENT_NM, AZIMUTH, HALF_WINDOW_S = 1e11, 65, 0.35
RECORDS = Records("velocity", (0.5, 5.0), 16.0, 0.01)
DISTANCES_KM = {"layers": [5, 15, 25], "uniform": [25]}
CASES = [(medium, km) for medium, distances in DISTANCES_KM.items() for km in distances]


@pytest.fixture(scope="module")
def rays(tmp_path_factory):
    sections = "".join(f'[[media]]\nname = "{n}"\nlayers = {rows}\n' for n, rows in MEDIA.items())
    sections += f"[source]\nmoment_nm = {MOMENT_NM}\nrupture_velocity_km_s = 3\nrise_time_s = 0\n"
    stations = [(km, AZIMUTH, medium) for medium, km in CASES]
    # Near the equator, north at each station is north at the epicentre.
    folder = tmp_path_factory.mktemp("rays")
    traces = forward(folder, FAULT, stations, RECORDS, sections, epicentre=(0.0, 0.0))
    return dict(zip(CASES, traces, strict=True))


@pytest.fixture(scope="module")
def full_waves(tmp_path_factory):
    traces = {}
    for medium, distances in DISTANCES_KM.items():
        folder = tmp_path_factory.mktemp(medium)
        layers = np.array(MEDIA[medium])
        layers[:, 0] = np.append(np.diff(layers[:, 0]), 0)  # thickness; none for the half-space
        np.savetxt(folder / "medium", layers, "%.4f")
        model = pygrt.PyModel1D(grn=folder / "greens", modelpath=folder / "medium")
        model.greenfn(
            depsrc=FAULT.depth,
            deprcv=0.0,
            dists=distances,
            nt=400,
            dt=4 * RECORDS.dt,
            upsampling_n=4,
            gf_source=["DC"],
            nthreads=1,
            print_log=False,
        )
        for km in distances:
            model.syn(
                dist=km,
                azimuth=AZIMUTH,
                output_path=folder / str(km),
                scale=1e7 * MOMENT_NM,  # dyne cm
                strike=FAULT.strike,
                dip=FAULT.dip,
                rake=FAULT.rake,
                zne=True,
                nthreads=1,
            )
            # Displacement in cm for an impulse of moment is velocity for a step.
            raw = np.array([SACTrace.read(str(folder / str(km) / f"{c}.sac")).data for c in "NEZ"])
            length = 2 * raw.shape[1]
            band = RECORDS._replace(fit="displacement")
            gain = band.response(np.fft.rfftfreq(length, RECORDS.dt))
            traces[medium, km] = np.fft.irfft(np.fft.rfft(raw / 100, length) * gain)
    return traces


def s_time(medium, km):
    """The direct ray's time is the largest p x + tau(p)."""
    top, _, vs, _ = np.array([row for row in MEDIA[medium] if row[0] < FAULT.depth]).T
    thickness = np.diff(top, append=FAULT.depth)
    best = minimize_scalar(
        lambda p: -p * km - thickness @ np.sqrt(1 / vs**2 - p**2),
        bounds=(0, 1 / vs.max()),
        method="bounded",
    )
    return -best.fun


def compare(rays, full_waves, case):
    """Correlation at no lag and the ratio of RMS amplitudes around S, for N, E and Z."""
    times = s_time(*case) + np.array([-HALF_WINDOW_S, HALF_WINDOW_S])
    window = slice(*np.round(times / RECORDS.dt).astype(int))
    ours, theirs = rays[case][:, window], full_waves[case][:, window]
    our_size, their_size = np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1)
    return np.sum(ours * theirs, axis=1) / (our_size * their_size), our_size / their_size


@pytest.mark.parametrize("km", [5, 15])
def test_direct_s_in_layers(rays, full_waves, km):
    correlation, ratio = compare(rays, full_waves, ("layers", km))
    assert correlation[:2].min() >= 0.98
    assert ratio[:2] == pytest.approx(1, abs=0.05)


def test_phase_past_the_critical_angle_of_the_surface(rays, full_waves):
    # With the imaginary part's sign reversed, east correlates 0.90 and up 0.82.
    correlation, ratio = compare(rays, full_waves, ("uniform", 25))
    assert correlation.min() >= 0.99
    assert ratio[:2] == pytest.approx(1, abs=0.05)


def test_phase_past_the_critical_angles_of_interfaces(rays, full_waves):
    # Converted waves share the window, so the fit is looser. With the imaginary part's sign
    # reversed, east correlates 0.87.
    correlation, _ = compare(rays, full_waves, ("layers", 25))
    assert correlation[:2].min() >= 0.93
    assert correlation[2] >= 0.78
