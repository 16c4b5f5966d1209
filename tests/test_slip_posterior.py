"""The posterior of slip and of envelopes, by randomised re-inversions."""

import h5py
import numpy as np
import pytest
import test_envelope
from rough_faults import write_rough_fault
from support import (
    SHARED,
    drawing,
    execute,
    needs_mpi,
    needs_shared,
    opened,
    parinv,
    results,
    summary,
)

import parinv as library
from parinv.earth.fault import Segment
from parinv.errors import Stopped
from parinv.exports.formats import export
from parinv.inversion.variants import Change
from parinv.inversion.weighing import Weighing
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.sources.subfaults import Fault
from parinv.trust.subject import Group, like_series, like_values

EXACT = [f"posterior.{key}=0" for key in ("velocity_spread", "angle_spread", "position_km")]


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    root = tmp_path_factory.mktemp("sampled")
    fault = write_rough_fault(7, root, "joint", stations=5, noise=0.1)
    (root / "job.toml").write_text((root / "job.toml").read_text() + "[posterior]\nsamples = 40\n")
    with drawing("sketched"):
        return fault, root, execute(root / "job.toml", root / "run")


def samples_of(folder, name="slip_m/1"):
    with h5py.File(folder / "result.h5") as file:
        return file[f"posterior/samples/{name}"][()]


def test_the_intervals_hold_a_rough_source_in_another_medium(sampled):
    fault, root, found = sampled
    slips, known, trust = samples_of(root / "run"), fault.slip_on(5, 9), found["trust"]
    low, high = np.percentile(slips, (5, 95), axis=0)
    assert np.mean((low <= known) & (known <= high)) > 0.8 and np.mean(high - low) < known.max()
    moment = trust["intervals"]["moment_nm"]
    assert moment["low"] < found["known_source"]["moment_nm"] < moment["high"] < 2 * moment["low"]
    assert found["posterior"]["converged"] and "re-inversions" in found["posterior"]["method"]
    assert trust["verdict"] != "not assessed" and "posterior's samples" in " ".join(
        trust["reasons"]
    )
    table = library.open_result(root / "run").table()
    distance = np.sqrt(np.mean((slips.reshape(40, -1) - table["slip_m"]) ** 2, axis=0))
    assert table["slip_std_m"] == pytest.approx(distance, rel=1e-4, abs=1e-5)
    assert found["slip_std_from"] == "posterior"
    names = {path.stem for path in root.glob("run/figures/*")}
    assert names >= {"marginals", "chains", "bands", "bands-2", "uncertainty"}
    assert export(root / "run", "arviz", root / "run.nc", False)


def test_a_linear_problem_gives_its_gaussian(tmp_path):
    """Offsets with one rake, under a prior so strong that no slip reaches its bound."""
    write_rough_fault(2, tmp_path, "static", stations=20, noise=0.3)
    job = tmp_path / "job.toml"
    settings = ["source.rake=30", "weights.strength=30", "source.moment_nm=[1.5e18,3e18]", *EXACT]
    found = execute(job, tmp_path / "run", *settings, "posterior.samples=300")
    plan = opened(Session(Comm(), tmp_path / "run"), job, *settings)
    weighing, (link,) = Weighing(plan, plan.stages[0]), plan.links
    units = np.eye(len(weighing.source.bounds.names))[weighing.fields.slip.places]
    design = link.term.weighted(
        link.term.expected(link.propagator.predict(weighing.source.ruptures(units)))
    )
    (group,) = found["weights"]["groups"]
    precision = (
        weighing.prior(30).precisions[0]
        + design @ design.T * group["information"] / group["misfit"]
    )
    ratios = samples_of(tmp_path / "run").std(axis=0).ravel() / np.sqrt(
        np.linalg.inv(precision).diagonal()
    )
    assert np.median(ratios) == pytest.approx(1, abs=0.1) and np.abs(np.log(ratios)).max() < 0.45


def test_an_uncertain_plane_widens_it_and_few_samples_are_no_verdict(tmp_path):
    write_rough_fault(2, tmp_path, "static", stations=16, noise=0.03)
    job, widths = tmp_path / "job.toml", []
    for name, settings in (("exact", EXACT), ("usual", [])):
        found = execute(job, tmp_path / name, "posterior.samples=20", *settings)
        widths.append(samples_of(tmp_path / name).std(axis=0).mean())
    assert widths[1] > 1.3 * widths[0]
    assert not found["posterior"]["converged"] and found["trust"]["verdict"] == "not assessed"
    assert any("has not converged" in each for each in found["warnings"])


@needs_mpi
@pytest.mark.slow
def test_it_is_added_stopped_and_shared_to_the_same_bytes(tmp_path, stop_after):
    write_rough_fault(4, tmp_path, "multiscale", stations=4)
    job, common = tmp_path / "job.toml", "stages=[{control_points=[3,3]}]"
    execute(job, tmp_path / "whole", common, "posterior.samples=12")
    assert execute(job, tmp_path / "run", common)["slip_std_from"] == "curvature"
    execute(job, tmp_path / "run", common, "posterior.samples=4")
    stop_after(12)
    with pytest.raises(Stopped):
        execute(job, tmp_path / "run", common, "posterior.samples=12")
    parinv("resume", tmp_path / "run", "-n", 2)
    assert results(tmp_path / "run") == results(tmp_path / "whole")


@pytest.mark.parametrize(
    ("kind", "setting", "method"),
    [
        ("multiscale", "search.misfit=equation5", "Gauss-Newton"),
        ("static", "weights.form=paper", "Gauss-Newton"),
        ("static", "source.slip_m=0.6", "whole searches"),
    ],
)
def test_a_papers_form_and_a_fixed_slip_have_one_too(tmp_path, kind, setting, method):
    write_rough_fault(4, tmp_path, kind, stations=4)
    small = ["stages=[{control_points=[3,2]}]"] * (kind == "multiscale")
    found = execute(tmp_path / "job.toml", tmp_path / "run", setting, "posterior.samples=3", *small)
    assert method in found["posterior"]["method"]
    assert np.ptp(found["posterior"]["percentiles"]["moment_nm"]) > 0


def test_envelopes_have_one(tmp_path):
    job = test_envelope.write_job(tmp_path / "job", "[synthetic]\nnoise = 0.05\nblock_km = []\n")
    found = execute(job, tmp_path / "run", "posterior.samples=4", "search.trials=1")
    weights = samples_of(tmp_path / "run", "weight/1")
    assert weights.shape == (4, 8, 10) and weights.std(axis=0).any()
    assert found["trust"]["evidence"]["posterior_agreement"] > 0.8


def test_noise_keeps_the_residuals_size_time_and_likeness():
    rng, times = np.random.default_rng(0), np.arange(200)
    pulse = np.exp(-(((times - 60) / 10) ** 2)) * np.cos(times)
    left, places = np.tile(pulse, (4, 1)), np.array([[0, 0], [0, 10], [0, 5e4], [5e4, 0]])
    group = Group(np.arange(4), left, 0 * left, like_series, places)
    draws = np.array([like_series(group, rng) for _ in range(300)])
    assert np.mean(draws**2) == pytest.approx(np.mean(left**2), rel=0.1)
    assert np.sum(draws[..., 20:100] ** 2) > 0.97 * np.sum(draws**2)
    values = np.array(
        [
            like_values(Group(np.arange(4), left[:, 60], np.zeros(4), like_values, places), rng)
            for _ in range(300)
        ]
    )
    for each in (draws.swapaxes(0, 1).reshape(4, -1), values.T):
        likeness = np.corrcoef(each)[0]
        assert likeness[1] > 0.95 and abs(likeness[2]) < 0.2


def test_a_changed_plane_keeps_its_cells_and_its_top():
    fault = Fault([Segment(30, 60, 0, 20e3, 10e3, (-5e3, 0, 0), (5e3, 5e3))], [(4, 2)], 4e3)
    moved = Change(strike=5, dip=4, down=900).fault(fault)
    (plane,) = moved.segments
    assert (plane.strike, plane.dip, plane.corner[2]) == (35, 56, 0)
    assert np.hypot(*plane.corner[:2]) == pytest.approx(5e3)
    assert moved.distances == pytest.approx(fault.distances) and (moved.depths < fault.depths).all()


@pytest.mark.slow
@pytest.mark.long
@needs_shared
@needs_mpi
def test_laquila(tmp_path):
    job = SHARED / "cases" / "laquila-2009" / "job.toml"
    with drawing():
        parinv("run", job, "-o", tmp_path, "-n", 2, "--set", "posterior={}", timeout_s=900)
    found = summary(tmp_path)
    print(found["compute_cpu_s"], found["posterior"], found["trust"])
    low, _, high = found["posterior"]["percentiles"]["moment_nm"]
    assert found["posterior"]["converged"] and low < 3.4e18 and high > 2.5e18 and high < 2 * low
