"""report.html, figure formats, and `parinv recover` for run folders and intensities."""

import json
import re
import shutil
import tomllib
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image
from support import ROOT, drawing, edit, execute, results, summary, write_small_ensemble
from typer.testing import CliRunner

from parinv import open_result
from parinv.cli.app import app
from parinv.earth.coordinates import Frame
from parinv.errors import InputError, Stopped
from parinv.figures import maps, page
from parinv.figures.captions import SHARED
from parinv.figures.scale_bar import ScaleBar
from parinv.inversion.problem import Problem
from parinv.methods import load_method
from parinv.report import answer, wording
from parinv.report import page as report_page
from parinv.report.run import Run
from parinv.runs import study
from parinv.runs.manifest import Manifest

INTENSITY = ROOT / "jobs" / "intensity-synthetic" / "job.toml"
BRIEF = ("search={population=20,generations=5}", "errors.runs=0", "intensities.max_distance_km=40")


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.addresses, self.parts = [], [], []
        self.feed((folder / "report.html").read_text("utf-8"))
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


def parinv(*arguments, status=0):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == status, done.output
    return done.output


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved, as empty files."""
    figures = []

    def save(figure, path, formats):
        figures.append(figure)
        path.parent.mkdir(exist_ok=True)
        for suffix in (path.suffix[1:], *formats):
            path.with_suffix(f".{suffix}").touch()

    monkeypatch.setattr(page, "save", save)
    with drawing():
        yield figures


def assert_fit_for_a_paper(figures, folder):
    captions = load_method(summary(folder)["method"]).wording.captions
    for path in folder.glob("figures/*.png"):
        assert re.sub(r"-\d+$", "", path.stem) in captions
    for axes in (axes for figure in figures for axes in figure.axes if axes.axison):
        for label in filter(None, (axes.get_xlabel(), axes.get_ylabel())):
            unitless = "Misfit|Intensity|Generation|Models|Stations|Chain|Magnitude|Mw|Smoothing"
            assert re.search(rf"\(.+\)|^({unitless})", label, re.IGNORECASE), label
        if axes.get_xlabel().startswith("East of"):
            assert any(isinstance(each, ScaleBar) for each in axes.artists)
        for each in (*axes.images, *axes.collections):
            if each.get_array() is not None and each.colorbar:
                steps = np.diff(each.cmap(np.linspace(0, 1, 9))[:, :3] @ [0.21, 0.72, 0.07])
                assert each.cmap.name == "RdBu_r" or steps.min() >= 0 or steps.max() <= 0


def test_the_page_stands_alone_and_in_order(finished):
    found = Page(finished)
    order = ["Verdict:", "The answer", "Figures", "Tables", "Warnings", "To repeat this run"]
    places = [found.text.index(each) for each in order]
    assert places == sorted(places) and "are synthetic" not in found.text
    assert found.tags.count("img") == len(list(finished.glob("figures/*.png")))
    assert all(each.startswith(("data:", "#", "figures/")) for each in found.addresses)
    assert not re.search(r"url\(|@import", found.text) and "script" not in found.tags
    assert all(each in found.text for each in Manifest.read(finished).hashes().values())
    assert f"numpy\xa0{np.__version__}" in found.text


def test_the_job_on_the_page_is_the_same_job(finished, job):
    text = next(part for part in Page(finished).parts if part.startswith("method = "))
    assert tomllib.loads(text)["seed"] == 3 and "band_hz = [0.4, 1.5]" in text
    job.write_text(text)
    assert study.is_done(study.from_job(job, [], "run"), finished)


def test_evidence_is_shown_and_names_are_text(folder):
    content = summary(folder)
    content["warnings"] = ["At `<script>` and <img src=x>."]
    content["trust"] = {
        "verdict": "partly resolved",
        "reasons": ["The runs half agree."],
        "failed_runs": [{"run": 3, "error": "<script>"}],
        "evidence": {"agreement": 0.712, "checkerboard_correlation": None},
        "intervals": {"moment_nm": {"best": 5e17, "low": 4e17, "high": 6e17, "std": None}},
        "stations": [{"code": "<script>", "left_out_variance_reduction": None}],
    }
    (folder / "summary.json").write_text(json.dumps(content))
    parinv("report", folder)
    found = Page(folder)
    assert "script" not in found.tags and found.parts.count("<script>") == 3
    for text in ("partly resolved", "half agree", "0.712", wording.number("low", 4e17)):
        assert text in found.text
    assert "Checkerboard" not in found.text
    (folder / "summary.json").write_text("{")
    assert "is damaged" in parinv("report", folder, status=2)


def test_the_page_keeps_to_its_size(folder, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_BYTES", 900_000)
    noise = np.random.default_rng(0).integers(0, 255, (300, 300, 3), np.uint8)
    Image.fromarray(noise).save(folder / "figures" / "waveforms.png")
    for n in range(2, 30):
        shutil.copy(folder / "figures" / "waveforms.png", folder / f"figures/waveforms-{n}.png")
    content = summary(folder)
    content["stations"] = [{"code": "&" * 500, "variance_reduction": 0.5}] * 5000
    (folder / "summary.json").write_text(json.dumps(content))
    parinv("report", folder)
    assert (folder / "report.html").stat().st_size < 900_000
    for text in ("Shrunk", "Not in this page", "4800 more rows", SHARED["convergence"][1]):
        assert text in Page(folder).text


def test_a_stopped_run_shows_progress_and_a_failing_page_loses_nothing(
    job, tmp_path, stop_after, monkeypatch
):
    stop_after(20)
    with pytest.raises(Stopped):
        execute(job, run := tmp_path / "run")
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    parinv("report", run)
    for text in ("Not finished", "stopped with a checkpoint", "Best misfit", "Ended early"):
        assert text in Page(run).text
    assert all(path.read_bytes() == data for path, data in before.items())
    assert "no finished result" in parinv("report", run, "--figures", "pdf", status=2)
    assert "no finished inversion" in parinv("recover", run, status=2)

    stop_after(10**6)
    monkeypatch.setattr(report_page, "render", lambda _: 1 / 0)
    assert "report.html could not be written" in execute(job, run)["warnings"][-1]
    assert not (run / "report.html").exists()


def test_other_formats_need_no_search(folder, job, drawn, monkeypatch):
    def counted(problem, models):
        scored.append(len(models))
        return misfits(problem, models)

    scored, misfits = [], Problem.misfits
    monkeypatch.setattr(Problem, "misfits", counted)
    before = results(folder), summary(folder), (folder / "checkpoint.h5").read_bytes()
    assert "--figures svg" in parinv("run", job, "-o", folder, "--set", "figures.formats=['svg']")
    parinv("report", folder, "--figures", "svg")
    assert (results(folder), summary(folder), (folder / "checkpoint.h5").read_bytes()) == before
    assert sum(scored) < 5  # to compile the kernels
    assert "figures/slip.svg" in Page(folder).addresses and not list(folder.glob(".redraw*"))
    assert_fit_for_a_paper(drawn, folder)
    (folder / "checkpoint.h5").unlink()
    assert "no checkpoint.h5" in parinv("report", folder, "--figures", "svg", status=2)


def test_figures_can_be_skipped_and_drawn_later(finished, job, tmp_path, drawn):
    parinv("run", job, "-o", folder := tmp_path / "bare", "--no-figures")
    assert not (folder / "figures" / "slip.png").exists()
    assert results(folder)["model.csv"] == results(finished)["model.csv"]
    assert sum(summary(folder)["phase_s"].values()) > 0
    assert "Seconds: " in (folder / "run.log").read_text()
    parinv("report", folder)
    assert (folder / "figures" / "slip.png").exists()


def test_the_library_gives_the_figures_at_a_columns_width(folder, drawn):
    before, result = sorted(folder.rglob("*")), open_result(folder)
    figures = result.figures("column")
    assert figures["slip"].get_figwidth() * 25.4 == pytest.approx(89, abs=1)
    assert all(each.get_figwidth() * 25.4 < 184 for each in figures.values())
    assert sorted(folder.rglob("*")) == before and not drawn
    with pytest.raises(InputError, match="column"):
        result.figures("colum")


def test_a_result_shows_itself_and_the_report_says_what_to_cite(finished):
    shown, text = open_result(finished)._repr_html_(), Page(finished).text
    assert "<table" in shown and "data:image/png" in shown and "Moment" in shown
    assert "Emolo and Zollo (2005)" in text and "Helmberger" not in text


@drawing()
def test_a_scale_bar_suits_the_final_limits(tmp_path):
    with (
        page.drawn_with(page.Options(["svg", "pdf"])),
        page.figure(tmp_path / "map.png", 3, 3) as figure,
    ):
        maps.label_axes(axes := figure.subplots(), Frame(0, 0))
        axes.set(xlim=(0, 90), ylim=(0, 90))
    assert "<!-- 20 km -->" in (tmp_path / "map.svg").read_text()
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_an_ensemble_has_no_verdict(tmp_path, drawn):
    job = write_small_ensemble(tmp_path)
    edit(tmp_path / "stations.csv", "AAA", "<script>")
    execute(job, run := tmp_path / "run", "figures.formats=['pdf']", "ensemble.realizations=2")
    found = Page(run)
    assert "No verdict" in found.text and "They do not cover" in found.text
    assert "<script>" in found.parts and "script" not in found.tags
    assert (run / "figures" / "pga.pdf").exists()
    assert_fit_for_a_paper(drawn, run)


@pytest.mark.parametrize(
    "example", sorted(ROOT.glob("jobs/*/job.toml")), ids=lambda p: p.parent.name
)
def test_an_example_that_calls_its_data_synthetic_has_the_notice(example):
    text = example.read_text("utf-8")
    inputs = {path.name: {"copy": path.name} for path in example.parent.glob("*.csv")}
    run = Run(example.parent, "run", example.name, tomllib.loads(text), inputs, {}, [])
    notice = answer.synthetic_notice(run) or ""
    assert ("The data are synthetic" in notice) == ("synthetic" in text.splitlines()[0])


def test_forward_does_not_call_real_records_synthetic(job, tmp_path, drawn):
    fixed = "source.slip_m=0.5", "source.rupture_velocity_km_s=2.5"
    execute(job, tmp_path / "run", *fixed, "synthetic.noise=0.1", purpose="forward")
    labels = {line.get_label() for each in drawn for axes in each.axes for line in axes.lines}
    assert "Record" in labels and "Synthetic record" not in labels


def test_a_run_folder_recovers_its_own_result(folder):
    parinv("recover", folder, "--noise", 0.05)
    again = folder.with_name("run-recover")
    assert summary(again)["recovery"]["moment_ratio"] == pytest.approx(1, abs=0.3)
    assert "made from the source in run/model.csv with 5 % noise" in Page(again).text
    assert "All is done" in parinv("recover", folder, "--noise", 0.05)


def test_intensities_of_a_known_source(tmp_path, drawn):
    def setup(*settings, model=None, noise=None):
        return study.for_recovery(INTENSITY, settings, model, noise, None).setup.setup

    # The example's intensities are those of its known source.
    real = study.from_job(INTENSITY, [], "run").setup.setup.observed
    assert (setup(model=INTENSITY.with_name("known-source.csv")).observed == real).all()
    clean, noisy = setup(), setup(noise=1.0)
    problem = study.for_recovery(INTENSITY, [], None, None, None).setup.problem(clean.space)
    assert problem.misfits(clean.space.vector(clean.known)[None]) == 0
    assert np.std(noisy.observed - clean.observed) == pytest.approx(clean.observed.std(), rel=0.2)
    with pytest.raises(InputError, match="no source to recover"):
        setup("scenario={}", "errors.runs=0")

    first = execute(INTENSITY, tmp_path / "run", *BRIEF)
    assert "synthetic, as intensities.csv says" in Page(tmp_path / "run").text
    parinv("recover", tmp_path / "run")
    found = summary(tmp_path / "run-recover")
    assert found["known_source"] == first["best"] and found["recovery"]["slip_correlation"] is None
    assert 0 <= found["recovery"]["kagan_angle"] <= 90
    assert "The data are synthetic" in Page(tmp_path / "run-recover").text
    assert_fit_for_a_paper(drawn, tmp_path / "run")


def test_a_table_that_calls_itself_synthetic_is_not_drawn_as_observed(tmp_path, drawn):
    execute(INTENSITY, tmp_path, *BRIEF)
    texts = {each.get_text() for figure in drawn for each in figure.findobj(Text)}
    assert "Synthetic data" in texts and not [each for each in texts if "Observed" in each]
