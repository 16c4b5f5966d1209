"""parinv fetch, against a data centre of the tests' own."""

import tomllib

import obspy
import pytest
from fdsn_server import serving
from support import invoke


@pytest.fixture
def centre(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("parinv.fetching.service.sleep", lambda seconds: None)
    with serving() as server:
        yield server


def fetch(centre, folder, *options, event="ev1", status=0):
    both = "--events", centre.address, "--service", centre.address
    return invoke("fetch", event, "-o", folder, *both, *options, status=status)


def names(folder):
    return sorted(path.name for path in folder.glob("*/*.mseed"))


@pytest.mark.parametrize("event", ["ev1", "2020-01-02T03:04:30", "2020-01-02"])
def test_what_it_gets_makes_a_job_and_is_not_asked_for_twice(centre, tmp_path, event):
    done = fetch(centre, tmp_path, event=event)
    assert names(tmp_path) == [f"XX.{e}.mseed" for e in ("A..HN", "B..HN", "C..HN", "FAR..BH")]
    assert "near: 3/4" in done.stdout and "EMPTY..HN" in done.stderr
    centre.asked.clear()
    fetch(centre, tmp_path, event=event)
    assert [query["station"] for _, query in centre.asked] == ["EMPTY"]  # its data may yet come
    invoke("new", tmp_path / "event.xml", tmp_path / "near", "-o", tmp_path)
    job = tomllib.loads((tmp_path / "job.toml").read_text())
    assert job["segments"][0]["dip"] == 40 and job["records"][0]["files"] == "near/*.mseed"


@pytest.mark.parametrize("status", [429, 500, 503, "cut"])
def test_a_request_that_fails_is_tried_again(centre, tmp_path, status):
    def twice(service, query, body):
        is_table = query.get("format") == "text"
        if centre.asked.count((service, query)) < 3 and body:
            return (200, body[: 70 if is_table else 100]) if status == "cut" else (status, b"Busy")

    centre.fault = twice
    assert "Trying again in 2 s" in fetch(centre, tmp_path).stdout and len(names(tmp_path)) == 4


def test_a_service_that_stays_down_costs_only_what_it_lacks(centre, tmp_path):
    centre.fault = lambda _, query, body: (
        (500, b"\x1b[2JDown") if query.get("station") == "B" else None
    )
    done = fetch(centre, tmp_path, "--retries", 1, status=1)
    assert "Run the same command" in done.stderr and "\x1b" not in done.stderr + done.stdout
    assert len(names(tmp_path)) == 3
    centre.fault = lambda *_: None
    centre.asked.clear()
    fetch(centre, tmp_path)
    assert {query["station"] for _, query in centre.asked} == {"B", "EMPTY"}


def test_a_limit_of_size_splits_the_request(centre, tmp_path):
    def limited(service, query, body):
        ring = float(query.get("maxradius", 0)) - float(query.get("minradius", 0))
        return (
            (413, b"Too large")
            if ring > 20 or (service == "dataselect" and len(body) > 9000)
            else None
        )

    fetch(centre, tmp_path / "whole")
    centre.fault = limited
    fetch(centre, tmp_path / "parts")
    assert names(tmp_path / "parts") == names(tmp_path / "whole")
    whole, parts = (
        obspy.read(tmp_path / e / "near/XX.A..HN.mseed").merge() for e in ("whole", "parts")
    )
    assert [each.data.tolist() for each in whole] == [each.data.tolist() for each in parts]


@pytest.mark.parametrize("status", [403, 404])
def test_a_station_that_is_closed_or_empty_gives_its_place_to_the_next(centre, tmp_path, status):
    centre.fault = lambda service, query, _: (
        (status, b"No") if query.get("station") == "A" else None
    )
    done = fetch(centre, tmp_path, "--near", 2, "--far", 0)
    assert names(tmp_path) == ["XX.B..HN.mseed", "XX.C..HN.mseed"] and "Trying" not in done.stdout


def test_it_says_what_to_do_when_there_is_nothing(centre, tmp_path):
    assert "no event 'ev2'" in fetch(centre, tmp_path, event="ev2", status=2).stderr
    assert "not a time" in fetch(centre, tmp_path, event="2020-13-45", status=2).stderr
    assert "is no data centre" in fetch(centre, tmp_path, "--service", "NOWHERE", status=2).stderr
    assert "--service" in fetch(centre, tmp_path, "--reach-km", 2, "--far", 0, status=1).stderr
