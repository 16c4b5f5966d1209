"""parinv inspect, on a small file of each kind."""

import json

import numpy as np
import obspy
import pytest
import strong_motion as files
from obspy.core import inventory as xml
from typer.testing import CliRunner

from parinv.cli.app import app

GAL = np.tile([1.0, -250.0, 3.0], 10)
POLES_ZEROS = "ZEROS 3\nPOLES 2\n-0.03 0.03\n-0.03 -0.03\nCONSTANT 2e6\n"
CMTSOLUTION = "PDE 2020 3 4 5 6 7.0 40.0 15.0 8.0 5 5 TEST\nevent name: A\n" + "".join(
    f"M{part}: 1e24\n" for part in ("rr", "tt", "pp", "rt", "rp", "tp")
)


def run(path, *options, status=0):
    done = CliRunner().invoke(app, ["inspect", str(path), *map(str, options)])
    assert done.exit_code == status, done.output
    return done


def facts(path, *options):
    run(path, *options)
    return json.loads(run(path, "--json", *options).stdout)


def test_each_channel_has_its_step_count_and_peak(tmp_path):
    (path := tmp_path / "a").write_text(files.bbp(GAL))
    found = [(each["dt_s"], each["samples"], each["peak"]) for each in facts(path)]
    assert found == [(0.02, 30, 5.0), (0.02, 30, 2.5), (0.02, 30, 7.5)]
    assert "is in cm/s2, but --unit is g" in run(path, "--unit", "g", status=2).stderr


def test_a_unit_is_asked_for_and_never_guessed(tmp_path):
    np.savetxt(path := tmp_path / "a", GAL)
    (bare,) = facts(path)
    assert (bare["dt_s"], bare["peak"], bare["peak_as_stored"]) == (None, None, 250)
    assert "--unit" in bare["calibration"]
    (told,) = facts(path, "--unit", "gal", "--dt", 0.1)
    assert (told["dt_s"], told["peak"], told["unit"]) == (0.1, 2.5, "m/s2")


def test_counts_take_the_response_that_is_given_or_lies_beside_them(tmp_path):
    header = {"network": "XX", "station": "AAA", "channel": "BHZ", "delta": 0.05}
    header["starttime"] = obspy.UTCDateTime(files.START)
    obspy.Trace(np.int32(GAL), header).write(path := str(tmp_path / "a"), "MSEED")
    (bare,) = facts(path)
    assert bare["peak"] is None and "counts" in bare["calibration"]

    (beside := tmp_path / "SAC_PZs_XX_AAA_BHZ_").write_text(POLES_ZEROS)
    (found,) = facts(path)
    assert (found["peak"], found["unit"]) == (pytest.approx(250 / 2e6, 1e-3), "m/s")
    assert beside.name in found["calibration"]
    assert facts(beside)["channels"][0]["id"] == "XX.AAA..BHZ"

    response = xml.Response.from_paz([0j], [-0.1 + 0j], 1.0, 1.0, "M/S", "COUNTS")
    response.instrument_sensitivity.value = 500
    channel = xml.Channel("BHZ", "", *files.PLACE, 0, 0, response=response)
    network = xml.Network("XX", [xml.Station("AAA", *files.PLACE, 0, [channel])])
    xml.Inventory([network]).write(str(given := tmp_path / "given"), "STATIONXML")
    assert facts(path, "--response", given)[0]["peak"] == 0.5
    assert facts(given)["kind"] == "StationXML"


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("stations", "Station;Lat;Lon\nAAA;40,5;15\n"),
        ("records", "station,file\nAAA,a.AT2\n"),
        ("intensities", "code,lat,lon,intensity\nA,40,15,VI\n"),
        ("gnss offsets", "code,lat,lon,east_m,north_m\nA,40,15,0.1,0.2\n"),
        ("insar offsets", "lat,lon,los_m,look_east,look_north,look_up\n40,15,0.1,0.6,0,0.8\n"),
        ("model", "along_km,down_km,slip_m,rupture_time_s\n1,1,2,0\n"),
        ("layers", "top_km,vp_km_s,vs_km_s,density_g_cm3\n0,6,3.5,2.7\n"),
        ("event", CMTSOLUTION),
    ],
)
def test_other_files_are_told_by_their_content(tmp_path, kind, text):
    (tmp_path / "a.AT2").write_text(files.peer(GAL))
    (tmp_path / "data").write_text(text)
    assert facts(tmp_path / "data")["kind"] == kind


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "it is empty"), ("code,lat,lon,intensity\nA,140,15,6\n", "line 2: latitude is 140")],
)
def test_a_bad_file_gets_its_cause(tmp_path, text, message):
    (tmp_path / "data").write_text(text)
    assert message in run(tmp_path / "data", status=2).stderr
