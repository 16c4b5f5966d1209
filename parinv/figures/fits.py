"""How a source fits offsets, and waveforms scale by scale."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.figures import maps, page
from parinv.figures.waveforms import PREDICTED, data_label
from parinv.observations.fitted import Channels
from parinv.observations.offsets import Offsets
from parinv.observations.windows import Windows
from parinv.signal import meyer
from parinv.signal.filters import round_step

_MOST_LABELS = 100


class Scene(NamedTuple):
    """What a map of offsets shows beside them."""

    segments: list[Segment]
    frame: Frame
    data_name: str
    ramped: bool  # whether the prediction has the best ramp


@page.shared
def draw_offsets(path: Path, scene: Scene, sites: Offsets, predicted: Array) -> None:
    (_draw_arrows if sites.kind == "gnss" else _draw_interferogram)(path, scene, sites, predicted)


def _draw_arrows(path: Path, scene: Scene, sites: Offsets, predicted: Array) -> None:
    north, east, _ = sites.receivers.T / 1e3
    series = {"Predicted": (predicted, page.RED)}
    if not np.isnan(sites.values).all():
        series = {scene.data_name: (sites.values, "black"), **series}
    corners = np.vstack([segment.outline() for segment in scene.segments])[:, 1::-1] / 1e3
    places = np.column_stack([east, north])
    reach = 0.9 * np.ptp(corners, axis=0).max()
    near = np.abs(places - corners.mean(axis=0)).max(axis=1) < reach
    views = [("Horizontal", near | True), ("Vertical", near | True)]
    if len(series) > 1 and np.isnan(sites.values[:, 2]).all():
        views.pop()
    if near.sum() > 5 and np.ptp(places, axis=0).max() > 3 * reach:
        views = [
            ("Horizontal", near | True),
            *((f"{name}, near the fault", near) for name, _ in views),
        ]
    with page.figure(path, 0.5 + 5.5 * len(views), 6.2) as figure:
        for axes, (title, some) in zip(
            figure.subplots(1, len(views), squeeze=False)[0], views, strict=True
        ):
            maps.draw_fault(axes, scene.segments, scene.frame)
            vertical = np.array([[0, 0], [0, 0], [0, 1]])
            turn = vertical if title.startswith("V") else np.eye(3, 2)
            arrows = {name: np.nan_to_num(own[some]) @ turn for name, (own, _) in series.items()}
            largest = max(max(np.abs(own).max() for own in arrows.values()), 1e-9)
            scale = 6 * largest / np.ptp(np.vstack([places[some], corners]), axis=0).max()
            for name, own in arrows.items():
                style = {"angles": "xy", "scale_units": "xy", "scale": scale}
                style["width"] = 0.004 if name == "Predicted" else 0.007  # so that both show
                drawn = axes.quiver(
                    *places[some].T, *own.T, color=series[name][1], label=name, zorder=4, **style
                )
            axes.quiverkey(drawn, 0.2, 0.04, round_step(largest), f"{round_step(largest):g} m")
            axes.margins(0.18)
            axes.set_adjustable("datalim")
            axes.set_title(title)
        page.legend(figure, 5)


def _draw_interferogram(path: Path, scene: Scene, sites: Offsets, predicted: Array) -> None:
    north, east, _ = sites.receivers.T / 1e3
    fields = {"Predicted": predicted}
    if not np.isnan(sites.values).all():
        name = "Predicted" + ", with its ramp" * scene.ramped
        fields = {
            scene.data_name: sites.values,
            name: predicted,
            "Residual": sites.values - predicted,
        }
    most = max(np.nanmax(np.abs(values)) for values in fields.values())
    with page.figure(path, 1.5 + 3.6 * len(fields), 6, layout="compressed") as figure:
        panels = figure.subplots(1, len(fields), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (title, values) in zip(panels, fields.items(), strict=True):
            style = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, "lw": 0, "rasterized": True}
            dots = axes.scatter(east, north, np.clip(2e4 / len(east), 1, 30), values[:, 0], **style)
            maps.draw_fault(axes, scene.segments, scene.frame)
            axes.set(title=title, facecolor="0.88")
            axes.label_outer()
            axes.xaxis.label.set_visible(axes is panels[len(panels) // 2])  # panels may be narrow
        figure.colorbar(dots, ax=panels, label="Along the line of sight (m)", shrink=0.7)


@page.shared
def draw_scales(
    path: Path, channels: Channels, windows: Windows, synthetics: Array, synthetic_data: bool
) -> None:
    """Every channel's fit at every scale, and the best, median and worst channel taken apart."""
    basis, names = channels.basis, channels.names
    pair = np.array([windows.records[channels.used], synthetics[channels.used]])
    both = basis.coefficients(pair, windows.dt)
    left, power = (
        np.add.reduceat(squares, basis.starts, axis=-1)
        for squares in ((both[0] - both[1]) ** 2, np.sum(both**2, axis=0))
    )
    likeness = 1 - left / np.maximum(power, 1e-300)
    ranked = np.argsort(-likeness.mean(axis=1), kind="stable")
    chosen = {"Best": ranked[0], "Median": ranked[len(ranked) // 2], "Worst": ranked[-1]}
    labels, times = [f"{scale:.3g}" for scale in basis.scales_s], basis.times(basis.dt / 3)
    level_of = np.repeat(np.arange(len(labels)), basis.counts)
    with page.figure(path, 12, 4.4 + 0.5 * len(labels)) as figure:
        upper, lower = figure.subfigures(2, 1, height_ratios=[1.4 + 0.5 * len(labels), 3])
        for axes, (rank, n) in zip(upper.subplots(1, 3, sharey=True), chosen.items(), strict=True):
            for level in range(len(labels)):
                own = meyer.inverse(both[:, n] * (level_of == level), len(times), basis.fewest)
                curves = level - 0.5 * own / max(np.abs(own).max(), 1e-300)
                for curve, colour, name in zip(
                    curves,
                    ("black", page.RED),
                    (data_label(synthetic_data), PREDICTED),
                    strict=True,
                ):
                    axes.plot(times, curve, colour, lw=0.8, label="_" * bool(level) + name)
            axes.set(
                title=f"{rank}: {names[n]}", xlabel="Time in the window (s)", ylabel="Scale (s)"
            )
            axes.set(xlim=(0, basis.duration_s), ylim=(len(labels) - 0.4, -0.6))
            axes.set_yticks(range(len(labels)), labels)
            axes.label_outer()
        page.legend(upper, 5)
        axes = lower.subplots()
        image = axes.imshow(likeness.T, aspect="auto", vmin=0, vmax=1, interpolation="nearest")
        every = 1 + len(names) // _MOST_LABELS
        axes.set_xticks(range(0, len(names), every), names[::every], rotation=90, fontsize=6)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylabel("Scale (s)")
        lower.colorbar(image, label="Correlation", pad=0.01, extend="min")
