"""What bounds an ensemble's memory changes none of its numbers."""

import numpy as np
import pytest
from support import write_small_ensemble

from parinv.compiled.simd import LANES, aligned_zeros
from parinv.errors import InputError
from parinv.greens import sparse_rays, summation
from parinv.greens.ray import COLUMNS, T_STAR, TIME
from parinv.methods.ensemble import figures
from parinv.runs.study import from_job
from parinv.shaking.direct import memory, realizations, shaking
from parinv.shaking.direct.waves import DirectSimulation

# The fault reaches up into a slow and lossy layer, so that sites have many zones.
LOSSY = (
    "event.depth_km=2.0",
    "segments=[{strike=0,dip=90,rake=180,length_km=5,width_km=3,hypocenter_km=[2,2]}]",
    "media=[{layers=[[0,2,1,2,60,30],[0.3,4.4,2.4,2.4,160,80],[1.5,5.9,3.2,2.5,400,200]]}]",
    "source.cell_km=0.02",
    "ensemble.lowpass_hz=10",
)


@pytest.fixture
def job(tmp_path):
    return write_small_ensemble(tmp_path / "job")


def random_fault(rows, columns):
    rng = np.random.default_rng(1)
    rays = rng.normal(size=(rows, columns, len(COLUMNS))).astype(np.float32)
    rays[..., TIME] = rng.uniform(-1, 12, (rows, columns))  # some fall outside the span
    rays[..., T_STAR] = (
        0.01 + rng.uniform(0.6, 1, (rows, columns)) / np.arange(1, rows + 1)[:, None]
    )
    return rays, *rng.uniform(0, 2, (2, rows, columns, LANES)).astype(np.float32)


def spectra_of(fault, span, trains=None):
    (rays, slip, time), out = fault, aligned_zeros(3, 128, 2, LANES)
    total = summation.RaySum(0.05, span, 256, np.ones(128), 4.0, trains)
    total(rays, 0.0, total.zones(rays[..., T_STAR]), slip, time, out)
    return out


@pytest.mark.parametrize("shape", [(31, 17), (211, 251)])  # either tile
@pytest.mark.parametrize(("zones", "kept_bytes"), [(1, 0), (3, 2**20), (7, 0)])
def test_a_sum_in_passes_has_the_bits_of_one_pass(monkeypatch, shape, zones, kept_bytes):
    fault = random_fault(*shape)
    wanted = spectra_of(fault, 200)
    assert 14 < summation.zone_count(0.02, 0.9, 4.0) < summation.zones_a_pass(200)
    monkeypatch.setattr(summation, "TRAIN_BYTES", zones * summation.zone_bytes(200))
    monkeypatch.setattr(summation, "_KEPT_RESPONSE_BYTES", kept_bytes)
    assert np.array_equal(spectra_of(fault, 200), wanted)


def test_sums_of_other_spans_leave_nothing_in_shared_trains():
    fault, trains = random_fault(31, 17), summation.Trains()
    for span in (200, 90, 91, 150, 256, 200):
        assert np.array_equal(spectra_of(fault, span, trains), spectra_of(fault, span))


def test_samples_of_a_pass_are_counted_exactly_in_float32():
    assert summation.TRAIN_BYTES / (8 * 4) <= 2**24


def test_the_least_budgets_give_the_same_measures(session, job, monkeypatch):
    setup = from_job(job, LOSSY, "run").setup
    sites = range(len(setup.sites))
    whole = DirectSimulation(session, setup)
    wanted = whole.measures(1, sites, len(sites))
    prepared = [whole.shaker._prepared(site) for site in sites]
    assert max(len(site.rough_cells) for site in prepared) > 100
    assert min(site.zones.number for site in prepared) > 2
    longest = max(record.length for record in memory._records(setup))
    assert longest == max(site.length for site in prepared)
    for module, names in (
        (summation, ("TRAIN_BYTES", "_KEPT_RESPONSE_BYTES")),
        (shaking, ("KEPT_BYTES", "MAPPED_BYTES", "MOTION_BYTES")),
    ):
        for name in names:
            monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(realizations, "PLANE_BYTES", 3 * 8 * setup.cells.size)
    monkeypatch.setattr(sparse_rays, "_TRACED_AT_ONCE", 100)
    assert np.array_equal(DirectSimulation(session, setup).measures(1, sites, len(sites)), wanted)


def test_a_thinned_rupture_covers_the_fault(job, monkeypatch):
    rupture = realizations.Realizations(from_job(job, LOSSY, "run").setup).rupture(1)
    assert np.array_equal(figures.thinned(rupture).slip, rupture.slip)
    monkeypatch.setattr(figures, "DRAWN_CELLS", 3000)
    few = figures.thinned(rupture)
    assert few.slip.shape == few.points.shape and few.points.size < 3000
    assert few.points.areas.sum() == pytest.approx(rupture.points.areas.sum())
    assert few.slip.mean() == pytest.approx(rupture.slip.mean(), rel=0.05)


def test_records_too_long_to_hold_are_refused_at_once(job):
    mud = "media=[{layers=[[0,0.5,0.1,1.8,10,5],[0.1,5.9,3.2,2.5,400,200]]}]"
    with pytest.raises(InputError, match=r"lowpass_hz.* GB of memory a rank; the limit is 8.0 GB"):
        from_job(job, [*LOSSY, mud, "ensemble.lowpass_hz=100", "grid.spacing_km=60"], "check")
