"""Tables of GNSS and InSAR displacements, and model files of several segments."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from support import NORTHEAST, SHARED, medium, needs_shared, source

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.formats.fsp import SlipFile, write_fsp
from parinv.formats.model import read_models, write_model
from parinv.job.sections import OffsetsSection
from parinv.observations.offsets import read_offsets, write_offsets
from parinv.sources.points import regular_points
from parinv.sources.rupture import Rupture

FRAME = Frame(40.0, 15.0)
GNSS = """\
code,latitude,longitude,east_m,north_m,up_m,sigma_east_m,sigma_north_m,sigma_up_m
0803,40.1,15.0,0.12,-0.03,,0.002,0.003,0
B,40.0,15.5,0.01,0.02,-0.04,0.002,,0.01
"""
INSAR = """\
latitude,longitude,los_m,look_east,look_north,look_up,sigma_m
40.1,15.0,0.25,0.6,0,0.8,0.01
40.0,15.5,-0.5,0,-0.6,0.8,0.02
"""


def read(text, frame=FRAME, **keys):
    """The offsets, and the notes as one text."""
    table = source(text)
    return read_offsets(table, frame, OffsetsSection(file="", **keys)), " ".join(table.notes)


def test_gnss_has_three_directions_and_gaps():
    sites, notes = read(GNSS)
    assert (sites.kind, sites.codes, notes) == ("gnss", ["0803", "B"], "")
    np.testing.assert_array_equal(sites.values, [[0.12, -0.03, np.nan], [0.01, 0.02, -0.04]])
    np.testing.assert_array_equal(sites.sigmas, [[0.002, 0.003, np.nan], [0.002, np.nan, 0.01]])
    np.testing.assert_array_equal(sites.directions, [np.eye(3)] * 2)
    assert sites.receivers[0] == pytest.approx([11_103.6, 0, 0], abs=0.1)
    assert sites.receivers[1, 2] == pytest.approx(np.radians(0.5) * np.sin(np.radians(40)), 1e-3)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("SITE LON LAT de(cm) dn(cm) se(mm) sn(mm)\n=======\nA\u00a015 40.1 12 -3 2 3", {}),
        ("# Sta Lon Lat E [mm] N [mm] sigE [mm] sigN [mm]\nA 15 40.1 120 -30 2 3", {}),
        ("id;lat;lon;North (m);East (m);north_err_m;east_err_m\nA;40,1;15;-,03;,12;,003;,002", {}),
        ("sta lon lat de dn du sde sdn\nA 15 40.1 12 -3 NaN .2 .3", {"unit": "cm"}),
        (
            "x y a b c d name\n15 40.1 12 -3 .2 .3 A",
            {"columns": ["lon", "lat", "east", "north", "se", "sn", "code"], "unit": "cm"},
        ),
        (
            "15,40.1,120,-30,2,3,0,A",
            {"columns": ["lon", "lat", "de_mm", "dn_mm", "se_mm", "sn_mm", "", "code"]},
        ),
    ],
)
def test_usual_names_and_units(text, keys):
    sites, _ = read(text, **keys)
    assert (sites.codes, sites.latitudes[0], sites.longitudes[0]) == (["A"], 40.1, 15)
    np.testing.assert_allclose(sites.values, [[0.12, -0.03, np.nan]])
    np.testing.assert_allclose(sites.sigmas, [[0.002, 0.003, np.nan]])


def test_an_interferogram_may_give_its_unit_in_a_comment():
    text = "# The displacement (in centimeters)\n# lon lat displacement sx sy sx\n15 40 25 .6 0 .8"
    sites, _ = read(text, kind="insar")
    assert (sites.values.tolist(), sites.directions.tolist()) == ([[0.25]], [[[0.6, 0, 0.8]]])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GNSS.replace("north_m,up", "north,up"), {}, "column north names no unit"),
        (GNSS, {"unit": "cm"}, "gives its unit as m"),
        (GNSS.replace("0.002,,", "0,,"), {}, "line 3: sigma_east_m is zero"),
        (GNSS.replace("0.002,,", "-1,,"), {}, "line 3: sigma_east_m is -1"),
        (GNSS.replace("0.12", "9999"), {}, "line 2: east_m is 9999.*read in m"),
        (GNSS.replace("0.12", "1_2"), {}, "line 2: east_m is '1_2'"),
        (GNSS.replace("40.1,15.0", "15.0,40.1"), {}, "line 2: 0803 is .*swapped"),
        (GNSS, {"max_distance_km": 5}, "nearest site is 11.1 km"),
        (GNSS, {"kind": "insar"}, "lacks look_east"),
        (INSAR, {}, 'look vectors.*kind = "insar"'),
        (INSAR.replace("0,-0.6", "0,-0.3"), {"kind": "insar"}, "line 3: the look vector is 0.854"),
        (INSAR.replace("40.1", "#REF!"), {"kind": "insar"}, "line 2: latitude is '#REF!'"),
        (INSAR.replace("0.02", "0"), {"kind": "insar"}, "line 3: sigma_m is zero"),
        ("A 15 40 1", {"columns": ["code", "lon", "lat"]}, "line 1: the job gives it 3 columns"),
        ("A 15 40", {"columns": ["code", "lon", "y"]}, "lack latitude"),
    ],
)
def test_bad_tables(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_only_insar_has_a_ramp():
    with pytest.raises(ValidationError, match="ramp goes with"):
        OffsetsSection(file="", ramp="linear")


def test_far_sites_are_left_out_and_counted():
    sites, notes = read(INSAR.replace("40.1,", "-40.1,"), kind="insar", max_distance_km=100)
    assert (sites.codes, sites.values.tolist()) == (["2"], [[-0.5]])
    assert "1 of its 2 sites" in notes


@pytest.mark.parametrize(("text", "kind"), [(GNSS, "gnss"), (INSAR, "insar")])
def test_predictions_read_back(tmp_path, text, kind):
    sites, _ = read(text, kind=kind)
    predicted = np.random.default_rng(0).normal(size=sites.values.shape)
    write_offsets(tmp_path / "out.csv", sites, predicted)
    written = (tmp_path / "out.csv").read_text()
    again, notes = read(written, kind=kind)
    assert (written.split()[0], again.codes, notes) == (text.split()[0], sites.codes, "")
    np.testing.assert_allclose(again.values, predicted)
    for name in ("sigmas", "directions", "receivers"):
        np.testing.assert_allclose(getattr(again, name), getattr(sites, name))


@needs_shared
@pytest.mark.parametrize(
    ("name", "kind", "count", "first"),
    [
        ("hector_mine_1999/HM_coseis.dat", "gnss", 175, [-0.0464, -0.0768, np.nan]),
        ("illapel_2015/static/gnss_data", "gnss", 10, [-0.00966, -0.0042, -0.0126]),
        ("illapel_2015/static/insar_ascending.txt", "insar", 802, [1.09877]),
        ("illapel_2015/static/insar_descending.txt", "insar", 1364, [0.012674]),
    ],
)
def test_published_files(name, kind, count, first):
    frame = Frame(34.59, -116.27) if "hector" in name else Frame(-31.57, -71.67)
    sites, _ = read((SHARED / "data" / name).read_bytes(), frame, kind=kind)
    assert len(sites.codes) == count
    np.testing.assert_allclose(sites.values[0], first)


@pytest.mark.parametrize("count", [1, 3])
def test_model_files_of_several_segments_read_back(tmp_path, count):
    first = Segment(0, 90, 170, 8e3, 6e3, (-3e3, 0, 1e3), (3e3, 4e3))
    second = Segment(20, 70, 150, 5e3, 4e3, (5e3, 0, 0), (-5e3, 4e3))
    segments, ruptures = [first, second, replace(second, dip=0)][:count], []
    rng = np.random.default_rng(0)
    for segment, cells in zip(segments, [(4, 3), (5, 2), (2, 3)], strict=False):
        points = regular_points(segment, *cells)
        ruptures.append(Rupture(points, *rng.uniform(1, 5, (4, *points.shape))))
    extra = {"slip_std_m": [each.slip / 10 for each in ruptures]}
    write_model(tmp_path / "model.csv", ruptures, segments, FRAME, extra)
    write_fsp(
        tmp_path / "model.fsp", SlipFile(ruptures, segments, FRAME, medium(NORTHEAST)), 2500, None
    )
    assert ("hypocenter on SEG # 1" in (tmp_path / "model.fsp").read_text()) == (count > 1)
    for name in ("model.csv", "model.fsp"):
        file = source((tmp_path / name).read_bytes())
        for found, wanted in zip(read_models(file, segments, None), ruptures, strict=True):
            for field in ("slip", "time", "rake", "rise_time"):
                assert getattr(found, field) == pytest.approx(getattr(wanted, field), abs=1e-5)
        assert not file.notes
