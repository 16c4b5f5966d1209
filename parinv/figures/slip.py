"""A fault with its stations, and the rupture on it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from parinv.arrays import Array, Floats, Pair
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, magnitude
from parinv.figures import fault, maps, numbers, page
from parinv.observations.offsets import Offsets
from parinv.observations.stations import Station, is_teleseismic
from parinv.sources.cells import Ruptures
from parinv.sources.subfaults import Fault

_STEEPEST_MAPPED, _MOST_DOTS = 70.0, 200
_RESOLVED = 0.15  # of the peak slip; below it, timing is hardly constrained and is not shown


@page.shared
def draw_setup(
    path: Path,
    segments: list[Segment],
    frame: Frame,
    stations: Sequence[Station],
    offsets: Sequence[Offsets] = (),
    small_events: Sequence[Array] = (),
) -> None:
    """`small_events` are places in m."""
    near = [station for station in stations if not is_teleseismic(station)]
    far = [station for station in stations if is_teleseismic(station)]
    with page.figure(path, 12 if far else 6.5, 6.5) as figure:
        panels = figure.subplots(1, 2 if far else 1, squeeze=False)[0]
        maps.draw_fault(panels[0], segments, frame)
        for n, sites in enumerate(offsets):
            north, east, _ = sites.receivers.T / 1e3
            size = 3 if len(east) < _MOST_DOTS else 1
            panels[0].plot(east, north, ".", c="0.6", ms=size, label="_" * bool(n) + "Offset")
        if near:
            maps.draw_stations(panels[0], near)
        if small_events:
            north, east, _ = np.transpose(small_events) / 1e3
            panels[0].plot(east, north, "o", mfc="#fdae61", mec="k", label="Small event", zorder=4)
        page.legend(figure, 6 if far else 3)
        if far:
            maps.draw_fault(panels[1], [], frame)
            maps.draw_stations(panels[1], far)
            panels[0].set_title("Near the fault")
            panels[1].set_title("Teleseismic: true distance and azimuth")
            for axes in panels:  # or a long fault would get a narrow map
                axes.update_datalim(np.transpose([axes.get_xlim(), axes.get_ylim()]))
                axes.margins(0)
                axes.set_adjustable("datalim")
                axes.locator_params(nbins=5)


@page.shared
def draw_moment_rate(path: Path, curves: dict[str, tuple[Array, Array]]) -> None:
    with page.figure(path, 6.5, 3.2) as figure:
        axes, peak = figure.subplots(), max(rates.max() for _, rates in curves.values())
        label, unit = numbers.scaled("Moment rate (N m/s)", peak)
        for name, (times, rates) in curves.items():
            axes.plot(times, rates / unit, "black" if name == "Known" else page.RED, label=name)
        axes.set(xlabel="Time after the origin (s)", ylabel=label)
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.legend(frameon=False)


@page.shared
def draw_fields(
    path: Path,
    whole: Fault,
    fields: dict[str, Array],
    label: str,
    colours: str | None = None,
    limits: Pair | None = None,
) -> None:
    """One value a cell each, by title. By default the scale runs from zero to the largest."""
    limits = limits or (0, max(max(field.max() for field in fields.values()), 1e-9))
    with fault.segment_rows(path, whole.segments, len(fields)) as (figure, rows):
        for row, (name, field) in zip(rows, fields.items(), strict=True):
            image = fault.draw_row(row, whole, field, name, limits, colours)
        figure.colorbar(image, ax=figure.axes, label=label, shrink=min(0.8, 2 / len(rows)))


@page.shared
def draw_slip(
    path: Path, whole: Fault, slips: dict[str, Ruptures], timed: bool, moments: Floats = ()
) -> None:
    """`moments` are in N m, one for each of `slips`."""
    sizes = {
        name: f": Mw {magnitude(own):.2f}, {numbers.times_ten(own)} N m"
        for name, own in zip(slips, moments, strict=False)
        if own
    }
    most = max(max(slip.slip.max() for slip in slips.values()), 1e-9)
    latest_s = min(slip.time.max() for slip in slips.values())
    with fault.segment_rows(path, whole.segments, len(slips)) as (figure, rows):
        for row, (name, slip) in zip(rows, slips.items(), strict=True):
            if name == "Inverted" and not whole.of_points:
                usual = np.average(slip.slowness, weights=slip.slip + 1e-12) * whole.distances
                slip = replace(slip, time=np.where(slip.slip < _RESOLVED * most, usual, slip.time))
            image = fault.draw_row(row, whole, slip.slip, name + sizes.get(name, ""), (0, most))
            fault.add_depths(row[-1], whole.segments[-1])
            for axes, rupture in zip(row, whole.ruptures(slip), strict=True):
                if not whole.of_points:  # which all have one rake
                    fault.draw_arrows(axes, rupture, most)
                if timed:
                    fault.draw_fronts(axes, rupture, latest_s)
        figure.colorbar(image, ax=figure.axes, label="Slip (m)", shrink=0.8)


@page.shared
def draw_slip_map(
    path: Path, whole: Fault, slip: Array, frame: Frame, stations: Sequence[Station]
) -> None:
    """One value a cell, in m, with the stations that lie about the fault."""
    planes = [replace(each, dip=min(each.dip, _STEEPEST_MAPPED)) for each in whole.segments]
    north, east, _ = np.vstack([each.outline() for each in planes]).T / 1e3
    half = 0.7 * max(np.ptp(north), np.ptp(east))
    x, y = ((own.min() + own.max()) / 2 + np.array([-half, half]) for own in (east, north))
    with page.figure(path, 5.6, 5.2) as figure:
        axes, style = (
            figure.subplots(),
            {"vmin": 0, "vmax": max(slip.max(), 1e-9), "rasterized": True},
        )
        for plane, grid, own in zip(planes, whole.grids, whole.split(slip), strict=True):
            along, down = (np.append(0, np.cumsum(each)) for each in (grid.lengths, grid.widths))
            corners = plane.position(along, down[:, None]) / 1e3
            image = axes.pcolormesh(
                corners[..., 1], corners[..., 0], own, cmap=page.slip_colours(), **style
            )
        maps.draw_fault(axes, planes, frame)
        ways = [
            np.abs(np.divide(e.receiver[:2], 1e3) - [y.mean(), x.mean()]).max() for e in stations
        ]
        if near := list(compress(stations, np.less(ways, 0.93 * half))):
            maps.draw_stations(axes, near)
        axes.set(xlim=x, ylim=y)
        figure.colorbar(image, label="Slip (m)", shrink=0.7)
        page.legend(figure, 4)


@page.shared
def draw_timing(path: Path, whole: Fault, slips: dict[str, Ruptures]) -> None:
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
                title = label.split(" (")[0] + f", {name.lower()}" * (len(slips) > 1)
                image = fault.draw_row(row, whole, field, title, limits, "viridis")
            figure.colorbar(image, ax=np.ravel(own), label=label, shrink=0.8)
        figure.suptitle(f"Where slip is over {100 * _RESOLVED:.0f} % of its peak")
