"""Which kind of Green's function serves each station of a group, on what clock and points."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens import teleseismic
from parinv.greens.finite_regional import RegionalResponses
from parinv.greens.finite_teleseismic import TeleseismicResponses
from parinv.greens.ray import FARTHEST_KM, head_wave_time
from parinv.job.request import Request
from parinv.job.schemas.wavelet import WaveletRecords
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.stations import Station, check_codes
from parinv.observations.windows import Windows
from parinv.signal.damped import damped_clock
from parinv.signal.filters import DERIVATIVES
from parinv.sources.quadrature import Line, gauss_lines
from parinv.sources.subfaults import Fault

MOST_POINTS, MOST_FREQUENCIES = 2_000_000, 20_000
_METRES_A_DEGREE = 111_195.0
_T_STAR_S = {"p": 1.0, "s": 4.0}
_BODY_WAVE_COMPONENTS = {"p": "Z", "s": "NE", "origin": "NEZ"}
_HEARD = 1.4  # times the band's top: the points of a subfault are enough up to there
_REVERBERATION_S = 60.0  # after a teleseismic wave's last depth phase


@dataclass(frozen=True)
class Pace:
    """What any source that the store serves keeps to: times in s, and s/m."""

    earliest: float
    latest: float  # the end of slip
    slowness: float  # of the front, at most
    quickest: float  # and at least


@dataclass(frozen=True)
class Part:
    """Those stations of a group that share a store."""

    group: int
    members: Array  # their places in the group
    zeros: Array  # when each one's clock starts, after the origin
    responses: RegionalResponses | TeleseismicResponses

    @property
    def points(self) -> int:
        return sum(len(line.along) for line in self.responses.lines)


def is_teleseismic(station: Station) -> bool:
    return station.distance > FARTHEST_KM * 1e3


def _body_wave(depth: float, station: Station, phase: str) -> teleseismic.BodyWave:
    return teleseismic.body_wave(
        "P" if phase == "p" else "SH", station.distance / _METRES_A_DEGREE, depth
    )


def first_arrival(depth: float, station: Station, phase: str) -> float:
    if phase == "origin":
        return 0.0
    if is_teleseismic(station):
        return _body_wave(depth, station, phase).time
    speeds = station.medium.vp if phase == "p" else station.medium.vs
    head = head_wave_time(station.medium.top, speeds, depth, station.distance)
    return min(direct_arrival(depth, station, phase), head)


def check_ranges(request: Request, stations: list[Station]) -> None:
    limits = teleseismic.NEAREST_DEG, teleseismic.FARTHEST_DEG
    degrees = {
        each.code: each.distance / _METRES_A_DEGREE for each in stations if is_teleseismic(each)
    }
    if astray := [
        f"{code} ({at:.1f} degrees)"
        for code, at in degrees.items()
        if not limits[0] <= at <= limits[1]
    ]:
        raise request.file.error(
            f"out of range: {', '.join(astray[:20])}. Complete waveforms reach "
            f"{FARTHEST_KM:.0f} km, and teleseismic waves run from {limits[0]:.0f} to "
            f"{limits[1]:.0f} degrees. Leave these stations out, or check their coordinates.",
            "stations",
        )


def read_windows(
    request: Request,
    index: int,
    section: WaveletRecords,
    stations: list[Station],
    depth: float,
    inverts: bool,
) -> Windows:
    """An inversion's windows reach `max_lag_s` further each way, for the records to shift in."""
    file, codes = request.file, [station.code for station in stations]
    named = [code.lower() for code in section.stations or codes]
    check_codes(file, section.stations or (), stations, "records", index, "stations")
    chosen = np.array([n for n, code in enumerate(codes) if code.lower() in named])
    own = [stations[n] for n in chosen]
    if depth > teleseismic.DEEPEST and any(map(is_teleseismic, own)):
        raise file.error("teleseismic waves need a depth of 700 km or less.", "event", "depth_km")
    if inverts:
        lag = section.max_lag_s
        wider = {"lead_s": section.lead_s + lag, "window_s": section.window_s + 2 * lag}
        section = section.model_copy(update=wider)

    def wanted(station: Station) -> str:
        return _BODY_WAVE_COMPONENTS[section.start] if is_teleseismic(station) else "NEZ"

    arrival = partial(first_arrival, depth)
    windows = read_group(file, ("records", index), section, own, arrival, request.inputs, wanted)
    if section.has_data and section.max_lag_s and not inverts:
        request.inputs.notes.append("Synthetics are compared with records without lags.")
    far = [own[n] for n in windows.stations if is_teleseismic(own[n])]
    if far and section.start == "origin":
        raise file.error(
            f"{', '.join(each.code for each in far[:20])}: out of the range of complete waveforms, "
            f'{FARTHEST_KM:.0f} km. For teleseismic P or SH, set start = "p" or "s"; or list this '
            "group's own stations in its key stations.",
            *("records", index),
        )
    for station in far:
        speeds = station.medium.vp if section.start == "p" else station.medium.vs
        if _body_wave(depth, station, section.start).slowness * speeds[-1] >= 1:
            raise file.error(
                f"the deepest layer is too fast for the ray to {station.code}.", "media"
            )
    return replace(windows, stations=chosen[windows.stations])


def plan_parts(
    request: Request,
    index: int,
    section: WaveletRecords,
    windows: Windows,
    stations: list[Station],
    fault: Fault,
    depth: float,
    pace: Pace,
) -> list[Part]:
    own = [stations[n] for n in windows.stations]
    kinds: dict[tuple[bool, int], list[int]] = {}
    for n, station in enumerate(own):
        kinds.setdefault((is_teleseismic(station), id(station.medium)), []).append(n)
    parts = []
    for (far, _), members in kinds.items():
        medium, receivers = own[members[0]].medium, [own[n].receiver for n in members]
        waves = [_body_wave(depth, own[n], section.start) for n in members if far]
        zeros = np.array([wave.time for wave in waves]) if far else np.zeros(len(members))
        corners = np.vstack([segment.outline() for segment in fault.segments])
        places = np.array(receivers)[:, :2]
        if far:
            # A point nearer to the station, or deeper, than the hypocentre may be heard before it.
            reach = np.linalg.norm(corners - [0, 0, depth], axis=1).max()
            ahead = reach * max(0.0, 1 / medium.vs[medium.layer_at(depth)] - pace.quickest)
            echo = 2 * corners[:, 2].max() / medium.vs[medium.layer_at(depth / 2)]
            earliest, settled = (
                pace.earliest - ahead,
                pace.latest + reach * waves[0].slowness + echo + _REVERBERATION_S,
            )
        else:
            low = 3 * windows.band_hz[0] or windows.band_hz[1]
            farthest = np.linalg.norm(
                np.pad(places, ((0, 0), (0, 1)))[:, None] - corners, axis=2
            ).max()
            earliest, settled = (
                pace.earliest,
                pace.latest + farthest / (0.8 * medium.slowest_wave(low)),
            )
        window_end = float(np.max(windows.starts[members] - zeros)) + windows.duration_s
        clock = damped_clock(
            windows.band_hz, DERIVATIVES[windows.quantity], earliest, window_end, settled
        )
        if clock.frequencies > MOST_FREQUENCIES:
            raise request.file.error(
                f"this band and window need {clock.frequencies:,} frequencies, past the limit of "
                f"{MOST_FREQUENCIES:,}. Lower the band, or shorten window_s.",
                *("records", index),
            )
        lines = _lines(request, index, fault, medium, places[: 0 if far else None], windows, pace)
        responses: RegionalResponses | TeleseismicResponses = RegionalResponses(
            fault, lines, medium, receivers, clock
        )
        if far:
            t_star = _T_STAR_S[section.start] if section.t_star_s is None else section.t_star_s
            responses = TeleseismicResponses(fault, lines, medium, receivers, clock, waves, t_star)
        parts.append(Part(index, np.array(members), zeros, responses))
    return parts


def _lines(
    request: Request,
    index: int,
    fault: Fault,
    medium: Medium,
    sites: Array,
    windows: Windows,
    pace: Pace,
) -> list[Line]:
    heard_hz, lines, points = _HEARD * windows.band_hz[1], [], 0
    for segment, row in fault.rows():
        plane, grid = fault.segments[segment], fault.grids[segment]
        layers = medium.layer_at(plane.depth(grid.widths[0] * np.array([row, row + 1])))
        # No wave that a source excites is much slower than S where it lies.
        speed = max(0.9 * medium.vs[layers[0] : layers[1] + 1].min(), medium.slowest_wave(heard_hz))
        wavenumber = 2 * np.pi * heard_hz * (pace.slowness + 1 / speed)
        points += (
            grid.shape[1]
            * (1 + wavenumber * grid.lengths[0] / 4)
            * (1 + wavenumber * grid.widths[0] / 4)
        )
        if points > MOST_POINTS:
            raise request.file.error(
                f"at this band the fault needs more than {MOST_POINTS:,} point sources, which is "
                "the limit. Lower the band.",
                *("records", index, "band_hz"),
            )
        lines += gauss_lines(fault, segment, row, medium.top, sites, wavenumber)
    return lines
