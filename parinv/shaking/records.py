"""Recorded accelerograms at an ensemble's stations."""

import numpy as np

from parinv.arrays import Array
from parinv.job.request import Request
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.observations.channels import read_channels, station_rotation
from parinv.observations.stations import Station
from parinv.signal.conditioning import filtered_window
from parinv.signal.filters import DERIVATIVES

_LONGEST_RECORD_S = 1000.0
_DRIFT_HZ = 0.02  # records lose what is slower


def recorded_motion(
    job: EnsembleJob, request: Request, stations: list[Station], dt: float
) -> dict[str, Array]:
    """By code, north and east acceleration every `dt`, low-passed as the synthetics are."""
    motions, band = {}, (_DRIFT_HZ, job.ensemble.top_hz)
    for index, section in enumerate(job.records):
        source = request.inputs.read(section.table, request.file.place("records", index, "table"))
        table, by_code = read_channels(source, request.inputs, [s.code for s in stations])
        for code, channels in by_code.items():
            matrix, known = station_rotation(table, code, channels)
            start = max(channel.start for channel in channels)
            duration = min(channel.last for channel in channels) - start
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
