"""A finished and a stopped run of each method, as a release wrote them.

Each archive holds `job`, `finished` and `stopped`. They are never written again. Their data are
synthetic, and their figures are single dots.
"""

import json
import tarfile

import h5py
import numpy as np
import pytest
from support import ROOT, execute, results, summary

import parinv
from parinv.exports.formats import export
from parinv.parallel.comm import Comm
from parinv.runs import flow, study
from parinv.runs.redraw import redraw
from parinv.runs.reporting import rebuild_report

ARCHIVES = sorted(ROOT.glob("tests/fixtures/runs-*/*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: f"{path.parent.name}-{path.name.split('.')[0]}")
def old(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path


def saved_parts(folder):
    with h5py.File(folder / "checkpoint.h5") as file:
        return {name: part.attrs["key"] for name, part in file.items()}


def assert_same_answer(folder, wanted):
    """Another processor changes last bits, which a search can amplify."""
    found, wanted = parinv.open_result(folder), parinv.open_result(wanted)
    for key in ("misfit", "moment_nm", "largest_mean_pga_m_s2"):
        if key in wanted.summary:
            assert found.summary[key] == pytest.approx(wanted.summary[key], rel=0.02)
    assert wanted.summary.keys() <= found.summary.keys()
    for name, unit in wanted.units.items():
        assert found.units[name] == unit and found.array(name).shape == wanted.array(name).shape
        if name.startswith("realizations/"):
            np.testing.assert_allclose(found.array(name), wanted.array(name), rtol=1e-3)


def test_every_method_has_its_runs():
    names = {path.name.split(".")[0] for path in ARCHIVES}
    assert names >= {"multiscale", "ensemble", "intensity", "wavelet", "envelope"}


def test_a_finished_run_opens_whole_and_is_left_as_it_is(old):
    folder = old / "finished"
    before, result = results(folder), parinv.open_result(folder)
    assert result.summary == json.loads((folder / "summary.json").read_text())
    assert len([result.array(name) for name in result.units]) > 10
    assert all(result.table(path.stem) for path in folder.glob("*.csv"))
    assert "The answer" in rebuild_report(folder).read_text()
    assert export(folder, "geojson", None, False)[-1].endswith("map.geojson")
    assert redraw(folder, ["svg"])
    assert execute(old / "job" / "job.toml", folder) == result.summary
    assert results(folder) == before


@pytest.mark.parametrize("by", ["resume", "its job"])
def test_a_stopped_run_goes_on_to_the_same_answer(old, by):
    folder = old / "stopped"
    before = saved_parts(folder)
    assert len(before) > 1 and "Not finished" in rebuild_report(folder).read_text()
    if by == "resume":
        flow.execute(Comm(), lambda: study.from_folder(folder, []), folder, "run")
    else:
        execute(old / "job" / "job.toml", folder)
    assert before.items() <= saved_parts(folder).items()  # under another key, it started over
    assert summary(folder)["method"] == summary(old / "finished")["method"]
    assert_same_answer(folder, old / "finished")
