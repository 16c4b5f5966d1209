"""A finished figure's layout and files. Measuring labels is most of matplotlib's time."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv import files

_MARGIN_IN = 0.08
_SPARE_IN = 0.4  # around the page, for labels that stand out; none may begin beyond it
_WHITE = 0xFFFFFF
_PNG = {"compress_level": 3}
# Without dates, the same figure is the same file. The resolution is that of any raster within.
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": _PNG},
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Date": None}},
}


def save(drawing: Any, path: Path, formats: Sequence[str]) -> None:
    """Cut to what is drawn, in the format of `path` and beside it in `formats`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    renderer = FigureCanvasAgg(drawing).get_renderer()
    _fix_layout(drawing, renderer)
    for legend in drawing.legends:  # or it would follow the edge of what is saved
        legend.set_bbox_to_anchor((0, 0, 1, 1), drawing.transFigure)
    for suffix in dict.fromkeys([path.suffix[1:], *formats]):
        with files.replacing(path.with_suffix(f".{suffix}"), durable=False) as draft:
            if suffix == "png" and (picture := _inked_part(drawing)):
                picture.save(draft, "png", dpi=(drawing.dpi,) * 2, **_PNG)
            else:
                box = drawing.get_tightbbox(renderer).padded(_MARGIN_IN)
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


def _inked_part(drawing: Any) -> Any:
    """As a picture with a margin, found without measuring. None if ink may lie further out."""
    from PIL import Image

    drawing.savefig(os.devnull, format="rgba", bbox_inches=drawing.bbox_inches.padded(_SPARE_IN))
    pixels = np.asarray(drawing.canvas.buffer_rgba())
    inked = pixels.view("<u4")[..., 0] & _WHITE != _WHITE
    margin, cuts = round(_MARGIN_IN * drawing.dpi), []
    for line in (inked.any(axis=1), inked.any(axis=0)):
        if line[:margin].any() or line[-margin:].any() or not line.any():
            return None
        first, last = np.flatnonzero(line)[[0, -1]]
        cuts.append(slice(first - margin, last + margin + 1))
    return Image.fromarray(pixels[*cuts]).convert("RGB")
