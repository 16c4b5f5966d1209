"""matplotlib's raster canvas, which here measures each label once for all figures.

Import this only when drawing: it loads matplotlib.
"""

from functools import lru_cache
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg


@lru_cache(4)
def _ruler(dpi: float) -> RendererAgg:
    return RendererAgg(1, 1, dpi)


@lru_cache(4096)
def _size(text: str, font: Any, ismath: Any, dpi: float) -> Any:
    return _ruler(dpi).get_text_width_height_descent(text, font, ismath)


class Canvas(FigureCanvasAgg):
    """Only for figures of one style, since the sizes that it keeps depend on that."""

    def get_renderer(self) -> RendererAgg:
        renderer: Any = super().get_renderer()
        dpi = renderer.dpi
        renderer.get_text_width_height_descent = lambda text, font, ismath: _size(
            text, font.copy(), ismath, dpi
        )
        return renderer
