"""A posterior's scalars: their marginals and trade-offs, and how well its chains agree."""

from pathlib import Path
from textwrap import fill

import numpy as np
from scipy.ndimage import gaussian_filter

from parinv.arrays import Array
from parinv.figures import numbers, page
from parinv.search.agreement import Convergence, agreement

_BINS = 32
_SHARES = (0.9, 0.5)
_MOST_CHAINS, _LABEL_LETTERS = 32, 14
_MOST_DOTS = 500  # more samples make contours


def _limits(values: Array) -> tuple[float, float]:
    """Without the farthest samples, unless nothing else varies."""
    low, high = np.percentile(values, (0.1, 99.9))
    return (low, high) if high > low else (values.min(), values.max())


def _scaled(scalars: dict[str, Array]) -> dict[str, Array]:
    """A large power of ten goes into the name, since a small panel has no room for it."""
    found = {}
    for name, values in scalars.items():
        label, unit = numbers.scaled(name, np.median(np.abs(values)))
        found[label] = values / unit
    return found


def _broken(name: str) -> str:
    words, bracket, unit = name.partition(" (")
    return fill(words, _LABEL_LETTERS) + f"\n({unit}" * bool(bracket)


def credible_levels(density: Array) -> Array:
    """The rising contour levels that enclose 90 and 50 % of a density, and one above its peak."""
    falling = np.sort(density, axis=None)[::-1]
    places = np.searchsorted(np.cumsum(falling), np.multiply(_SHARES, falling.sum()))
    return np.append(falling[places], 1.01 * falling[0]) * (1 + 1e-9 * np.arange(3))


@page.shared
def draw_corner(path: Path, scalars: dict[str, Array]) -> None:
    """Histograms on the diagonal, and below it the 50 and 90 % regions of each pair."""
    scalars = _scaled(scalars)
    count, limits = len(scalars), {name: _limits(values) for name, values in scalars.items()}
    side_in = max(4.0, 1.0 + 1.45 * count)
    bins = min(_BINS, 2 + int(np.sqrt(len(next(iter(scalars.values()))))))
    with page.figure(path, side_in, side_in, layout=None) as figure:
        grid = figure.add_gridspec(
            count, count, wspace=0.12, hspace=0.12, top=0.98, right=0.98, bottom=0.12
        )
        for row, (name, values) in enumerate(scalars.items()):
            for column, (other, across) in enumerate(list(scalars.items())[: row + 1]):
                axes = figure.add_subplot(grid[row, column], xlim=limits[other])
                axes.locator_params(nbins=3 if count < 5 else 2)
                axes.ticklabel_format(useOffset=False)
                if column == row:
                    heights, edges = np.histogram(values, bins, limits[name])
                    axes.stairs(heights, edges, fill=True, color=page.BLUE, alpha=0.6)
                    marks = np.percentile(values, (5, 50, 95))
                    axes.vlines(marks, 0, heights.max(), "black", [":", "-", ":"], lw=0.8)
                    axes.set_yticks([])
                elif len(values) <= _MOST_DOTS:
                    axes.plot(across, values, ".", color=page.BLUE, ms=3, alpha=0.6)
                else:
                    box = limits[other], limits[name]
                    counts = np.histogram2d(across, values, _BINS, box)[0]
                    density = gaussian_filter(counts.T, 1.2)
                    levels, colours = credible_levels(density), ("#c6dbef", page.BLUE)
                    axes.contourf(density, levels, colors=colours, extent=np.ravel(box))
                if column < row:
                    axes.set(ylim=limits[name], ylabel=_broken(name) if column == 0 else "")
                    axes.tick_params(labelleft=column == 0)
                axes.set_xlabel(_broken(other) if row == count - 1 else "")
                axes.tick_params("x", labelbottom=row == count - 1, labelrotation=45 * (count > 4))
        figure.align_xlabels(figure.axes[-count:])


@page.shared
def draw_chains(
    path: Path, scalars: dict[str, Array], chains: Array, convergence: Convergence
) -> None:
    """Each chain's median and its 50 and 90 % intervals, over those of all samples."""
    columns, shown = min(len(scalars), 3), np.unique(chains)[:_MOST_CHAINS]
    rows = -(-len(scalars) // columns)
    with page.figure(path, max(7.0, 3.2 * columns), 0.6 + 2.1 * rows) as figure:
        for n, (name, values) in enumerate(_scaled(scalars).items(), 1):
            axes = figure.add_subplot(rows, columns, n, xlabel="Chain", ylabel=name)
            own = [np.percentile(values[chains == k], (5, 25, 50, 75, 95)) for k in shown]
            low, lower, middle, upper, high = np.transpose(own)
            axes.axhspan(*np.percentile(values, (5, 95)), color="0.92")
            axes.axhline(np.median(values), color="0.5", lw=0.8)
            axes.vlines(shown + 1, low, high, page.BLUE, lw=0.8)
            axes.vlines(shown + 1, lower, upper, page.BLUE, lw=3)
            axes.plot(shown + 1, middle, ".", color="black", ms=4)
            axes.locator_params(axis="x", integer=True)
            r_hat, effective = agreement(values, chains)
            if np.isfinite(r_hat):
                axes.set_title(f"R-hat {r_hat:.3f}, {effective:.0f} effective")
        state = "Converged" if convergence.converged else "Not converged"
        figure.suptitle(fill(f"{state}. {convergence.reason}", 90))
