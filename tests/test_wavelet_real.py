"""Published models against the real data of their earthquakes. `pytest -s` prints the fits."""

import re

import illapel
import numpy as np
import obspy
import pytest
from scipy import signal
from support import SHARED, execute, needs_shared

pytestmark = needs_shared


def write_rows(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def test_hector_mine_offsets(tmp_path):
    model = SHARED / "data" / "srcmod" / "s1999HECTORjiet.fsp"
    pattern = r"STRIKE =\s*(\S+).*?DIP =\s*(\S+).*?LEN  =\s*(\S+).*?WID =\s*(\S+)"
    pattern += r".*?Z2top =\s*(\S+).*?LAT =\s*(\S+),\s*LON =\s*(\S+)"
    job = "method = 'wavelet'\n[event]\nlatitude = 34.597\nlongitude = -116.27\ndepth_km = 15\n"
    for strike, dip, length, width, top, lat, lon in re.findall(pattern, model.read_text(), re.S):
        job += f"[[segments]]\nstrike = {strike}\ndip = {dip}\nrake = 175\nlength_km = {length}\n"
        job += f"width_km = {width}\ntop_center = [{lat}, {lon}, {top}]\n"
    job += "[[media]]\nlayers = [[0, 5, 2.6, 2.4], [2.5, 5.5, 3.45, 2.4], "
    job += "[8, 6.3, 3.6, 2.67], [35, 7.85, 4.4, 3.42]]\n"
    (tmp_path / "job.toml").write_text(job + "[[offsets]]\nfile = 'gps.csv'\n")
    lines = (SHARED / "data" / "hector_mine_1999" / "HM_coseis.dat").read_text().splitlines()[1:]
    rows = [
        (*words[:3], float(words[3]) / 100, float(words[4]) / 100)
        for words in map(str.split, lines)
    ]
    write_rows(tmp_path / "gps.csv", "code,longitude,latitude,east_m,north_m", rows)
    found = execute(tmp_path / "job.toml", tmp_path / "out", purpose="forward", model_path=model)
    print(len(rows), found["offset_variance_reduction"], found["moment_nm"])
    assert found["offset_variance_reduction"] >= 0.75
    assert found["moment_nm"] == pytest.approx(6.35e19, rel=0.1)


# Each kind's records, its job keys, and how far its synthetics may shift.
KINDS = {
    "P": (illapel.teleseismic, "displacement", (0.005, 0.1), "p", 10, 100, 3),
    "SH": (illapel.teleseismic, "displacement", (0.005, 0.1), "s", 10, 150, 10),
    "strong motion": (illapel.strong_motion, "velocity", (0.02, 0.125), "origin", 0, 150, 0),
    "high-rate GNSS": (illapel.high_rate_gnss, "displacement", (0, 0.125), "origin", 0, 115, 0),
}


def illapel_job(folder, groups):
    event = illapel.event()
    (folder / "job.toml").write_text(
        f"method = 'wavelet'\nstations = 'sites.csv'\n[event]\nlatitude = {event.latitude}\n"
        f"longitude = {event.longitude}\ndepth_km = {event.depth_km}\n[[segments]]\n"
        "strike = 6.614\ndip = 19.281\nrake = 109\nlength_km = 412.335\nwidth_km = 134.319\n"
        f"hypocenter_km = [152.385, 67.16]\n[[media]]\nlayers = {illapel.layers()}\n{groups}"
    )
    return execute(folder / "job.toml", folder / "out", purpose="forward", model_path=illapel.FSP)


def test_illapel_offsets(tmp_path):
    rows = illapel.static_offsets()
    write_rows(tmp_path / "sites.csv", ",".join(rows[0]._fields), rows)
    found = illapel_job(tmp_path, "[[offsets]]\nfile = 'sites.csv'\n")
    print(found["offset_variance_reduction"], found["moment_nm"])
    assert found["offset_variance_reduction"] > 0.9
    assert found["moment_nm"] == pytest.approx(3.147e21, rel=0.05)


def synthetic(folder, record):
    def read(component):
        return obspy.read(str(folder / "out" / "synthetics" / f"{record.code}.{component}.sac"))[0]

    if record.component != "T":
        return read(record.component)
    event, trace = illapel.event(), read("N")
    places = event.latitude, event.longitude, record.latitude, record.longitude
    turn = np.radians(obspy.geodetics.gps2dist_azimuth(*places)[2] + 270)
    trace.data = trace.data * np.cos(turn) + read("E").data * np.sin(turn)
    return trace


@pytest.mark.parametrize("kind", KINDS)
def test_illapel_waveforms(tmp_path, kind):
    read, fit, band, start, lead, window, most_shift = KINDS[kind]
    records = [r for r in read() if r.component == {"P": "Z", "SH": "T"}.get(kind, r.component)]
    write_rows(
        tmp_path / "sites.csv", "code,latitude,longitude", dict.fromkeys(r[:3] for r in records)
    )
    illapel_job(
        tmp_path,
        f"[[records]]\nfit = '{fit}'\nband_hz = {list(band)}\nstart = '{start}'\nlead_s = {lead}\n"
        f"window_s = {window}\ndt_s = 0.5\n",
    )
    pairs = []
    for record in records:
        trace = synthetic(tmp_path, record)
        sos = signal.butter(
            4,
            band if band[0] else band[1],
            "band" if band[0] else "low",
            fs=1 / record.dt_s,
            output="sos",
        )
        clock = record.start_s + record.dt_s * np.arange(len(record.samples))
        filtered, time = signal.sosfiltfilt(sos, record.samples), trace.stats.sac.b + trace.times()
        shifted = [
            np.interp(time + s, clock, filtered)
            for s in np.arange(-most_shift, most_shift + 0.1, 0.5)
        ]
        pairs.append((max(shifted, key=lambda data, trace=trace: data @ trace.data), trace.data))
    correlation = [d @ s / np.linalg.norm(d) / np.linalg.norm(s) for d, s in pairs]
    data, found = np.concatenate(pairs, axis=1)
    size, explained = (
        np.linalg.norm(found) / np.linalg.norm(data),
        1 - np.sum((data - found) ** 2) / (data @ data),
    )
    print(
        kind,
        len(pairs),
        np.percentile(correlation, [0, 50, 100]).round(2),
        f"{size:.2f} {explained:.2f}",
    )
    assert np.median(correlation) > 0.7 and 0.6 < size < 1.5 and explained > 0.4
