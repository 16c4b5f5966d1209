"""`parinv recover`, and the parts of a synthetic test."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import edit, summary, write_small_ensemble
from typer.testing import CliRunner

from parinv.cli.app import app
from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.job.sections import SyntheticSection
from parinv.observations.synthetic import noisy_records
from parinv.propagators import rays
from parinv.runs import study
from parinv.sources.known import checker_side, checkerboard, recovery
from parinv.sources.points import regular_points

SEGMENT = Segment(0, 90, 0, 20e3, 10e3, (0, 0, 0), (0, 0))
MODEL = "along_km,down_km,slip_m,rupture_time_s\n2,2.5,0.2,0.7\n6,2.5,0.8,1.3\n"
SOFT = '[[media]]\nname = "soft"\nlayers = [[0.0, 4.0, 2.3, 2.4], [6.0, 5.5, 3.2, 2.6]]\n\n'


def known(job, *settings, model=None, noise=None, medium=None):
    return study.for_recovery(job, settings, model, noise, medium)


def test_default_squares():
    for width, squares in ((10e3, (2, 4)), (20e3, (3, 3))):
        segment = replace(SEGMENT, width=width)
        side = checker_side(None, [segment])
        wanted = np.kron((np.indices(squares).sum(axis=0) + 1) % 2, np.ones((2, 3)))
        points = regular_points(segment, *wanted.shape[::-1])
        np.testing.assert_array_equal(checkerboard(segment, points, side), wanted)
    assert checker_side(3, [SEGMENT]) == 3e3


@pytest.mark.parametrize("side", [1, 3e3, 7e3, 1e6])
@pytest.mark.parametrize("cells", [(1, 2), (2, 1), (3, 3), (7, 4)])
def test_a_checkerboard_is_never_uniform(cells, side):
    assert set(checkerboard(SEGMENT, regular_points(SEGMENT, *cells), side).flat) == {0, 1}


def test_uniform_slip_has_no_correlation():
    slip = np.arange(6.0)
    assert recovery(slip, 2 * slip, 0.5) == pytest.approx(
        {"slip_correlation": 1, "moment_ratio": 0.5}
    )
    assert recovery(slip, np.ones(6), 1)["slip_correlation"] is None
    assert recovery(0 * slip, slip, 0)["slip_correlation"] is None


def test_noise_is_a_share_of_each_stations_rms(job):
    setup, session = known(job).setup, SimpleNamespace(seed=1)
    windows = setup.records[0].windows
    clean = windows.data * np.array([1, 10, 100])[:, None, None]
    noisy = noisy_records(session, 0, windows, clean, setup.stations, 0.3)
    assert windows.station_rms(noisy.data - clean) == pytest.approx(
        0.3 * windows.station_rms(clean)
    )
    clean[1] = 0
    with pytest.raises(InputError, match="reaches BBB"):
        noisy_records(session, 0, windows, clean, setup.stations, 0.3)


@pytest.mark.parametrize("moment", ["[2e17, 8e17]", "1.7e18", "[0, 1e30]"])
def test_the_checkerboard_is_within_the_ranges(job, moment):
    setup = known(job, f"source.moment_nm={moment}", "source.slip_m=[0.1, 2]").setup
    cells, ranges = setup.known.propagators[0].cells, setup.stages[0].source.ranges
    rupture = setup.known.source(cells)[0]
    found = rupture.slip @ cells.moments(setup.medium)
    assert 0.1 <= rupture.slip.min() < rupture.slip.max() <= 2
    assert ranges.moment[0] * 0.999 < found < ranges.moment[1] * 1.001


def test_flags_override_the_job_and_errors_name_them(job):
    edit(job, "[source]", "[synthetic]\nnoise = 0.5\nchecker_km = 2\n\n[source]")
    assert known(job, noise=0).job.synthetic == SyntheticSection(checker_km=2)
    tried = known(job)
    told = "\n".join(tried.method.describe(tried.setup))
    assert "checkerboard" in told and "50% noise" in told and "replace the real records" in told
    for flags, message in (
        ({"noise": -1}, "from --noise"),
        ({"medium": "defualt"}, "from --medium.*Did you mean 'default'"),
        ({"model": Path("nowhere.csv")}, "--model: the file nowhere.csv does not exist"),
    ):
        with pytest.raises(InputError, match=message):
            known(job, **flags)
    with pytest.raises(InputError, match="needs a range of slip"):
        known(job, "source.slip_m=0.5")


def test_other_methods_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1, method: .* for the methods multiscale"):
        known(write_small_ensemble(tmp_path))


def test_a_recovery_is_a_run_like_any_other(job, tmp_path, monkeypatch):
    def parinv(*arguments, status=0):
        done = CliRunner().invoke(app, list(map(str, arguments)))
        assert done.exit_code == status, done.output
        return done.output

    def watched(*arguments):
        if np.ndim(arguments[2]):  # only a known source has a rake for each point
            media.update(medium.vs[-1] for medium, _ in arguments[-1])
        return contents(*arguments)

    media, contents = set(), rays.ray_contents
    monkeypatch.setattr(rays, "ray_contents", watched)
    edit(job, "[[records]]", SOFT + "[[records]]")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    (model := Path("known.csv")).write_text(MODEL)
    folder, command = job.parent / "job-recover", ("recover", job, "--medium", "soft")
    parinv(*command, "--model", model, "--noise", 0.05)
    found = summary(folder)
    assert found["records_replaced"] and media == {3200}
    assert found["recovery"]["slip_correlation"] > 0.7 and found["variance_reduction"] > 0.5

    assert "All is done" in parinv(*command, "--model", model.resolve(), "--noise", 0.05)
    assert "synthetic.noise was 0.05" in parinv(*command, "--model", model, status=2)
    assert "synthetic.model was" in parinv(*command, "--noise", 0.05, status=2)
    edit(model, "0.8", "0.7")
    assert "has changed" in parinv(*command, "--model", model, "--noise", 0.05, status=2)
    model.unlink()
    parinv("resume", folder, "--set", "search.generations=7")
    assert "correlation with the known source" in parinv("status", folder)
