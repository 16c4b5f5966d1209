"""A broadband ensemble of Northridge's size: its CPU time, NumPy's, and how it grows with work."""

import common  # isort: skip

import time
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
import scipy.fft
import scipy.signal

from parinv.compiled.simd import LANES
from parinv.greens import rupture_sum, stochastic_waves
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.shaking import driver
from parinv.shaking.broadband import shaking
from parinv.shaking.broadband.waves import BroadbandSimulation
from parinv.signal import alignment, energy, ground_motion, lane_spectra

SEGMENT = {"strike": 122, "dip": 40, "rake": 103, "length_km": 18.0, "width_km": 24.0}
JOB = common.job_head(
    "ensemble", 1, (34.2057, -118.5539, 17.5), **SEGMENT, hypocenter_km=[14.1, 19.44]
)
JOB += """
[[media]]
layers = [  # top_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs
  [0.0, 1.9, 1.0, 2.1, 200, 100],
  [0.5, 4.0, 2.0, 2.4, 400, 200],
  [1.5, 5.5, 3.2, 2.7, 640, 320],
  [4.0, 6.3, 3.6, 2.8, 720, 360],
  [27.0, 6.8, 3.9, 2.9, 780, 390],
  [40.0, 7.8, 4.5, 3.3, 900, 450],
]

[source]
moment_nm = 1.22e19

[ensemble]
realizations = 100
horizontal = "rotd50"
periods_s = [0.1, 0.3, 1.0, 3.0]
"""
STATIONS = 40


def write_job(folder, stations):
    """The stations lie on a spiral from 8 to 105 km of the epicentre, on soil and soft rock."""
    folder.mkdir()
    turn, reach = 2.4 * np.arange(stations), np.geomspace(8, 105, stations)
    places = 34.2057 + reach * np.cos(turn) / 111, -118.5539 + reach * np.sin(turn) / 92
    rows = [
        f"S{n},{north:.4f},{east:.4f},{250 + 50 * (n % 10)}\n"
        for n, (north, east) in enumerate(zip(*places, strict=True))
    ]
    (folder / "stations.csv").write_text("code,latitude,longitude,vs30_m_s\n" + "".join(rows))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def as_complex(spectra):
    return spectra[..., 0, :] + 1j * spectra[..., 1, :]


def put(values, out):
    out[..., 0, :], out[..., 1, :] = values.real, values.imag


def to_spectra(series, _plan, out):
    put(scipy.fft.rfft(series, axis=1)[:, : out.shape[1]], out)


def to_waveforms(spectra, _lags, _first, _plan, out):
    out[:] = scipy.fft.irfft(as_complex(spectra), out.shape[1], axis=1)


def convolve(spectra, by):
    put(as_complex(spectra) * as_complex(by), spectra)


def by_lane(twin):
    def each(motion, *others):
        return np.array([twin(one, *others) for one in np.moveaxis(motion, -1, 0).copy()]).T

    return each


def response_spectra(oscillators, acceleration, horizontal):
    """By a recursive filter, since the tests' twin convolves, which is needlessly slow."""
    ground, peaks = np.moveaxis(acceleration, -1, 0).copy(), []
    for growth, of_last, of_next in oscillators._steps:
        motions = scipy.signal.lfilter([of_next, of_last], [1, -1 - growth], ground).imag
        peaks.append([ground_motion.peak_numpy(each, horizontal) for each in motions.astype("f4")])
    return np.array(peaks)


TWINS = [
    (rupture_sum, "add_cells", rupture_sum.add_cells_numpy),
    (stochastic_waves, "bin_shares", stochastic_waves.bin_shares_numpy),
    (lane_spectra, "scale", lane_spectra.scale_numpy),
    (lane_spectra, "to_spectra", to_spectra),
    (alignment, "to_waveforms", to_waveforms),
    (alignment, "convolve", convolve),
    (shaking, "peak", by_lane(ground_motion.peak_numpy)),
    (shaking, "arias_and_duration", by_lane(energy.arias_and_duration_numpy)),
    (ground_motion.Oscillators, "__call__", response_spectra),
]


def in_numpy(work):
    with ExitStack() as stack:
        for twin in TWINS:
            stack.enter_context(patch.object(*twin))
        return work()


def simulation_of(job, *settings):
    """It finds the store of an earlier command in the job's folder `run`, or builds it there."""
    (folder := job.parent / "run").mkdir(exist_ok=True)
    return BroadbandSimulation(Session(Comm(), folder), from_job(job, settings, "run").setup)


def simulate(simulation, realizations):
    """The tasks of a run, with the drawing of its ruptures."""
    blocks = driver.site_blocks(len(simulation.setup.sites))
    simulation._batch = -1  # forget the last round's ruptures
    for batch in range(-(-realizations // LANES)):
        for block in blocks:
            simulation.measures(batch, block, len(blocks[0]))


def against_numpy(simulation):
    sites = range(0, STATIONS, 2)  # as many as a task has
    whole = partial(simulation.measures, 0, sites, len(sites))
    assert np.allclose(whole(), in_numpy(whole), rtol=0.01), "they compute different things"
    receivers = np.array([simulation.setup.sites[site].receiver for site in sites])
    low = partial(simulation.shaker.sums[0], *simulation.groups(0)[0][:3], receivers)
    for name, work in (("One rupture at one site", whole), ("Of that, the low band's sum", low)):
        seconds = common.seconds_in_turn(
            3, time.process_time, ours=work, numpy=partial(in_numpy, work)
        )
        ours, plain = (1e3 * each / LANES / len(sites) for each in seconds.values())
        common.row(
            name, f"{ours:.2f} CPU ms; the NumPy twin takes **{plain / ours:.1f} times** as long"
        )


def growth(simulation, wider):
    seconds = common.seconds_in_turn(
        3,
        time.process_time,
        realizations=lambda: simulate(simulation, 10 * LANES),
        base=lambda: simulate(simulation, LANES),
        sites=lambda: simulate(wider, LANES),
    )
    for name in ("realizations", "sites"):
        common.row(
            f"Ten times the {name}, from {LANES} at {STATIONS} stations",
            f"**{seconds[name] / seconds['base']:.1f} times** the CPU time",
        )


def main(folder):
    job = write_job(folder / "job", STATIONS)
    run = job.parent / "run"
    common.usage_of(job, folder / "warm", ["ensemble.realizations=2", "ensemble.lowpass_hz=0.1"])
    store_s = common.usage_of(job, run, command="greens")[0]
    run_s, peak_mb = common.usage_of(job, run)
    simulation = simulation_of(job)
    start = time.process_time()
    simulate(simulation, 100)
    common.row(
        f"100 realizations of Northridge's fault at {STATIONS} stations",
        f"**{time.process_time() - start:.0f} CPU s**; {run_s:.0f} for the whole command with its "
        f"report, in {peak_mb:.0f} MB",
    )
    common.row(f"Its store, of {simulation.setup.store_bytes / 1e6:.0f} MB", f"{store_s:.0f} CPU s")
    against_numpy(simulation)
    growth(simulation, simulation_of(write_job(folder / "wider", 10 * STATIONS)))


if __name__ == "__main__":
    common.in_scratch(main)
