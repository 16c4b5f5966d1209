"""The last defence against a wrong unit: records against what their earthquake should give.

The prediction is the energy of an omega-squared point source (Brune 1970) in the fitted band. It
is good to a factor of a few, and wrong units are off by 100 or more.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.observations.stations import Station, is_teleseismic
from parinv.observations.windows import Windows
from parinv.signal.filters import DERIVATIVES

_DENSITY, _VS, _VP, _STRESS_PA = 2700.0, 3500.0, 6100.0, 5e6
_NEAR_GAIN = 0.6 * 2 * 1.5  # radiation, the free surface and soft layers
_FAR_GAIN, _FAR_WAY_M = 0.5 * 1.7, 2.2e7  # the Earth's radius over the spreading at 60 degrees
_KAPPA_S, _Q, _T_STAR_S = 0.04, 250.0, {"p": 1.0, "s": 4.0}
_CYLINDRICAL_M = 70e3  # beyond this, waves spread in the crust
RUPTURED_SHARE = 1 / 3  # of the moment that is usual for a job's fault, which is drawn with room
MOST_FACTOR = 15.0
_MISTAKES = {
    100: "centimetres and metres",
    1000: "g and cm/s2 (981), or millimetres and metres",
    1e6: "micrometres and metres, or counts",
    1e9: "nanometres and metres",
}


def expected_energy(
    windows: Windows, station: Station, distance: float, moment_nm: float, phase: str
) -> float:
    """The integral over time of the square of the fitted quantity, in SI. `distance` is in m."""
    low, high = windows.band_hz
    frequency = np.geomspace(min(max(low, 0.5 / windows.duration_s), high / 2), high, 50)
    corner = 0.49 * _VS * (_STRESS_PA / moment_nm) ** (1 / 3)
    speed, gain, t_star = _VS, _NEAR_GAIN, _KAPPA_S + distance / (_VS * _Q)
    way = min(distance, np.sqrt(distance * _CYLINDRICAL_M))
    if is_teleseismic(station):
        speed, gain, t_star, way = (
            _VP if phase == "p" else _VS,
            _FAR_GAIN,
            _T_STAR_S.get(phase, 1),
            _FAR_WAY_M,
        )
    level = gain * moment_nm / (4 * np.pi * _DENSITY * speed**3 * way)
    spectrum = level * np.exp(-np.pi * frequency * t_star) / (1 + (frequency / corner) ** 2)
    spectrum *= (2 * np.pi * frequency) ** DERIVATIVES[windows.quantity]
    offset = moment_nm / (4 * np.pi * _DENSITY * _VS**2 * distance**2)
    stays = low == 0 and windows.quantity == "displacement"
    return float(
        2 * np.trapezoid(spectrum**2, frequency) + stays * offset**2 * windows.duration_s / 2
    )


def amplitude_ratios(
    windows: Windows,
    stations: list[Station],
    segments: Sequence[Segment],
    moment_nm: float,
    phase: str,
) -> Array:
    """Of each station's record over its prediction; NaN where the window ends before S."""
    size, ratios = np.sqrt(sum(each.area for each in segments)), []
    for n, start, record in zip(windows.stations, windows.starts, windows.records, strict=True):
        station = stations[n]
        nearest = min(float(each.distance_to(*station.receiver[:2])) for each in segments)
        energy = expected_energy(windows, station, np.hypot(nearest, size / 3), moment_nm, phase)
        has_s = is_teleseismic(station) or start + windows.duration_s > station.distance / _VS
        ratios.append(np.sqrt(windows.dt * np.sum(record**2) / energy) if has_s else np.nan)
    return np.array(ratios)


def amplitude_doubts(
    windows: Windows,
    stations: list[Station],
    segments: Sequence[Segment],
    moment_nm: float,
    phase: str,
) -> Iterator[str]:
    """Of the group as a whole, and of each station against the others."""
    ratios = amplitude_ratios(windows, stations, segments, moment_nm, phase)
    if not (known := ratios > 0).any():
        return
    codes = np.array([stations[n].code for n in windows.stations])[known]
    # Up to half may be wrong, so the sound ones set the level wherever there are some.
    logs, limit = np.log(ratios[known]), np.log(MOST_FACTOR)
    sound = np.abs(logs) < limit
    level = np.median(logs[sound] if sound.mean() >= 0.5 else logs)
    if abs(level) >= limit:
        yield (
            f"the records' amplitudes are {_times(level)} than {moment_nm:.2g} N m gives at these "
            f"distances. {_mend(level)}"
        )
    for code, own, alone in zip(codes, logs - level, logs, strict=True):
        if abs(own) > limit and abs(alone) > limit / 2:
            yield f"{code}'s amplitude is {_times(own)} than the others suggest. {_mend(own)}"


def _times(log: float) -> str:
    return (
        f"about {float(f'{np.exp(abs(log)):.1g}'):,.0f} times {'larger' if log > 0 else 'smaller'}"
    )


def _mend(log: float) -> str:
    factor = min(_MISTAKES, key=lambda each: abs(np.log(each) - abs(log)))
    return f"Check the unit: a mix-up of {_MISTAKES[factor]} would do that."
