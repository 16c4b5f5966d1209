"""Each kind of table, and a job file, saved in each way; then cut short and garbled."""

import csv
import io
import re
import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL_JOB, garbled, source

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.formats.displacements import read_displacements
from parinv.formats.intensity import read_intensities
from parinv.formats.layers import read_layers
from parinv.formats.model import read_model
from parinv.formats.poles_zeros import read_poles_zeros
from parinv.formats.stationxml import read_stationxml
from parinv.job.inputs import Inputs
from parinv.job.load import read_job
from parinv.observations.channels import read_channels
from parinv.observations.stations import read_stations


def stations(file, _):
    found = read_stations(file, Frame(40, 15), {"default": None}, 1000)
    return [(each.code, each.latitude, each.longitude, each.s_arrival_s) for each in found]


def records(file, folder):
    channels = read_channels(file, Inputs(folder), ["Forlì"])[1]["Forlì"]
    return [(each.azimuth, each.dt, each.start, *each.samples[:2]) for each in channels]


def offsets(file, _):
    found = read_displacements(file, "gnss")[0]
    return found.codes, *map(np.ndarray.tolist, (found.latitudes, found.longitudes, found.values))


def model(file, _):
    found = read_model(file, Segment(0, 90, 10, 2e3, 1e3, (0, 0, 0), (0, 0)), 1.0)
    return found.slip.tolist(), found.time.tolist()


def intensities(file, _):
    return [(s.code, s.latitude, s.longitude, s.intensity) for s in read_intensities(file)]


# The reader; and the header, its usual other names, its units, and two rows.
TABLES = {
    "stations": (
        stations,
        "code latitude longitude s_arrival_s|Station Lat(°N) Long. S-arrival(s)|- deg deg s|"
        "Forlì 40.08 15.02 4.5|B2 39.95 15.1 -0.25",
    ),
    "records": (
        records,
        "station file azimuth unit dt_s start_s|Sta Filename Az Units dt Start(s)|- - deg - s s|"
        "Forlì raw/a.txt 30.5 g 0.02 0|Forlì raw/a.txt 120.5 cm/s2 0.02 -1.5",
    ),
    "layers": (
        lambda file, _: read_layers(file),
        "top_km vp_km_s vs_km_s density_g_cm3|Depth(km) Vp[km/s] Vs[km/s] Rho(g/cm³)|"
        "km km/s km/s g/cm3|0 4.1 2.3 2.4|1.5 6 3.5 2.7",
    ),
    "offsets": (
        offsets,
        "code latitude longitude east_m north_m up_m|Site Lat Lon dE(m) dN(m) dU(m)|- ° ° m m m|"
        "Forlì 40.1 15.2 0.125 -0.03 0.01|B2 39.9 14.8 -1.125 0.4 0",
    ),
    "model": (
        model,
        "along_km down_km slip_m rupture_time_s|Along(km) Down(km) Slip(m) Rupture-time(s)|"
        "km km m s|0.5 0.5 1.25 0|1.5 0.5 2 0.4",
    ),
    "intensities": (
        intensities,
        "code latitude longitude intensity|ID Lat Lon MMI|- deg deg -|"
        "Forlì 44.22 12.04 6.5|B2 41.69 -15.38 7",
    ),
}
# Each way is the arguments of `saved`.
WAYS = {
    **{name: {"encoding": name} for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": {"encoding": "cp1252"},
    **{f"parted by {mark!r}": {"mark": mark} for mark in ";\t| "},
    **{f"decimal commas and {mark!r}": {"mark": mark, "decimal": ","} for mark in ",;\t "},
    "upper case": {"header": str.upper},
    "usual names": {"usual": True},
    "usual names and spaces": {"usual": True, "mark": " "},
    "a row of units": {"units": True},
    "a commented header": {"change": lambda text: "# " + text},
    "a title": {"change": lambda text: "Survey of 1980, by station; final\n\n" + text},
    "comments": {"change": lambda text: text.replace("\n", '\n# a "note, or two\n')},
    "empty rows": {"change": lambda text: text.replace("\n", "\n\n,,,\n")},
    "Windows line ends": {"change": lambda text: text.replace("\n", "\r\n")},
    "old Mac line ends": {"change": lambda text: text.replace("\n", "\r")},
    "backslashes": {"change": lambda text: text.replace("raw/", "raw\\")},
    "sep=": {"mark": ";", "decimal": ",", "change": lambda text: "sep=;\r\n" + text},
    "trailing delimiters": {"change": lambda text: text.replace("\n", ",,\n")},
    "trailing in rows": {"change": lambda text: re.sub(r"(\d)\n", r"\1,\n", text)},
    "an empty first column": {"change": lambda text: re.sub("(?m)^(?=.)", ",", text)},
    "padding": {"change": lambda text: text.replace(",", " ,\u00a0 ")},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "typographic minus": {"change": lambda text: re.sub(r"-(?=\d)", "\u2212", text)},
}


def saved(
    table,
    encoding="utf-8",
    mark=",",
    decimal=".",
    header=str,
    usual=False,
    units=False,
    quoting=csv.QUOTE_MINIMAL,
    change=str,
):
    names, others, unit_row, *rows = (row.split() for row in table.split("|"))
    rows = [[re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in row] for row in rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=mark, quoting=quoting, lineterminator="\n")
    writer.writerows([map(header, others if usual else names), *[unit_row] * units, *rows])
    return change(text.getvalue()).encode(encoding)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("tables")
    (root / "raw").mkdir()
    np.savetxt(root / "raw" / "a.txt", np.arange(50.0))
    return root


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_the_same_in_every_way(kind, folder):
    read, table = TABLES[kind]
    clean = read(source(saved(table)), folder)
    for name, way in WAYS.items():
        assert read(source(saved(table, **way)), folder) == clean, name


@pytest.mark.parametrize("kind", TABLES)
@given(data=st.data())
def test_a_garbled_table_is_read_or_refused(kind, folder, data):
    read, table = TABLES[kind]
    whole = saved(table, **data.draw(st.sampled_from(list(WAYS.values()))))
    try:
        assert "inf" not in repr(read(source(data.draw(garbled(whole))), folder))
    except InputError as error:
        assert "table.csv" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "Thickness (m),Rho (kg/m^3),Vs (m/s),Vp (m/s)\n1500,2400,2300,4100\ninf,2700,3500,6000",
        "H VP VS RHO\n[km] [km/s] [km/s] [g/cc]\n1.5 4.1 2.3 2.4\n0 6 3.5 2.7",
        "vs_km_s;vp_km_s;top_m;dens_g_cm3\n2,3;4,1;0;2,4\n3,5;6;1500;2,7",
    ],
)
def test_layers_take_their_order_and_units_from_the_header(text):
    assert read_layers(source(text)) == [[0, 4.1, 2.3, 2.4], [1.5, 6, 3.5, 2.7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 4.1 2.3 2.4", "the header lacks vp_km_s"),
        ("top_km vp vs_km_s rho_g_cc\n0 4 2 2", "'vp' states no unit"),
        ("vp_km_s vs_km_s rho_g_cc\n4 2 2", "lacks top_km or thickness_km"),
        ("h_km vp_km_s vs_km_s rho_g_cc\n0 4 2 2\n1 5 3 3", "line 2: only the last layer"),
        ("h_km vp_km_s vs_km_s rho_g_cc qs\n0 4 2 2 100", "line 2: give both qp and qs"),
        ("h_km vp_km_s vs_km_s rho_g_cc\nm km/s km/s g/cc\n1 4 2 2", "line 2: .*thickness_km a"),
        ("top_m vp_km_s vs_km_s rho_g_cc\n0 4.1 2 2\n1,500 6 3 3", "line 3: .*may mean 1500"),
        ("top_m vp_km_s vs_km_s rho_g_cc\n0 4,1 2 2\n1.500 6 3 3", "line 3: .*may mean 1500"),
        ("top_m vp_km_s vs_km_s rho_g_cc\n" + "0 4 2 2\n" * 1001, "more than 1,000 rows"),
    ],
    ids=lambda value: value[:25],
)
def test_layers_are_never_guessed(text, message):
    with pytest.raises(InputError, match=message):
        read_layers(source(text))


JOB = SMALL_JOB.replace("records.csv", "raw/new/table.csv") + '# it\u2019s "so\n'
JOB_WAYS = {
    **{name: JOB.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "Windows line ends": JOB.replace("\n", "\r\n").encode(),
    "non-breaking spaces": JOB.replace(" ", "\u00a0").encode(),
    "curly quotes": re.sub(r'"(.*)"', "\u201c\\1\u201d", JOB).encode("cp1252"),
    "one curly quote": re.sub(r'"(.*)"', '"\\1\u201d', JOB).encode(),
    "curly single quotes": re.sub(r'"(.*)"', "\u2018\\1\u2019", JOB).encode(),
    "typographic minus": JOB.replace("-80", "\u221280").encode(),
    "backslashes": JOB.replace("/", "\\").encode(),
    "doubled backslashes": JOB.replace("/", "\\\\").encode(),
    "backslashes in single quotes": JOB.replace("/", "\\").replace('"', "'").encode(),
}


@pytest.mark.parametrize("way", JOB_WAYS)
def test_a_job_reads_the_same_in_every_way(way, folder):
    (folder / "job.toml").write_bytes(JOB_WAYS[way])
    content = read_job(folder / "job.toml").content
    content["records"][0]["table"] = content["records"][0]["table"].replace("\\", "/")
    assert content == tomllib.loads(JOB)


def test_sound_toml_keeps_its_meaning(folder):
    text = (
        'setup = "a\\nb \u201cc\u201d\u00a0#"\nfiles = ["caf\\u00e9", \'d\\e\']\n'
        'more = """\nfile = "x\\ty" \u2212\n"""\n'
    )
    (folder / "job.toml").write_bytes(text.encode())
    assert read_job(folder / "job.toml").content == tomllib.loads(text)


POLES_ZEROS = b"""* NETWORK : XX\n* STATION : AAA\n* CHANNEL : HHZ\n* START : 2015-01-01T00:00:00
* LATITUDE : 40.1\n* LONGITUDE : 15.0\n* DIP : 0\n* AZIMUTH : 0\n* INPUT UNIT : M
ZEROS 3\n0 0\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT 6e8\n"""
STATIONXML = b"""<?xml version="1.0" encoding="UTF-8"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1">
<Source>x</Source><Created>2020-01-01T00:00:00</Created><Network code="XX"><Station code="AAA">
<Latitude>40.1</Latitude><Longitude>15</Longitude><Elevation>0</Elevation><Site><Name/></Site>
<Channel code="HNZ" locationCode="" startDate="2015-01-01T00:00:00"><Latitude>40.1</Latitude>
<Longitude>15</Longitude><Elevation>0</Elevation><Depth>0</Depth><Azimuth>0</Azimuth><Dip>-90</Dip>
<Response><InstrumentSensitivity><Value>4e5</Value><Frequency>1</Frequency><InputUnits>
<Name>M/S**2</Name></InputUnits><OutputUnits><Name>COUNTS</Name></OutputUnits>
</InstrumentSensitivity></Response></Channel></Station></Network></FDSNStationXML>"""


@pytest.mark.parametrize(
    ("read", "whole"),
    [(read_poles_zeros, POLES_ZEROS), (read_stationxml, STATIONXML)],
    ids=["poles and zeros", "StationXML"],
)
@given(data=st.data())
def test_garbled_responses_are_read_or_refused(read, whole, data):
    assert read(source(whole))[0].place == (40.1, 15)
    with suppress(InputError):
        read(source(data.draw(garbled(whole))))
