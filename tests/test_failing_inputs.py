"""Public files that readers have got wrong, against the results that come with them."""

import json
import re
from datetime import datetime

import h5py
import numpy as np
import pytest
from support import SHARED, invoke, needs_shared
from typer.testing import CliRunner

from parinv.cli.app import app

FOLDER = SHARED / "data" / "failing_inputs"
KINDS = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {}
CASES = [pytest.param(each, id=each["run"]) for own in KINDS.values() for each in own]
pytestmark = needs_shared


def assert_same(found, wanted, key=""):
    if isinstance(wanted, dict):
        for name, each in wanted.items():
            assert_same(found[name], each, name)
    elif isinstance(wanted, list) and key == "peak":
        assert found in map(lambda each: pytest.approx(each, rel=2e-3), wanted)  # noqa: C417
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair, key)
    elif key.endswith("time"):
        assert (
            abs((datetime.fromisoformat(found) - datetime.fromisoformat(wanted)).total_seconds())
            < 1e-4
        )
    elif isinstance(wanted, str):
        assert found == wanted
    else:
        assert found == pytest.approx(wanted, rel=2e-3), key


@pytest.mark.parametrize("case", CASES)
def test_each_gives_its_right_result(case, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    words = case["run"].split()
    done = CliRunner().invoke(app, words + ["-o", str(tmp_path)] * (words[0] != "inspect"))
    assert done.exit_code in ((0, 2) if "says" in case else (0,)), done.output
    if "says" in case:
        assert re.search(case["says"], done.stderr, re.IGNORECASE), done.stderr
    if "quiet" in case:
        assert not re.search(case["quiet"], done.stderr, re.IGNORECASE), done.stderr
    if wanted := case.get("channels") or case.get("facts"):
        assert_same(json.loads(done.stdout), wanted)
    if "fitted_peak" in case:
        with h5py.File(tmp_path / "result.h5") as file:
            assert np.abs(file["records/1/data"]).max() == pytest.approx(
                case["fitted_peak"], rel=0.1
            )
    if "srf_points" in case:
        invoke("export", tmp_path, "--format", "srf", "-o", tmp_path / "model.srf")
        assert (tmp_path / "model.srf").read_text().split("\n")[1] == "PLANE 1"


@pytest.mark.parametrize(
    ("event", "sites", "instruments"), [("kobe-1995", 52, 20), ("zagreb-2020", 119, 24)]
)
def test_published_tables_of_intensities_open(event, sites, instruments):
    path = SHARED / "cases" / "intensity-events" / "as-published" / event / "Stations_USGS.csv"
    found = json.loads(invoke("inspect", path, "--json").stdout)
    assert (found["sites"], found["set_aside"]["instrument"]) == (sites, instruments)
