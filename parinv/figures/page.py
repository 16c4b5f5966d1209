"""A figure on its way to a file. matplotlib loads only when one is drawn, and needs no screen."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from parinv import files, sharing

P = ParamSpec("P")
BLUE = "#2b8cbe"
RED = "#d7301f"  # of what a model predicts
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "savefig.dpi": 150,
    "savefig.bbox": "tight",
    "text.parse_math": False,  # a $ in a station's name is text
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "parinv",
}
# Without dates, the same figure is the same file. The resolution is that of any raster within.
_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Date": None}},
}
_further_formats: ContextVar[Sequence[str]] = ContextVar("further_formats", default=())


@contextmanager
def also_as(formats: Sequence[str]) -> Iterator[None]:
    """Every figure drawn inside is saved in these formats as well."""
    token = _further_formats.set(formats)
    try:
        yield
    finally:
        _further_formats.reset(token)


def shared(draw: Callable[P, None]) -> Callable[P, None]:
    """Lets an idle rank draw it, from copies of its arguments."""

    @wraps(draw)
    def call(*args: P.args, **kwargs: P.kwargs) -> None:
        sharing.later(_draw, call, _further_formats.get(), args, kwargs)

    return call


def _draw(call: Any, formats: Sequence[str], args: Any, kwargs: Any) -> None:
    with also_as(formats):
        call.__wrapped__(*args, **kwargs)


@contextmanager
def figure(
    path: Path, width_in: float, height_in: float, layout: Any = "constrained"
) -> Iterator[Any]:
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure((width_in, height_in), layout=layout)
        yield drawing
        for suffix in dict.fromkeys([path.suffix[1:], *_further_formats.get()]):
            with files.replacing(path.with_suffix(f".{suffix}"), durable=False) as draft:
                drawing.savefig(draft, format=suffix, **_OPTIONS.get(suffix, {}))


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
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Any, columns: int, place: str = "outside lower center") -> None:
    """Under the figure, with one entry for each label of its axes."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False)
