"""Events, segments and media that a job takes from files."""

from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED, SMALL_JOB, edit, garbled, needs_shared, source

from parinv.errors import InputError
from parinv.formats.event import read_event
from parinv.formats.fsp import SlipFile, write_fsp
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.references import expand_references
from parinv.methods import load_method
from parinv.runs.study import from_folder, from_job, match_folder, register

TIME = datetime(2015, 9, 16, 22, 54, 32, 900_000, UTC)
CMT = """\
 PDEW2015  9 16 22 54 32.90  40.0000   15.0000   8.0 0.0 5.9 SOUTHERN ITALY
event name:     201509162254A
time shift:      4.0000
half duration:   2.0000
latitude:       40.3000
longitude:      15.2000
depth:          12.0000
Mrr:       0.000000e+00
Mtt:       0.000000e+00
Mpp:       0.000000e+00
Mrt:       0.000000e+00
Mrp:       0.000000e+00
Mtp:       5.000000e+24
"""
ORIGIN = """<origin publicID="smi:x/{0}"><type>{0}</type><time><value>{1}</value></time>
<latitude><value>{2}</value><uncertainty>1</uncertainty></latitude>
<longitude><value>15</value></longitude><depth><value>8000</value></depth></origin>
"""
EVENT = f"""<event publicID="smi:x/query?eventid=ev1">
<preferredOriginID>smi:x/centroid</preferredOriginID>
{ORIGIN.format("centroid", "2015-09-16T22:54:37Z", 40.3)}
{ORIGIN.format("hypocenter", "2015-09-16T22:54:32.9Z", 40)}
<pick publicID="smi:x/p"><time><value>2015-09-16T22:55:00Z</value></time></pick>
<magnitude publicID="smi:x/m"><mag><value>5.7326</value></mag><type>Mw</type></magnitude></event>
"""
CATALOGUE = '<q:quakeml xmlns:q="q"><eventParameters>\n{}</eventParameters></q:quakeml>'
QUAKEML = CATALOGUE.format(EVENT)
LAYERS = "h_km vp_km_s vs_km_s rho_g_cc qp qs\n6 4 2.3 2.4 90 40\n0 6 3.5 2.7 900 400\n"
OWN_EVENT = "latitude = 40.0\nlongitude = 15.0\ndepth_km = 8.0\n"
OWN_SEGMENT = SMALL_JOB[SMALL_JOB.index("strike") : SMALL_JOB.index("[[media]]")]
OWN_LAYERS = "layers = [[0.0, 4.0, 2.3, 2.4], [6.0, 6.0, 3.5, 2.7]]"


@pytest.mark.parametrize("text", [CMT, QUAKEML], ids=["CMTSOLUTION", "QuakeML"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_hypocentre_is_read_and_not_the_centroid(text, encoding):
    found = read_event(source(text.replace("\n", "\r\n").encode(encoding)))
    assert (found.latitude, found.longitude, found.depth_km, found.time) == (40, 15, 8, TIME)
    assert found.moment_nm == pytest.approx(5e17, rel=1e-3)


def test_one_of_several_events_must_be_chosen():
    cmt = CMT + "\n" + CMT.replace("2254A", "2318A").replace("40.0000", "41.0000")
    quakeml = CATALOGUE.format(EVENT + EVENT.replace("ev1", "ev12").replace(">40<", ">41<"))
    for text, first, second in ((cmt, "201509162254A", "201509162318a"), (quakeml, "ev1", "ev12")):
        assert [read_event(source(text), each).latitude for each in (first, second)] == [40, 41]
        with pytest.raises(InputError, match=f"2 events. Choose one by id.*{first}"):
            read_event(source(text))
        with pytest.raises(InputError, match="0 events with the id 'x1'"):
            read_event(source(text), "x1")


def test_a_lone_centroid_is_used_with_a_warning():
    file = source(QUAKEML.replace(">hypocenter<", ">centroid<"))
    assert read_event(file).latitude == 40.3
    assert "only a centroid" in file.notes[0]


@pytest.mark.parametrize("text", [CMT, QUAKEML], ids=["CMTSOLUTION", "QuakeML"])
@given(data=st.data())
def test_a_garbled_event_is_read_or_refused(text, data):
    with suppress(InputError):
        found = read_event(source(data.draw(garbled(text.encode()))))
        assert abs(found.latitude) <= 90 and found.depth_km <= 800


@pytest.fixture
def filed(job):
    """The small job with its event, segment and medium in files."""
    fixed = ["source.slip_m=1", "source.rupture_velocity_km_s=2.5", "source.moment_nm=[0,1e20]"]
    own = from_job(job, fixed, "forward").setup
    fault = own.known.source.ruptures, own.fault.segments, own.frame, own.medium
    write_fsp(job.parent / "fault.fsp", SlipFile(*fault), 2500, None)
    (job.parent / "event.xml").write_text(QUAKEML)
    (job.parent / "layers.txt").write_text(LAYERS)
    edit(job, OWN_EVENT, 'file = "event.xml"\n')
    edit(job, OWN_SEGMENT, 'file = "fault.fsp"\n\n')
    edit(job, OWN_LAYERS, 'layers = "layers.txt"')
    return job


def test_files_give_the_job_and_written_keys_override_them(filed):
    study = from_job(filed, [], "run")
    assert study.job.event.time == TIME
    assert study.setup.fault.segments[0].hypocenter == pytest.approx((3e3, 4e3), abs=2)
    assert study.job.media[0].layers == [[0, 4, 2.3, 2.4, 90, 200], [6, 6, 3.5, 2.7, 900, 200]]
    changes = ["event.depth_km=9", "segments.rake=-90", "segments.hypocenter_km=[1,1]"]
    job = from_job(filed, [*changes, "media.layers=fault.fsp"], "run").job
    assert (job.event.depth_km, job.segments[0].rake, job.segments[0].top_center) == (9, -90, None)
    assert job.media[0].layers[1][:4] == [6, 6, 3.5, 2.7]


def test_a_run_keeps_the_files_and_names_one_that_changes(filed, tmp_path):
    first, folder = from_job(filed, [], "run"), tmp_path / "run"
    register(first, folder, 1)
    edit(filed.parent / "layers.txt", "2.3", "2.2")
    with pytest.raises(InputError, match=r"as it is: the file layers.txt has changed"):
        match_folder(from_job(filed, [], "run"), folder)
    for name in ("event.xml", "fault.fsp", "layers.txt"):
        (filed.parent / name).unlink()
    resumed = from_folder(folder, [])
    assert resumed.job == first.job
    assert resumed.manifest.inputs == first.manifest.inputs


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("job.toml", "event.xml", "events.xml", r"line 6, event.file: .*Did you mean 'event.xml'"),
        ("job.toml", '"event.xml"', "3", "line 6, event.file: it must be the path"),
        ("job.toml", 'file = "event', 'fille = "event', "Did you mean 'file'"),
        ("job.toml", "event.xml", "layers.txt", "not QuakeML, CMTSOLUTION, NDK, GeoJSON or FSP"),
        ("job.toml", "fault.fsp", "event.xml", "not an FSP file"),
        ("layers.txt", "2.4", "2400", r"media\[0\].layers\[0\] \(from .*layers.txt\): the density"),
        ("event.xml", ">40<", ">140<", "event.xml, line 9: latitude is 140"),
    ],
)
def test_mistakes_name_their_file(filed, name, old, new, message):
    edit(filed.parent / name, old, new)
    with pytest.raises(InputError, match=message):
        from_job(filed, [], "run")


@given(st.data())
def test_a_garbled_job_with_files_is_read_or_refused(filed, data):
    path = filed.with_name("garbled.toml")
    path.write_bytes(data.draw(garbled(filed.read_bytes())))
    with suppress(InputError):
        from_job(path, [], "run")


def expanded(method, folder, **content):
    file = JobFile(folder / "job.toml", content)
    return expand_references(file, load_method(method).schema, Inputs(folder)).content


def test_each_method_takes_the_keys_that_it_has(filed):
    entries = [{"file": "event.xml"}, {"file": "event.xml", "magnitude": 3}]
    first, second = expanded("envelope", filed.parent, small_events=entries)["small_events"]
    assert first["time"] == TIME and "moment_nm" in first and "moment_nm" not in second
    centre = expanded("intensity", filed.parent, event=entries[0])["event"]
    assert centre["latitude"] == 40
    segments = expanded("wavelet", filed.parent, segments=[{"file": "fault.fsp"}])["segments"]
    assert segments[0]["subfaults"] == (24, 24)


@needs_shared
def test_a_published_fault_gives_all_its_segments():
    entry = {"file": "s1995KOBEJ1seki.fsp"}
    job = expanded("wavelet", SHARED / "data/srcmod", event=entry, segments=[entry], media=[entry])
    assert len(job["segments"]) == 5 and len(job["media"][0]["layers"]) == 4
    assert sum(along * down for along, down in (s["subfaults"] for s in job["segments"])) == 310
    assert job["event"].pop("moment_nm") == 3.44e19
    assert job["event"] == {"latitude": 34.598, "longitude": 135.044, "depth_km": 16.37}
