"""The few numbers of a rupture that get intervals."""

import numpy as np

from parinv.arrays import Array
from parinv.sources.subfaults import Fault


def measures(
    cells: Fault, moments: Array, times: Array | None, rise_times: Array | float = 0.0
) -> dict[str, float]:
    """Duration is from 5 to 95 % of the moment, and speed is mean distance over mean time."""
    shares = (moments + 1e-30) / np.sum(moments + 1e-30)
    north, east, depth = shares @ cells.positions() / 1e3
    found = {
        "moment_nm": moments.sum(),
        "centroid_north_km": north,
        "centroid_east_km": east,
        "centroid_depth_km": depth,
    }
    if times is not None:
        ends = times + np.maximum(rise_times, 1e-3)
        clock = np.linspace(times.min(), ends.max(), 200)
        released = [shares @ np.clip((time - times) / (ends - times), 0, 1) for time in clock]
        found["duration_s"] = np.ptp(np.interp([0.05, 0.95], released, clock))
        found["rupture_velocity_km_s"] = shares @ cells.distances / max(shares @ times, 1e-9) / 1e3
    return {name: float(value) for name, value in found.items()}
