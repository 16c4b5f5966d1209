"""parinv new, and the mechanisms that it reads. Only the slow tests have real data."""

import json
import tomllib

import numpy as np
import pytest
from fdsn_server import ORIGIN, PLACE, catalogue, stations, waveforms
from hypothesis import given
from hypothesis import strategies as st
from obspy import Trace
from support import (
    ROOT,
    SHARED,
    drawing,
    invoke,
    needs_shared,
    parinv,
    record,
    record_picture,
    record_slip,
    source,
    summary,
)

from parinv.drafting.text import patterns
from parinv.earth.mechanism import best_double_couple, kagan_angle, moment_tensor
from parinv.formats.event import is_event, read_event
from parinv.job.inputs import matches

ANGLES = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


def components(mechanism, moment):
    m = moment * moment_tensor(mechanism)
    own = m[2, 2], m[0, 0], m[1, 1], m[0, 2], -m[1, 2], -m[0, 1]
    return dict(zip(("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp"), own, strict=True))


def cmtsolution(mechanism, moment_nm, hypocentre="2020 1 2 3 4 5.0 40.0 20.0 9.0"):
    rows = [
        f"{name}: {value:.6e}" for name, value in components(mechanism, 1e7 * moment_nm).items()
    ]
    return "\n".join([f"PDE {hypocentre} 0 6 NOWHERE", "event name: test", *rows])


def geojson(**facts):
    products = {"moment-tensor": [{"properties": facts}]} if facts else {}
    own = {"mag": 6.0, "time": 1577934245000, "magType": "mww", "products": products}
    return json.dumps(
        {"type": "Feature", "properties": own, "geometry": {"coordinates": [20, 40, 9]}}
    )


@given(ANGLES)
def test_a_tensor_gives_its_gentler_plane(mechanism):
    found = best_double_couple(list(components(mechanism, 1e18).values()))
    assert kagan_angle(found, mechanism) < 1e-3 and found[1] <= mechanism[1] + 1e-3


@pytest.mark.parametrize(
    "content",
    [
        catalogue(),
        cmtsolution((140, 50, -90), 1.26e18),
        geojson(
            **{
                f"nodal-plane-1-{k}": v
                for k, v in {"strike": "140", "dip": "50", "rake": "-90"}.items()
            }
        ),
        geojson(**{f"tensor-{k.lower()}": v for k, v in components((140, 50, -90), 1e18).items()}),
        "PDE  2020/01/02 03:04:05.0  40.00   20.00   9.0 5.9 6.0 NOWHERE\n"
        "C202001020304A   B:  0    0   0 S:  0    0   0 M:  0    0   0 CMT: 1 TRIHD:  2.5\n"
        "CENTROID:      3.0 0.1  40.05 0.01   20.05 0.01  12.0  0.0 FIX  S-20200102030405\n"
        "25 -1.240 0.010  0.510 0.010  0.730 0.010  0.140 0.010 -0.170 0.010 -0.610 0.010\n"
        "V10   1.260  5 230   0.000  0 140  -1.260 85  50   1.260 320 40  -90 140 50  -90\n",
    ],
    ids=["quakeml", "cmtsolution", "planes", "tensor", "ndk"],
)
def test_every_file_of_events_alone_makes_a_scenario(tmp_path, content):
    event = read_event(file := source(content))
    assert is_event(file)
    assert kagan_angle(
        event.mechanism, (140, 50, -90)
    ) < 0.1 and event.time == ORIGIN.datetime.replace(tzinfo=event.time.tzinfo)
    (tmp_path / "event").write_bytes(file.data)
    invoke("new", tmp_path / "event", "-o", tmp_path / "job")
    job = tomllib.loads((tmp_path / "job/job.toml").read_text())
    assert job["method"] == "ensemble" and job["source"]["magnitude"] == pytest.approx(6, abs=0.01)
    assert (job["event"]["latitude"], job["event"]["longitude"]) == PLACE


def test_a_time_that_may_be_in_seconds_is_warned_of():
    files = [source(geojson().replace("1577934245000", n)) for n in ("1577934245000", "1577934245")]
    assert [read_event(each).time.year for each in files] == [2020, 1970]
    assert not files[0].notes and "multiply it by 1000" in files[1].notes[0]


def write_data(folder, codes=("A", "B", "C")):
    folder.mkdir(exist_ok=True)
    for code in codes:
        query = {
            "station": code,
            "channel": "???",
            "starttime": ORIGIN - 30,
            "endtime": ORIGIN + 90,
        }
        (folder / f"{code}.mseed").write_bytes(waveforms(query))
        (folder / f"{code}.xml").write_bytes(stations(query))
    (folder.parent / "event.xml").write_bytes(catalogue())
    return folder.parent / "event.xml", folder


def test_data_are_sorted_and_each_file_left_out_has_its_reason(tmp_path):
    event, data = write_data(tmp_path / "my [data]", ("A", "B", "C", "MID"))
    (data / "notes\n.txt").write_text("Remember the milk.")
    (data / "gnss.csv").write_text("code,latitude,longitude,east_m\nG1,40.1,20,0.1\nG2,50,60,0\n")
    for code, size in (("P", 9.0), ("Q", 7.0), ("COUNTS", None), ("DEAD", 0.0)):
        samples = (
            np.float32(size * np.tanh(np.arange(-20, 200).clip(10, None) / 9 - 1))
            if size is not None
            else np.arange(220, dtype="f4")
        )
        header = {"station": code, "channel": "LYE" if size is not None else "HNE", "delta": 0.5}
        header |= {"starttime": ORIGIN - 10, "sac": {"stla": 40.05, "stlo": 20.05}}
        Trace(samples, header).write(str(data / f"{code}.sac"), "SAC")
    done = invoke("new", event, data, "-o", tmp_path / "job")
    job = tomllib.loads((tmp_path / "job/job.toml").read_text())
    motion, gnss = job["records"]
    assert (
        motion["files"] == [f"../my [data]/{code}.mseed" for code in "ABC"] and "unit" not in motion
    )
    assert (
        gnss["unit"] == "cm"
        and gnss["band_hz"][0] == 0
        and "seem by their amplitudes" in done.stderr
    )
    assert job["offsets"][0]["max_distance_km"] < 200 and job["geometry"]["auxiliary_plane"]
    reasons = (tmp_path / "job/left-out.txt").read_text()
    for words in (
        "MID.mseed: it is 10 degrees",
        "unknown",
        "COUNTS.sac: it is in counts",
        "is dead",
    ):
        assert words in reasons
    invoke("new", event, data, "-o", tmp_path / "job")  # the same job is no loss
    assert "overwritten" in invoke("new", event, "-o", tmp_path / "job", status=2).stderr


def test_intensities_need_no_event(tmp_path):
    rows = [f"{40 + n / 50},{20 + n % 5 / 20},{8 - n // 5}" for n in range(20)]
    (tmp_path / "felt.csv").write_text("\n".join(["latitude,longitude,intensity", *rows]))
    invoke("new", tmp_path / "felt.csv", "-o", tmp_path)
    assert tomllib.loads((tmp_path / "job.toml").read_text())["intensities"] == {"file": "felt.csv"}


def test_it_says_what_to_add(tmp_path):
    def refusal(*arguments):
        return invoke("new", *arguments, "-o", tmp_path / "job", status=2).stderr

    event, few = write_data(tmp_path / "few", "A")
    assert "only 1 station" in refusal(event, few) and "at least 3 stations" in refusal(event, few)
    assert "10 degrees away" in refusal(*write_data(tmp_path / "far", ["MID"]))
    assert "Name its QuakeML" in refusal(few) and "does not exist" in refusal(
        event, tmp_path / "no"
    )
    event.write_text(geojson())
    assert "Add --mechanism" in refusal(event, few) and "as in" in refusal(
        event, "--mechanism", "1,2"
    )
    assert not (tmp_path / "job").exists()
    invoke("new", event, "--mechanism", "10/80/0", "-o", tmp_path / "job")


@given(
    st.sets(st.text("ab[*.", min_size=1, max_size=4).map("x{}".format), min_size=1, max_size=8),
    st.data(),
)
def test_patterns_match_the_wanted_files_and_no_others(tmp_path_factory, names, data):
    folder = tmp_path_factory.mktemp("names")
    for name in names:
        (folder / name).touch()
    wanted = {str(folder / name) for name in data.draw(st.sets(st.sampled_from(sorted(names))))}
    assert {path for each in patterns(wanted) for path in matches(ROOT, each)} == wanted


def record_planes(name, known, found):
    best, other = sorted(found["geometry"]["planes"], key=lambda each: not each["chosen"])
    planes = (f"{e['strike']:.0f} / {e['dip']:.0f}: {e['misfit']:.2f}" for e in (best, other))
    record("planes", name, known, *planes, f"{-other['log_evidence']:.0f}")


@pytest.mark.slow
@pytest.mark.long
@needs_shared
@drawing()
def test_illapel_from_its_tensor_and_raw_files(tmp_path):
    data = SHARED / "data" / "illapel_2015"
    folders = (data / e for e in ("strong_motion/raw", "hr_gnss/raw", "teleseismic/raw", "static"))
    done = invoke("new", data / "event/Illapel_CMTSOLUTION", *folders, "-o", tmp_path)
    assert "m/s2 is used whatever their header says" in done.stderr
    parinv("run", tmp_path / "job.toml", "-n", 2, timeout_s=900)
    found, both = (
        summary(tmp_path / "job-run"),
        (tmp_path / "job-run", data / "reference/us20003k7a.fsp"),
    )
    (pair,) = json.loads(invoke("compare", *both, "--json", "-o", tmp_path / "c.png").stdout)[
        "pairs"
    ]
    record_slip(
        "Illapel 2015",
        "The same, by `parinv new` alone",
        found,
        "3.2e21",
        f"{pair['correlation']:.2f}",
    )
    record_planes("Illapel 2015", "7 / 19", found)
    record_picture("illapel-2015", tmp_path / "c.png")
    record_picture("illapel-map", tmp_path / "job-run/figures/slip-map.png")
    assert found["segments"][0]["dip"] < 25 and found["geometry"]["plane_is_preferred"]
    assert found["moment_nm"] == pytest.approx(3.2e21, rel=0.2) and pair["correlation"] >= 0.7


@pytest.mark.slow
@pytest.mark.long
@needs_shared
def test_laquila_dips_to_the_south_west(tmp_path):
    place = "2009 4 6 1 32 40.4 42.339 13.381 8.8"
    (tmp_path / "cmt").write_text(cmtsolution((140, 50, -90), 3e18, place))
    invoke("new", tmp_path / "cmt", SHARED / "cases" / "laquila-2009", "-o", tmp_path)
    parinv("run", tmp_path / "job.toml", "-n", 2)
    found = summary(tmp_path / "job-run")
    record_planes("L'Aquila 2009", "140 / 50", found)
    assert found["segments"][0]["strike"] == pytest.approx(140, abs=1)
