"""The strong-motion formats: alone, damaged, and in jobs."""

import csv
import io
from functools import partial

import numpy as np
import obspy
import pytest
import strong_motion as files
from strong_motion import COUNTED, DT, PLACE, START, WRITERS
from support import SHARED, medium, needs_shared, relative_error, source

from parinv.earth.coordinates import Frame
from parinv.errors import InputError
from parinv.formats.trace import labelled_direction
from parinv.formats.units import UNITS
from parinv.formats.waveforms import read_waveforms
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.sections import RecordsSection
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.stations import job_stations
from parinv.signal.filters import butterworth

GAL = np.random.default_rng(0).uniform(-300, 300, 50)  # wide enough to run together
GAL -= GAL.mean()
UNDATED = ("peer", "old peer", "smc")
TIME = DT * np.arange(2000)
PULSE = 200 * np.exp(-(((TIME - 22) / 1.5) ** 2)) * np.sin(4 * (TIME - 22))
PULSE += np.random.default_rng(0).normal(0, 0.01, len(TIME))
BAND = 0.3, 1.5
EARLY_S = 2.0  # the dated records begin this long before the origin


def read(content):
    return read_waveforms(source(content, "record"))


@pytest.mark.parametrize("name", COUNTED)
def test_a_header_gives_unit_direction_time_and_place(name):
    file = source(COUNTED[name](GAL))
    (trace,) = read_waveforms(file)
    assert trace.samples * trace.unit.factor == pytest.approx(GAL / 100, abs=1e-5)
    assert (trace.id.station, trace.dt, trace.quantity) == ("AAA", DT, "acceleration")
    assert trace.direction == (90, 0) or trace.id.channel == "HNE"
    assert (trace.dated, trace.start) == ((False, 0) if name in UNDATED else (True, START))
    assert trace.place == (None if "peer" in name else PLACE)
    assert not file.notes


@pytest.mark.parametrize(
    ("label", "angles"),
    [("S16E", (164, 0)), ("N21W", (339, 0)), ("S74W", (254, 0)), ("Down", (0, 90)), ("L", None)],
)
def test_labels_give_directions(label, angles):
    assert labelled_direction(label) == angles


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_saved_again_reads_the_same(name):
    text = WRITERS[name](GAL)
    for saved in (
        "\ufeff" + text.replace("\n", "\r\n") + "\x1a\x1a",
        text.replace("\n", "  \n") + " \n\n\x1a\r\n",
        text.encode("utf-16"),
        text.rstrip(),
    ):
        for trace, clean in zip(read(saved), read(text), strict=True):
            assert np.array_equal(trace.samples, clean.samples)
            assert (trace.id, trace.dt, trace.unit) == (clean.id, clean.dt, clean.unit)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_never_silently_taken_for_whole(name):
    text = WRITERS[name](GAL)
    whole = read(text)[-1].samples
    cuts = [*np.random.default_rng(1).integers(0, len(text), 120), *range(-40, 0)]
    for cut in cuts:
        file = source(text[:cut], "record")
        try:
            trace = read_waveforms(file)[-1]
        except InputError as error:
            assert str(error).startswith("record")
            continue
        if not file.notes:
            # Without a count in the header, a cut between lines leaves a sound, shorter file.
            kept = len(whole) if name in COUNTED else len(trace.samples)
            assert np.array_equal(trace.samples, whole[:kept])
        assert name not in COUNTED or len(trace.samples) == len(whole)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_garbled_file_is_read_or_refused_and_never_crashes(name):
    data, rng = WRITERS[name](GAL).encode(), np.random.default_rng(2)
    junk = [b"", b"\n", b"-", b"0", b" ", b".", b"e99", b"e300", b"9" * 12, b"nan", b"\0", b"\xff"]
    for _ in range(250):
        at = int(len(data) * rng.random() ** 2)  # most often in the header
        garbled = data[:at] + junk[rng.integers(len(junk))] + data[at + rng.choice([0, 1, 4, 90]) :]
        try:
            traces = read(garbled)
        except InputError as error:
            assert str(error).startswith("record") and len(str(error)) < 400
        else:
            assert all(np.isfinite(trace.samples).all() for trace in traces)


def test_miniseed_cut_within_a_block_gets_a_warning():
    obspy.Trace(PULSE).write(buffer := io.BytesIO(), "MSEED", reclen=512)
    file = source(buffer.getvalue()[:-100])
    read_waveforms(file)
    assert "cut short" in file.notes[-1]


def test_a_count_past_the_limit_is_refused_before_any_sample_is_read():
    with pytest.raises(InputError, match=r"line 4: 10,000,001 samples are past the limit"):
        read(files.peer(GAL).replace("NPTS= 50", "NPTS= 10000001"))
    with pytest.raises(InputError, match="more than 10,000,000 samples"):
        read("1\n" * 10_002_000)


def test_a_missing_channel_and_a_missing_line_are_named():
    file = source(files.csmip(GAL).replace("  100    1    1", "  100    1    3"))
    read_waveforms(file)
    assert "1 of its recorder's 3 channels" in file.notes[0]
    lines = files.bbp(GAL).split("\n")
    with pytest.raises(InputError, match=r"line 28.*out of step"):
        read("\n".join(lines[:27] + lines[28:]))


def group(folder, s_arrival="", dated=True, **keys):
    """The windows of station AAA, and the warnings."""
    event = {"latitude": 40.0, "longitude": 15.0, "depth_km": 8.0}
    event |= {"time": "2020-03-04T05:06:09Z"} if dated else {}
    (folder / "stations.csv").write_text(f"code,lat,lon,s_arrival_s\nAAA,40.6,15,{s_arrival}\n")
    keys |= {"fit": "acceleration", "band_hz": BAND, "start": "origin", "window_s": 30}
    file, inputs = JobFile(folder / "job.toml", {"event": event, "records": keys}), Inputs(folder)
    section, media = RecordsSection(**keys), {"": medium([[0, 6, 3.5, 2.7]])}
    stations = job_stations(file, "stations.csv", [section], Frame(40, 15), media, inputs, 500)
    arrival = partial(direct_arrival, 8e3)
    return read_group(file, ("records", 0), section, stations, arrival, inputs), inputs.notes


def table(folder, text, **keys):
    (folder / "records.csv").write_text(text)
    return group(folder, table="records.csv", **keys)


def assert_is_pulse(windows, early_s, scales=(2, 1, 0)):
    gain = butterworth(np.fft.rfftfreq(len(TIME), DT), BAND)
    filtered = np.fft.irfft(np.fft.rfft(PULSE / 100) * gain)
    true = np.interp(windows.dt * np.arange(windows.samples), TIME - early_s, filtered)
    assert relative_error(windows.data[0], np.outer(scales, true)) < 0.01


@pytest.mark.parametrize("name", COUNTED)
def test_each_format_works_through_files_and_through_a_table(tmp_path, name):
    (tmp_path / "n.dat").write_text(COUNTED[name](2 * PULSE, 0))
    (tmp_path / "e.dat").write_text(COUNTED[name](PULSE, 90))
    early_s = 0 if name in UNDATED else EARLY_S
    assert_is_pulse(group(tmp_path, files="*.dat")[0], early_s)
    rows = "station,file\nAAA,n.dat\nAAA,e.dat\n"
    assert_is_pulse(table(tmp_path, rows)[0], early_s)
    assert_is_pulse(table(tmp_path, rows, dated=False)[0], 0)


def test_undated_records_go_by_the_s_arrival(tmp_path):
    (tmp_path / "a.bbp").write_text(files.bbp(PULSE))
    predicted = np.hypot(Frame(40, 15).to_local(*PLACE)[0], 8e3) / 3.5e3
    assert_is_pulse(group(tmp_path, predicted + 3, files="*.bbp")[0], 3, (2, 1, 3))
    rows = "station,file,channel,azimuth\nAAA,a.bbp,u-d,\nAAA,a.bbp,1,\nAAA,a.bbp,,90\n"
    assert_is_pulse(table(tmp_path, rows, s_arrival=predicted + 3)[0], 3, (2, 1, 3))


def test_a_records_integral_is_not_spliced_into_it(tmp_path):
    (tmp_path / "e.AT2").write_text(files.peer(PULSE))
    (tmp_path / "e.VT2").write_text(files.peer(PULSE, kind="VELOCITY", unit="CM/S"))
    windows, notes = group(tmp_path, files="e.*")
    assert_is_pulse(windows, 0, (0, 1, 0))
    assert any("velocity" in note and "left out" in note for note in notes)


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("unit", "e.AT2,cm/s2", "unit is cm/s2, but e.AT2 says g"),
        ("dt_s", "e.AT2,0.01", "dt_s is 0.01, but e.AT2 says 0.02"),
        ("azimuth", "e.AT2,270", "azimuth is 270, but e.AT2 says azimuth 90"),
        ("dip", "e.AT2,-90", "dip is -90, but e.AT2 says"),
        ("channel", "a.bbp,", "fits 3 of the channels of a.bbp .1: 'N-S', 2: 'E-W'"),
        ("channel", "a.bbp,HNZ", "fits none of"),
        ("azimuth", "a.txt,0", "a.txt does not state its unit"),
        ("unit", "a.txt,g", "a.txt does not say which way it points"),
    ],
)
def test_what_a_row_lacks_or_contradicts_is_named(tmp_path, column, cells, message):
    for name, writer in (("e.AT2", files.peer), ("a.bbp", files.bbp), ("a.txt", files.columns)):
        (tmp_path / name).write_text(writer(GAL))
    with pytest.raises(InputError, match=f"records.csv, line 2: .*{message}"):
        table(tmp_path, f"station,file,{column}\nAAA,{cells}\n")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (files.bbp(GAL).replace("stat=AAA", ""), {}, "names no station.*table"),
        (files.peer(GAL).replace("AAA", "Old Town"), {}, "(?s)table of stations.*'Old Town'"),
        (files.peer(GAL), {"unit": "gal"}, "header says g, but the group has unit = 'gal'"),
    ],
    ids=["no code", "no place", "another unit"],
)
def test_files_that_need_more_get_a_mend(tmp_path, text, keys, message):
    (tmp_path / "a.dat").write_text(text)
    with pytest.raises(InputError, match=message):
        group(tmp_path, files="a.dat", **keys)


@needs_shared
def test_every_channel_of_the_real_samples():
    folder = SHARED / "data" / "format_samples"
    expected = {}
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        expected.setdefault(row["file"], []).append(row)
    for name, rows in expected.items():
        file = source((folder / name).read_bytes(), name)
        for trace, row in zip(read_waveforms(file), rows, strict=True):
            assert (trace.dt, len(trace.samples)) == (float(row["dt_s"]), int(row["npts"]))
            assert trace.unit == UNITS.get(row["units"])
            assert trace.id.channel == row["channel"] or trace.format == "COSMOS"
            peak = trace.samples[np.abs(trace.samples).argmax()]
            assert peak == pytest.approx(float(row["peak_in_data"]), rel=1e-5)
        assert all("by the structure's reference" in note for note in file.notes)
