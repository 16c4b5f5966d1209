"""Maps, in km east and north of the epicentre."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.figures import page
from parinv.figures.fault import STAR
from parinv.figures.numbers import degrees
from parinv.observations.stations import Station

_MOST_LABELS, _OVER_THE_BAR = 60, 8
_PAPER = {"fc": "white", "lw": 0, "alpha": 0.7, "pad": 0.5}  # behind a label


def draw_fault(axes: Any, segments: Sequence[Segment], frame: Frame) -> None:
    for n, segment in enumerate(segments):
        north, east, _ = segment.outline().T / 1e3
        hidden = "_" * bool(n)  # one entry in the legend will do
        axes.fill(
            east, north, fill=False, ec="black", label=f"{hidden}Fault, seen from above", zorder=3
        )
        axes.plot(east[:2], north[:2], c="black", lw=2, label=f"{hidden}Its top edge", zorder=3)
    axes.plot(0, 0, label="Epicentre", **STAR)
    label_axes(axes, frame)


def label_axes(axes: Any, frame: Frame) -> None:
    """With a scale bar; and with coasts and degrees, unless the job has no place on the globe."""
    from parinv.figures.geography import Geography
    from parinv.figures.scale_bar import ScaleBar

    axes.add_artist(ScaleBar()).set_in_layout(False)
    if not frame.xy_km or frame.latitude or frame.longitude:
        axes.add_artist(Geography(frame)).set_in_layout(False)
    x, y = degrees(frame.longitude, "EW"), degrees(frame.latitude, "NS")
    if frame.xy_km:
        x, y = f"x = {frame.xy_km[0]:g}", f"y = {frame.xy_km[1]:g}"
    axes.set(
        xlabel=f"East of {x} (km)",
        ylabel=f"North of {y} (km)",
        aspect="equal",
    )


def draw_stations(axes: Any, stations: Sequence[Station]) -> None:
    places = [(station.receiver.east / 1e3, station.receiver.north / 1e3) for station in stations]
    style = {"mfc": page.BLUE, "mec": "black", "ms": 5, "mew": 0.6, "zorder": _OVER_THE_BAR}
    axes.plot(*zip(*places, strict=True), "^", label="Station", **style)
    # A label that would cover another is left out.
    room, taken = (
        np.ptp(places, axis=0).max() * np.array([0.11, 0.035]),
        list[tuple[float, float]](),
    )
    for station, place in zip(stations[:_MOST_LABELS], places, strict=False):
        if not any((np.abs(np.subtract(place, other)) < room).all() for other in taken):
            taken.append(place)
            label = axes.annotate(station.code, place, (4, 3), textcoords="offset points")
            label.set(fontsize=6.5, zorder=4, bbox=_PAPER)
    axes.margins(0.1)
