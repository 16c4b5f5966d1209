"""What the search found: its niches, and the misfit about its answer."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import page
from parinv.figures.beach_ball import draw_beach_ball
from parinv.figures.fault import STAR
from parinv.inversion.problem import Problem
from parinv.methods.intensity.prepare import Setup
from parinv.parallel.comm import Comm
from parinv.search.problem import evaluate
from parinv.sources.line import mechanism

_SLICE = 61
_SLICES = (
    ("strike", "rake"),
    ("strike", "dip"),
    ("longitude", "latitude"),
    ("moment_nm", "depth_km"),
)
_LABELS = {"moment_nm": "Moment (N m)", "depth_km": "Depth (km)"}  # the rest are angles
_MOST_BALLS = 12


def draw_niches(
    path: Path, setup: Setup, niches: list[dict[str, Any]], decay_misfit: float
) -> None:
    balls = [
        (
            f"Niche {n}: misfit {each['misfit']:.4g}",
            mechanism(each),
            f"auxiliary of {each['auxiliary_of']}" * bool(each["auxiliary_of"]),
        )
        for n, each in enumerate(niches[:_MOST_BALLS], 1)
    ]
    if known := setup.job.reference:
        balls.append(("Reference", (known.strike, known.dip, known.rake), ""))
    columns = min(len(balls), 5)
    rows = -(-len(balls) // columns)
    with page.figure(path, max(7.5, 2 * columns), 0.5 + 2.4 * rows) as figure:
        for n, (title, plane, note) in enumerate(balls):
            axes = figure.add_subplot(
                rows,
                columns,
                n + 1,
                xlim=(-1.1, 1.1),
                ylim=(-1.7, 1.1),
                aspect="equal",
                title=title,
            )
            draw_beach_ball(axes, plane)
            axes.text(0, -1.15, "{:g} / {:g} / {:g}\n".format(*plane) + note, ha="center", va="top")
            axes.set_axis_off()
        figure.suptitle(f"A plain decay scores {decay_misfit:.4g}. Each rake may be 180\u00b0 off.")


def draw_slices(path: Path, problem: Problem, best: Array) -> None:
    from matplotlib.colors import PowerNorm

    bounds = problem.bounds
    pairs = [
        [bounds.names.index(n) for n in pair] for pair in _SLICES if set(pair) <= set(bounds.names)
    ]
    if not pairs:
        return
    rows, columns = -(-len(pairs) // 2), min(len(pairs), 2)
    with page.figure(path, 5.2 * columns, 0.4 + 3.8 * rows) as figure:
        for n, pair in enumerate(pairs):
            x, y = np.meshgrid(
                *(np.linspace(bounds.lower[k], bounds.upper[k], _SLICE) for k in pair)
            )
            models = np.tile(best, (x.size, 1))
            models[:, pair] = np.column_stack([x.ravel(), y.ravel()])
            misfits = evaluate(Comm(), problem.misfits, models, problem.batch).reshape(x.shape)
            keys = (bounds.names[k] for k in pair)
            across, up = (_LABELS.get(key, f"{key.capitalize()} (\u00b0)") for key in keys)
            axes = figure.add_subplot(rows, columns, n + 1, xlabel=across, ylabel=up)
            axes.locator_params(nbins=5)  # longitudes are long
            image = axes.pcolormesh(x, y, misfits, cmap="viridis", norm=PowerNorm(0.5))
            axes.plot(*best[pair], clip_on=False, **STAR)
            figure.colorbar(image, ax=axes, label="Misfit")
        figure.suptitle("The misfit through the best source, all else held")
