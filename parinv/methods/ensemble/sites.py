"""Where an ensemble is simulated, and what was recorded there."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.greens.ray import FARTHEST_KM, Receiver
from parinv.job.channels import read_channels, station_rotation
from parinv.job.grid import grid_places
from parinv.job.stations import Station, read_stations
from parinv.methods.base import Request
from parinv.methods.ensemble.schema import EnsembleJob
from parinv.signal.conditioning import filtered_window
from parinv.signal.filters import DERIVATIVES

OBSERVED_PGA = "observed_pga_m_s2"
_LONGEST_RECORD_S = 1000.0
_DRIFT_HZ = 0.02  # records lose what is slower


def named_stations(
    job: EnsembleJob, request: Request, frame: Frame, media: dict[str, Medium]
) -> list[Station]:
    if job.stations is None:
        return []
    source = request.inputs.read(job.stations, request.file.place("stations"))
    return read_stations(source, frame, media, FARTHEST_KM, (OBSERVED_PGA,))


def grid_sites(
    job: EnsembleJob, request: Request, frame: Frame, segment: Segment, medium: Medium
) -> list[Station]:
    if job.grid is None:
        return []
    centre = segment.position(segment.length / 2, segment.width / 2)[:2]
    return [
        Station(code, *place, Receiver(*frame.to_local(*place)), medium, None)
        for code, place in grid_places(request.file, job.grid, frame, centre).items()
    ]


def recorded_motion(
    job: EnsembleJob, request: Request, stations: list[Station], dt: float
) -> dict[str, Array]:
    """By code, north and east acceleration every `dt`, low-passed as the synthetics are."""
    motions, band = {}, (_DRIFT_HZ, job.ensemble.lowpass_hz)
    for index, section in enumerate(job.records):
        source = request.inputs.read(section.table, request.file.place("records", index, "table"))
        table, by_code = read_channels(source, request.inputs, [s.code for s in stations])
        for code, channels in by_code.items():
            matrix, known = station_rotation(table, code, channels)
            start = max(channel.start for channel in channels)
            duration = min(c.start + c.dt * (len(c.samples) - 1) for c in channels) - start
            if code in motions or not known[:2].all() or not dt < duration <= _LONGEST_RECORD_S:
                raise table.error(
                    channels[0].row,
                    f"{code} needs one pair of horizontals, which overlap in time for up to "
                    f"{_LONGEST_RECORD_S:.0f} s.",
                )
            traces = [
                filtered_window(
                    channel.samples,
                    channel.dt,
                    2 - DERIVATIVES[channel.quantity],
                    band,
                    start - channel.start,
                    duration,
                    dt,
                    int(duration / dt),
                )
                for channel in channels
            ]
            motions[code] = matrix[:2] @ np.array(traces)
    return motions
