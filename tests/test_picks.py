"""Automatic S arrivals, and jobs that use them."""

import re

import numpy as np
import pytest
from support import SHARED, edit, needs_shared
from test_previews import DT, shaking

from parinv.errors import InputError
from parinv.job.inputs import Inputs
from parinv.runs.preview import read_previews
from parinv.runs.study import from_job
from parinv.signal.onsets import rival_onset, s_onset

AUTO = ['records.s_arrivals="auto"']


@pytest.mark.parametrize("p", [8.0, -1.0], ids=["from before P", "triggered"])
def test_a_later_stronger_asperity_is_not_taken_for_s(p):
    for seed in range(10):
        motion = shaking(seed, p, p + 4) + 3 * shaking(seed + 50, 99, p + 7)
        onset = s_onset(motion, DT, 4)
        assert onset == pytest.approx(p + 4, abs=0.2)
        if p < 0:
            assert rival_onset(motion, DT, 4, onset) == pytest.approx(p + 7, abs=0.2)
        assert rival_onset(shaking(seed, p, p + 4), DT, 4, onset) is None


@pytest.fixture
def unpicked(job):
    """S is at 12, 13 and 14 s, and only CCC has an s_arrival_s."""
    for seed, code in enumerate(("AAA", "BBB", "CCC")):
        for azimuth, samples in zip((30, 120), shaking(seed, 10 + seed, 12 + seed), strict=False):
            np.savetxt(job.parent / f"{code}-{azimuth}.txt", samples)
    records = job.parent / "records.csv"
    records.write_text(records.read_text().replace("acceleration,cm/s2", ",cm/s"))
    edit(job.parent / "stations.csv", "15.02,4\nBBB,39.95,15.1,5", "15.02,\nBBB,39.95,15.1,")
    return job


def test_a_job_lists_its_picks_and_typing_them_gives_the_same_windows(unpicked):
    study = from_job(unpicked, AUTO, "run")
    (note,) = (note for note in study.inputs.notes if "automatic" in note)
    picks = dict(re.findall(r"(\w{3}) (\d+\.\d+)", note))
    assert {k: float(v) for k, v in picks.items()} == pytest.approx({"AAA": 12, "BBB": 13}, abs=0.1)
    ((_, previews),) = read_previews(unpicked, AUTO, Inputs(unpicked.parent))
    assert [each.timing.s for each in previews] == pytest.approx([*map(float, picks.values()), 4.5])

    for code, longitude in ("AAA", "15.02,"), ("BBB", "15.1,"):
        edit(unpicked.parent / "stations.csv", longitude, longitude + picks[code])
    typed = from_job(unpicked, [], "run").setup.records[0].windows.data
    np.testing.assert_array_equal(study.setup.records[0].windows.data, typed)


def test_a_window_may_open_before_a_picked_record(unpicked):
    edit(unpicked.parent / "stations.csv", ",4.5", ",")
    study = from_job(unpicked, [*AUTO, "records.lead_s=12.5", "records.window_s=18"], "run")
    assert sum("at rest until this record" in note for note in study.inputs.notes) == 2


def test_a_station_without_an_onset_is_named(unpicked):
    for azimuth, samples in zip((30, 120), shaking(0, 99, 99), strict=False):
        np.savetxt(unpicked.parent / f"BBB-{azimuth}.txt", samples)
    with pytest.raises(InputError, match=r"s_arrivals.*no S can be picked at BBB"):
        from_job(unpicked, AUTO, "run")


@needs_shared
def test_loma_prieta_picks_are_within_a_second_or_have_a_rival():
    job = SHARED / "cases/loma-prieta-16/multiscale.toml"
    ((_, previews),) = read_previews(job, [], Inputs(job.parent))
    astray = [each for each in previews if abs(each.suggested_s - each.station.s_arrival_s) > 1]
    assert len(astray) <= 2 and all(each.rival_s for each in astray)
