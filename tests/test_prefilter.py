"""Records that came filtered: synthetics get the same filter, as SciPy makes it."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy import signal
from support import execute, relative_error

from parinv.arrays import fingerprint
from parinv.errors import InputError
from parinv.job.schemas.slip import FilteredSection
from parinv.runs.study import from_job
from parinv.signal.damped import damped_clock

JOB = """\
method = "{method}"
stations = "stations.csv"
event = {{ latitude = 0.0, longitude = 0.0, depth_km = 6.0 }}
media = [{{ layers = [[0, 6.0, 3.5, 2.7]], qp = 400, qs = 200 }}]
source = {{ slip_m = [0.2, 3.0], rupture_velocity_km_s = 2.8, rise_time_s = 1.0 }}
search = {{ islands = 1, generations = 2 }}
[[segments]]
strike = 20
dip = 60
rake = 60
length_km = 4.0
width_km = 3.0
hypocenter_km = [1.0, 2.0]
subfaults = [2, 1]
"""
GROUP = """
[[records]]
greens = "{greens}"
fit = "{fit}"
band_hz = {band}
start = "p"
lead_s = {lead}
window_s = {window}
dt_s = 0.02
"""


def write(folder, text, longitude):
    (folder / "stations.csv").write_text(f"code,lat,lon\nAAA,0.05,{longitude}\n")
    rows = "along_km,down_km,slip_m,rupture_time_s\n1,1.5,1,0.18\n3,1.5,1,0.74\n"
    (folder / "model.csv").write_text(rows)
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def sections(keys, fs):
    kinds = {"band_hz": "bandpass", "highpass_hz": "highpass", "lowpass_hz": "lowpass"}
    given = [(keys[key], kind) for key, kind in kinds.items() if key in keys]
    return np.vstack([signal.butter(keys["poles"], *each, fs=fs, output="sos") for each in given])


@pytest.mark.parametrize("causal", [True, False])
@pytest.mark.parametrize("poles", [1, 2, 3, 4, 8])
@pytest.mark.parametrize(
    "corners",
    [
        {"band_hz": (0.05, 0.5)},
        {"highpass_hz": 0.1},
        {"lowpass_hz": 0.9},
        {"highpass_hz": 0.1, "lowpass_hz": 0.3},
    ],
)
def test_the_response_is_scipys(corners, poles, causal):
    keys, frequency = {**corners, "poles": poles, "causal": causal}, np.linspace(0, 1.2, 97)
    for dt, fs in (0.4, 2.5), (None, 2000):
        wanted = signal.sosfreqz(sections(keys, fs), frequency, fs=fs)[1]
        found = FilteredSection(**keys, dt_s=dt).prefilter.response(frequency)
        np.testing.assert_allclose(found, wanted if causal else abs(wanted) ** 2, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "greens", "longitude", "fit", "band"),
    [
        ("multiscale", "ray", 0.1, "velocity", [0.1, 0.6]),
        ("wavelet", "ray", 0.1, "velocity", [0.1, 0.6]),
        ("wavelet", "full", 0.1, "displacement", [0, 0.4]),
        ("wavelet", "full", 50, "displacement", [0.05, 0.4]),
    ],
    ids=["summed rays", "subfault rays", "complete", "teleseismic"],
)
def test_synthetics_are_what_scipy_makes_of_unfiltered_ones(
    tmp_path, method, greens, longitude, fit, band
):
    filters = [
        ({"band_hz": [0.1, 0.3], "poles": 4}, True),
        ({"highpass_hz": 0.1, "poles": 2}, False),
    ]
    own = {"greens": greens, "fit": fit, "band": band}
    text = JOB.format(method=method) + GROUP.format(**own, lead=40, window=90)
    for keys, causal in filters:
        text += GROUP.format(**own, lead=2, window=16) + "[records.filtered]\n"
        text += "".join(f"{k} = {v}\n".lower() for k, v in {**keys, "causal": causal}.items())
    job = write(tmp_path, text, longitude)
    execute(job, tmp_path / "out", purpose="forward", model_path=tmp_path / "model.csv")
    with h5py.File(tmp_path / "out/result.h5") as result:
        plain, *others = (group["synthetics"][()] for group in result["records"].values())
    for found, (keys, causal) in zip(others, filters, strict=True):
        wanted = (signal.sosfilt if causal else signal.sosfiltfilt)(sections(keys, 50), plain)
        assert relative_error(found, wanted[..., 1900:2700]) < 1e-3


def test_a_search_of_subfaults_hears_the_filter(tmp_path):
    group = GROUP.format(greens="ray", fit="velocity", band=[0.1, 0.6], lead=2, window=16)
    group += "filtered = { band_hz = [0.1, 0.3], poles = 4, causal = true }\n"
    text = JOB.format(method="wavelet") + group + '[synthetic]\nmodel = "model.csv"\n'
    found = execute(write(tmp_path, text, 0.1), tmp_path / "out")
    assert found["variance_reduction"] > 0.99


def test_the_filter_changes_a_clocks_key_and_its_absence_does_not():
    clock = damped_clock((0.1, 1.0), 1, 0.0, 20.0, 30.0)
    assert fingerprint(clock) == fingerprint(list(vars(clock).values())[:-1])
    prefilter = FilteredSection(lowpass_hz=0.5, poles=2, causal=True).prefilter
    assert fingerprint(replace(clock, prefilter=prefilter)) != fingerprint(clock)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("poles = 4, causal = true", "give either band_hz"),
        ("band_hz = [0.1, 1], poles = 4", "filtered.causal.*required"),
        ("band_hz = [1, 0.1], poles = 4, causal = true", "must be below the low-pass"),
        ("band_hz = [2, 20], poles = 4, causal = true", "Are both in Hz"),
        ("lowpass_hz = 2, dt_s = 0.4, poles = 4, causal = true", "Nyquist"),
        ("band_hz = [1, 1.00001], poles = 4, causal = true", "filtered.*rings for"),
    ],
)
def test_a_mistaken_filter_is_refused(job, keys, cause):
    with pytest.raises(InputError, match=cause):
        from_job(job, [f"records.filtered={{ {keys} }}"], "run")
