"""Where an ensemble is simulated, and what was recorded there."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.greens.ray import FARTHEST_KM, Receiver
from parinv.job.channels import read_channels, station_rotation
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
    """Row by row from the south, each from the west. G003_001 is the third of the first row."""
    if job.grid is None:
        return []
    centre = segment.position(segment.length / 2, segment.width / 2)[:2]
    if job.grid.center:
        centre = np.array(frame.to_local(*job.grid.center)[:2])
    east, north = np.meshgrid(
        *(
            (np.arange(count) - (count - 1) / 2) * job.grid.spacing_km * 1e3
            for count in job.grid.shape
        )
    )
    north, east = north + centre[0], east + centre[1]
    if (farthest := np.hypot(north, east).max() / 1e3) > FARTHEST_KM:
        raise request.file.error(
            f"it reaches {farthest:.0f} km from the epicentre, past the limit of {FARTHEST_KM:.0f} "
            "km. Is spacing_km in km, and center [latitude, longitude]?",
            "grid",
        )
    latitudes, longitudes = frame.to_geographic(north, east)
    sites = []
    for row, column in np.ndindex(north.shape):
        place = float(latitudes[row, column]), float(longitudes[row, column])
        receiver = Receiver(*frame.to_local(*place))
        sites.append(Station(f"G{column + 1:03}_{row + 1:03}", *place, receiver, medium, None))
    return sites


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
