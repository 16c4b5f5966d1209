"""The real records of the 2015 Illapel earthquake, from their raw files, in SI units.

Tests that call these need `support.needs_shared`. Results are cached: do not change them.
"""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
from pyproj import Geod
from support import SHARED

FOLDER = SHARED / "data" / "illapel_2015"
FSP = FOLDER / "reference" / "us20003k7a.fsp"
_WGS84 = Geod(ellps="WGS84")


class Event(NamedTuple):
    time: str  # UTC; the whole second from which the reference model counts
    latitude: float
    longitude: float
    depth_km: float


class Record(NamedTuple):
    code: str
    latitude: float
    longitude: float
    component: str  # N, E, Z (up) or T (90 degrees clockwise of away from the source)
    start_s: float  # after the origin time
    dt_s: float
    samples: np.ndarray


class Offset(NamedTuple):
    """The columns of a job's offsets file."""

    code: str
    latitude: float
    longitude: float
    east_m: float
    north_m: float
    up_m: float
    sigma_east_m: float
    sigma_north_m: float
    sigma_up_m: float


@cache
def event():
    text = FSP.read_text()
    place = re.search(r"LAT = (\S+) +LON = (\S+) +DEP = (\S+)", text).groups()
    return Event(re.search(r"EventTAG: (\S+)", text)[1] + "Z", *map(float, place))


def layers():
    """The reference model's medium: top_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs."""
    rows = re.findall(r"^%((?: +[\d.]+){6}) *$", FSP.read_text(), re.MULTILINE)
    return [[float(word) for word in row.split()] for row in rows]


@cache
def teleseismic():
    """Displacement in m: Z (for P) and T (for SH) at each station, flat from 0.004 to 2 Hz."""
    records = []
    for sensor in _sensors("teleseismic"):
        for trace in sensor:
            _to_displacement(trace)
        north, east, up = _north_east_up(sensor)
        back = _WGS84.inv(event().longitude, event().latitude, up.longitude, up.latitude)[1]
        angle = np.radians(back)
        transverse = north.samples * np.sin(angle) - east.samples * np.cos(angle)
        records += [up, up._replace(component="T", samples=transverse)]
    return records


@cache
def strong_motion():
    """Velocity in m/s: N, E and Z, with the baseline corrected."""
    records = []
    for sensor in _sensors("strong_motion"):
        for trace in sensor:
            quiet = round(-_start_s(trace) / trace.stats.delta)
            counts = trace.data - trace.data[:quiet].mean()
            # These files lead to acceleration, and their poles lie far above any fitted band.
            trace.data = counts / _response(trace, np.zeros(1)).real
            _to_velocity(trace)
        records += _north_east_up(sensor)
    return records


@cache
def high_rate_gnss():
    """Displacement in m: N, E and Z, with the static offset. It starts 8 to 11 s late."""
    return [
        _record(trace, trace.stats.channel[-1], _start_s(trace), trace.data)
        for sensor in _sensors("hr_gnss")
        for trace in sorted(sensor, key=lambda trace: "NEZ".index(trace.stats.channel[-1]))
    ]


def static_offsets():
    rows = [line.split() for line in (FOLDER / "static" / "gnss_data").read_text().splitlines()[2:]]
    return [Offset(code, *map(float, (lat, lon, *rest))) for code, lon, lat, *rest in rows]


def _sensors(kind):
    """The three traces of each station's first sensor."""
    import obspy

    stations = {}
    for path in sorted((FOLDER / kind / "raw").glob("*.[sS][aA][cC]")):
        trace = obspy.read(path, "SAC")[0]
        trace.data, trace.stats.folder = trace.data.astype(float), path.parent
        sensors = stations.setdefault(trace.stats.station, {})
        sensors.setdefault(trace.stats.location, []).append(trace)
    return [sensors[min(sensors)] for sensors in stations.values()]


def _response_path(trace):
    stats = trace.stats
    name = f"SAC_PZs_{stats.network}_{stats.station}_{stats.channel}_{stats.location or '__'}"
    return stats.folder / name


def _response(trace, frequency):
    from obspy.io.sac.sacpz import attach_paz

    attach_paz(trace, str(_response_path(trace)))
    s, paz = 2j * np.pi * frequency[:, None], trace.stats.paz
    return paz.gain * np.prod(s - paz.zeros, axis=1) / np.prod(s - paz.poles, axis=1)


def _to_displacement(trace):
    trace.detrend("linear").taper(0.02)
    length = 2 * len(trace)
    frequency = np.fft.rfftfreq(length, trace.stats.delta)
    ramps = np.interp(frequency, [0.002, 0.004, 2, 4], [0, 1, 1, 0])
    spectrum = np.fft.rfft(trace.data, length) * np.sin(np.pi / 2 * ramps) ** 2
    spectrum[ramps > 0] /= _response(trace, frequency[ramps > 0])
    trace.data = np.fft.irfft(spectrum)[: len(trace)]


def _to_velocity(trace):
    """Tilt makes velocity drift by up to 0.3 m/s. The drift is taken to be a line after the
    shaking, and to grow from zero to that line during it."""
    energy, time = np.cumsum(trace.data**2), trace.times()
    begin, end = time[np.searchsorted(energy, np.array([0.05, 0.95]) * energy[-1])]
    trace.integrate()
    line = np.polyfit(time[time > end], trace.data[time > end], 1)
    knots = [begin, end, time[-1]]
    trace.data -= np.interp(time, knots, [0, *np.polyval(line, knots[1:])])


def _north_east_up(sensor):
    """Horizontals need not be at right angles, nor channels start on the same sample."""
    start, dt = max(map(_start_s, sensor)), sensor[0].stats.delta
    series = [trace.data[round((start - _start_s(trace)) / dt) :] for trace in sensor]
    count = min(map(len, series))
    motion = np.linalg.solve([_axis(trace) for trace in sensor], [row[:count] for row in series])
    return [_record(sensor[0], name, start, row) for name, row in zip("NEZ", motion, strict=True)]


def _axis(trace):
    """North, east and up. Where the SAC header has no angles, the response file has them."""
    header = trace.stats.sac
    if "cmpaz" in header:
        azimuth, from_up = np.radians([header.cmpaz, header.cmpinc])
    else:
        text = _response_path(trace).read_text()
        angles = [float(re.search(rf"{key} +: (\S+)", text)[1]) for key in ("AZIMUTH", "DIP")]
        azimuth, from_up = np.radians(angles)  # its DIP is SAC's, from the upward vertical
    return [np.cos(azimuth) * np.sin(from_up), np.sin(azimuth) * np.sin(from_up), np.cos(from_up)]


def _start_s(trace):
    from obspy import UTCDateTime

    return trace.stats.starttime - UTCDateTime(event().time)


def _record(trace, component, start_s, samples):
    stats = trace.stats
    place = float(stats.sac.stla), float(stats.sac.stlo)
    return Record(stats.station.upper(), *place, component, start_s, stats.delta, samples)
