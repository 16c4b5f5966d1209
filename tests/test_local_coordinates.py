"""Jobs whose places are x and y in km."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, edit, execute, source

from parinv.earth.coordinates import Frame
from parinv.errors import InputError
from parinv.formats.places import place_columns
from parinv.job.geometry import only_segment
from parinv.job.sections import OffsetsSection
from parinv.observations.offsets import read_offsets, write_offsets
from parinv.observations.small_events import read_small_event
from parinv.observations.stations import read_stations
from parinv.runs.study import from_job

PLACES = "AAA,100,209,4\nBBB,108.5,195,5\nCCC,91.25,200,4.5\n"
RECEIVERS = [(9000, 0, 0), (-5000, 8500, 0), (0, -8750, 0)]


@pytest.fixture
def local(job):
    edit(job, "latitude = 40.0\nlongitude = 15.0", "x_km = 100\ny_km = 200")
    (job.parent / "stations.csv").write_text("code,x_km,y_km,s_arrival_s\n" + PLACES)
    return job


@pytest.mark.parametrize("centre", [(0, 0), (64.1, 179.9), (-89.9, 10)])
@pytest.mark.parametrize("header", ["x_km,y_km", "East (km),North (km)", "X [km],Y [km]"])
def test_the_geometry_is_cartesian_wherever_the_event_is(centre, header):
    table = source(f"code,{header},s_arrival_s\n{PLACES}D,700,-400,\nE,100,200,\n")
    stations = read_stations(table, Frame(*centre, (100, 200)), {"default": None}, 1000)
    assert [each.receiver for each in stations] == [*RECEIVERS, (-6e5, 6e5, 0), (0, 0, 0)]


def test_latitude_and_longitude_win_and_a_far_station_stays_on_the_globe():
    assert place_columns(source("code,x_km,y_km,lat,lon\nA,1,2,3,4\n"))[0] == "latitude"
    assert Frame(40, 15, (0, 0)).to_local(10, 70) == Frame(40, 15).to_local(10, 70)


def test_offsets_keep_their_x_and_y(tmp_path):
    frame, section = Frame(0, 0, (1, 2)), OffsetsSection(file="a")
    table = source("code north_km east_km east_m north_m\nA 5 -3 0.1 0.2\n")
    offsets = read_offsets(table, frame, section)
    assert offsets.receivers.tolist() == [[3000, -4000, 0]]
    assert offsets.values[0, :2].tolist() == [0.1, 0.2]
    write_offsets(tmp_path / "a.csv", offsets, offsets.values)
    assert (tmp_path / "a.csv").read_text().split()[1].startswith("A,-3,5,0.1,0.2")
    named = OffsetsSection(file="a", columns=["code", "x_km", "y_km", "up_m"])
    assert read_offsets(source("A -3 5 0.1\n"), frame, named).receivers[0, 0] == 3000


def segment_of(study):
    return only_segment(study.request.file, study.job.segments, study.job.event)


def test_a_local_job_runs_with_a_segment_placed_by_its_top(local, tmp_path):
    segment = segment_of(from_job(local, [], "run"))
    north, east, depth = segment.position(segment.length / 2, 0) / 1e3
    edit(
        local,
        "hypocenter_km = [3.0, 4.0]",
        f"top_center_km = [{east + 100}, {north + 200}, {depth}]",
    )
    study = from_job(local, [], "run")
    np.testing.assert_allclose(segment_of(study).outline(), segment.outline(), atol=1e-6)
    assert [each.receiver for each in study.setup.stations] == RECEIVERS
    assert execute(local, tmp_path / "out")["moment_nm"] > 0


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("job.toml", "y_km = 200\n", "", "event.*give both x_km and y_km"),
        ("job.toml", "y_km = 200\n", "y_km = 200\nlatitude = 3\n", "event.longitude.*required"),
        ("job.toml", "x_km = 100\ny_km = 200", "latitude = 0\nlongitude = 0", "csv.*under .event."),
        ("job.toml", "rake = -80", "rake = -80\ntop_center_km = [0, 0, 1]", "place the segment"),
        ("stations.csv", "108.5,195", "108500,195000", "line 3.*Are x and y in km"),
        ("stations.csv", "y_km", "y", "lacks y_km"),
        ("stations.csv", "x_km,y_km,s_arrival_s\n" + PLACES, "lat,lon\nA,40,15\n", "only x and y"),
    ],
)
def test_mistakes_are_named(local, name, old, new, cause):
    edit(local.parent / name, old, new)
    with pytest.raises(InputError, match=cause):
        from_job(local, [], "run")


def test_small_events_are_placed_by_x_and_y(tmp_path):
    job = shutil.copytree(ROOT / "jobs/kobe-envelope", tmp_path / "kobe") / "job.toml"
    edit(job, "latitude = 34.6901\nlongitude = 135.1912", "x_km = 14.5\ny_km = 12")
    with pytest.raises(InputError, match=r"small_events.*x_km.*under .event."):
        from_job(job, [], "run")
    study = from_job(job, ["event.x_km=1", "event.y_km=2"], "run")
    event = read_small_event(study.request, study.job, 0, study.job.event.frame, [], (1, 10))
    assert event.position.tolist() == [10_000, 13_500, 13_000]


def test_an_ensemble_takes_local_sites_and_its_grid_does_not_turn(tmp_path):
    job = Path(shutil.copy(ROOT / "jobs/umbria-marche/job.toml", tmp_path))
    (tmp_path / "stations-0940.csv").write_text("code,x_km,y_km,vs30\nA,3,-4,500\n")
    grid = "grid={shape = [2, 1], spacing_km = 50}"
    sites = from_job(job, ["event.x_km=0", "event.y_km=0", grid], "run").setup.sites
    assert sites[0].receiver == (-4000, 3000, 0)
    assert [site.receiver.turn for site in sites] == [0, 0, 0]
