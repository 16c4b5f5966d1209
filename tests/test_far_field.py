"""`parinv forward` against the far-field S wave of a half-space.

The reference follows Aki and Richards (2002) and shares no code with parinv. It keeps the book's
axes (north, east, down) and its exp(-i omega t), and turns to NumPy's sign only at the end.
"""

from typing import NamedTuple

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from pyproj import Geod
from scipy.signal import butter, freqs_zpk
from support import invoke

WGS84 = Geod(ellps="WGS84")
VP, VS, DENSITY, QS = 6000.0, 3400.0, 2700.0, 120.0
RIGIDITY = DENSITY * VS**2
HALF_SPACE = f"[[media]]\nqs = {QS}\nlayers = [[0, {VP / 1e3}, {VS / 1e3}, {DENSITY / 1e3}]]\n"
# So far north that meridians converge by a degree across the network.
EPICENTRE = (65.0, 20.0)


class Fault(NamedTuple):
    """Angles in degrees and lengths in km; `depth` is the hypocentre's."""

    strike: float
    dip: float
    rake: float
    length: float
    width: float
    hypocenter: tuple[float, float]
    depth: float

    def toml(self):
        return (
            f"[[segments]]\nstrike = {self.strike}\ndip = {self.dip}\nrake = {self.rake}\n"
            f"length_km = {self.length}\nwidth_km = {self.width}\n"
            f"hypocenter_km = {list(self.hypocenter)}\n"
        )

    def cells(self, n_along, n_down):
        """The centres of equal cells, in km along strike and down dip."""
        along, down = np.meshgrid(np.arange(n_along) + 0.5, np.arange(n_down) + 0.5)
        return along.ravel() * self.length / n_along, down.ravel() * self.width / n_down

    def positions(self, along, down):
        """In m from the epicentre. The plane dips to the right of its strike."""
        x, y = along - self.hypocenter[0], down - self.hypocenter[1]
        strike, right, dip = np.radians([self.strike, self.strike + 90, self.dip])
        north = x * np.cos(strike) + y * np.cos(dip) * np.cos(right)
        east = x * np.sin(strike) + y * np.cos(dip) * np.sin(right)
        return 1e3 * np.column_stack([north, east, self.depth + y * np.sin(dip)])


class Records(NamedTuple):
    fit: str
    band: tuple[float, float]
    window: float
    dt: float

    def toml(self):
        return (
            f'[[records]]\nfit = "{self.fit}"\nband_hz = {list(self.band)}\nstart = "origin"\n'
            f"window_s = {self.window}\ndt_s = {self.dt}\n"
        )

    def response(self, frequency):
        """From displacement to this quantity and band, for NumPy's transform."""
        low, high = self.band
        corners, kind = ([low, high], "bandpass") if low else (high, "lowpass")
        _, gain = freqs_zpk(*butter(4, corners, kind, analog=True, output="zpk"), frequency)
        order = ("displacement", "velocity", "acceleration").index(self.fit)
        return np.abs(gain) ** 2 * (2j * np.pi * frequency) ** order


def forward(folder, fault, stations, records, sections, model=None, epicentre=EPICENTRE):
    """Synthetics as [station, NEZ, sample]. A station is (km, azimuth) and perhaps its medium."""
    folder.mkdir(exist_ok=True)
    rows = ["code,latitude,longitude,medium"]
    for n, (distance, azimuth, *medium) in enumerate(stations):
        longitude, latitude, _ = WGS84.fwd(*epicentre[::-1], azimuth, 1e3 * distance)
        rows.append(f"S{n},{latitude:.10f},{longitude:.10f},{''.join(medium)}")
    (folder / "stations.csv").write_text("\n".join(rows) + "\n")
    (folder / "job.toml").write_text(
        'method = "multiscale"\nstations = "stations.csv"\n'
        f"[event]\nlatitude = {epicentre[0]}\nlongitude = {epicentre[1]}\n"
        f"depth_km = {fault.depth}\n{fault.toml()}{records.toml()}{sections}"
    )
    command = ["forward", folder / "job.toml", "-o", folder / "out"]
    if model is not None:
        table = np.column_stack(list(model.values()))
        np.savetxt(folder / "model.csv", table, "%.7f", ",", header=",".join(model), comments="")
        command += ["--model", folder / "model.csv"]
    invoke(*command)

    def read(name):
        trace = SACTrace.read(str(folder / "out" / "synthetics" / f"{name}.sac"))
        assert (trace.b, trace.delta) == pytest.approx((0, records.dt))
        return trace.data.astype(float)

    return np.array([[read(f"S{n}.{c}") for c in "NEZ"] for n in range(len(stations))])


def moment_tensor(strike, dip, rake):
    """Box 4.4 for a unit moment, as [3, 3, ...]."""
    phi, delta, lam = np.radians(strike), np.radians(dip), np.radians(rake)
    a, b = np.sin(delta) * np.cos(lam), np.sin(2 * delta) * np.sin(lam)
    c, d = np.cos(delta) * np.cos(lam), np.cos(2 * delta) * np.sin(lam)
    xx = -(a * np.sin(2 * phi) + b * np.sin(phi) ** 2)
    xy = a * np.cos(2 * phi) + b * np.sin(2 * phi) / 2
    xz = -(c * np.cos(phi) + d * np.sin(phi))
    yy = a * np.sin(2 * phi) - b * np.cos(phi) ** 2
    yz = -(c * np.sin(phi) - d * np.cos(phi))
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, b]])


def surface_motion(slowness, incident):
    """An S wave [point, 3] plus the reflected P and S that leave the surface free of traction."""

    def traction(slowness, motion):
        dilatation = np.sum(slowness * motion, axis=1, keepdims=True)
        shear = slowness * motion[:, 2:] + motion * slowness[:, 2:]
        return RIGIDITY * shear + (DENSITY * VP**2 - 2 * RIGIDITY) * dilatation * [0, 0, 1]

    # The principal root is the one that decays with depth once P is evanescent.
    vertical = np.sqrt(1 / VP**2 - np.sum(slowness[:, :2] ** 2, axis=1) + 0j)
    p_slowness, s_slowness = np.column_stack([slowness[:, :2], vertical]), slowness * [1, 1, -1]
    across = [VS * np.cross(s_slowness, axis) for axis in np.eye(3)[:2]]
    waves = [(p_slowness, VP * p_slowness), (s_slowness, across[0]), (s_slowness, across[1])]
    system = np.stack([traction(*wave) for wave in waves], axis=-1)
    sizes = np.linalg.solve(system, -traction(slowness, incident)[..., None])
    return incident + sum(sizes[:, n] * motion for n, (_, motion) in enumerate(waves))


def far_field(station, records, positions, tensors, onset, rise_time):
    """[NEZ, sample] from point sources whose moment rates are boxcars (equation 4.29)."""
    distance, azimuth = 1e3 * station[0], np.radians(station[1])
    path = distance * np.array([np.cos(azimuth), np.sin(azimuth), 0]) - positions
    length = np.linalg.norm(path, axis=1)
    ray = path / length[:, None]
    pull = np.einsum("ijn,nj->ni", tensors, ray)
    incident = pull - ray * np.sum(pull * ray, axis=1, keepdims=True)
    incident /= 4 * np.pi * DENSITY * VS**3 * length[:, None]
    north, east, down = surface_motion(ray / VS, incident).T
    *_, back_azimuth = WGS84.fwd(*EPICENTRE[::-1], station[1], distance)
    horizontal = np.radians(back_azimuth + 180) - azimuth
    cos, sin = np.cos(horizontal), np.sin(horizontal)
    motion = np.array([north * cos - east * sin, north * sin + east * cos, -down])

    samples = round(records.window / records.dt)
    period = 3 * samples
    frequency = np.fft.rfftfreq(period, records.dt)
    spectra = np.zeros((3, len(frequency)), complex)
    spectra[:, 0] = motion.real.sum(axis=1)
    for k, f in enumerate(frequency[frequency < 2.5 * records.band[1]][1:], 1):
        # Constant Q with the speed given at 1 Hz (section 5.5).
        slowness = (1 - np.log(f) / (np.pi * QS) + 0.5j / QS) / VS
        phase = np.exp(2j * np.pi * f * (onset + rise_time / 2 + length * slowness))
        spectra[:, k] = motion @ (np.sinc(f * rise_time) * phase)
    traces = np.fft.irfft(spectra.conj() * records.response(frequency), period)
    return traces[:, :samples] / records.dt


def errors(traces, expected):
    """The relative L2 error of each station."""
    return np.linalg.norm(traces - expected, axis=(1, 2)) / np.linalg.norm(expected, axis=(1, 2))


@pytest.mark.parametrize(
    ("mechanism", "records", "tolerance"),
    [
        ((130, 70, 140), Records("velocity", (0.5, 5.0), 24.0, 0.02), 0.003),
        ((305, 0, -65), Records("acceleration", (0.0, 2.0), 24.0, 0.05), 0.01),
    ],
    ids=["oblique", "horizontal"],
)
def test_point_source(tmp_path, mechanism, records, tolerance):
    fault = Fault(*mechanism, 0.002, 0.002, (0.001, 0.001), 10.0)
    # From this depth SV turns critical at 6.9 km.
    stations = [(km, 47 * n + 11 * km) for n, km in enumerate([0.01, 3, 6, 8, 12, 25, 55] * 2)]
    source = "[source]\nmoment_nm = 1e11\nrupture_velocity_km_s = 3.0\nrise_time_s = 0.15\n"
    traces = forward(tmp_path, fault, stations, records, HALF_SPACE + source)

    point = np.array([[0, 0, 1e3 * fault.depth]]), 1e11 * moment_tensor(*mechanism)[..., None]
    onset = 0.765 / 3000  # a square's points lie 0.765 half-sides from its centre, on average
    expected = np.array([far_field(s, records, *point, onset, 0.15) for s in stations])
    assert errors(traces, expected).max() < tolerance


def uneven_rupture(fault, along, down):
    """Smooth fields under a model file's names. The rake is written to wrap from 180 to -180."""
    x, y = along / fault.length, down / fault.width
    distance = np.hypot(along - fault.hypocenter[0], down - fault.hypocenter[1])
    return {
        "along_km": along,
        "down_km": down,
        "slip_m": 0.2 + np.exp(-((x - 0.7) ** 2 + (y - 0.4) ** 2) / 0.08),
        "rupture_time_s": distance / (2.5 + 0.4 * x - 0.2 * y),
        "rake": (140 + 70 * x - 20 * y + 180) % 360 - 180,
        "rise_time_s": 0.2 + 0.5 * x * (1 - y) + 0.1 * y,
    }


DIPPING = Fault(215, 40, 90, 6.0, 4.0, (1.5, 3.0), 9.0)
DIPPING_RECORDS = Records("velocity", (0.3, 2.0), 20.0, 0.05)
STATIONS = [(2, 300), (5, 100), (9, 200), (14, 30), (20, 260), (35, 120)]


def finite_fault(folder, fault, records, epicentre=EPICENTRE):
    model = uneven_rupture(fault, *fault.cells(36, 24))
    return forward(folder, fault, STATIONS, records, HALF_SPACE, model, epicentre)


def brute_force(fault, records):
    along, down = fault.cells(120, 80)
    model = uneven_rupture(fault, along, down)
    moments = RIGIDITY * model["slip_m"] * 1e6 * fault.length * fault.width / len(along)
    tensors = moments * moment_tensor(fault.strike, fault.dip, model["rake"])
    points = fault.positions(along, down), tensors, model["rupture_time_s"], model["rise_time_s"]
    return np.array([far_field(station, records, *points) for station in STATIONS])


@pytest.fixture(scope="module")
def dipping_traces(tmp_path_factory):
    return finite_fault(tmp_path_factory.mktemp("dipping"), DIPPING, DIPPING_RECORDS)


def test_finite_fault_with_varied_rake_and_rise_time(dipping_traces):
    assert errors(dipping_traces, brute_force(DIPPING, DIPPING_RECORDS)).max() < 0.01


def test_vertical_fault_that_breaks_the_surface(tmp_path):
    fault = Fault(20, 90, 0, 6.0, 4.0, (1.5, 3.0), 3.0)
    records = Records("velocity", (0.0, 1.5), 20.0, 0.05)
    traces = finite_fault(tmp_path, fault, records)
    assert errors(traces, brute_force(fault, records)).max() < 0.01


def test_longitude_180_changes_nothing(tmp_path, dipping_traces):
    # The fault and the network both straddle the meridian.
    moved = finite_fault(tmp_path, DIPPING, DIPPING_RECORDS, (EPICENTRE[0], -179.99))
    assert errors(moved, dipping_traces).max() < 1e-4
