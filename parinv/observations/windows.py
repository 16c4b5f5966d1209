"""A group of waveform windows, ready to be fitted or predicted."""

from dataclasses import dataclass, field, replace

import numpy as np

from parinv.arrays import ADDED, Array
from parinv.signal.filters import Prefilter

COMPONENTS = "NEZ"
# At two and a half times the band's top, the filter passes under a thousandth.
SAMPLES_A_PERIOD = 5


@dataclass(frozen=True)
class Windows:
    """One window at each of some stations, of one quantity, band and duration."""

    quantity: str
    band_hz: tuple[float, float]
    duration_s: float
    max_lag_s: float
    output_dt: float  # of the written synthetics
    by_station: bool  # whether each station is scaled by the RMS of its data
    stations: Array  # indices into the job's stations
    starts: Array  # [station], s after the origin
    fitted: Array  # [station, component], bool
    data: Array | None = None  # [station, component, sample] every `dt`, in SI units
    prefilter: Prefilter | None = field(default=None, metadata=ADDED)  # the data have had it

    @property
    def records(self) -> Array:
        """The data, of a group that must have them."""
        assert self.data is not None
        return self.data

    @property
    def dt(self) -> float:
        """The sampling of the fit. A finer one would add time and no information."""
        return 1 / (SAMPLES_A_PERIOD * self.band_hz[1])

    @property
    def samples(self) -> int:
        return self.sample_count(self.dt)

    def sample_count(self, dt: float) -> int:
        return max(1, int(np.ceil(self.duration_s / dt - 1e-6)))

    @property
    def independent_samples(self) -> float:
        """Twice the bandwidth times the duration, over all fitted channels."""
        return float(2 * (self.band_hz[1] - self.band_hz[0]) * self.duration_s * self.fitted.sum())

    def at(self, kept: Array) -> "Windows":
        """Those of some of its stations."""
        data = None if self.data is None else self.data[kept]
        parts = {name: getattr(self, name)[kept] for name in ("stations", "starts", "fitted")}
        return replace(self, data=data, **parts)

    def station_rms(self, waveforms: Array) -> Array:
        """Over each station's fitted components, of [station, component, sample]."""
        return np.sqrt(np.sum(np.mean(waveforms**2, axis=2) * self.fitted, 1) / self.fitted.sum(1))

    def weights(self) -> Array:
        """[station, component]: what data and synthetics are multiplied by; 0 if not fitted."""
        if self.by_station and self.data is not None:
            return self.fitted / self.station_rms(self.data)[:, None]
        return self.fitted.astype(float)
