"""A saved figure holds all that was drawn, with a narrow margin."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from parinv.earth.coordinates import Frame
from parinv.figures import numbers
from parinv.figures.geography import coasts
from parinv.figures.saving import save


def marked(x):
    """A plot with a legend under it, and a red word `x` widths from the page's left edge."""
    drawing = Figure((3, 2), dpi=100, layout="constrained")
    drawing.add_subplot().plot([0, 1], label="line")
    drawing.legend(loc="outside lower center")
    drawing.text(x, 0.5, "word", color="red")
    return drawing


@pytest.mark.parametrize("x", [0.5, 0.97, 1.1], ids=["inside", "over the edge", "past the spare"])
def test_nothing_is_cut_off_and_little_is_blank(tmp_path, x):
    save(marked(x), tmp_path / "a.png", [])
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)
    rows, columns = np.nonzero((pixels < 255).any(axis=2))
    height, width, _ = pixels.shape
    margins = [rows.min(), columns.min(), height - 1 - rows.max(), width - 1 - columns.max()]
    assert min(margins) >= 4 and max(margins) <= 14 and height < 220
    assert np.ptp(np.nonzero(pixels[..., 0] - pixels[..., 2] > 100)[1]) > 28


def test_the_same_figure_is_the_same_file_in_every_format(tmp_path):
    for name in "ab":
        save(marked(0.5), tmp_path / f"{name}.png", ["pdf"])
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        first, second = ((tmp_path / f"{name}.{suffix}").read_bytes() for name in "ab")
        assert first == second and first.startswith(start)


def test_a_pdf_is_no_wider_than_its_figure(tmp_path):
    save(marked(0.5), tmp_path / "a.pdf", [])
    box = re.search(rb"MediaBox \[ 0 0 ([\d.]+)", (tmp_path / "a.pdf").read_bytes())
    assert 2.9 < float(box[1]) / 72 <= 3


def test_a_png_holds_the_pixels_that_were_drawn_and_its_resolution(tmp_path):
    save(drawing := marked(0.5), tmp_path / "a.png", [])
    picture, whole = Image.open(tmp_path / "a.png"), np.asarray(drawing.canvas.buffer_rgba())
    assert picture.info["dpi"] == pytest.approx((100, 100), abs=0.1)
    ink = [(255 - each.astype(int)).sum(axis=(0, 1)) for each in (np.asarray(picture), whole)]
    assert ink[0].tolist() == ink[1][:3].tolist()


def test_coasts_are_where_the_sea_is_and_no_line_leaps():
    lines = coasts(Frame(38.25, 15.62), 100)  # in the Strait of Messina, which is 3 km wide
    places = np.vstack(lines)
    assert np.hypot(*places.T).min() < 3 and np.hypot(*places.T).max() < 180
    assert max(np.hypot(*np.diff(each, axis=0).T).max(initial=0) for each in lines) < 40
    assert coasts(Frame(25.0, 5.0), 100) == []  # the Sahara


def test_numbers_are_printed_as_in_a_journal():
    assert numbers.times_ten(9.96e18) == "1.0\u00d710¹⁹"
    assert numbers.scaled("Moment (N m)", 3e18) == ("Moment (10¹⁸ N m)", 1e18)
    assert numbers.scaled("Gain", 2e-5) == ("Gain (10⁻⁵)", pytest.approx(1e-5))
    assert (
        numbers.scaled("Depth (km)", 0) == numbers.scaled("Depth (km)", -640) == ("Depth (km)", 1)
    )
    assert [numbers.degrees(each, "EW") for each in (-118.5, 190, 0)] == ["118.5°W", "170°W", "0°E"]
