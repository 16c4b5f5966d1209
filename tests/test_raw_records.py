"""Raw records: a pulse of known displacement, through an instrument of known response."""

import pickle
import shutil
from functools import partial

import illapel
import numpy as np
import obspy
import pytest
from obspy.core import inventory as xml
from support import medium, needs_shared, source

from parinv.earth.coordinates import Frame
from parinv.errors import InputError
from parinv.formats.poles_zeros import read_poles_zeros
from parinv.formats.stationxml import read_stationxml
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.sections import RecordsSection
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.stations import job_stations
from parinv.runs.manifest import Manifest, compare, describe_inputs
from parinv.signal.defects import clipped, filled_gap
from parinv.signal.filters import butterworth

ORIGIN = obspy.UTCDateTime("2020-03-04T05:06:07.5")
EVENT = {"latitude": 40.0, "longitude": 15.0, "depth_km": 8.0, "time": str(ORIGIN)}
PLACE = 40.6, 15.0  # P arrives at 11.2 s
DT, FIRST_S, COUNT = 0.05, -20.0, 2400
TIME = FIRST_S + DT * np.arange(COUNT)
BAND = 0.1, 0.5
AMPLITUDES = np.array([1e-3, -2e-3, 3e-3])  # north, east and up
POLES, GAIN = [-0.9 + 0.9j, -0.9 - 0.9j], 1e9  # a seismometer of about 5 s, in counts per m/s
SEISMOMETER = f"ZEROS 3\nPOLES 2\n-0.9 0.9\n-0.9 -0.9\nCONSTANT {GAIN}\n"
ANGLES = {"BH1": (30.0, 0.0), "BH2": (120.0, 0.0), "BHZ": (0.0, 90.0)}  # this Z points down
NOMINAL = {"N": (0.0, 0.0), "E": (90.0, 0.0), "Z": (0.0, -90.0)}


def pulse(gain):
    frequency = np.fft.rfftfreq(COUNT, DT)
    spectrum = np.fft.rfft(np.exp(-(((TIME - 25.3) / 1.5) ** 2)))
    return np.fft.irfft(spectrum * gain(2j * np.pi * frequency))


def counts(azimuth, dip):
    azimuth, dip = np.radians([azimuth, dip])
    axis = np.cos(azimuth) * np.cos(dip), np.sin(azimuth) * np.cos(dip), -np.sin(dip)
    shape = pulse(lambda s: GAIN * s**3 / (s - POLES[0]) / (s - POLES[1]))
    noise = np.random.default_rng(0).normal(0, 3, COUNT)
    return np.round(AMPLITUDES @ axis * shape + 5000 + noise)


def trace(name, samples, first_s=FIRST_S, dt=DT):
    header = dict(zip(("network", "station", "location", "channel"), name.split("."), strict=True))
    return obspy.Trace(np.float32(samples), header | {"delta": dt, "starttime": ORIGIN + first_s})


def write_sac(folder, name, samples, first_s=FIRST_S, dt=DT, **header):
    written = trace(name, samples, first_s, dt)
    written.stats.sac = {"stla": PLACE[0], "stlo": PLACE[1], **header}
    written.write(str(folder / f"{name}.sac"), "SAC")


def write_sensor(folder, code="AAA", location="00", **changes):
    """`changes` holds, by channel, a function of its samples."""
    for channel, (azimuth, dip) in ANGLES.items():
        samples = changes.get(channel, np.copy)(counts(azimuth, dip))
        write_sac(
            folder, f"XX.{code}.{location}.{channel}", samples, cmpaz=azimuth, cmpinc=dip + 90
        )
        (folder / f"SAC_PZs_XX_{code}_{channel}_{location}").write_text(SEISMOMETER)


def write_stationxml(path):
    def channel(code, gain, **span):
        response = xml.Response.from_paz([0j, 0j], POLES, gain, 50.0, "M/S", "COUNTS", 50.0)
        response.instrument_sensitivity.value = gain
        azimuth, dip = ANGLES[code]
        return xml.Channel(code, "", *PLACE, 0, 0, azimuth, dip, response=response, **span)

    channels = [channel(code, 7.0, end_date=ORIGIN - 1e6) for code in ANGLES]
    channels += [channel(code, GAIN, start_date=ORIGIN - 1e6) for code in ANGLES]
    network = xml.Network("XX", [xml.Station("AAA", *PLACE, 0, channels)])
    xml.Inventory([network]).write(str(path), "STATIONXML")


def read(folder, event=EVENT, wanted=None, table=None, inputs=None, **keys):
    defaults = {"files": "*.sac", "responses": "SAC_PZs*", "fit": "displacement"}
    defaults |= {"band_hz": BAND, "start": "origin", "window_s": 60}
    file = JobFile(folder / "job.toml", {"event": event, "records": defaults | keys})
    section, inputs = RecordsSection(**defaults | keys), inputs or Inputs(folder)
    frame, media = Frame(event["latitude"], event["longitude"]), {"": medium([[0, 6, 3.5, 2.7]])}
    stations = job_stations(file, table, [section], frame, media, inputs, 500)
    arrival = partial(direct_arrival, event["depth_km"] * 1e3)
    choice = wanted and (lambda station: wanted)
    return (
        read_group(file, ("records", 0), section, stations, arrival, inputs, choice),
        stations,
        inputs,
    )


def assert_is_pulse(windows, components=(1, 1, 1)):
    shape = pulse(lambda s: butterworth(s.imag / (2 * np.pi), BAND))
    true = np.interp(windows.dt * np.arange(windows.samples), TIME, shape)
    assert windows.fitted[0].tolist() == list(map(bool, components))
    expected = np.outer(AMPLITUDES * components, true)
    np.testing.assert_allclose(windows.data[0], expected, atol=2e-3 * np.abs(expected).max())


def test_sac_with_poles_and_zeros_gives_the_ground_motion(tmp_path):
    write_sensor(tmp_path)
    windows, stations, inputs = read(tmp_path)
    assert_is_pulse(windows)
    assert (stations[0].code, stations[0].latitude, inputs.notes) == ("AAA", PLACE[0], [])


def test_miniseed_in_pieces_with_stationxml(tmp_path):
    write_stationxml(tmp_path / "xx.xml")
    pieces = [
        trace(f"XX.AAA..{code}", counts(*angles)[first:last], TIME[first])
        for code, angles in ANGLES.items()
        for first, last in ((800, COUNT), (0, 900))
    ]
    obspy.Stream(pieces).write(str(tmp_path / "all"), "MSEED")
    assert_is_pulse(read(tmp_path, files="*", responses="*.xml")[0])
    for last, cause in ((700, "has a gap in its window, 15 s"), (900, "overlaps itself")):
        pieces[1].data = pieces[1].data[:last] if last < 800 else np.ones(last, np.float32)
        obspy.Stream(pieces).write(str(tmp_path / "all"), "MSEED")
        with pytest.raises(InputError, match=f"XX.AAA..BH1.*{cause}"):
            read(tmp_path, files="all", responses="*.xml")


@pytest.mark.parametrize("dips", [(0, -90), (90, 0)])
def test_accelerometer_with_headers_of_either_dip_convention(tmp_path, dips):
    blocks = []
    for letter, amplitude in zip("NEZ", AMPLITUDES, strict=True):
        write_sac(tmp_path, f"XX.AAA..HN{letter}", 4e5 * amplitude * pulse(lambda s: s**2) + 70)
        blocks.append(
            f"* NETWORK (KNETWK): XX\n* STATION (KSTNM): AAA\n* LOCATION (KHOLE): --\n"
            f"* CHANNEL (KCMPNM): HN{letter}\n* START : 2011-07-15T00:00:00\n* END :\n"
            f"* DIP : {dips[letter == 'Z']}\n* AZIMUTH : {NOMINAL[letter][0]}\n"
            "* INPUT UNIT : M\nZEROS 0\nPOLES 0\nCONSTANT 4e5\n"
        )
    (tmp_path / "SAC_PZs").write_text("".join(blocks))
    windows, _, inputs = read(tmp_path)
    assert_is_pulse(windows)
    assert len(inputs.notes) == 1 and "m/s2 is used" in inputs.notes[0]
    told, _, inputs = read(tmp_path, response_unit="cm/s2")
    np.testing.assert_allclose(told.data * 100, windows.data, atol=1e-12)
    assert not inputs.notes


@pytest.mark.parametrize(
    "name",
    [
        "SAC_PZs_XX_AAA_BHZ___",
        "SAC_PZs_XX_AAA_BHZ_",
        "SAC_PZs_XX_AAA_BHZ__2004.123.00.00.00.0000_2599.365.23.59.59.99999",
        "SACPZ.XX.AAA.--.BHZ",
        "XX.AAA..BHZ.pz",
    ],
)
def test_poles_and_zeros_are_known_by_their_name(name):
    (instrument,) = read_poles_zeros(source(SEISMOMETER, name))
    assert str(instrument.id) == "XX.AAA..BHZ"
    assert instrument.span[0] < ORIGIN.timestamp < instrument.span[1]


def write_gnss(folder, first_s):
    time = np.arange(first_s, 70.0)
    for letter, offset in zip("NEZ", (0.5, -1.0, 0.2), strict=True):
        samples = 3 + offset * (1 + np.tanh((time - 35) / 5)) / 2
        write_sac(folder, f".aaa..LX{letter}", samples, first_s, 1.0, cmpaz=0, cmpinc=0)


def test_gnss_keeps_its_offset_and_is_padded_before_p(tmp_path):
    keys = {"responses": [], "unit": "m", "band_hz": (0, 0.25), "window_s": 69}
    write_gnss(tmp_path, 9)
    windows, _, inputs = read(tmp_path, **keys)
    ramp = (1 + np.tanh((windows.dt * np.arange(windows.samples) - 35) / 5)) / 2
    np.testing.assert_allclose(windows.data[0], np.outer([0.5, -1, 0.2], ramp), atol=1e-3)
    assert "taken to be at rest" in inputs.notes[-1]
    with pytest.raises(InputError, match="only a record of displacement itself"):
        read(tmp_path, **keys | {"unit": "m/s"})
    write_gnss(tmp_path, 20)
    with pytest.raises(InputError, match="after the first P"):
        read(tmp_path, **keys)


def test_units_are_never_guessed(tmp_path):
    def write(scale, **header):
        write_sac(tmp_path, "XX.AAA..BHZ", scale * AMPLITUDES[2] * pulse(lambda s: s), **header)

    write(1e9, idep=7)
    assert_is_pulse(read(tmp_path, responses=[])[0], (0, 0, 1))
    for header in ({"idep": 7}, {}):
        write(100, **header)
        with pytest.raises(InputError, match=r"[Ss]et unit"):
            read(tmp_path, responses=[])
        assert_is_pulse(read(tmp_path, responses=[], unit="cm/s")[0], (0, 0, 1))


def test_the_origin_is_the_events_or_else_the_headers(tmp_path):
    untimed = {key: value for key, value in EVENT.items() if key != "time"}
    write_sensor(tmp_path)
    with pytest.raises(InputError, match="does not give the origin time"):
        read(tmp_path, untimed)
    assert_is_pulse(read(tmp_path, EVENT | {"time": "2020-03-04T07:06:07.5+02:00"})[0])
    for path in tmp_path.glob("*.sac"):
        (written,) = obspy.read(path)
        written.stats.sac.o = written.stats.sac.b - FIRST_S
        written.write(str(path), "SAC")
    assert_is_pulse(read(tmp_path, untimed)[0])
    write_sac(tmp_path, "XX.BBB..BHZ", TIME, o=0.0)
    with pytest.raises(InputError, match="20 s apart"):
        read(tmp_path, untimed)


DEFECTS = {
    "too short": lambda samples: samples[:1200],
    "is clipped": lambda samples: np.clip(samples, -3e5, 3e5),
    "is dead": np.zeros_like,
    "not numbers": lambda samples: np.where(abs(TIME - 25) < DT, np.nan, samples),
    "gap had been filled": lambda samples: np.where(abs(TIME - 25) < 1, 0, samples),
}


def test_every_bad_record_is_named_at_once_unless_it_is_not_needed(tmp_path):
    for n, change in enumerate(DEFECTS.values()):
        write_sensor(tmp_path, f"B{n}", BH2=change)
    write_sensor(tmp_path, "C1")
    (tmp_path / "SAC_PZs_XX_C1_BH2_00").unlink()
    write_sensor(tmp_path, "C2")
    write_sac(tmp_path, "XX.C2.00.BH2", counts(120, 0))
    write_sensor(tmp_path)
    with pytest.raises(InputError, match="exclude") as caught:
        read(tmp_path)
    causes = [*DEFECTS, "no response matches", "no file gives its azimuth"]
    for line, cause in zip(str(caught.value).split("\n")[1:], causes, strict=True):
        assert "BH2.sac" in line and cause in line
    assert len(read(tmp_path, wanted="Z")[0].stations) == 8
    windows, stations, inputs = read(tmp_path, exclude=["b?", "XX.C1", "*.C2.*.BH2", "D"])
    assert [station.code for station in stations] == ["AAA", "C2"]
    assert windows.fitted[1].tolist() == [False, False, True]
    assert "'D' leaves no record out" in inputs.notes[0] and "give N, E" in inputs.notes[1]


def test_a_sound_sensor_replaces_a_clipped_one(tmp_path):
    write_sensor(tmp_path, BH1=DEFECTS["is clipped"], BH2=DEFECTS["is clipped"])
    write_sensor(tmp_path, location="10")
    windows, _, inputs = read(tmp_path, wanted="NE")
    assert_is_pulse(windows, (1, 1, 0))
    assert "XX.AAA.00.BH?: left out" in inputs.notes[0] and "clipped" in inputs.notes[0]
    assert "XX.AAA.10.BH?: left out" in read(tmp_path, wanted="Z")[2].notes[0]


@pytest.mark.parametrize("amplitude", [1, 3, 30, 300, 3e4])
def test_rounding_is_neither_clipping_nor_a_gap(amplitude):
    noise = np.random.default_rng(1).normal(0, 0.3, COUNT)
    for period in (0.2, 0.5, 2, 40):
        wave = amplitude * np.sin(2 * np.pi * TIME / period)
        for samples in (np.round(wave), np.round(wave + noise)):
            assert not clipped(samples).any() and filled_gap(samples, 20) is None


def test_the_table_of_stations_wins(tmp_path):
    write_sensor(tmp_path)
    write_sensor(tmp_path, "BBB")
    (tmp_path / "s.csv").write_text("code,latitude,longitude\nbbb,40.7,15\n")
    windows, stations, inputs = read(tmp_path, table="s.csv")
    assert [(each.code, each.latitude) for each in stations] == [("bbb", 40.7), ("AAA", 40.6)]
    assert len(windows.stations) == 2 and "11 km from the files'" in inputs.notes[0]


def test_unreadable_files_are_named_and_pickles_stay_shut(tmp_path):
    write_sensor(tmp_path)
    (tmp_path / "cut.sac").write_bytes((tmp_path / "XX.AAA.00.BHZ.sac").read_bytes()[:900])
    (tmp_path / "empty.sac").touch()
    (tmp_path / "pickle.sac").write_bytes(pickle.dumps(obspy.Stream([trace("XX.P..BHZ", TIME)])))
    (tmp_path / "SAC_PZs_XX_AAA_BHZ_00").write_text(SEISMOMETER[:25])
    (tmp_path / "SAC_PZs.xml").write_text("<FDSNStationXML><Net")
    with pytest.raises(InputError) as caught:
        read(tmp_path)
    for name in ("cut.sac", "empty.sac", "pickle.sac", "AAA_BHZ_00", "PZs.xml"):
        assert name in str(caught.value)


def test_a_run_keeps_its_files_and_notices_others(tmp_path):
    folder, run = tmp_path / "job [1]", tmp_path / "job [1]" / "run"
    (raw := folder / "raw [2020]").mkdir(parents=True)
    write_sensor(raw)
    keys = {"files": "**/*.sac", "responses": "raw [2020]/SAC_PZs*"}

    def manifest():
        inputs = read(folder, **keys)[2]
        return Manifest("run", "", {}, describe_inputs(inputs)), inputs

    old, inputs = manifest()
    old.write(run, inputs)
    assert compare(old, manifest()[0], ())[0] == []
    (raw / "XX.AAA.00.BH1.sac").unlink()
    assert "the file raw [2020]/XX.AAA.00.BH1.sac is gone" in compare(old, manifest()[0], ())[0]
    shutil.rmtree(raw)
    assert_is_pulse(read(run, inputs=old.copies(run), **keys)[0])


def test_stationxml_agrees_with_evalresp(tmp_path):
    inventory, frequency = obspy.read_inventory().select(station="RJOB"), np.array([0.01, 0.1, 1])
    inventory.write(str(tmp_path / "a.xml"), "STATIONXML")
    channels = [channel for network in inventory for station in network for channel in station]
    found = read_stationxml(source((tmp_path / "a.xml").read_bytes()))
    for instrument, channel in zip(found, channels, strict=True):
        expected = channel.response.get_evalresp_response_for_frequencies(frequency, "DEF")
        np.testing.assert_allclose(instrument.response(frequency), expected, rtol=0.01)


@needs_shared
def test_illapel_strong_motion_agrees_with_obspy():
    keys = {"fit": "velocity", "band_hz": (0.02, 0.125), "window_s": 150}
    folder = illapel.FOLDER / "strong_motion" / "raw"
    windows, stations, _ = read(folder, illapel.event()._asdict(), **keys)
    codes, time = [each.code for each in stations], windows.dt * np.arange(windows.samples)
    for record in illapel.strong_motion():
        other = obspy.Trace(np.pad(record.samples, 20_000), {"delta": record.dt_s})
        other.filter("bandpass", freqmin=0.02, freqmax=0.125, zerophase=True)
        expected = np.interp(time, other.times() + record.start_s - 200, other.data)
        found = windows.data[codes.index(record.code), "NEZ".index(record.component)]
        assert np.corrcoef(found, expected)[0, 1] > 0.99
        assert found.std() == pytest.approx(expected.std(), rel=0.03)


@needs_shared
def test_of_illapels_records_only_one_sensor_is_clipped():
    """Its surface waves peak at a third of those of the other sensor at that station."""
    traces = [obspy.read(path, "SAC")[0] for path in illapel.FOLDER.glob("*/raw/*.sac")]
    found = {each.id[:-1] for each in traces if clipped(each.data.astype(float)).any()}
    assert found == {"IU.RCBR.10.BH"}
