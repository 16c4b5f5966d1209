"""An ensemble's accelerograms as AT2 and miniSEED, against the SAC files that they come from."""

import csv
import re
import shutil
from datetime import date
from functools import cache

import h5py
import numpy as np
import obspy
import pytest
from support import execute, source, write_small_ensemble
from test_exports import export

from parinv.exports import accelerograms, motions
from parinv.formats import miniseed
from parinv.formats.peer import SIGNATURE, read_peer, write_at2
from parinv.formats.sac import file_stem

CODES = ["=Città, 1/2 (old)", "RSN1085", "S0001"]
STATIONS = 'code,latitude,longitude\n"{}",40.08,15.02\n{},39.95,15.1\n{},40,14.9\n'.format(*CODES)
ORIGIN = "2020-03-04T06:06:59.9994+01:00"
DIRECTIONS = {"N": (0, 0), "E": (90, 0), "Z": (0, -90)}
SETTINGS = {
    "all": ['ensemble.waveforms="all"', f"event.time={ORIGIN}"],
    "stations": ['ensemble.waveforms="stations"'],
    "none": [],
    "forward": [],
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    @cache
    def folder(kind):
        root = tmp_path_factory.mktemp(kind)
        job = write_small_ensemble(root)
        (root / "stations.csv").write_text(STATIONS, encoding="utf-8")
        small = ["ensemble.realizations=2", "ensemble.lowpass_hz=1", "grid.shape=[2,2]"]
        small += ['ensemble.horizontal="larger"']
        if kind == "model":
            options = {"purpose": "forward", "model_path": folder("forward") / "model.csv"}
        else:
            options = {"purpose": "forward", "realization": 2} if kind == "forward" else {}
        execute(job, root / "run", *small, *SETTINGS.get(kind, []), **options)
        return root / "run"

    return folder


@pytest.fixture
def run(runs, tmp_path):
    """A copy to damage."""
    return shutil.copytree(runs("stations"), tmp_path / "run")


def index(folder):
    with (folder / "index.csv").open(encoding="utf-8") as file:
        return [{**row, "code": row["code"].removeprefix("'")} for row in csv.DictReader(file)]


def original(run, row):
    name = f"{int(row['realization']):04}/{file_stem(row['code'])}.{row['component']}.sac"
    with (run / "synthetics" / name).open("rb") as file:
        return obspy.read(file, "SAC")[0]


def test_at2_reads_back_and_the_index_describes_it(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(accelerograms, "_ROWS_AT_ONCE", 4)
    out = tmp_path / "new" / "folder"
    assert export(runs("all"), "PEER", "-o", out) == f"Wrote {out}: 42 file(s) and index.csv\n"
    rows = index(out)
    assert {path.name for path in out.iterdir()} == {"index.csv", *(row["file"] for row in rows)}
    for row in rows:
        data, sac = (out / row["file"]).read_bytes(), original(runs("all"), row)
        (trace,), lines = read_peer(source(data)), data.decode().splitlines()
        assert (trace.id.station, trace.direction) == (row["code"], DIRECTIONS[row["component"]])
        np.testing.assert_allclose(trace.samples * trace.unit.factor, sac.data, 2e-7, 1e-30)
        assert "SIMULATED" in lines[0] and ", 3/4/2020, " in lines[1]
        assert re.fullmatch(r"NPTS= +\d+, DT= *[\d.]+ SEC", lines[3])
        assert {len(line) for line in lines[4:-1]} == {75} and SIGNATURE.search(data.decode())
        head = sac.stats.sac
        stated = ("latitude", "longitude", "start_s", "dt_s", "samples", "peak_m_s2")
        wanted = [head.stla, head.stlo, head.b, head.delta, head.npts, np.abs(sac.data).max()]
        assert [float(row[name]) for name in stated] == pytest.approx(wanted)
        assert trace.dt == pytest.approx(head.delta)


@pytest.mark.parametrize("code", ["a,b,c", "1/2,3/4", "東京", "x" * 60, "A (B)", "two\nlines"])
def test_any_code_stays_text_in_at2(tmp_path, code):
    write_at2(tmp_path / "a", np.arange(10.0), 1 / 300, "Simulated", date(1970, 1, 1), code, "E")
    (trace,) = read_peer(source((tmp_path / "a").read_bytes()))
    assert (trace.id.station, trace.dt) == (code.replace("\n", " "), 1 / 300)


@pytest.mark.parametrize("kind", ["all", "stations"])
def test_miniseed_has_the_samples_the_time_and_unique_codes(runs, tmp_path, kind):
    said = export(runs(kind), "miniSEED", "-o", tmp_path)
    assert ("1970-01-01" in said) == (kind == "stations")
    origin, rows = obspy.UTCDateTime(ORIGIN if kind == "all" else 0), index(tmp_path)
    assert len({row["seed_id"] for row in rows}) == len(rows)
    for row in rows:
        assert re.fullmatch(r"SY\.[A-Z0-9]{1,5}\.0[12]\.[A-Z]N[NEZ]", row["seed_id"])
        stream, sac = obspy.read(tmp_path / row["file"]), original(runs(kind), row)
        (trace,) = stream.select(id=row["seed_id"])
        assert len(stream) == 3 and trace.stats.mseed.encoding == "FLOAT32"
        assert np.array_equal(trace.data, sac.data)
        assert trace.stats.starttime - origin == pytest.approx(sac.stats.sac.b, abs=1e-5)
        assert trace.stats.delta == pytest.approx(sac.stats.sac.delta)


def test_seed_codes_are_valid_and_unique():
    codes = miniseed.station_codes(["aqv", "AQV", "S0001", *(f"G{n}_1" for n in range(20_000))])
    assert codes[:3] == ["S0002", "AQV", "S0001"] and len(set(codes)) == len(codes)
    assert all(re.fullmatch("[A-Z0-9]{1,5}", code) for code in codes)
    locations = {miniseed.location_code(n + 1) for n in range(miniseed.LOCATIONS)}
    assert len(locations) == miniseed.LOCATIONS and {*map(len, locations)} == {2}
    bands = [miniseed.channel_code(dt, "Z")[0] for dt in (0.001, 0.004, 0.0125, 0.1, 0.2, 1)]
    assert "".join(bands) == "FCHBML"


@pytest.mark.parametrize(
    ("kind", "numbers", "sites"),
    [("stations", {"1", "2"}, 3), ("none", {"1"}, 3), ("forward", {"2"}, 7), ("model", {""}, 7)],
)
def test_what_was_kept_is_exported(runs, tmp_path, kind, numbers, sites):
    said = export(runs(kind), "mseed", "-o", tmp_path)
    assert ("ensemble.waveforms" in said) == (kind == "none")
    assert {row["realization"] for row in index(tmp_path)} == numbers
    assert len(index(tmp_path)) == 3 * sites * len(numbers)


def test_realizations_past_the_jobs_are_left_out(run, monkeypatch):
    monkeypatch.setattr(motions, "_FIRST_LINE_S", 0)
    shutil.copytree(run / "synthetics/0002", run / "synthetics/0003")
    assert "Exported 1 of 6 motions" in export(run, "at2")
    assert {row["realization"] for row in index(run / "exports/at2")} == {"1", "2"}


def test_a_run_without_its_accelerograms_says_so(run):
    for number in ("0001", "0002"):
        shutil.rmtree(run / "synthetics" / number)
    assert "the first only" in export(run, "at2")
    shutil.rmtree(run / "synthetics")
    assert "holds no accelerograms" in export(run, "mseed", status=2)


@pytest.mark.parametrize("size", [None, 0, 700])
def test_a_missing_or_cut_file_leaves_nothing(run, size):
    path = run / "synthetics/0002/S0001.Z.sac"
    path.unlink() if size is None else path.write_bytes(path.read_bytes()[:size])
    assert f"{path} is {'missing' if size is None else 'cut'}" in export(run, "at2", status=2)
    assert not list((run / "exports").iterdir())


@pytest.mark.parametrize("name", ["at2", "mseed"])
def test_nothing_is_replaced_unasked(run, name):
    out = run / "exports" / name
    assert export(run, name) == export(run, name)
    first, last = (out / index(out)[n]["file"] for n in (0, -1))
    first.unlink()
    last.write_text("edited")
    (out / "mine.txt").write_text("mine")
    assert "--force" in export(run, name, status=2)
    assert not first.exists() and last.read_text() == "edited" and not list(out.glob(".*"))
    assert "also holds 1 file" in export(run, name, "--force")
    assert first.exists() and last.stat().st_size > 100 and (out / "mine.txt").exists()
    for own in ("synthetics", "synthetics/0001", "figures/new"):
        assert "belongs to the run" in export(run, name, "--force", "-o", run / own, status=2)
    assert "not a folder" in export(run, name, "--force", "-o", run / "sites.csv", status=2)


@pytest.mark.reference
def test_eqsig_finds_the_runs_peaks_in_at2(runs, tmp_path):
    eqsig = pytest.importorskip("eqsig")
    export(runs("all"), "at2", "-o", tmp_path)
    found = []
    for component in "NE":
        lines = (tmp_path / f"r0002_RSN1085_{component}.AT2").read_text().splitlines()
        in_g, dt = np.array(" ".join(lines[4:]).split(), float), float(lines[3].split()[-2])
        signal = eqsig.AccSignal(9.80665 * in_g, dt, response_times=np.array([0.3, 1.0]))
        found.append([signal.pga, *signal.s_a])
    pga, *psa = np.max(found, axis=0)
    with h5py.File(runs("all") / "result.h5") as file:
        assert pga == pytest.approx(file["realizations/pga"][1, 1], rel=0.03)
        assert psa == pytest.approx(file["realizations/psa"][1, 1], rel=0.05)
