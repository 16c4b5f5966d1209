"""A map's scale bar. Import this only when drawing, since it loads matplotlib."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar


class ScaleBar(Artist):
    """It takes its length as it is drawn, because only then are the map's limits settled."""

    zorder = 7

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        width, height = np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())
        decade = 10 ** np.floor(np.log10(width / 4))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= 1.001 * width / 4)
        style = {"pad": 0.3, "sep": 3, "label_top": True, "size_vertical": height / 150}
        bar = AnchoredSizeBar(axes.transData, length, f"{length:g} km", "lower right", **style)
        bar.patch.set(alpha=0.8, linewidth=0)
        bar.axes = axes
        bar.set_figure(axes.figure)
        bar.draw(renderer)
