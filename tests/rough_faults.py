"""Seeded synthetic problems that the inversion cannot fit exactly.

The data come from another medium, and from a source that is rougher in every field than any
method's own grid. Nothing here uses parinv's source models or priors.
"""

from dataclasses import dataclass

import numpy as np

from parinv.earth.coordinates import Frame

LENGTH, WIDTH, CELL = 14.0, 8.0, 0.5
ALONG, DOWN = (np.arange(CELL / 2, size, CELL) for size in (LENGTH, WIDTH))
LAYERS = np.array([[0, 4.5, 2.6, 2.4], [2, 6.0, 3.5, 2.7], [16, 6.7, 3.8, 2.9]])
KINDS = ("multiscale", "wavelet", "static", "joint")
JOB = """method = "{method}"
seed = {seed}
stations = "stations.csv"
[event]
latitude = 0.0
longitude = 0.0
depth_km = {depth}
[[segments]]
strike = {strike}
dip = {dip}
rake = {rake}
length_km = {length}
width_km = {width}
hypocenter_km = [{along}, {down}]
{subfaults}
[[media]]
qp = 400
qs = 200
layers = {layers}
[[media]]
name = "true"
qp = 300
qs = 150
layers = {true_layers}
[synthetic]
model = "known.csv"
medium = "true"
noise = {noise}
[search]
islands = 1
{search}
[source]
slip_m = [0, 5]
rupture_velocity_km_s = [2.0, 3.3]
{rest}
"""
RAYS = """rise_time_s = [0.4, 1.4]
[[records]]
band_hz = [0.15, 1.0]
window_s = 9
lead_s = 1.5
max_lag_s = 1.5
weighting = "station"
[[stages]]
control_points = [4, 3]
[[stages]]
control_points = [8, 5]
"""
WAVES = """rise_time_s = [0.4, 2]
[[records]]
band_hz = [0.05, 0.5]
window_s = 22
max_lag_s = 1.0
"""
OFFSETS = '[[offsets]]\nfile = "gnss.csv"\n'


@dataclass(frozen=True)
class RoughFault:
    seed: int
    kind: str
    stations: int
    noise: float
    slip: np.ndarray  # [down, along], in m

    def slip_on(self, rows, columns):
        """Its mean over each of so many equal cells."""
        fine = np.repeat(np.repeat(self.slip, rows, axis=0), columns, axis=1)
        return fine.reshape(rows, len(DOWN), columns, len(ALONG)).mean(axis=(1, 3))


def _field(rng, corner_km):
    """With a spectrum that falls as the wavenumber squared, and a deviation of 1."""
    shape = 2 * len(DOWN), 2 * len(ALONG)
    k = np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, CELL) for n in shape), indexing="ij"))
    whole = np.fft.ifft2(np.fft.fft2(rng.standard_normal(shape)) / (1 + (k * corner_km) ** 2)).real
    own = whole[: len(DOWN), : len(ALONG)]
    return (own - own.mean()) / own.std()


def _places(rng, count, spread, prefix):
    azimuths = rng.uniform(0, 360) + spread * (np.arange(count) + rng.random(count)) / count
    north, east = rng.uniform(3e3, 25e3, count) * [
        f(np.radians(azimuths)) for f in (np.cos, np.sin)
    ]
    places = zip(*Frame(0, 0).to_geographic(north, east), strict=True)
    rows = [f"{prefix}{n},{lat},{lon}" for n, (lat, lon) in enumerate(places)]
    return "\n".join(["code,latitude,longitude", *rows])


def write_rough_fault(seed, folder, kind=None, stations=None, noise=None):
    """Writes job.toml. What is not given is drawn."""
    rng, kind = np.random.default_rng(seed), kind or KINDS[seed % len(KINDS)]
    drawn = int(rng.choice([3, 4, 6, 10, 16])), float(rng.choice([0.03, 0.1, 0.3]))
    count, noise = stations or drawn[0], noise or drawn[1]
    spread = 360 if stations else rng.choice([150, 360, 360])
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "stations.csv").write_text(_places(rng, count, spread, "S"))
    (folder / "gnss.csv").write_text(
        _places(rng, count * (3 if kind == "static" else 1), spread, "G")
    )
    strike, dip, rake, along, down, top = rng.uniform(
        [0, 35, -150, 2, 3, 1], [360, 90, 150, 12, 7, 5]
    )
    taper = np.minimum(np.minimum(ALONG, LENGTH - ALONG), np.minimum(DOWN, WIDTH - DOWN)[:, None])
    slip = np.maximum(1 + 0.8 * _field(rng, 12), 0) * np.minimum(taper / 1.5, 1)
    slip *= rng.uniform(0.4, 0.9) / slip.mean()
    times = np.hypot(ALONG - along, DOWN[:, None] - down) / rng.uniform(2.4, 2.9)
    times *= 1 + 0.06 * _field(rng, 8)
    rise_times = rng.uniform(0.6, 1.1) * np.exp(0.2 * _field(rng, 8))
    fields = np.broadcast_arrays(ALONG, DOWN[:, None], slip, times, rise_times)
    rows = np.reshape([*fields, rake + 8 * _field(rng, 8)], (6, -1)).T
    header = "along_km,down_km,slip_m,rupture_time_s,rise_time_s,rake"
    np.savetxt(folder / "known.csv", rows, "%.4f", ",", header=header, comments="")
    true = LAYERS.copy()
    true[:, 0] *= rng.uniform(0.7, 1.3, len(true))
    true[:, 1:3] *= np.exp(rng.normal(0, [0.08, 0.04, 0.04]))[:, None]
    of_rays = kind == "multiscale"
    text = JOB.format(
        method="multiscale" if of_rays else "wavelet",
        seed=seed,
        depth=top + down * np.sin(np.radians(dip)),
        **{"strike": strike, "dip": dip, "rake": rake, "along": along, "down": down},
        **{"length": LENGTH, "width": WIDTH, "noise": noise},
        subfaults="" if of_rays else "subfaults = [9, 5]",
        layers=LAYERS.tolist(),
        true_layers=true.round(3).tolist(),
        search="population = 32\ngenerations = 15" if of_rays else "cooling = 0.8",
        rest={"multiscale": RAYS, "wavelet": WAVES, "static": OFFSETS}.get(kind, WAVES + OFFSETS),
    )
    (folder / "job.toml").write_text(text)
    return RoughFault(seed, kind, count, noise, slip)
