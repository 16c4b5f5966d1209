"""Physical priors, weights chosen from the data, and the warnings that go with them."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rough_faults import write_rough_fault
from scipy import signal, stats
from support import drawing, edit, execute, needs_mpi, opened, parinv, results

from parinv.earth.fault import Segment
from parinv.errors import InputError, Stopped
from parinv.inversion.belief import with_moment
from parinv.inversion.slip_doubts import edge_doubts, moment_doubts
from parinv.inversion.weighing import Weighing
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.sources.priors import Belief, Field, Fields, physical_prior
from parinv.sources.subfaults import Fault
from parinv.terms import information
from parinv.terms.screening import screen


def fault_at(top_m, shape=(20, 10)):
    return Fault([Segment(0, 90, 0, 20e3, 10e3, (0, 0, top_m), (5e3, 5e3))], [shape], top_m + 5e3)


def slip_prior(fault, moment=None):
    slip = Field(np.arange(fault.size), np.zeros(fault.size), 1.0)
    return physical_prior(Fields(fault, 3e10 * fault.areas, slip, []), 2.0, moment)


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    """Waveforms and GNSS from another medium and a rougher source."""
    root = tmp_path_factory.mktemp("joint")
    write_rough_fault(3, root, "joint", stations=8, noise=0.1)
    with drawing("sketched"):
        return root / "job.toml", root / "run", execute(root / "job.toml", root / "run")


def test_slip_is_held_at_buried_edges_and_free_at_the_surface():
    buried, broken = (
        np.sqrt(np.linalg.inv(slip_prior(fault_at(top)).precisions[0]).diagonal()).reshape(10, 20)
        for top in (3e3, 0)
    )
    assert buried[5, 10] == pytest.approx(2.0, rel=0.1)
    assert max(buried[0].max(), buried[-1].max(), buried[:, 0].max()) < 0.6 * buried[5, 10]
    assert broken[0, 10] > broken[5, 10] and broken[-1, 10] < 0.6 * broken[5, 10]


def test_a_moment_gives_a_dome_of_that_size():
    fault = fault_at(3e3)
    prior, moments = slip_prior(fault, (6e18, 6e17)), 3e10 * fault.areas
    dome = prior.most_likely(np.zeros(fault.size))
    assert dome @ moments == pytest.approx(6e18) and dome.min() > 0
    assert dome.reshape(10, 20)[4:6, 9:11].max() == pytest.approx(dome.max())
    assert np.sqrt(moments @ np.linalg.solve(prior.precisions[0], moments)) < 6e17


@given(st.integers(1, 8), st.integers(1, 6), st.integers(0, 100))
def test_a_priors_curvature_is_that_of_its_rows(along, down, seed):
    fault = fault_at(1e3, (along, down))
    prior = slip_prior(fault, (6e18, 1e18)).scaled(0.3)
    model, step = np.random.default_rng(seed).random((2, fault.size))
    normal, gradient = np.zeros((fault.size, fault.size)), np.zeros(fault.size)
    prior.add_to(normal, gradient, model)
    before, after = np.sum(prior.rows(np.array([model, model + step])) ** 2, axis=1)
    assert after - before == pytest.approx(2 * gradient @ step + step @ normal @ step, abs=1e-6)


def test_correlated_residuals_count_for_less():
    """Against the scatter of their sums of squares, which is what the count stands for."""
    rng, sections = np.random.default_rng(0), signal.butter(4, 0.1, output="sos")
    white = rng.standard_normal((400, 6, 700))
    smooth = signal.sosfilt(sections, white)[..., 100:]
    for draws in (white, smooth, smooth + smooth[:, :1]):
        squares = np.sum(draws**2, axis=(1, 2))
        found = np.median([information.of_series(each) for each in draws[:20]])
        assert found == pytest.approx(2 * squares.mean() ** 2 / squares.var(), rel=0.35)
    places = rng.uniform(0, 100, (600, 2))
    patchy = np.sin(places[:, 0] / 4) * np.sin(places[:, 1] / 4)
    assert (
        information.of_scene(patchy, places) < information.of_scene(white[0, 0, :600], places) / 2
    )


def test_the_evidence_is_the_marginal_likelihood_of_a_linear_problem(tmp_path):
    """With one rake, offsets are linear in slip, and the integral over it is a Gaussian."""
    write_rough_fault(2, tmp_path, "static", stations=10, noise=0.3)
    plan = opened(Session(Comm(), tmp_path), tmp_path / "job.toml", "source.rake=30")
    plan = replace(plan, belief=plan.belief._replace(moment=(2e18, 1e18)))
    weighing, (link,) = Weighing(plan, plan.stages[0]), plan.links
    source, places = weighing.source, weighing.fields.slip.places
    units = np.zeros((len(places), len(source.bounds.names)))
    units[np.arange(len(places)), places] = 1
    found = link.term.expected(link.propagator.predict(source.ruptures(units)))
    design, data = link.term.weighted(found).T, link.term.weighted(link.term.observed)
    gaps = []
    for smoothing in (30.0, 300.0):  # so strong that no slip reaches its bound
        prior = weighing.prior(smoothing)
        start = prior.most_likely(source.bounds.lower)
        fit = weighing.fit(
            Session(Comm(), tmp_path), "fit", start, smoothing, np.array([len(data)], float), 9
        )
        assert fit.model[places].min() > 0
        spread = design @ np.linalg.solve(prior.precisions[0], design.T)
        noise = np.eye(len(data)) / fit.weights[0]
        exact = stats.multivariate_normal(design @ prior.centres[0], spread + noise).logpdf(data)
        gaps.append(fit.evidence - exact + stats.norm(0, len(data) ** -0.5).logpdf(data).sum())
    assert np.abs(gaps).max() < 0.1

    # A rival's higher evidence counts only if it is clear, and if its model is the more probable.
    poorer = fit._replace(misfits=2 * fit.misfits)
    assert weighing.beats(fit._replace(evidence=fit.evidence + 9), poorer)
    assert not weighing.beats(fit._replace(evidence=fit.evidence + 1), poorer)
    assert not weighing.beats(poorer._replace(evidence=fit.evidence + 9), fit)


def test_a_rough_source_in_another_medium_comes_back(joint):
    _, folder, found = joint
    assert found["recovery"]["slip_correlation"] > 0.8
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.25)
    weights = found["weights"]
    strengths = [rung["strength"] for rung in weights["ladder"]]
    at = strengths.index(weights["strength"])
    assert np.divide(strengths[at - 1 : at + 2], weights["strength"]) == pytest.approx(
        [1 / 3, 1, 3]
    )
    assert (np.diff([rung["roughness"] for rung in weights["ladder"]]) < 0).all()
    assert [group["data"] for group in weights["groups"]] == ["waveforms 1", "offsets 1"]
    assert weights["prior_misfit"] > weights["ladder"][at]["misfit"]
    assert {"seen", "smoothing", "trade-off"} <= {path.stem for path in folder.glob("figures/*")}
    with (folder / "model.csv").open() as file:
        rows = list(csv.DictReader(file))
    onsets, seen = (
        np.reshape([float(row[key]) for row in rows], (5, 9)) for key in ("rupture_time_s", "seen")
    )
    assert max(np.abs(np.diff(onsets, axis=axis)).max() for axis in (0, 1)) < 1.2
    assert seen[0].mean() > seen[-1].mean() > 0


def test_control_points_get_a_rough_source_too(tmp_path):
    write_rough_fault(4, tmp_path, "multiscale", stations=10, noise=0.1)
    found = execute(tmp_path / "job.toml", tmp_path / "run")
    assert found["recovery"]["slip_correlation"] > 0.7
    assert found["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.3)


def test_a_noisy_table_gets_less_weight(tmp_path):
    write_rough_fault(2, tmp_path, "static", stations=10, noise=0.03)
    job, rng = tmp_path / "job.toml", np.random.default_rng(0)
    clean = opened(Session(Comm(), tmp_path), job).links[0].term.observed
    _, *sites = (tmp_path / "gnss.csv").read_text().splitlines()
    for name, noise in (("gnss.csv", 0), ("noisy.csv", 0.3 * clean.std())):
        values = clean + noise * rng.standard_normal(clean.shape)
        rows = [",".join(map(str, [site, *own])) for site, own in zip(sites, values, strict=True)]
        header = "code,latitude,longitude,east_m,north_m,up_m"
        (tmp_path / name).write_text("\n".join([header, *rows]))
    text = job.read_text()
    text = text[: text.index("[synthetic]")] + text[text.index("[search]") :]
    job.write_text(text + '[[offsets]]\nfile = "noisy.csv"\n')
    good, noisy = execute(job, tmp_path / "run")["weights"]["groups"]
    assert good["weight"] > 5 * noisy["weight"]


@needs_mpi
def test_ranks_and_stops_change_no_byte(joint, tmp_path, stop_after):
    job, folder, _ = joint
    parinv("run", job, "-o", tmp_path / "ranks", "-n", 2)
    assert results(tmp_path / "ranks") == results(folder)
    stops = 0
    while not (tmp_path / "cut" / "summary.json").exists():
        stop_after(40)
        try:
            execute(job, tmp_path / "cut")
        except Stopped:
            stops += 1
    assert stops > 1 and results(tmp_path / "cut") == results(folder)


def test_stated_weights_keep_the_papers_form(tmp_path):
    write_rough_fault(2, tmp_path, "static")
    job = tmp_path / "job.toml"

    def belief(*settings):
        return from_job(job, settings, "run").setup.belief

    assert belief() and belief("weights.strength=2").smoothing == 2
    assert belief("weights.smoothing=0.1") is belief("weights.form=paper") is None
    assert belief("event.magnitude=6").event == pytest.approx(1.2e18, rel=0.1)
    with pytest.raises(InputError, match='goes with form = "paper"'):
        belief("weights.form=chosen", "weights.smoothing=3")
    job.write_text(job.read_text() + "[weights]\n")
    assert belief() is None


@given(st.floats(0.05, 1.2), st.floats(0.2, 5))
def test_a_moment_lies_between_the_fits_and_the_events(loudness, ratio):
    found = with_moment(Belief(1e18, None, event=ratio * 1e18), 1e18, loudness)
    ends = 1, ratio, 1 / max(loudness, 0.2)
    assert min(ends) * 0.999 <= found.moment[0] / 1e18 <= max(ends) * 1.001


def test_an_edge_and_a_moment_are_warned_of():
    fault = fault_at(0)
    along, down = np.meshgrid(fault.grids[0].along, fault.grids[0].down)

    def doubts(x, y):
        return list(edge_doubts(fault, np.exp(-(np.hypot(along - x, down - y) ** 2) / 9e6).ravel()))

    assert not doubts(10e3, 5e3) and not doubts(10e3, 0)
    assert "far end along strike" in doubts(20e3, 5e3)[0] and "width_km" in doubts(10e3, 10e3)[0]
    assert not list(moment_doubts(1.5e18, 1e18)) and not list(moment_doubts(1e18, None))
    assert "3 times the event's" in next(moment_doubts(3e18, 1e18))


def test_a_short_window_is_warned_of(joint, tmp_path):
    assert not any("windows end" in each for each in joint[2]["warnings"])
    write_rough_fault(4, tmp_path, "multiscale", stations=4)
    edit(tmp_path / "job.toml", "window_s = 9", "window_s = 3")
    found = execute(tmp_path / "job.toml", tmp_path / "run", "stages=[{control_points=[3,2]}]")
    assert any("Lengthen window_s" in each for each in found["warnings"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.eye(3), None),
        (-np.eye(3), "horizontal motion seems reversed"),
        (np.diag([1, -1, 1]), "one horizontal seems reversed"),
        ([[0, -1, 0], [1, 0, 0], [0, 0, 1]], "turned clockwise"),
        ([[0, 1, 0], [-1, 0, 0], [0, 0, 1]], "turned anticlockwise"),
        (100 * np.eye(3), "times too large"),
        (np.eye(3) / 9.81, "times too small"),
    ],
)
def test_a_faulty_record_is_named(joint, change, words):
    windows = opened(Session(Comm(), joint[1]), joint[0]).records[0].windows
    rng, sections = np.random.default_rng(0), signal.butter(4, 0.3, output="sos")
    found, error = signal.sosfilt(sections, rng.standard_normal((2, *windows.data.shape)))
    data = found + 0.5 * error
    data[2] = np.array(change) @ data[2]
    doubts = screen(replace(windows, data=data), found, 1e5 * rng.random((8, 2)), 0.5)
    assert list(doubts) == [2] * bool(words) and (not words or words in doubts[2])


def test_a_fit_that_is_all_but_silent_leaves_the_moment_to_the_faults_area():
    moment, deviation = (
        (found := with_moment(Belief(1e19, None), 1e17, 0.02)).moment[0],
        found.doubt,
    )
    assert 0.7e19 < moment < 1e19 and deviation > 1
    assert with_moment(Belief(1e19, None), 1e18, 0.9).moment[0] == pytest.approx(1e18 / 0.9, 0.06)
