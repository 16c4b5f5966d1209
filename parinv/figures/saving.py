"""A finished figure's layout and files. Measuring labels is most of matplotlib's time."""

import os
import struct
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv import files
from parinv.arrays import Array

_MARGIN_IN = 0.08
_VECTOR_MARGIN_IN = 0.04  # the layout's own, so that a figure keeps to a journal's width
_SPARE_IN = 0.4  # around the page, for labels that stand out; none may begin beyond it
_WHITE = 0xFFFFFF
# Without dates, the same figure is the same file. The resolution is that of any raster within.
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Date": None}},
}


def save(drawing: Any, path: Path, formats: Sequence[str]) -> None:
    """Cut to what is drawn, in the format of `path` and beside it in `formats`."""
    from parinv.figures.canvas import Canvas

    renderer = Canvas(drawing).get_renderer()
    _fix_layout(drawing, renderer)
    for legend in drawing.legends:  # or it would follow the edge of what is saved
        legend.set_bbox_to_anchor((0, 0, 1, 1), drawing.transFigure)
    for suffix in dict.fromkeys([path.suffix[1:], *formats]):
        with files.replacing(path.with_suffix(f".{suffix}"), durable=False) as draft:
            if suffix == "png" and (pixels := _inked_part(drawing)) is not None:
                draft.write_bytes(_png(pixels, drawing.dpi))
            else:
                margin = _MARGIN_IN if suffix == "png" else _VECTOR_MARGIN_IN
                box = drawing.get_tightbbox(renderer).padded(margin)
                drawing.savefig(draft, format=suffix, bbox_inches=box, **_OPTIONS[suffix])


def _fix_layout(drawing: Any, renderer: Any) -> None:
    """matplotlib would measure every label in each of up to four passes, and draw all twice. The
    room that an axes' labels take hardly changes as it moves, so here it is measured once."""
    from matplotlib.transforms import Bbox

    def remembered(axes: Any, margins: list[Any], *args: Any, **kwargs: Any) -> Any:
        if not margins:
            whole = type(axes).get_tightbbox(axes, *args, **kwargs)
            margins.append(whole and whole.get_points() - axes.bbox.get_points())
        locator = axes.get_axes_locator()
        axes.apply_aspect(locator(axes, renderer) if locator else None)
        return None if margins[0] is None else Bbox(axes.bbox.get_points() + margins[0])

    if engine := drawing.get_layout_engine():
        for axes in drawing.axes:
            axes.get_tightbbox = partial(remembered, axes, [])
        engine.execute(drawing)
        for axes in drawing.axes:
            del axes.get_tightbbox
        drawing.set_layout_engine(None)  # with "none", saving would draw twice


def _inked_part(drawing: Any) -> Array | None:
    """As RGBA with a margin, found without measuring. None if ink may lie further out."""
    drawing.savefig(os.devnull, format="rgba", bbox_inches=drawing.bbox_inches.padded(_SPARE_IN))
    pixels = np.asarray(drawing.canvas.buffer_rgba())
    inked = pixels.view("<u4")[..., 0] & _WHITE != _WHITE
    margin, cuts = round(_MARGIN_IN * drawing.dpi), []
    for line in (inked.any(axis=1), inked.any(axis=0)):
        if line[:margin].any() or line[-margin:].any() or not line.any():
            return None
        first, last = np.flatnonzero(line)[[0, -1]]
        cuts.append(slice(first - margin, last + margin + 1))
    return pixels[*cuts]


def _png(pixels: Array, dpi: float) -> bytes:
    """Pillow tries five filters on each row, which takes four times as long and saves nothing."""
    height, width = pixels.shape[:2]
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each begins with its filter: none
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[..., colour]
    dots_a_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),  # RGB of 8 bits each
        b"pHYs" + struct.pack(">2IB", dots_a_metre, dots_a_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
