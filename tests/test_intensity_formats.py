"""Intensity files: what each format gives, and how bad ones are refused."""

import json
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from support import SHARED, needs_shared, source

from parinv.errors import InputError
from parinv.formats import geojson, intensity, observation
from parinv.formats.intensity import read_intensities
from parinv.formats.observation import Observation, parse_degree

CSV = """\
code,name,latitude,longitude,intensity,soil_class,Survey
a1,Forlì,44.22,12.04,VI-VII,B,first
,Cesena,44.14,12.24,5.5,,second
,,44.06,12.57,NF,C,first
"""
SHAKEMAP_XML = """\
<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE stationlist [<!ATTLIST station dist CDATA '10.0'>]>
<stationlist>
<station code="T1" name="Mill &amp; Ford" lat="35.5" lon="-117.5" netid="INTENSITY"
  source="Survey" intensity="7.0"><comp name="DERIVED"><pga value="20"/></comp></station>
<station code="S1" lat="35.6" lon="-117.6" netid="CI" intensity="6.1"/>
<station code="Z1" lat="35.7" lon="-117.7" netid="ciim" intensity="4.2" intensity_flag="M"/>
</stationlist>
"""
CFTI = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<Quake><Details><Detail><lat>44.0</lat><lon>12.0</lon></Detail></Details><Localities>
<Locality><intpq>VII-VIII</intpq><intpqnum>7.5</intpqnum><desloc_cfti>Forlì</desloc_cfti>
<lat_wgs84>44.22</lat_wgs84><lon_wgs84>12.04</lon_wgs84><nloc_cfti>01.00</nloc_cfti></Locality>
<Locality><intpq>F</intpq><intpqnum>4.6</intpqnum><desloc>Sant\u2019Agata</desloc>
<lat_wgs84>43.86</lat_wgs84><lon_wgs84>12.21</lon_wgs84></Locality>
</Localities></Quake>
"""
DYFI_TEXT = """\
# Columns: ZIP/Location,CDI,No. of responses,Epicentral distance,Latitude,Longitude,Suspect?,\
City,State[,cityid]
"01234",4.1,12,30,42.5,-72.5,0,"Upton, East","MA"
"Ayr::Canada",8.0,1,600,43.3,-80.4,1,"Ayr","",77
"""


def collection(*features):
    """Each feature is a geometry's type, its coordinates, and the properties."""
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": fields}
        for kind, at, fields in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


BOX = [[10, 40], [11, 40], [11, 42], [10, 42]]
DYFI_JSON = collection(("Polygon", [BOX], {"name": "UTM:(1)<br>Upton", "cdi": 3.4, "nresp": 2}))
SHAKEMAP_JSON = collection(
    ("Point", [20, 38], {"code": "1", "station_type": "macroseismic", "intensity": 5.2}),
    ("Point", [21, 38], {"code": "2", "station_type": "seismic", "intensity": 6, "channels": []}),
    ("Point", [22, 38], {"code": "3", "network": "DYFI", "intensity": 4, "intensity_flag": "0"}),
    ("Point", [23, 38], {"code": "4", "network": "HL", "intensity": "null"}),
    ("Point", [24, 38], {"code": "5", "network": "X", "instrumentType": "OBSERVED"}),
)
SAMPLES = {
    "csv": CSV.encode(),
    "dyfi_text": DYFI_TEXT.encode(),
    "shakemap_xml": SHAKEMAP_XML.encode(),
    "cfti": CFTI.encode("cp1252"),
    "dyfi_json": DYFI_JSON.encode(),
    "shakemap_json": SHAKEMAP_JSON.encode(),
}


def read(content):
    return read_intensities(source(content, "felt"))


def brief(content):
    return [(s.code, s.latitude, s.longitude, s.intensity, s.label) for s in read(content)]


@pytest.mark.parametrize(
    ("degree", "words"),
    [
        (7, ["VII", "vii", " Vii ", "7", "7.0", "7,0", "7.000e+00", "\u2166", "VI-VIII"]),
        (5.5, ["V-VI", "v \u2013 vi", "5-6", "5/6", "5\u22126", "5\u20146", "5,5", "5½", "V 1/2"]),
        (1, ["I", "1"]),
        (11.5, ["XI-XII", "11/12"]),
    ],
)
def test_degrees(degree, words):
    assert [parse_degree(word) for word in words] == [(degree, word.strip()) for word in words]


def test_words_without_a_degree_give_a_reason_to_count_by():
    words = ["F", "nf", "D", "HD", "A", "", "n/a", "0.0", "-1.0"]
    reasons = ["F", "NF", "D", "HD", "A", "empty", "empty", "0", "-1"]
    assert list(map(parse_degree, words)) == [(None, reason) for reason in reasons]


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("is not a degree", ["VIIII", "abc", "VI-", "12-13", "12½", "inf", "6+"]),
        ("is outside 1 to 12", ["13", "0.5", "-2"]),
        ("is not a range", ["7-6", "2-9"]),
        ("looks like a date", ["7-Jun", "Jun-07", "06/07/2024", "2024-06-07", "45450"]),
    ],
)
def test_an_unreadable_intensity_names_its_row(cause, words):
    for word in words:
        with pytest.raises(InputError) as caught:
            read(CSV.replace("5.5", word))
        assert f"felt, line 3: the intensity '{word}' {cause}" in str(caught.value)


def test_csv():
    file = source(CSV)
    first, second, third = read_intensities(file)
    cells = {"code": "a1", "name": "Forlì", "latitude": "44.22", "longitude": "12.04"}
    cells |= {"intensity": "VI-VII", "soil_class": "B", "survey": "first"}
    assert first == Observation("a1", "Forlì", 44.22, 12.04, 6.5, "VI-VII", "B", cells, "line 2")
    assert (second.code, second.soil, third.code, third.intensity) == ("Cesena", "", "3", None)
    assert file.notes == []


@pytest.mark.parametrize("column", ["MMI", "CDI", "Iobs", "MCS", "EMS-98", "Intensity (MSK)"])
def test_csv_of_a_spreadsheet(column):
    (site,) = read(f"Felt reports\n\nLon;Lat;{column};Site class;I0\n1,5;43,25;6,5;A;8\n")
    assert (site.latitude, site.longitude, site.intensity, site.soil) == (43.25, 1.5, 6.5, "A")


def test_doubtful_columns_give_a_note():
    file = source("lat,lon,cdi,mmi,soil_clas\n1,2,3,4,A\n")
    assert read_intensities(file)[0].intensity == 4
    assert "Did you mean 'soil_class'" in file.notes[0]
    assert "is read from mmi" in file.notes[1]


def test_a_quoted_cell_may_span_lines():
    sites = read(CSV.replace("Cesena", '"Cesena\nold town"'))
    assert [(site.name, site.place) for site in sites[1:]] == [
        ("Cesena old town", "line 3"),
        ("", "line 5"),
    ]


def test_names_lose_their_control_characters():
    assert read(DYFI_JSON.replace("Upton", r"Upton\n\tEast\u0000"))[0].name == "Upton East"


def test_shakemap_xml():
    assert brief(SHAKEMAP_XML) == [
        ("T1", 35.5, -117.5, 7, "7.0"),
        ("S1", 35.6, -117.6, None, "instrument"),
        ("Z1", 35.7, -117.7, None, "flagged"),
    ]
    site = read("\n" + SHAKEMAP_XML)[0]
    assert (site.name, site.place, site.attributes["source"]) == ("Mill & Ford", "line 5", "Survey")
    assert "dist" not in site.attributes


def test_shakemap_json():
    assert brief(SHAKEMAP_JSON) == [
        ("1", 38, 20, 5.2, "5.2"),
        ("2", 38, 21, None, "instrument"),
        ("3", 38, 22, 4, "4"),
        ("4", 38, 23, None, "instrument"),
        ("5", 38, 24, None, "empty"),
    ]
    assert set(read(SHAKEMAP_JSON)[1].attributes) == {"code", "station_type", "intensity"}


def test_dyfi():
    assert brief(DYFI_TEXT) == [
        ("01234", 42.5, -72.5, 4.1, "4.1"),
        ("Ayr::Canada", 43.3, -80.4, None, "suspect"),
    ]
    assert read(DYFI_TEXT)[0].name == "Upton, East"
    (site,) = read(DYFI_JSON)
    assert (site.code, site.name, site.intensity) == ("UTM:(1)", "Upton", 3.4)
    assert (site.place, site.attributes["nresp"]) == ("feature 1", "2")


@pytest.mark.parametrize(
    ("kind", "coordinates", "center"),
    [
        ("Polygon", [BOX], (10.5, 41)),
        ("Polygon", [[*BOX, BOX[0]][::-1]], (10.5, 41)),
        ("Polygon", [[BOX[0], [10.1, 40], *BOX[1:]]], (10.5, 41)),
        ("Polygon", [[[5, 6]] * 4], (5, 6)),
        ("Polygon", [[[179.9, 0], [-179.7, 0], [-179.7, 1], [179.9, 1]]], (-179.9, 0.5)),
        (
            "MultiPolygon",
            [[[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1]]] for x in (178, 179, -180)],
            (179.5, 0.5),
        ),
    ],
)
def test_a_polygon_stands_for_its_centre(kind, coordinates, center):
    (site,) = read(collection((kind, coordinates, {"cdi": 3})))
    assert (site.longitude, site.latitude) == pytest.approx(center)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_cfti_however_it_was_saved(encoding):
    assert brief(CFTI.encode(encoding)) == [
        ("01.00", 44.22, 12.04, 7.5, "VII-VIII"),
        ("Sant\u2019Agata", 43.86, 12.21, None, "F"),
    ]
    assert read(CFTI.encode(encoding))[0].name == "Forlì"


def test_xml_is_read_in_its_declared_encoding():
    text = SHAKEMAP_XML.replace("UTF-8", "ISO-8859-7").replace("Mill", "Αίγιο")
    assert read(text.encode("iso-8859-7"))[0].name == "Αίγιο & Ford"


BAD_FILES = [
    (CSV.replace("44.14", "144.1"), "line 3: latitude is 144.1, .* swapped"),
    (CSV.replace("12.57", ""), "line 4: longitude is missing"),
    (CSV.replace("12.57", "12°34"), "line 4: longitude .* decimal degrees"),
    (CSV.replace("second", '"second'), "line 3: a quote is never closed"),
    (CSV.replace("intensity", "damage"), "line 1: the header lacks intensity"),
    (DYFI_TEXT[: DYFI_TEXT.index("0.4,1")], "line 3: .* Is the line cut"),
    (SHAKEMAP_XML.replace('lat="35.6"', ""), "line 6: latitude is missing"),
    (SHAKEMAP_XML.replace("7.0", "70"), "line 4: the intensity '70'"),
    (SHAKEMAP_XML.replace("<!ATT", '<!ENTITY a "b"><!ATT'), "line 2: XML entities"),
    (SHAKEMAP_XML.replace("UTF-8", "runes"), "line 1: it cannot be read as 'runes'"),
    (CFTI.replace(">F<", ">FF<"), "line 5: the intensity 'FF'"),
    ("\n", "it is empty"),
    ("// Felt reports\n" + DYFI_JSON, "line 1: the JSON is cut or damaged"),
    ("<quakeml/>", "holds no sites"),
    ("[{}]", "holds no features"),
    ('{"a":' * 100_000, "nested too deeply"),
    ('{"features": [3]}', "feature 1: it has no properties"),
    (collection(("Point", [38, 120], {"cdi": 3})), "feature 1: latitude is 120, .* swapped"),
    (collection(("Point", None, {"cdi": 3})), "feature 1: its coordinates are missing"),
    (collection(("Polygon", BOX, {"cdi": 3})), "feature 1: its polygon needs"),
    (collection(("Point", [1, 2], {"mag": 3})), "no feature has the property intensity"),
]


@pytest.mark.parametrize(("content", "message"), BAD_FILES, ids=[bad[1] for bad in BAD_FILES])
def test_bad_files(content, message):
    with pytest.raises(InputError, match=f"^felt.*{message}"):
        read(content)


@pytest.mark.parametrize("name", ["csv", "shakemap_xml", "shakemap_json"])
def test_the_limit_on_sites(name, monkeypatch):
    def limit(count):
        for module in (geojson, intensity, observation):
            monkeypatch.setattr(module, "MOST_SITES", count)

    count = len(read(SAMPLES[name]))
    limit(count)
    assert len(read(SAMPLES[name])) == count
    limit(count - 1)
    with pytest.raises(InputError, match=f"more than {count - 1} .* the limit"):
        read(SAMPLES[name])


@pytest.mark.parametrize("name", ["shakemap_xml", "cfti", "dyfi_json", "shakemap_json"])
@given(data=st.data())
def test_cut_xml_and_json_are_refused(name, data):
    whole = SAMPLES[name].strip()
    with pytest.raises(InputError, match=r"^felt"):
        read(whole[: data.draw(st.integers(0, len(whole) - 1))])


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_garbled_files_give_sound_sites_or_a_message(name, data):
    whole = SAMPLES[name]
    start = data.draw(st.integers(0, len(whole)))
    end = start + data.draw(st.sampled_from([0, 1, 2, 8, len(whole)]))
    marks = st.sampled_from([b'"', b",", b"\n", b"<", b"&", b"[]", b"null", b"999", b"\\ud800"])
    with suppress(InputError):
        for site in read(whole[:start] + data.draw(marks | st.binary(max_size=4)) + whole[end:]):
            assert site.code.encode() and site.label
            assert abs(site.latitude) <= 90 and -180 <= site.longitude <= 360
            assert site.intensity is None or 1 <= site.intensity <= 12


def read_real(path):
    return read((SHARED / "data" / "intensity" / path).read_bytes())


NORTHRIDGE, NAPA = (34.211, -118.546), (38.2152, -122.3123)
STATIONS, PYRENEES = (
    "northridge_1994/northridge_stations_dat.xml",
    "quakemd_pyrenees/Obs.example.txt",
)


@needs_shared
@pytest.mark.parametrize(
    ("path", "select", "epicenter", "near", "total", "reasons"),
    [
        ("cfti_irpinia_1980/41752.xml", {}, (40.914, 15.366), 403, 1395, {"A", "NF"}),
        ("cfti_friuli_1976/38902.xml", {}, (46.235, 13.0572), 470, 525, {"F"}),
        ("cfti_pisa_1846/07160.xml", {}, (43.4708, 10.5621), 105, 121, {"F", "NF"}),
        (STATIONS, {"source": "Dewey et al. (1995)"}, NORTHRIDGE, 164, 457, set()),
        (STATIONS, {"source": "DYFI Geocoded"}, NORTHRIDGE, 337, 520, set()),
        ("northridge_1994/dyfi_dat.xml", {}, NORTHRIDGE, 309, 547, set()),
        ("napa_2014/dyfi_dat.xml", {}, NAPA, 1270, 1641, set()),
        ("napa_2014/dyfi_geo_1km.geojson", {}, NAPA, 2659, 3930, set()),
        ("napa_2014/dyfi_geo_10km.geojson", {}, NAPA, 149, 366, set()),
        (PYRENEES, {"evid": "640001.0"}, (43.08333, -0.33333), 715, 1323, {"0", "-1"}),
        (PYRENEES, {"evid": "650009.0"}, (42.96667, 0.06667), 21, 89, {"-1"}),
    ],
)
def test_published_files(path, select, epicenter, near, total, reasons):
    sites = [site for site in read_real(path) if select.items() <= site.attributes.items()]
    assert len(sites) == total
    assert {site.label for site in sites if site.intensity is None} == reasons
    places = np.array([(*epicenter[::-1], site.longitude, site.latitude) for site in sites])
    distances = Geod(ellps="WGS84").inv(*places.T)[2]
    assert np.sum(distances < 80e3) == near


@needs_shared
@pytest.mark.parametrize(("name", "near", "total"), [("geo", 164, 1414), ("zip", 86, 961)])
def test_published_dyfi_text(name, near, total):
    sites = read_real(f"dyfi_text_se60247871/cdi_{name}.txt")
    assert sum(site.intensity is not None for site in sites) == total
    assert sum(float(site.attributes["hypocentral_distance"]) < 80 for site in sites) == near


@needs_shared
def test_published_files_that_hold_more_than_observations():
    aside = Counter(
        (s.attributes["source"], s.label) for s in read_real(STATIONS) if not s.intensity
    )
    assert aside == {("HIST", "instrument"): 185}
    for path in ("northridge_1994/moment.xml", "quakemd_pyrenees/Evt.example.txt"):
        with pytest.raises(InputError, match=r"holds no sites|lacks intensity"):
            read_real(path)
