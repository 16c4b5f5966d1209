"""Reading FSP: our own files, published ones, and damaged ones."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NORTHEAST, SHARED, medium, needs_shared, source

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, plane_axes
from parinv.errors import InputError
from parinv.formats import fsp_text
from parinv.formats.fsp import SlipFile, write_fsp
from parinv.formats.fsp_fault import describe_fsp
from parinv.formats.model import read_models
from parinv.sources.points import regular_points
from parinv.sources.rupture import Rupture

FRAME = Frame(-17.0, 179.98)
SEGMENTS = [
    Segment(90, 90, 170, 8e3, 4e3, (0, -2e3, 3e3), (2e3, 2e3)),
    Segment(130, 50, 170, 6e3, 4e3, (0, 6e3, 3e3), (0, 0)),
]
SLIP = np.arange(1.0, 9).reshape(2, 4)
PUBLISHED = sorted((SHARED / "data" / "srcmod").glob("*.fsp"))


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    """By the number of segments."""
    path, found = tmp_path_factory.mktemp("fsp") / "model.fsp", {}
    ones = np.ones_like(SLIP)
    ruptures = [
        Rupture(regular_points(s, 4, 2), SLIP, SLIP / 2, 170 * ones, ones) for s in SEGMENTS
    ]
    for n in (1, 2):
        write_fsp(
            path, SlipFile(ruptures[:n], SEGMENTS[:n], FRAME, medium(NORTHEAST, 300)), 2500, None
        )
        found[n] = path.read_text()
    return found


def segments_of(fault):
    frame, segments = Frame(fault.latitude, fault.longitude), []
    for each in fault.segments:
        north, east, _ = frame.to_local(*each.top_center[:2])
        corner = np.array([north, east, each.top_center[2] * 1e3])
        corner -= 500 * each.length_km * plane_axes(each.strike, each.dip)[0]
        size, start = (each.length_km * 1e3, each.width_km * 1e3), np.array(each.hypocenter_km)
        segments.append(Segment(each.strike, each.dip, each.rake, *size, corner, 1e3 * start))
    return segments


@pytest.mark.parametrize("count", [1, 2])
def test_a_file_describes_its_own_fault_across_180(texts, count):
    file = source(texts[count])
    fault = describe_fsp(file)
    assert (fault.latitude, fault.longitude, fault.depth_km) == (-17, 179.98, 5)
    assert fault.layers == [[*row, 300, 300] for row in NORTHEAST]
    assert [each.cells for each in fault.segments] == [(4, 2)] * count
    assert fault.segments[0].hypocenter_km == pytest.approx((2, 2), abs=2e-3)
    for found, known in zip(segments_of(fault), SEGMENTS, strict=False):
        assert found.outline() == pytest.approx(known.outline(), abs=2)
        assert found.rake == known.rake
    assert (read_models(file, SEGMENTS[:count], None)[-1].slip == SLIP).all()
    assert not file.notes


def test_rows_against_the_strike_are_turned(texts):
    *header, _ = re.split(r"(?m)^(?= )", texts[1], maxsplit=1)
    rows = np.array(texts[1].splitlines()[-8:]).reshape(2, 4)[:, ::-1]
    text = header[0] + "\n".join(rows.ravel())
    assert (read_models(source(text), SEGMENTS[:1], None)[0].slip == SLIP).all()


def test_timing_comes_from_the_header_or_is_said_to_be_made_up(texts):
    text = texts[2].replace("TRUP      RISE", "A B")
    file = source(text)
    first, second = read_models(file, SEGMENTS, None)
    assert first.time[0, 0] == pytest.approx(np.sqrt(2) / 2.5) and (second.rise_time == 1).all()
    static = source(text.replace("avVr = 2.500", "avVr = 0"))
    read_models(static, SEGMENTS, None)
    assert "static model" in static.notes[-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Nsg = 2", "Nsg = 3", "Nsg = 3, but it holds 2"),
        ("DIP = 50", "DIP = 130", r"line \d+: DIP is '130'"),
        ("STRIKE = 130", "STRIKE = 30", "from its place on the plane that segment 2 gives"),
        ("   8.00000  170", "  -8.00000  170", r"line \d+: SLIP is -8"),
        ("   8.00000  170", "  170", r"line \d+: 9 numbers are due"),
        ("Nsbfs = 8 ", "Nsbfs = 12 ", "segment 1 has 8 cells, not 12"),
        ("layers = 3", "layers = 4", r"line \d+: 4 layers of 6 numbers"),
        ("DEP = ", "", "gives no DEP"),
    ],
)
def test_a_flaw_is_named(texts, old, new, message):
    assert old in texts[2]
    with pytest.raises(InputError, match=message):
        describe_fsp(source(texts[2].replace(old, new)))


def test_too_long_a_file_is_refused(texts, monkeypatch):
    monkeypatch.setattr(fsp_text, "MOST_LINES", 20)
    with pytest.raises(InputError, match="more than 20 lines"):
        describe_fsp(source(texts[1]))


@settings(max_examples=60)
@given(count=st.sampled_from([1, 2]), share=st.floats(0, 0.995))
def test_a_file_cut_short_is_refused(texts, count, share):
    with pytest.raises(InputError, match=r"^table\.csv"):
        describe_fsp(source(texts[count][: int(share * len(texts[count]))]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(count=st.sampled_from([1, 2]), random=st.randoms(use_true_random=True))
def test_a_garbled_file_gives_only_clear_errors(texts, count, random):
    words = re.split(r"(\s+)", texts[count])
    numbers = [n for n, word in enumerate(words) if re.search(r"\d", word)]
    for _ in range(random.randint(1, 3)):
        place = random.choice(random.choice([numbers, range(len(words))]))
        words[place] = random.choice(["", "0", "-1", "1e300", "nan", "999", "%", "\n", "x", "0.5"])
    file = source("".join(words))
    with suppress(InputError):
        describe_fsp(file)
    with suppress(InputError):
        for rupture in read_models(file, SEGMENTS[:count], 1.0):
            assert np.isfinite([rupture.slip, rupture.time, rupture.rake, rupture.rise_time]).all()


@needs_shared
@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_a_published_model_has_its_headers_moment_and_its_rows_places(path):
    file, rows = source(path.read_bytes()), np.loadtxt(path, comments="%", usecols=range(6))
    fault = describe_fsp(file)
    segments, layers = segments_of(fault), medium([row[:4] for row in fault.layers])
    parts = list(zip(read_models(file, segments, 1.0), segments, strict=True))
    assert np.concatenate([own.slip.ravel() for own, _ in parts]).tolist() == rows[:, 5].tolist()

    moment = sum(own.moment(layers.rigidity(s.depth(own.points.down))) for own, s in parts)
    # A header's moment is its authors', and its own cells and layers give less: here far less.
    low, high = (0.6, 0.62) if "KOBEJ1seki" in path.name else (0.82, 1.0)
    assert low < moment / fault.moment_nm < high

    tops = [
        s.position(own.points.along, (own.points.down - own.points.widths / 2)[:, None])
        for own, s in parts
    ]
    found = np.concatenate([each.reshape(-1, 3) for each in tops]) / 1e3
    east_north = Frame(fault.latitude, fault.longitude).places_km(rows[:, 0], rows[:, 1])
    assert found[:, [1, 0]] == pytest.approx(east_north, abs=0.12)  # three decimals
    assert found[:, [1, 0, 2]] == pytest.approx(rows[:, 2:5], abs=0.2)
