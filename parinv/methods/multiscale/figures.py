"""The figures of a multiscale run."""

from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, maps, page
from parinv.methods.multiscale.driver import Inversion
from parinv.methods.multiscale.prepare import Setup
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture


def draw_setup(setup: Setup, path: Path) -> None:
    with page.figure(path, 6.5, 6.5) as figure:
        axes = figure.subplots()
        maps.draw_fault(axes, [setup.segment], setup.frame)
        maps.draw_stations(axes, setup.stations)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def draw_slip(path: Path, setup: Setup, rupture: Rupture, known: Rupture | None = None) -> None:
    panels = {"Slip and rupture fronts (s)": rupture}
    if known:
        panels = {"Recovered from synthetic records": rupture, "The known source": known}
    most = max(each.slip.max() for each in panels.values())
    with fault.panels(path, setup.segment, len(panels)) as (figure, all_axes):
        for axes, (title, each) in zip(all_axes, panels.items(), strict=True):
            image = fault.draw_field(axes, setup.segment, each.points, each.slip, 0, most)
            fault.draw_fronts(axes, each)
            axes.set_title(title)
        figure.colorbar(image, ax=all_axes, label="Slip (m)", shrink=0.8)


def draw_stages(path: Path, setup: Setup, inversion: Inversion, ruptures: list[Rupture]) -> None:
    most = max(rupture.slip.max() for rupture in ruptures)
    columns = 2 if len(ruptures) > 2 else 1
    with fault.panels(path, setup.segment, len(ruptures), columns) as (figure, all_axes):
        for index, (axes, stage) in enumerate(zip(all_axes, inversion.stages, strict=True)):
            rupture, (along, down) = ruptures[index], stage.layout.positions()
            image = fault.draw_field(axes, setup.segment, rupture.points, rupture.slip, 0, most)
            axes.plot(*np.meshgrid(along / 1e3, down / 1e3), ".", color="#1b9e77", clip_on=False)
            axes.set_title(
                f"{len(along)} x {len(down)}: misfit {stage.best.misfit:.4g}, AICc {stage.aicc:.0f}"
                + " (selected)" * (index == inversion.selected)
            )
        figure.colorbar(image, ax=all_axes, label="Slip (m)", shrink=0.6)


def draw_errors(
    path: Path, setup: Setup, cells: Points, speed: Array, errors: dict[str, Array]
) -> None:
    panels = (
        ("Rupture velocity", speed / 1e3, "Velocity (km/s)"),
        ("Error of slip, all else held: a lower bound", errors["slip"], "Error (m)"),
        (
            "Error of rupture velocity, all else held: a lower bound",
            errors["speed"] / 1e3,
            "Error (km/s)",
        ),
    )
    with fault.panels(path, setup.segment, len(panels)) as (figure, all_axes):
        for axes, (title, field, unit) in zip(all_axes, panels, strict=True):
            limits = field.min(), field.max()
            image = fault.draw_field(axes, setup.segment, cells, field, *limits, "viridis")
            axes.set_title(title)
            figure.colorbar(image, ax=axes, label=unit, shrink=0.8)


def draw_convergence(path: Path, setup: Setup, inversion: Inversion) -> None:
    with page.figure(path, 8, 4) as figure:
        axes, start = figure.subplots(), 0
        for number, stage in enumerate(inversion.stages, 1):
            axes.axvline(start, color="0.85", lw=0.8)
            axes.text(start, 1.01, f" {number}", transform=axes.get_xaxis_transform())
            for outcome, colour, label in (
                (stage.searched, "C0", "Best of each island"),
                (stage.polished, "C1", "Polish"),
            ):
                if outcome:
                    models = start + np.linspace(0, outcome.evaluations, len(outcome.history))
                    axes.plot(models, outcome.history, color=colour, lw=1, label=label)
                    start += outcome.evaluations
        kind = {"l2": "residual / data energy", "equation5": "equation 5"}[setup.job.search.misfit]
        axes.set(xlabel="Models evaluated", ylabel=f"Misfit ({kind})")
        low, high = axes.dataLim.intervaly
        if high > 20 * low > 0:
            axes.set_yscale("log")
            page.plain_log_labels(axes.yaxis)
        axes.set_title("Convergence, stage by stage", pad=16)
        lines = {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
        axes.legend(lines.values(), lines, frameon=False)
