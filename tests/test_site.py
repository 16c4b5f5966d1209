"""The manual as built and a report, in a real browser; and results as pandas and xarray."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT

import parinv

pytestmark = [pytest.mark.slow, pytest.mark.site]
PHONE, DESKTOP = 375, 1280
TOO_WIDE = "document.documentElement.scrollWidth > window.innerWidth"
BROKEN_IMAGES = """Promise.all([...document.images].map(e => {
    e.loading = "eager";
    return e.decode().then(() => 0, () => 1);
})).then(all => all.reduce((a, b) => a + b, 0))"""


@pytest.fixture(scope="module")
def browser():
    driver = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with driver.sync_playwright() as running:
        yield running.chromium.launch(executable_path=chromium)


def faults(browser, paths, width):
    """Of pages that must need no network, show their pictures, and not scroll sideways."""
    page, found = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("pageerror", lambda error: found.append(str(error)))
    page.on("requestfailed", lambda request: found.append(request.url))
    for path in paths:
        page.goto(path.as_uri())
        found += [f"{path.name}: {e[:30]}" for e in (BROKEN_IMAGES, TOO_WIDE) if page.evaluate(e)]
    page.close()
    return found


def test_the_faults_of_a_page_are_seen(browser, tmp_path):
    (page := tmp_path / "a.html").write_text('<img src="no.png"><p style="width:500px">wide')
    assert len(set(faults(browser, [page], PHONE))) == 3


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_report_fits_the_screen(browser, finished, width):
    assert not faults(browser, [finished / "report.html"], width)


def test_the_manual_builds_without_a_warning_and_fits_a_phone(browser, tmp_path):
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", ROOT / "docs", tmp_path]
    subprocess.run(command, check=True, timeout=600)
    # Sphinx would put its own pages in their place, without a word.
    assert not {"search", "genindex"} & {path.stem for path in ROOT.glob("docs/*.md")}
    assert "<math" in (tmp_path / "weights.html").read_text("utf-8")
    assert "Result.dataset" in (tmp_path / "api.html").read_text("utf-8")
    assert not faults(browser, sorted(tmp_path.glob("*.html")), PHONE)


def test_every_group_of_a_result_is_a_labelled_dataset(finished):
    pytest.importorskip("xarray")
    result = parinv.open_result(finished)
    for name, unit in result.units.items():
        group, _, own = name.rpartition("/")
        assert result.dataset(group)[own].attrs["units"] == unit
    slip = result.dataset()["slip"]
    assert slip.dims == ("down", "along")
    assert float(slip.max()) == pytest.approx(result.dataframe()["slip_m"].max(), 1e-3)
