"""Where far-field direct S is a poor model of a station's record."""

import numpy as np

from parinv.earth.medium import Medium
from parinv.greens.ray import head_wave_time
from parinv.observations.records import direct_arrival
from parinv.observations.stations import Station, is_teleseismic
from parinv.observations.windows import Windows
from parinv.sources.points import regular_points
from parinv.sources.subfaults import Fault

_HEAD_WAVE_LEAD_S = 0.2
_RIGIDITY_TOLERANCE = 0.25


def doubts(
    fault: Fault, medium: Medium, stations: list[Station], groups: list[Windows]
) -> list[str]:
    """A warning for each kind of doubt, naming its stations. `medium` is the default one."""
    lowest_hz, heard = min(g.band_hz[0] for g in groups), {n for g in groups for n in g.stations}
    stations = [s for n, s in enumerate(stations) if n in heard and not is_teleseismic(s)]
    places = fault.sampled([regular_points(each, 16, 16) for each in fault.segments]).positions
    segment = fault.segments[fault.first]
    depth = float(segment.depth(segment.hypocenter[1]))
    rigidity = medium.rigidity(places[:, 2]).mean()

    def is_near(station: Station) -> bool:
        distance = np.linalg.norm(places - [*station.receiver[:2], 0], axis=1)
        speed = station.medium.vs[station.medium.layer_at(places[:, 2])]
        return bool(np.median(distance / speed) * lowest_hz < 1)

    def is_refracted(station: Station) -> bool:
        head = head_wave_time(station.medium.top, station.medium.vs, depth, station.distance)
        return head < direct_arrival(depth, station, "s") - _HEAD_WAVE_LEAD_S

    def is_unlike(station: Station) -> bool:
        return (
            abs(station.medium.rigidity(places[:, 2]).mean() / rigidity - 1) > _RIGIDITY_TOLERANCE
        )

    lowest = f"{lowest_hz:g} Hz" if lowest_hz else "the longest periods"
    kinds = {
        is_near: f"Most of the fault is within a wavelength, at {lowest}, of {{}}. The "
        "near field matters there, and the synthetics have none.",
        is_refracted: "A head wave arrives before direct S at {}. The synthetics have none, and "
        "s_arrival_s must be the time of direct S.",
        is_unlike: "On the fault, the medium of {} differs in rigidity from the first medium, "
        "which gives the moment. The same slip radiates another moment to these stations.",
    }
    found = {text: [s.code for s in stations if holds(s)] for holds, text in kinds.items()}
    return [text.format(", ".join(codes)) for text, codes in found.items() if codes]
