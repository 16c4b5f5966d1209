"""Exports of every method, about longitude 180, read back by other readers where there are any."""

import csv
import json
import shutil
from functools import cache

import h5py
import numpy as np
import obspy
import pytest
from obspy.imaging.beachball import MomentTensor, mt2plane
from obspy.io.quakeml.core import _validate as is_valid_quakeml
from support import execute, source, summary, write_small_ensemble, write_small_job
from test_envelope import write_job as write_envelope_job
from typer.testing import CliRunner

from parinv.cli.app import app
from parinv.earth.coordinates import Frame
from parinv.earth.mechanism import kagan_angle
from parinv.formats.features import line, polygon
from parinv.formats.fsp_fault import describe_fsp

FRAME = Frame(40.0, 179.99)
NAMES = ["=1+1", "<b>&</b>", "CCC"]
STATIONS = "code,latitude,longitude\n{},40.08,-179.99\n{},39.95,-179.91\n{},40,179.89\n".format(
    *NAMES
)
MECHANISM = (20, 60, -80)
WAVELET = """method = "wavelet"
stations = "stations.csv"
[event]
latitude = 40.0
longitude = 179.99
depth_km = 8.0
time = 2020-03-04T06:06:59.999+01:00
[[segments]]
strike = 20
dip = 60
rake = -80
length_km = 8.0
width_km = 5.0
hypocenter_km = [3.0, 4.0]
[[segments]]
strike = 40
dip = 90
rake = -80
length_km = 4.0
width_km = 3.0
top_center = [40.05, -179.96, 5.0]
[[media]]
layers = [[0.0, 4.0, 2.3, 2.4], [6.0, 6.0, 3.5, 2.7]]
"""
MODEL = """segment,along_km,down_km,slip_m,rupture_time_s,rake,rise_time_s
1,2,1.25,0,1.0,-80,1
1,6,1.25,2,1.5,-70,2
1,2,3.75,1,0.4,-90,1
1,6,3.75,1.5,1.1,-80,0.5
2,2,1.5,0.5,3,-80,1
"""
LINE = """method = "intensity"
stations = "stations.csv"
[source]
strike = 20
dip = 60
rake = -80
latitude = 40.0
longitude = 179.99
depth_km = 8.0
vs_km_s = 3.5
mach_along = 0.8
mach_against = 0.5
along_fraction = 0.75
length_km = 20
moment_nm = 1e19
"""
SLIP = {"fsp", "srf", "cmtsolution", "quakeml", "shakemap", "geojson"}
MOTIONS = {"openquake", "at2", "mseed"}
OFFERS = {
    "multiscale": SLIP,
    "wavelet": SLIP,
    "static": SLIP,
    "realization": SLIP | MOTIONS,
    "ensemble": SLIP - {"fsp", "srf"} | MOTIONS,
    "intensity": SLIP - {"fsp", "srf"},
    "scenario": {"geojson"},
    "envelope": {"shakemap", "geojson"},
}
WITH_SLIP = [kind for kind, offers in OFFERS.items() if "srf" in offers]


def run_job(kind, root):
    job, out, moved = root / "job.toml", root / "run", ["event.longitude=179.99"]
    if kind == "envelope":
        job = write_envelope_job(root)
        (root / "model.csv").write_text("segment,along_km,down_km,weight\n1,5,4,2\n2,4,4,0.5\n")
        return execute(job, out, purpose="forward", model_path=root / "model.csv")
    (write_small_job if kind == "multiscale" else write_small_ensemble)(root)
    (root / "stations.csv").write_text(STATIONS)
    if kind == "multiscale":
        job.write_text(job.read_text().replace('table = "records.csv"\n', ""))
        fixed = ["source.slip_m=0.5", "source.rupture_velocity_km_s=2.5"]
        return execute(job, out, *moved, *fixed, purpose="forward")
    if kind in ("ensemble", "realization"):
        options = {"purpose": "forward", "realization": 2} if kind == "realization" else {}
        return execute(
            job,
            out,
            *moved,
            "ensemble.realizations=3",
            "ensemble.lowpass_hz=1",
            "grid.shape=[2,2]",
            **options,
        )
    if kind in ("intensity", "scenario"):
        job.write_text(LINE + "[scenario]\nsources = 4\n" * (kind == "scenario"))
        return execute(job, out, purpose="forward" if kind == "intensity" else "run")
    records = "[[records]]\nband_hz = [0.05, 0.2]\nwindow_s = 10\n"
    job.write_text(
        WAVELET + ('[[offsets]]\nfile = "stations.csv"\n' if kind == "static" else records)
    )
    (root / "model.csv").write_text(MODEL)
    return execute(job, out, purpose="forward", model_path=root / "model.csv")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each is moved, without its inputs or anything else that an export may not need."""

    @cache
    def folder(kind):
        root, moved = tmp_path_factory.mktemp(kind), tmp_path_factory.mktemp("moved")
        run_job(kind, root)
        for name in ("result.h5", "summary.json", "manifest.json"):
            shutil.copy(root / "run" / name, moved)
        shutil.rmtree(root)
        return moved

    return folder


def export(folder, name, *options, status=0):
    done = CliRunner().invoke(app, ["export", str(folder), "--format", name, *map(str, options)])
    assert done.exit_code == status, done.output
    return done.output


def exported(folder, name):
    export(folder, name, "-o", folder / f"out.{name}")
    return folder / f"out.{name}"


def features(folder, kind):
    content = json.loads(exported(folder, "geojson").read_text())
    return [each for each in content["features"] if each["properties"]["kind"] == kind]


def srf_points(path):
    """Each point's 17 numbers, and its samples."""
    numbers = [float(word) for word in path.read_text().split("POINTS")[1].split()[1:]]
    points, start = [], 0
    while start < len(numbers):
        end = start + 17 + int(numbers[start + 12])
        points.append((numbers[start : start + 17], np.array(numbers[start + 17 : end])))
        start = end
    return points


@pytest.mark.parametrize("kind", OFFERS)
def test_a_run_offers_what_makes_sense_and_lists_it(runs, kind):
    for name in SLIP | {"openquake"}:
        said = export(runs(kind), name, status=0 if name in OFFERS[kind] else 2)
        if name not in OFFERS[kind]:
            assert set(said.split("It offers ")[1].split(".")[0].split(", ")) == OFFERS[kind]
        elif name != "shakemap":
            assert ("no true timing" in said) == (kind == "static")


@pytest.mark.parametrize("name", ["cmtsolution", "quakeml"])
@pytest.mark.parametrize("kind", ["multiscale", "realization", "ensemble", "intensity"])
def test_obspy_reads_the_same_moment_place_and_mechanism(runs, kind, name):
    path = exported(runs(kind), name)
    [event] = obspy.read_events(path)
    found = event.focal_mechanisms[0].moment_tensor
    assert found.scalar_moment == pytest.approx(summary(runs(kind))["moment_nm"], rel=1e-5)
    tensor = [found.tensor[f"m_{axes}"] for axes in ("rr", "tt", "pp", "rt", "rp", "tp")]
    plane = mt2plane(MomentTensor(tensor, 0))
    assert kagan_angle((plane.strike, plane.dip, plane.rake), MECHANISM) < 0.01
    origins = {each.origin_type: each for each in event.origins}
    start, centroid = origins["hypocenter"], origins["centroid"]
    assert (start.latitude, start.longitude, start.depth) == (40, 179.99, 8000)
    if kind != "realization":  # whose slip is not uniform
        along, up = (5e3, 0) if kind == "intensity" else (1e3, 1.5e3)
        north, east, _ = FRAME.to_local(centroid.latitude, centroid.longitude)
        assert north * np.cos(np.radians(20)) + east * np.sin(np.radians(20)) == pytest.approx(
            along, abs=10
        )
        assert centroid.depth == pytest.approx(
            8000 - up * 0.866, abs=500 * (kind == "multiscale") + 1
        )
    if kind == "intensity":
        assert centroid.longitude < -179.9
        assert centroid.time - start.time == pytest.approx((225 / 2.8 + 25 / 1.75) / 40, abs=1e-3)
    if name == "quakeml":
        assert is_valid_quakeml(str(path))
        first = event.focal_mechanisms[0].nodal_planes.nodal_plane_1
        assert (first.strike, first.dip, first.rake) == pytest.approx(MECHANISM)


def test_the_centroid_of_two_segments_is_that_of_their_slip_rates(runs):
    points = [each for each in srf_points(exported(runs("wavelet"), "srf")) if each[1].size]
    times = np.concatenate([p[6] + p[7] * np.arange(len(rates)) for p, rates in points])
    weights = np.concatenate([rates * p[5] * p[8] ** 2 * p[9] for p, rates in points])
    delay = np.average(times, weights=weights)
    duration = 2 * np.sqrt(6 * np.average((times - delay) ** 2, weights=weights))
    for name in ("cmtsolution", "quakeml"):
        [event] = obspy.read_events(exported(runs("wavelet"), name))
        found = event.focal_mechanisms[0].moment_tensor
        centroid = next(each for each in event.origins if each.origin_type == "centroid")
        after = centroid.time - obspy.UTCDateTime("2020-03-04T05:06:59.999")
        assert after == pytest.approx(delay, abs=1e-3)
        assert found.source_time_function.duration == pytest.approx(duration, rel=1e-3)


@pytest.mark.parametrize("kind", WITH_SLIP)
def test_srf_keeps_the_moment_and_has_no_samples_for_no_slip(runs, kind):
    points = srf_points(exported(runs(kind), "srf"))
    moment = sum(p[5] * p[8] ** 2 * p[9] * p[11] for p, _ in points) / 1e7
    assert moment == pytest.approx(summary(runs(kind))["moment_nm"], rel=1e-5)
    for point, rates in points:
        assert rates.sum() * point[7] == pytest.approx(point[11], rel=1e-5)
        assert (rates.size > 0) == (point[11] > 0) and point[13:] == [0] * 4
    if kind == "wavelet":
        point, rates = points[1]
        assert points[0][1].size == 0 and point[10:12] == [-70, 200]
        times = point[7] * np.arange(len(rates))
        assert rates == pytest.approx(100 * (1 - np.cos(np.pi * times)), abs=1e-2)


@pytest.mark.reference
@pytest.mark.parametrize("kind", WITH_SLIP)
def test_source_modelling_reads_srf_and_fsp(runs, kind):
    srf = pytest.importorskip("source_modelling.srf").read_srf(exported(runs(kind), "srf"))
    fsp = pytest.importorskip("source_modelling.fsp").FSPFile.read_from_file(
        exported(runs(kind), "fsp")
    )
    moment, points, cells = summary(runs(kind))["moment_nm"], srf.points.astype(float), fsp.data
    assert (points.vs**2 * points.den * points.area) @ points.slip / 1e7 == pytest.approx(
        moment, 1e-5
    )
    assert fsp.moment == pytest.approx(moment, rel=1e-4)
    assert (fsp.latitude, fsp.longitude, fsp.depth) == (40, 179.99, 8)
    assert (fsp.strike, fsp.dip, fsp.rake) == pytest.approx(MECHANISM, abs=2.5)  # of mean slip
    assert tuple(srf.header.loc[0, ["stk", "dip", "shyp", "dhyp"]]) == (20, 60, -1, 4)
    assert points.lon.min() < -179.9 and points.lon.max() > 179.9
    assert points.slip.values / 100 == pytest.approx(cells.slip.values, abs=1e-4)
    assert points.rake.values == pytest.approx(cells.rake.values, abs=1e-3)
    # FSP places a cell by its top edge, and SRF by its centre.
    plane, count = srf.header.loc[0], len(srf.segments[0])
    shift = FRAME.places_km(points.lat, points.lon) - FRAME.places_km(cells.lat, cells.lon)
    half = plane.wid / plane.ndip / 2 * np.cos(np.radians(60))
    assert np.abs(shift[:count] - half * np.array([0.9397, -0.342])).max() < 3e-3


def test_an_inversion_exports_its_own_model(finished, tmp_path):
    export(finished, "fsp", "-o", tmp_path)
    assert (tmp_path / "model.fsp").read_text().splitlines()[9:] == (
        (finished / "model.fsp").read_text().splitlines()[9:]
    )
    export(finished, "geojson", "-o", tmp_path)
    cells = json.loads((tmp_path / "map.geojson").read_text())["features"][2:]
    rows = list(csv.DictReader((finished / "model.csv").read_text().splitlines()))
    for cell, row in zip(cells, rows, strict=True):
        centre = np.mean(cell["geometry"]["coordinates"][0][:4], axis=0)[:2]
        assert centre == pytest.approx([float(row["longitude"]), float(row["latitude"])], abs=1e-5)
        for name in ("slip_m", "slip_std_m", "depth_km"):
            assert cell["properties"][name] == pytest.approx(float(row[name]))


def test_fsp_and_shakemap_place_both_segments(runs):
    fault = describe_fsp(source(exported(runs("wavelet"), "fsp").read_bytes()))
    assert fault.moment_nm == pytest.approx(summary(runs("wavelet"))["moment_nm"], rel=1e-4)
    assert fault.segments[1].top_center == pytest.approx((40.05, -179.96, 5), abs=1e-4)
    rupture = json.loads(exported(runs("wavelet"), "shakemap").read_text())
    assert rupture["metadata"]["time"] == "2020-03-04T05:06:59.999000Z"
    assert rupture["metadata"]["rake"] == pytest.approx(-77.9, abs=0.1)
    [[_, ring]] = np.array(rupture["features"][0]["geometry"]["coordinates"])
    assert ring[:, 2].tolist() == [5, 5, 8, 8, 5] and ring[1, 1] > ring[0, 1]
    assert ring[:2].mean(axis=0) == pytest.approx([-179.96, 40.05, 5], abs=1e-4)


def test_shapes_are_cut_at_180_and_nowhere_else(runs):
    assert line([[179, 0, 0], [-177, 4, -8]])["coordinates"] == [
        [[179, 0, 0], [180, 1, -2]],
        [[-180, 1, -2], [-177, 4, -8]],
    ]
    assert line([[-1, 0], [1, 0]]) == {"type": "LineString", "coordinates": [[-1, 0], [1, 0]]}
    touching = polygon([[180, 0], [-179, 0], [-179, 1]])["coordinates"]
    assert touching == [[[-180, 0], [-179, 0], [-179, 1], [-180, 0]]]
    dipping, upright = (each["geometry"] for each in features(runs("wavelet"), "segment"))
    assert (dipping["type"], upright["type"]) == ("MultiPolygon", "LineString")
    area = 0
    for [ring] in dipping["coordinates"]:
        longitude, latitude, _ = np.array(ring).T
        assert ring[0] == ring[-1] and np.ptp(longitude) < 1 and np.abs(longitude).max() == 180
        x, y = FRAME.places_km(latitude, longitude).T
        area += (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2  # positive if counterclockwise
    assert area == pytest.approx(8 * 2.5, rel=1e-3)


@pytest.mark.parametrize("kind", ["ensemble", "intensity", "scenario"])
def test_site_names_stay_text(runs, kind):
    sites = [each["properties"] for each in features(runs(kind), "site")]
    assert [each["code"] for each in sites[:3]] == NAMES
    assert {"pga_mean_m_s2", "predicted", "intensity_mean"} & set(sites[0])
    assert "<" not in exported(runs(kind), "geojson").read_text()


def test_an_envelope_has_its_weights(runs):
    cells = [each["properties"] for each in features(runs("envelope"), "cell")]
    assert [(each["segment"], each["weight"]) for each in cells] == [(1, 2)] * 80 + [(2, 0.5)] * 64


def test_openquake_gets_every_field_in_its_units(runs):
    path = exported(runs("ensemble"), "openquake")
    assert path.read_text().startswith("event_id,site_id,gmv_PGA,gmv_PGV,gmv_SA(0.3),gmv_SA(1.0)\n")
    fields = np.loadtxt(path, delimiter=",", skiprows=1).reshape(3, 7, 6)
    assert fields[2, 5, :2].tolist() == [2, 5]
    with h5py.File(runs("ensemble") / "result.h5") as file:
        assert fields[..., 2] * 9.80665 == pytest.approx(file["realizations/pga"][()], rel=1e-5)
        assert fields[..., 3] / 100 == pytest.approx(file["realizations/pgv"][()], rel=1e-5)
        assert fields[..., 4:] * 9.80665 == pytest.approx(file["realizations/psa"][()], rel=1e-5)
    sites = path.with_stem("out-sites").read_text().splitlines()
    assert sites[:2] == ["site_id,lon,lat", "0,-179.99000,40.08000"] and len(sites) == 8
    one = np.loadtxt(exported(runs("realization"), "openquake"), delimiter=",", skiprows=1)
    assert one[:, 1:] == pytest.approx(fields[1, :, 1:], rel=1e-3)


def test_nothing_is_overwritten_silently(runs, tmp_path):
    folder = runs("ensemble")
    for name in ("summary.json", "sites.csv", "figures/a.csv", "exports/../result.h5"):
        assert "belongs to the run" in export(
            folder, "oq", "-o", folder / name, "--force", status=2
        )
    theirs = tmp_path / "a-sites.csv"
    theirs.write_text("mine")
    assert "--force" in export(folder, "GMF", "-o", tmp_path / "a.csv", status=2)
    assert list(tmp_path.iterdir()) == [theirs] and theirs.read_text() == "mine"
    export(folder, "Open-Quake", "-o", tmp_path / "a.csv", "--force")
    assert theirs.read_text().startswith("site_id")


def test_bad_requests_are_named(runs, tmp_path):
    assert "Did you mean 'quakeml'" in export(runs("static"), "quakml", status=2)
    assert "holds no run" in export(tmp_path, "srf", status=2)
    shutil.copy(runs("static") / "manifest.json", tmp_path)
    assert "no finished run" in export(tmp_path, "srf", status=2)
    shutil.copy(runs("static") / "summary.json", tmp_path)
    (tmp_path / "result.h5").write_bytes((runs("static") / "result.h5").read_bytes()[:3000])
    assert "result.h5 is missing or damaged" in export(tmp_path, "srf", status=2)
