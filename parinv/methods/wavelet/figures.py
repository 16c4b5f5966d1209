"""The figures of a wavelet job."""

from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.figures import fault, maps, page
from parinv.job.offsets import Offsets
from parinv.methods.wavelet.prepare import Setup
from parinv.methods.wavelet.waves import is_teleseismic
from parinv.signal.filters import round_step
from parinv.sources.rupture import Rupture

_RED = "#d7301f"


def draw_setup(setup: Setup, path: Path) -> None:
    near = [station for station in setup.stations if not is_teleseismic(station)]
    far = [station for station in setup.stations if is_teleseismic(station)]
    with page.figure(path, 12 if far else 6.5, 6.5) as figure:
        panels = figure.subplots(1, 2 if far else 1, squeeze=False)[0]
        maps.draw_fault(panels[0], setup.fault.segments, setup.frame)
        for n, sites in enumerate(setup.offsets):
            north, east, _ = sites.receivers.T / 1e3
            panels[0].plot(east, north, ".", c="0.5", ms=3, label="_" * bool(n) + "Offset")
        if near:
            maps.draw_stations(panels[0], near)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        if far:
            maps.draw_fault(panels[1], [], setup.frame)
            maps.draw_stations(panels[1], far)
            panels[1].set_title("Teleseismic stations, at their true distance and azimuth")


def draw_slip(path: Path, setup: Setup, ruptures: list[Rupture]) -> None:
    segments, most = setup.fault.segments, max(rupture.slip.max() for rupture in ruptures)
    columns = 2 if len(segments) > 3 else 1
    with fault.panels(path, segments[0], len(segments), columns) as (figure, all_axes):
        for n, (axes, segment, rupture) in enumerate(
            zip(all_axes, segments, ruptures, strict=True)
        ):
            image = fault.draw_field(axes, segment, rupture.points, rupture.slip, 0, most)
            fault.draw_fronts(axes, rupture)
            star = "the hypocentre" if n == setup.fault.first else "nearest the hypocentre"
            axes.set_title(f"Segment {n + 1}: slip and fronts (s); the star is {star}")
        figure.colorbar(image, ax=all_axes, label="Slip (m)", shrink=0.8)


def draw_offsets(path: Path, setup: Setup, sites: Offsets, predicted: Array) -> None:
    north, east, _ = sites.receivers.T / 1e3
    series = {"Predicted": (predicted, _RED)}
    if not np.isnan(sites.values).all():
        series = {"Observed": (sites.values, "black"), **series}
    largest = max(max(np.nanmax(np.abs(values)) for values, _ in series.values()), 1e-9)
    corners = np.vstack([segment.outline() for segment in setup.fault.segments]) / 1e3
    extent = max(np.ptp([*north, *corners[:, 0]]), np.ptp([*east, *corners[:, 1]]))
    style = {"angles": "xy", "scale_units": "xy", "scale": 6 * largest / extent, "width": 0.004}
    with page.figure(path, 12, 6.4) as figure:
        for axes, title in zip(figure.subplots(1, 2), ("Horizontal", "Vertical"), strict=True):
            maps.draw_fault(axes, setup.fault.segments, setup.frame)
            for name, (values, colour) in series.items():
                x, y = values.T[:2] if title == "Horizontal" else (0 * values[:, 2], values[:, 2])
                arrows = axes.quiver(east, north, x, y, color=colour, label=name, zorder=4, **style)
            key = round_step(largest)
            axes.quiverkey(arrows, 0.8, 0.04, key, f"{key:g} m")
            axes.margins(0.18)
            axes.set_title(f"{title} offsets")
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
        )
