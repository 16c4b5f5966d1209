"""Jobs and the files that they name: read as people save them, or refused with the cause."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED, SMALL_JOB, edit, invoke, needs_shared, parinv, relative_error, source

from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.formats.columns import read_columns
from parinv.formats.model import read_model
from parinv.formats.sac import file_stem
from parinv.formats.table import read_table, write_table
from parinv.runs.study import from_job
from parinv.sources.points import regular_points

SEGMENT = Segment(0, 90, 10, 3e3, 2e3, (0, 0, 0), (0, 0))
MODEL = "along_km,down_km,slip_m,rupture_time_s\n" + "".join(
    f"{x},{y},{x + 10 * y},{x}\n" for x in (0.5, 1.5, 2.5) for y in (1.5, 0.5)
)
THE_USUAL_MISTAKES = [
    ("records.csv", "AAA-30.txt", "AAA-31.txt", r"records.csv, line 2.*AAA-31.txt does not exist"),
    ("job.toml", "window_s", "windows_s", r"line 25, records\[0\].windows_s: unknown.*'window_s'"),
    ("job.toml", "depth_km = 8.0", "depth_km = 2.0", r"line 16.*1.46 km above the ground"),
    ("job.toml", "[3.0, 4.0]", "[9.0, 4.0]", r"line 16.*hypocentre is off the fault by 1 km"),
    ("job.toml", "window_s = 6.0", "window_s = 13", r"line 2: .*AAA-30.txt is too short"),
    ("job.toml", "[0.4, 1.5]", "[0.4, 30]", r"line 2: .*Nyquist frequency of AAA-30.txt \(25 Hz"),
    ("BBB-30.txt", "\n", "\nNaN\n", r"BBB-30.txt, line 2: .*NaN"),
]
OTHER_MISTAKES = [
    ("job.toml", "multiscale", "multiscal", r"line 1, method.*Did you mean 'multiscale'"),
    ("job.toml", "dip = 60", "dip = nan", r"line 12, segments\[0\].dip.*finite"),
    ("job.toml", "dip = 60", "dip = true", "must be a number"),
    ("job.toml", "dip = 60", "dip = 60,5", "line 12.*decimal point"),
    ("job.toml", "[[segments]]", "[segments]", r"double brackets"),
    ("job.toml", "qs = 200", "seed = 2", "belongs at the top"),
    ("job.toml", "[0.0, 2.0]", "[2.0, 0.0]", "lower value must come first"),
    ("job.toml", "[0.0, 2.0]", "-1", r"source.slip_m: it should be greater"),
    ("job.toml", "[2e17, 8e17]", "[2e24, 8e24]", "dyne cm"),
    ("job.toml", "[2.2, 3.0]", "[2200, 3000]", "rupture_velocity_km_s"),
    ("job.toml", "2.3, 2.4]", "2.3, 2400]", r"layers\[0\]: the density 2400"),
    ("job.toml", "4.0, 2.3", "2.3, 4.0", "must be well below Vp"),
    ("job.toml", "[6.0, 6.0", "[0.0, 6.0", "not below the one before"),
    ("job.toml", "rise_time_s = 0.4", "cell_km = 0.0001", "the limit is 4,000,000"),
    ("job.toml", 'table = "records.csv"', "", "nothing to fit"),
    ("job.toml", "hypocenter_km = [3.0, 4.0]", "top_center = [40.1, 15, 3]", "off the fault"),
    ("job.toml", "max_lag_s = 0.3", "dt_s = 0.5", "Nyquist"),
    ("stations.csv", "40.08,15.02", "15.02,40.08", "line 2: AAA is .* km from.*swapped"),
    ("stations.csv", "BBB", "aaa", "line 3: the code 'aaa' is on line 2"),
    ("stations.csv", "39.95", "nan", "line 3: latitude is 'nan'"),
    ("stations.csv", "s_arrival_s", "s_arival_s", "Did you mean 's_arrival_s'"),
    ("stations.csv", "40.08,", "40,08,", "line 2: 5 cells"),
    ("records.csv", "BBB,", "BBC,", "line 4: station 'BBC' is unknown"),
    ("records.csv", "cm/s2", "cm/s", "unit of velocity, not of acceleration"),
    ("records.csv", "cm/s2", "counts", "unit 'counts' is unknown"),
    ("records.csv", "txt,120", "txt,210", "point the same way"),
    ("records.csv", "AAA,AAA-30", "# AAA,AAA-30", "cannot be rotated"),
]


@pytest.mark.parametrize(("name", "old", "new", "message"), THE_USUAL_MISTAKES + OTHER_MISTAKES)
def test_a_mistake_is_named_with_its_place(job, name, old, new, message):
    edit(job.parent / name, old, new)
    with pytest.raises(InputError, match=message):
        from_job(job, [], "run")


@pytest.mark.filterwarnings("error")  # a warning would be a second line
@pytest.mark.parametrize(("name", "old", "new", "_"), THE_USUAL_MISTAKES)
def test_a_mistake_exits_2_before_anything_is_written(job, tmp_path, name, old, new, _):
    edit(job.parent / name, old, new)
    command = parinv if "NaN" in new else invoke  # one of them as a process of its own
    errors = command("run", job, "-o", tmp_path / "run", status=2).stderr
    assert errors.startswith("Error: ") and errors.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_settings_reach_sections_entries_and_lists(job):
    settings = [
        "seed=9",
        "stages[1].population=8",
        "stages.generations=2",
        "search.misfit=equation5",
    ]
    found = from_job(job, settings, "run").job
    assert (found.seed, found.search.misfit) == (9, "equation5")
    assert [(stage.population, stage.generations) for stage in found.stages] == [(None, 2), (8, 2)]
    for setting, message in [
        ("seed", "KEY=VALUE"),
        ("stages.2.polish=true", "2 entries"),
        ("seed.x=1", "inside a value"),
        ("search.island=2", "from --set.*'islands'"),
    ]:
        with pytest.raises(InputError, match=message):
            from_job(job, [setting], "run")


def test_both_ways_of_placing_a_segment_agree(job):
    setup = from_job(job, [], "run").setup
    north, east, depth = setup.fault.segments[0].position(4e3, 0)
    latitude, longitude = setup.frame.to_geographic(north, east)
    edit(
        job, "hypocenter_km = [3.0, 4.0]", f"top_center = [{latitude}, {longitude}, {depth / 1e3}]"
    )
    other = from_job(job, [], "run").setup.fault.segments[0]
    assert other.hypocenter == pytest.approx((3e3, 4e3), abs=0.01)
    assert other.corner == pytest.approx(setup.fault.segments[0].corner, abs=0.01)


@given(
    st.floats(0, 360), st.floats(40, 140), st.sampled_from([0.004, 0.013, 0.05]), st.floats(0, 1)
)
def test_records_are_converted_rotated_integrated_and_windowed(job, azimuth, angle, dt, late):
    def velocity(time):  # well inside the band, so the filter leaves it as it is
        pulse = np.exp(-(((time - 7) / 1.5) ** 2)) * np.sin(2 * np.pi * 0.8 * time)
        return np.array([0.3 * pulse, -0.1 * pulse, 0.2 * pulse])

    rows = ["station,file,azimuth,dip,unit,dt_s,start_s"]
    for name, towards, dip, unit, start in [
        ("a", azimuth, 0, "g", 0),
        ("b", (azimuth + angle) % 360, 0, "cm/s", late),
        ("c", 0, 90, "mm/s/s", 0),
    ]:
        time = start + dt * np.arange(int(16 / dt))
        slope = (velocity(time + 1e-5) - velocity(time - 1e-5)) / 2e-5 + 0.05  # with an offset
        motion = {"g": slope / 9.80665, "cm/s": velocity(time) * 100, "mm/s/s": slope * 1e3}[unit]
        axis = [0, 0, -1] if dip else [np.cos(np.radians(towards)), np.sin(np.radians(towards)), 0]
        np.savetxt(job.parent / name, axis @ motion)
        rows.append(f"AAA,{name},{towards},{dip},{unit},{dt},{start}")
    (job.parent / "records.csv").write_text("\n".join(rows))
    study = from_job(job, ["records.band_hz=[0.2,3]"], "run")
    windows = study.setup.records[0].windows
    assert (
        relative_error(windows.data[0], velocity(4 + windows.dt * np.arange(windows.samples)))
        < 0.005
    )
    assert "no record belongs to BBB, CCC" in study.inputs.notes[0]


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["code latitude longitude", "Station Lat LON"]),
    st.sampled_from(["", "My stations, 1989", "# a comment", "sep=;"]),
    st.booleans(),
)
def test_a_table_reads_the_same_however_it_is_saved(encoding, mark, end, header, title, comma):
    rows = [header.split(), ["Forl\u00ec 1", "44.25", "-12.5"], ["", "", ""], ["007", "-3", "1e1"]]
    text = io.StringIO()
    csv.writer(text, delimiter=mark, lineterminator=end).writerows(
        [
            [cell.replace(".", "," if comma else ".") for cell in row] if any(row) else []
            for row in rows
        ]
    )
    data = (title + end + text.getvalue()).encode(encoding)
    table = read_table(source(data), ["code", "latitude", "longitude"], [], 10)
    assert table.texts("code") == ["Forl\u00ec 1", "007"] and table.lines == [3, 5]
    assert [*table.numbers("latitude"), *table.numbers("longitude")] == [44.25, -3, -12.5, 10]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1.25\n3\n",
        "\ufeffCorralitos, 1989\r\n# g\r\n5.0D-1\r\n\r\n\u22121.25\r\n3",
        "0,5\n-1,25\n3\n",
        "time,value\n0.00,0.5\n0.01,-1.25\n0.02,3\n",
        "0,00;0,5\n0,01;-1,25\n0,02;3\n",
    ],
)
def test_plain_samples_read_the_same_however_they_are_saved(text):
    assert list(read_columns(source(text), 0.01).samples) == [0.5, -1.25, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nan\n1\n2", "line 1.*NaN"),
        ("1\n2\nabc\n3", "line 3: 'abc'"),
        ("1 2\n2 3\n4 5 6", "3 values"),
        ("0 1\n0.01 2\n0.03 2", "line 3.*out of step"),
        ("", "no samples"),
    ],
)
def test_samples_that_could_be_misread_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_columns(source(text), 0.01)


def test_a_models_rows_may_come_in_any_order_but_must_fill_its_grid():
    rupture = read_model(source(MODEL), SEGMENT, 0.3)
    assert rupture.slip.tolist() == [[5.5, 6.5, 7.5], [15.5, 16.5, 17.5]]
    assert (rupture.rake == 10).all() and (rupture.rise_time == 0.3).all()
    for text, message in [
        (MODEL + "0.5,0.5,1,1\n", "line 8.*twice"),
        (MODEL.replace("1.5,0.5,6.5,1.5\n", ""), "5 rows"),
        (MODEL.replace("\n2.5,", "\n2.9,"), "not the centre"),
        (MODEL.replace(",6.5,", ",-6.5,"), "turn the rake"),
    ]:
        with pytest.raises(InputError, match=message):
            read_model(source(text), SEGMENT, 0.3)


@pytest.mark.parametrize(
    ("time", "speed"), [(np.hypot(1.5, 1) / 2.5, 2500), (0, np.inf), (9, np.inf)]
)
def test_one_cell_gives_its_speed_or_says_that_it_has_none(time, speed):
    file = source(f"along_km,down_km,slip_m,rupture_time_s\n1.5,1,2,{time}")
    points = regular_points(SEGMENT, 9, 7)
    found = read_model(file, SEGMENT, 0.3).resampled(SEGMENT, points)
    distance = SEGMENT.distance_from_hypocenter(points.along, points.down)
    assert found.time == pytest.approx(time + (distance - np.hypot(1500, 1000)) / speed)
    assert bool(file.notes) == (speed == np.inf)


def test_placeholders_in_cells_without_slip_do_not_spread():
    rows = ["along_km,down_km,slip_m,rupture_time_s,rake"]
    for x, y in np.ndindex(12, 8):
        x, y = x / 4 + 0.125, y / 4 + 0.125
        rows.append(f"{x},{y},1,{np.hypot(x, y) / 2.5},140" if x < 2 else f"{x},{y},0,0,0")
    points = regular_points(SEGMENT, 50, 30)
    found = read_model(source("\n".join(rows)), SEGMENT, 0.3).resampled(SEGMENT, points)
    distance = SEGMENT.distance_from_hypocenter(points.along, points.down)
    assert found.time == pytest.approx(distance / 2500, abs=1e-3)
    assert found.rake == pytest.approx(140)


@needs_shared
def test_the_published_loma_prieta_model_reads():
    data = (SHARED / "data" / "srcmod" / "s1989LOMAPRemol.fsp").read_bytes()
    segment = Segment(130, 70, 140, 35e3, 14e3, (0, 0, 4.8e3), (15e3, 14e3))
    rupture = read_model(source(data), segment, 0.2)
    assert rupture.slip.mean() == pytest.approx(1.46, abs=0.01)
    row, column = np.unravel_index(rupture.time.argmin(), rupture.time.shape)
    assert (rupture.points.along[column], rupture.points.down[row]) == pytest.approx(
        (15e3, 13.5e3), abs=500
    )


@given(st.data())
def test_a_garbled_file_is_read_or_refused_and_never_crashes(job, data):
    name = data.draw(st.sampled_from(["job.toml", "stations.csv", "records.csv", "AAA-30.txt"]))
    path = job.parent / name
    clean = path.read_bytes()
    at = data.draw(st.integers(0, min(len(clean), len(SMALL_JOB))))
    junk = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"9", b"-"]))
    path.write_bytes(clean[:at] + junk + clean[at + data.draw(st.sampled_from([0, 1, 9, 10**6])) :])
    try:
        assert np.isfinite(from_job(job, [], "run").setup.records[0].windows.data).all()
    except InputError as error:
        assert str(job.parent) in str(error)
    finally:
        path.write_bytes(clean)


def test_users_text_stays_text(tmp_path):
    write_table(tmp_path / "t.csv", {"code": ["=1+1", 'a,"b'], "value": [-1.0, np.nan]})
    assert (tmp_path / "t.csv").read_text() == 'code,value\n\'=1+1,-1\n"a,""b",\n'
    assert [file_stem(code) for code in ("../x", "CI.PAS", "<b>")] == [
        "%2E.%2Fx",
        "CI.PAS",
        "%3Cb%3E",
    ]
