"""A figure on its way to a file. matplotlib loads only when one is drawn, and needs no screen."""

import gc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from parinv import sharing
from parinv.figures.saving import save

P = ParamSpec("P")
BLUE = "#2b8cbe"
RED = "#d7301f"  # of what a model predicts
WIDTHS_IN = {"page": 7.2, "column": 3.5}  # 183 and 89 mm
_MOST_HEIGHT_IN = 9.4
_WIDEST_COLUMN_IN = 7.0  # a figure that is planned wider has too many panels for one column
_MOST_LETTERED = 8
_STYLE = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "figure.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "axes.titley": 1.0,  # or every pass of the layout would measure the axes for it
    "figure.dpi": 170,
    "text.parse_math": False,  # a $ in a station's name is text
    "axes.formatter.use_mathtext": False,
    "text.hinting": "no_hinting",  # it is slow, and is meant for coarser pixels than these
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "parinv",
}


class Options(NamedTuple):
    formats: Sequence[str] = ()  # beside that of a figure's own path
    width: str = "page"
    kept: dict[str, Any] | None = None  # gets the figures by name, in place of any file
    synthetic: bool = False  # whether an input says so of itself


_options: ContextVar[Options] = ContextVar("options", default=Options())  # noqa: B039
_postponed: ContextVar[list[Any] | None] = ContextVar("postponed", default=None)


@contextmanager
def drawn_with(options: Options) -> Iterator[None]:
    """For every figure that is drawn inside."""
    token = _options.set(options)
    try:
        yield
    finally:
        _options.reset(token)


def data_name(synthetic: bool = False, real: str = "Observed", made: str = "Synthetic data") -> str:
    """For a legend, which must not pass synthetic data off as real."""
    return made if synthetic or _options.get().synthetic else real


def shared(draw: Callable[P, None]) -> Callable[P, None]:
    """Lets an idle rank draw it, from copies of its arguments."""

    @wraps(draw)
    def call(*args: P.args, **kwargs: P.kwargs) -> None:
        job = call, _options.get(), args, kwargs
        if (waiting := _postponed.get()) is not None:
            waiting.append(job)
        else:
            sharing.later(_draw, *job)

    return call


@contextmanager
def postponed() -> Iterator[list[Any]]:
    """Gathers the `shared` figures that are asked for inside, in place of drawing them."""
    token = _postponed.set(waiting := list[Any]())
    try:
        yield waiting
    finally:
        _postponed.reset(token)


def draw_all(waiting: list[Any]) -> None:
    while waiting:
        sharing.later(_draw, *waiting.pop(0))


def _draw(call: Any, options: Options, args: Any, kwargs: Any) -> None:
    with drawn_with(options):
        call.__wrapped__(*args, **kwargs)
    gc.collect(1)  # a figure holds itself, and some 20 MB of pixels


@contextmanager
def figure(
    path: Path, width_in: float, height_in: float, layout: Any = "constrained"
) -> Iterator[Any]:
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(printed_size(width_in, height_in), layout=layout)
        yield drawing
        _letter(drawing)
        _round_ticks(drawing)
        if (kept := _options.get().kept) is not None:
            kept[path.stem] = drawing
        else:
            save(drawing, path, _options.get().formats)


def is_column() -> bool:
    return _options.get().width == "column"


def printed_size(width_in: float, height_in: float) -> tuple[float, float]:
    """Shrunk to a journal's page or column. Text keeps its size, so heights shrink less."""
    most = WIDTHS_IN[_options.get().width if width_in <= _WIDEST_COLUMN_IN else "page"]
    share = min(1.0, most / width_in)
    return share * width_in, min(share**0.8 * height_in, _MOST_HEIGHT_IN)


def _letter(drawing: Any) -> None:
    """(a), (b) and so on, before the titles of a few panels; or alone, if none has a title."""
    titled = [each for each in drawing.axes if each.get_title()]
    if not any(each.get_title(at) for each in drawing.axes for at in ("left", "center")):
        titled = [each for each in drawing.axes if each.get_label() != "<colorbar>"]
        titled *= drawing.get_layout_engine() is not None  # or there may be no room
    if 1 < len(titled) <= _MOST_LETTERED:
        for letter, axes in zip(ascii_lowercase, titled, strict=False):
            axes.title.set_text(f"({letter}) {axes.get_title()}".strip())


def _round_ticks(drawing: Any) -> None:
    """Without steps of 2.5, which need another digit."""
    from matplotlib.ticker import AutoLocator

    for axis in (each for axes in drawing.axes for each in (axes.xaxis, axes.yaxis)):
        if isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(steps=[1, 2, 5, 10])


@cache
def slip_colours() -> Any:
    """Magma from white, so that no slip is blank. It darkens evenly, in grey too."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    colours = colormaps["magma_r"](np.linspace(0, 0.95, 256))
    paleness = np.clip(1 - np.arange(256) / 40, 0, 1)[:, None] ** 2
    return ListedColormap(colours + paleness * (1 - colours), "slip")


def light_part(name: str, share: float) -> Any:
    """The first `share` of a colour map that darkens, on which black lines still show."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    whole = colormaps[name]
    return ListedColormap(whole(range(round(share * whole.N))), name)


def plain_log_labels(axis: Any) -> None:
    """A logarithmic axis's own labels are mathematics, which these figures do not parse."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 100 * low:  # too few powers of ten to read a scale from
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 25 * low else (1, 3)))
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Any, columns: int, place: str = "outside lower center") -> None:
    """Under the figure, with one entry for each label of its axes."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False)
