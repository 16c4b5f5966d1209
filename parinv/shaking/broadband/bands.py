"""Where the two bands meet, their clock, and how long each site listens."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.compiled.fft import fast_length
from parinv.earth.medium import Medium
from parinv.greens.stochastic_waves import Scattering
from parinv.job.schemas.ensemble import BroadbandSection

_EDGE, _EDGE_POWER, _EDGE_END = 1.7, 16, 1.14  # exp(-(f / edge)^16) ends the low band smoothly
_USED = 0.8  # of a table's period; after that, undoing the damping would amplify errors
_RINGING = 4.0  # periods of the crossover
_LAST_WAVE = 0.65  # of the mean S speed above the fault's bottom
_CODA_S, _PATH_DURATIONS = 8.0, 2.5


@dataclass(frozen=True)
class Bands:
    """The low band has a coarser clock, whose step is `factor` samples of `dt`."""

    crossover_hz: float
    lowpass_hz: float
    dt: float
    earliest: float = 0.0  # when slip may begin

    @property
    def accurate_hz(self) -> float:
        """Above this the low band carries under a sixth of the power."""
        return 1.25 * self.crossover_hz

    @property
    def end_hz(self) -> float:
        return _EDGE_END * _EDGE * self.crossover_hz

    @property
    def factor(self) -> int:
        return int(2 ** np.floor(np.log2(1 / (2.2 * self.end_hz * self.dt))))

    @property
    def step(self) -> float:
        return self.factor * self.dt

    @property
    def ringing(self) -> int:
        """The steps in which the filters die away."""
        return int(np.ceil(_RINGING / min(self.crossover_hz, self.lowpass_hz) / self.step))

    @property
    def start(self) -> float:
        """Of the clock, in s after the origin."""
        return float(self.step * (np.floor(self.earliest / self.step) - self.ringing))

    def period(self, steps: int) -> float:
        """Of a table that serves so many steps."""
        return self.step * 32 * int(np.ceil(steps / _USED / 32))

    def edge(self, frequency: Array) -> Array:
        """It holds at complex frequencies too."""
        return np.exp(-((frequency / (_EDGE * self.crossover_hz)) ** _EDGE_POWER))

    def low_gain(self, frequency: Array) -> Array:
        """A Butterworth filter's of four poles."""
        return 1 / np.sqrt(1 + (frequency / self.crossover_hz) ** 8)

    def high_gain(self, frequency: Array) -> Array:
        """The bands are incoherent, so it is their powers that sum to one."""
        return np.sqrt(1 - (self.low_gain(frequency) * self.edge(frequency)) ** 2)


def scattering(constants: BroadbandSection) -> Scattering:
    return Scattering(
        1e3 * constants.vs_km_s,
        1e3 * constants.density_g_cm3,
        constants.stress_gradient_per_km / 1e3,
        constants.kappa_s,
        (constants.q, constants.q_exponent),
        np.array(constants.spreading) * [1e3, 1],
        1e3 * constants.saturation_km,
        np.array(constants.path_duration) * [1e3, 1],
        constants.direct_share,
    )


def windows(
    bands: Bands, law: Scattering, medium: Medium, reaches: Array, deepest: float, rupture_s: float
) -> Array:
    """[site, 2]: a record's first step on the clock, and its number of steps.

    It begins before P, and ends after the surface waves and the coda of the last slip.
    """
    first = (reaches[:, 0] / (1.05 * medium.vp.max()) / bands.step).astype(int)
    depths = np.linspace(0, max(deepest, 5e3), 200)
    speed = 1 / np.mean(1 / medium.vs[medium.layer_at(depths)])
    farthest = np.hypot(reaches[:, 1], deepest)
    body = farthest / speed + _PATH_DURATIONS * law.duration(farthest)
    end = rupture_s + np.maximum(farthest / (_LAST_WAVE * speed) + _CODA_S, body)
    steps = ((end - bands.start) / bands.step).astype(int) + bands.ringing - first
    return np.column_stack([first, [fast_length(int(each)) for each in steps]])
