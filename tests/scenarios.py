"""Small broadband jobs that set every constant they depend on, and their accelerograms."""

import json
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from parinv.earth.coordinates import Frame
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.shaking.broadband.waves import BroadbandPrediction, BroadbandSimulation

FRAME = Frame(0.0, 0.0)  # on the equator, where north is the same everywhere near
POISSON_SOLID = [[0, 3.5 * 3**0.5, 3.5, 2.7]]
# Spreading as steep as this leaves nothing of the high band, and does not touch the low one.
LOW_BAND_ALONE = {"spreading": [[0, 3]], "saturation_km": 50}
_SECTIONS = {
    "event": {"latitude": 0, "longitude": 0, "depth_km": 5},
    "source": {"moment_nm": 1e18, "taper_fraction": 0.1},
    "ensemble": {"waves": "broadband", "nucleation": "fixed", "lowpass_hz": 1, "periods_s": [1]},
    "sites": {"amplification": "medium"},
    "variation": {"stress_ln_std": 0},
    "broadband": {
        "crossover_hz": 0.5,
        "stress_mpa": 10,
        "stress_magnitude_slope": 0,
        "stress_gradient_per_km": 0,
        "kappa_s": 0.03,
        "q": 200,
        "q_exponent": 0.5,
        "spreading": [[0, 1], [40, 0.5]],
        "saturation_km": 2,
        "path_duration": [[0, 0], [100, 10]],
        "direct_share": 0,
        "vs_km_s": 3.5,
        "density_g_cm3": 2.7,
        "vertical_ratio": 0.6,
        "rupture_speed_ratio": 0.8,
        "rise_time_coefficient": 1.6,
        "slip_cov": 0.75,
        "rake_std": 15,
        "onset_scatter": 0.4,
        "shallow_km": [5, 8],
        "shallow_speed_factor": 1,
        "shallow_rise_factor": 1,
    },
}


class Record(NamedTuple):
    time: np.ndarray
    acceleration: np.ndarray  # [..., north or east or up, sample]

    @property
    def velocity(self):
        return cumulative_trapezoid(self.acceleration, self.time, initial=0)

    @property
    def displacement(self):
        return cumulative_trapezoid(self.velocity, self.time, initial=0)

    def spectrum(self, frequency):
        """Of acceleration, in m/s, with the phase of the origin time."""
        phase = 2 * np.pi * np.outer(self.time, frequency)
        sums = self.acceleration @ np.cos(phase) - 1j * (self.acceleration @ np.sin(phase))
        return sums * (self.time[1] - self.time[0])


def plane(strike, dip, rake, size_km, hypocenter_km):
    sizes = {"length_km": size_km[0], "width_km": size_km[1], "hypocenter_km": hypocenter_km}
    return {"strike": strike, "dip": dip, "rake": rake, **sizes}


def write_job(folder, segments, places_km, layers=POISSON_SOLID, vs30=None, **changes):
    """A place is north and east. `changes` has further keys for any section."""
    folder.mkdir(exist_ok=True)
    rows = ["code,latitude,longitude,vs30_m_s"]
    for n, (north, east) in enumerate(places_km):
        latitude, longitude = FRAME.to_geographic(1e3 * north, 1e3 * east)
        rows.append(f"S{n},{latitude},{longitude},{vs30[n] if vs30 else 760}")
    (folder / "sites.csv").write_text("\n".join(rows) + "\n")
    tables = [(f"[{name}]", keys | changes.pop(name, {})) for name, keys in _SECTIONS.items()]
    assert not changes
    tables += [("[[media]]", {"layers": layers}), *(("[[segments]]", each) for each in segments)]
    lines = ["method = 'ensemble'", "seed = 1", "stations = 'sites.csv'"]
    for header, keys in tables:
        lines += [header, *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (folder / "job.toml").write_text("\n".join(lines) + "\n")
    return folder / "job.toml"


def simulation(job, *settings):
    setup = from_job(job, settings, "run").setup
    return BroadbandSimulation(Session(Comm(), job.parent, seed=1), setup)


def realizations(simulated, batches=1):
    """A record a site, with a first axis of 16 realizations a batch."""
    sites, dt = range(len(simulated.setup.sites)), simulated.setup.dt
    found = [
        [(start, np.moveaxis(lanes, -1, 0).astype(float)) for start, lanes in batch]
        for batch in (simulated.accelerograms(number, sites) for number in range(batches))
    ]
    return [
        Record(own[0][0] + dt * np.arange(own[0][1].shape[-1]), np.vstack([a for _, a in own]))
        for own in zip(*found, strict=True)
    ]


def predicted(job, model_rows, *settings):
    """A record a site. A row is segment, km along and down, slip, onset, rake and rise time."""
    model = job.parent / "model.csv"
    header = "segment,along_km,down_km,slip_m,rupture_time_s,rake,rise_time_s"
    np.savetxt(model, model_rows, delimiter=",", header=header, comments="")
    setup = from_job(job, settings, "forward", model).setup
    prediction = BroadbandPrediction(Session(Comm(), job.parent, seed=1), setup)
    return [
        Record(start + setup.dt * np.arange(series.shape[1]), series.astype(float))
        for start, series, _ in map(prediction.shake, range(len(setup.sites)))
    ]


def liu_slip_rate(time, rise_time):
    """Liu, Archuleta and Hartzell (2006), in their own terms."""
    first, second = 0.13 * rise_time, 0.87 * rise_time
    peak, tail = -0.7 * np.cos(np.pi * time / first), 0.3 * np.cos(np.pi * (time - first) / second)
    pieces = [0, 0.7 + peak + 0.6 * np.sin(0.5 * np.pi * time / first), 1 + peak + tail, 0.3 + tail]
    rate = np.select([time < 0, time < first, time < 2 * first, time < rise_time], pieces)
    return rate * np.pi / (1.4 * np.pi * first + 1.2 * first + 0.3 * np.pi * second)
