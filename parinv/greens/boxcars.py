"""One rupture with any rise times, through a sum that knows only instantaneous slip."""

import numpy as np

from parinv.arrays import Array
from parinv.compiled.fft import one_lane
from parinv.compiled.simd import to_lanes
from parinv.signal import filters
from parinv.sources.cells import Ruptures
from parinv.sources.rupture import Rupture

_SHORTEST_RISE_S = 1e-3


class BoxcarLanes:
    """Sum over `slip` and `time`, then `combine` the lanes of the result."""

    def __init__(self, rupture: Rupture | Ruptures) -> None:
        slip, time, rise = rupture.slip, rupture.time, rupture.rise_time
        self._uniform_rise = float(rise.max()) if np.ptp(rise) < 1e-9 else None
        amounts, times = [slip], [time]
        if self._uniform_rise is None:
            # Each point's boxcar is a step up less a later step down: two more lanes.
            rise = np.maximum(rise, _SHORTEST_RISE_S)
            amounts, times = [slip, slip / rise, slip / rise], [time, time, time + rise]
        self.slip, self.time = to_lanes(np.array(amounts)), to_lanes(np.array(times))

    def combine(self, spectra: Array, frequency: Array) -> Array:
        """Complex spectra from `[..., frequency, real or imaginary, lane]`."""
        if self._uniform_rise is not None:
            return one_lane(spectra) * filters.boxcar(frequency, self._uniform_rise)
        steps = (one_lane(spectra, 1) - one_lane(spectra, 2)) * filters.derivative(frequency, -1)
        return np.where(frequency > 0, steps, one_lane(spectra))
