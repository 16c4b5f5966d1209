"""The records that `parinv check` draws, and the S arrivals that it suggests."""

import re

import numpy as np
import pytest
from support import SHARED, edit, needs_shared

from parinv.cli.check import check
from parinv.errors import InputError
from parinv.job.inputs import Inputs
from parinv.runs.preview import read_previews
from parinv.runs.study import from_job
from parinv.signal.onsets import s_onset

DT = 0.02


def shaking(seed, p, s, duration=30.0):
    """North, east and up: noise, a mostly vertical P, and a mostly horizontal S."""
    rng, time = np.random.default_rng(seed), np.arange(0, duration, DT)
    motion = 0.005 * rng.normal(size=(3, len(time)))
    for onset, sizes in ((p, [0.12, 0.08, 0.25]), (s, [0.8, 1.0, 0.4])):
        envelope = (time > onset) * np.exp(-np.abs(time - onset) / 4)
        motion += np.outer(sizes, envelope) * rng.normal(size=motion.shape)
    return motion


@pytest.mark.parametrize("vertical", [True, False])
@pytest.mark.parametrize("p", [8.0, -1.0], ids=["from before P", "triggered"])
def test_s_is_found_though_its_prediction_is_a_fifth_off(vertical, p):
    for seed in range(20):
        motion = shaking(seed, p, p + 4) * [[1], [1], [vertical]]
        assert s_onset(motion, DT, 3.2 + 1.6 * (seed % 2)) == pytest.approx(p + 4, abs=0.1)


def test_noise_and_vertical_motion_alone_give_no_s():
    assert s_onset(shaking(0, 99, 99), DT, 4) is None
    assert s_onset(shaking(0, 5, 9) * [[0], [0], [1]], DT, 4) is None


@pytest.mark.parametrize("stated", ["", "34"], ids=["none", "too late"])
def test_check_suggests_s_where_the_window_does_not_fit(job, capsys, stated):
    for seed, code in enumerate(("AAA", "BBB", "CCC")):
        for azimuth, samples in zip((30, 120), shaking(seed, 10 + seed, 12 + seed), strict=False):
            np.savetxt(job.parent / f"{code}-{azimuth}.txt", samples)
    table, records = job.parent / "stations.csv", job.parent / "records.csv"
    records.write_text(records.read_text().replace("acceleration,cm/s2,0.02,0", ",cm/s,0.02,5"))
    edit(table, "15.02,4\n", f"15.02,{stated}\n")
    with pytest.raises(InputError, match="too short for its window"):
        check(job)
    assert (job.parent / "job-run/figures/records.png").exists()
    found = re.findall(r"^  (\w{3}) +([\d.]+) ", capsys.readouterr().out, re.MULTILINE)
    assert [float(time) for _, time in found] == pytest.approx([17, 18, 19], abs=0.1)

    rows = table.read_text().splitlines()
    mended = (f"{row.rpartition(',')[0]},{s}" for row, (_, s) in zip(rows[1:], found, strict=True))
    table.write_text("\n".join([rows[0], *mended]))
    assert from_job(job, [], "run").setup.records[0].windows.data.any()


def test_a_job_whose_records_cannot_be_shown_keeps_its_own_error(job):
    edit(job, "window_s", "windows_s")
    with pytest.raises(InputError, match="unknown key"):
        check(job)
    assert not (job.parent / "job-run").exists()


@needs_shared
def test_loma_prieta_against_its_model_labelled_picks():
    job = SHARED / "cases/loma-prieta/job.toml"
    ((_, previews),) = read_previews(job, [], Inputs(job.parent))
    late = np.array([each.suggested_s - each.station.s_arrival_s for each in previews])
    assert np.sum(np.abs(late) < 0.5) >= 3
    assert late.min() > -0.5 and late.max() < 4
