"""The figures of a wavelet job's set-up and source."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from parinv.figures import fault, maps, page
from parinv.methods.wavelet.prepare import Setup
from parinv.propagators.parts import is_teleseismic
from parinv.sources.measures import moment_rate
from parinv.sources.subfaults import Fault, Slip

_RESOLVED = 0.15  # of the peak slip; below it, timing is hardly constrained and is not shown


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


def draw_source(folder: Path, setup: Setup, slip: Slip) -> None:
    """Below the known source, if there is one."""
    sources = {"Inverted" if setup.inverts else "Given": (setup, slip)}
    if setup.known and setup.known.given:
        sources = {"Known": (setup.known, setup.known.given), **sources}
    slips = {name: own for name, (_, own) in sources.items()}
    _draw_slip(folder / "slip.png", setup, slips)
    if not setup.groups:
        return
    _draw_timing(folder / "rise-time.png", setup.fault, slips)
    with page.figure(folder / "moment-rate.png", 6.5, 3.2) as figure:
        axes = figure.subplots()
        for name, source in sources.items():
            axes.plot(*moment_rate(*source), "black" if name == "Known" else page.RED, label=name)
        axes.set(xlabel="Time after the origin (s)", ylabel="Moment rate (N m/s)")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.legend(frameon=False)


def _draw_slip(path: Path, setup: Setup, slips: dict[str, Slip]) -> None:
    whole, most = setup.fault, max(max(slip.slip.max() for slip in slips.values()), 1e-9)
    with fault.segment_rows(path, whole.segments, len(slips)) as (figure, rows):
        for row, (name, slip) in zip(rows, slips.items(), strict=True):
            if name == "Inverted":
                usual = np.average(slip.slowness, weights=slip.slip + 1e-12) * whole.distances
                slip = replace(slip, time=np.where(slip.slip < _RESOLVED * most, usual, slip.time))
            image = fault.draw_row(row, whole, slip.slip, name, (0, most))
            for axes, rupture in zip(row, whole.ruptures(slip), strict=True):
                fault.draw_arrows(axes, rupture, most)
                if setup.groups:
                    fault.draw_fronts(axes, rupture)
        figure.colorbar(image, ax=figure.axes, label="Slip (m)", shrink=0.8)
        fronts = ". Lines: fronts (s)" * bool(setup.groups)
        figure.suptitle(f"Arrows: the hanging wall's slip{fronts}")


def _draw_timing(path: Path, whole: Fault, slips: dict[str, Slip]) -> None:
    fields = {
        "Rise time (s)": [each.rise_time for each in slips.values()],
        "Rupture velocity (km/s)": [1e-3 / each.slowness.clip(1e-9) for each in slips.values()],
    }
    hidden = [slip.slip < _RESOLVED * slip.slip.max() for slip in slips.values()]
    with fault.segment_rows(path, whole.segments, 2 * len(slips)) as (figure, rows):
        for n, (label, values) in enumerate(fields.items()):
            shown, own = np.ma.array(values, mask=hidden), rows[n * len(slips) :][: len(slips)]
            for row, name, field in zip(own, slips, shown, strict=True):
                limits = shown.min(), shown.max()
                image = fault.draw_row(row, whole, field, name, limits, "viridis")
            figure.colorbar(image, ax=np.ravel(own), label=label, shrink=0.8)
        figure.suptitle(f"Where slip is over {_RESOLVED:.0%} of its peak")
