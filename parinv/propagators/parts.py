"""Which kind of Green's function serves each station of a group, on what clock and points."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens import teleseismic
from parinv.greens.finite_rays import RayResponses
from parinv.greens.finite_regional import RegionalResponses
from parinv.greens.finite_teleseismic import TeleseismicResponses
from parinv.greens.ray import FARTHEST_KM, head_wave_time
from parinv.job.request import Request
from parinv.job.schemas.slip import SlipRecords
from parinv.observations.records import direct_arrival, read_group
from parinv.observations.stations import Station, check_codes, is_teleseismic
from parinv.observations.windows import Windows
from parinv.signal.damped import PlainClock, damped_clock
from parinv.signal.filters import DERIVATIVES, ringing_s
from parinv.sources.cells import Ruptures
from parinv.sources.quadrature import Line, gauss_lines
from parinv.sources.subfaults import Fault

MOST_POINTS, MOST_FREQUENCIES = 2_000_000, 20_000
_MOST_RINGING = 50_000  # samples
_METRES_A_DEGREE = 111_195.0
_T_STAR_S = {"p": 1.0, "s": 4.0}
BODY_WAVE_COMPONENTS = {"p": "Z", "s": "NE", "origin": "NEZ"}
_REVERBERATION_S = 60.0  # after a teleseismic wave's last depth phase


class Care(NamedTuple):
    """How closely a store follows the exact waves."""

    heard: float  # times the band's top: the points of a subfault are enough up to there
    error: float  # of one subfault's sum there
    lost_gain: float  # frequencies where the band passes less are not computed
    ringing: float  # the share of the filter's, after the window, for which waves are computed
    nodes_a_wavelength: float  # of distance
    node_phase: (
        float  # radians between nodes of slowness, at a subfault's corner and the band's top
    )
    short: bool = False  # whether the search's store holds 16 bits a number


# For predictions and the papers' own forms; and for what a fit to real records can use.
FULL_CARE = Care(1.4, 2e-3, 0.004, 1, 6, 0.6)
FITTING_CARE = Care(0.85, 1e-2, 0.04, 0.15, 3.5, 1.5, short=True)


class Limits(NamedTuple):
    """Of the timing of a search's ruptures."""

    speeds_km_s: tuple[float, float]
    rise_time: float  # the longest
    boxcar: bool = False  # the slip rate; otherwise it is a cosine


@dataclass(frozen=True)
class Pace:
    """What any source that the store serves keeps to: times in s, and s/m."""

    earliest: float
    latest: float  # the end of slip
    slowness: float  # of the front, at most
    quickest: float  # and at least


def pace_of(fault: Fault, limits: Limits, inverts: bool, slip: Ruptures | None) -> Pace:
    """That of the job's ranges, so that one store serves every source in them; widened for a
    source outside them."""
    slowest, quickest = 1e-3 / np.array(limits.speeds_km_s)
    earliest = -fault.reach * (slowest - quickest) * inverts
    latest = (fault.distances.max() + fault.reach) * slowest + limits.rise_time
    if slip is None:
        return Pace(earliest, latest, slowest, quickest)
    moving = slip.slip > 0
    time, slowness, distance = slip.time[moving], slip.slowness[moving], fault.distances[moving]
    usual = np.quantile(slowness, 0.95, weights=slip.slip[moving], method="inverted_cdf")
    return Pace(
        min(earliest, np.min(time - slowness * np.minimum(fault.reach, distance))),
        max(latest, np.max(time + slowness * fault.reach + slip.rise_time[moving])),
        max(slowest, float(usual)),
        min(quickest, slowness.min()),
    )


@dataclass(frozen=True)
class Part:
    """Those stations of a group that share a store."""

    group: int
    members: Array  # their places in the group
    zeros: Array  # when each one's clock starts, after the origin
    responses: RegionalResponses | TeleseismicResponses | RayResponses

    @property
    def points(self) -> int:
        return sum(len(line.along) for line in self.responses.lines)


def _body_wave(depth: float, station: Station, phase: str) -> teleseismic.BodyWave:
    return teleseismic.body_wave(
        "P" if phase == "p" else "SH", station.distance / _METRES_A_DEGREE, depth
    )


def first_arrival(depth: float, station: Station, phase: str, rays: bool = False) -> float:
    if phase == "origin":
        return 0.0
    if is_teleseismic(station):
        return _body_wave(depth, station, phase).time
    if rays:
        return direct_arrival(depth, station, phase)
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
    section: SlipRecords,
    stations: list[Station],
    depth: float,
    margins: bool,
    near: str = "NEZ",
) -> Windows:
    """With `margins`, they reach `max_lag_s` further each way, for the records to shift in.

    `near` are the components at stations that are not teleseismic, unless the section names some.
    """
    file, codes = request.file, [station.code for station in stations]
    named = [code.lower() for code in section.stations or codes]
    check_codes(file, section.stations or (), stations, "records", index, "stations")
    chosen = np.array([n for n, code in enumerate(codes) if code.lower() in named])
    own = [stations[n] for n in chosen]
    if depth > teleseismic.DEEPEST and any(map(is_teleseismic, own)):
        raise file.error("teleseismic waves need a depth of 700 km or less.", "event", "depth_km")
    if margins:
        lag = section.max_lag_s
        wider = {"lead_s": section.lead_s + lag, "window_s": section.window_s + 2 * lag}
        section = section.model_copy(update=wider)

    def wanted(station: Station) -> str:
        return BODY_WAVE_COMPONENTS[section.start] if is_teleseismic(station) else near

    arrival = partial(first_arrival, depth, rays=section.greens == "ray")
    windows = read_group(file, ("records", index), section, own, arrival, request.inputs, wanted)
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
    prefilter = section.filtered.prefilter if section.filtered else None
    if (
        prefilter
        and (ringing := ringing_s(section.band_hz, prefilter)) > _MOST_RINGING * windows.dt
    ):
        raise file.error(
            f"this filter rings for {ringing:.4g} s, which is past the limit of {_MOST_RINGING:,} "
            "samples. Check its corners, or raise the lower corner of the group's band_hz.",
            *("records", index, "filtered"),
        )
    return replace(windows, stations=chosen[windows.stations], prefilter=prefilter)


def plan_parts(
    request: Request,
    index: int,
    section: SlipRecords,
    windows: Windows,
    stations: list[Station],
    fault: Fault,
    depth: float,
    pace: Pace,
    care: Care = FULL_CARE,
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
            earliest = pace.earliest - ahead
            settled = pace.latest + reach * waves[0].slowness + echo + _REVERBERATION_S
        else:
            low = 3 * windows.band_hz[0] or windows.band_hz[1]
            sites = np.pad(places, ((0, 0), (0, 1)))
            farthest = np.linalg.norm(sites[:, None] - corners, axis=2).max()
            earliest = pace.earliest
            settled = pace.latest + farthest / (0.8 * medium.slowest_wave(low))
        if section.greens == "ray" and not far:  # without damping, all that arrives must fit
            window_end = max(settled, float(np.max(windows.starts[members])) + windows.duration_s)
        else:
            window_end = float(np.max(windows.starts[members] - zeros)) + windows.duration_s
        order = DERIVATIVES[windows.quantity]
        clock = damped_clock(
            windows.band_hz,
            order,
            earliest,
            window_end,
            settled,
            windows.prefilter,
            care.lost_gain,
            care.ringing,
        )
        if clock.frequencies > MOST_FREQUENCIES:
            raise request.file.error(
                f"this band and window need {clock.frequencies:,} frequencies, past the limit of "
                f"{MOST_FREQUENCIES:,}. Lower the band, or shorten window_s.",
                *("records", index),
            )
        lines = _lines(
            request, index, fault, medium, places[: 0 if far else None], windows, pace, care
        )
        common = (fault, lines, medium, receivers)
        part = partial(Part, index, np.array(members), zeros)
        if far:
            t_star = _T_STAR_S[section.start] if section.t_star_s is None else section.t_star_s
            parts.append(part(TeleseismicResponses(*common, clock, waves, t_star)))
        elif section.greens == "ray":
            parts.append(part(RayResponses(*common, PlainClock(**vars(clock)))))
        else:
            parts.append(part(RegionalResponses(*common, clock, care.nodes_a_wavelength)))
    return parts


def _lines(
    request: Request,
    index: int,
    fault: Fault,
    medium: Medium,
    sites: Array,
    windows: Windows,
    pace: Pace,
    care: Care,
) -> list[Line]:
    heard_hz, lines, points = care.heard * windows.band_hz[1], [], 0
    for segment, row in fault.rows():
        plane, grid = fault.segments[segment], fault.grids[segment]
        layers = medium.layer_at(plane.depth(grid.widths[0] * np.array([row, row + 1])))
        # No wave that a source excites is much slower than S where it lies.
        speed = max(0.9 * medium.vs[layers[0] : layers[1] + 1].min(), medium.slowest_wave(heard_hz))
        wavenumber = 2 * np.pi * heard_hz * (pace.slowness + 1 / speed)
        along, down = (1 + wavenumber * sizes[0] / 4 for sizes in (grid.lengths, grid.widths))
        points += grid.shape[1] * along * down
        if points > MOST_POINTS:
            raise request.file.error(
                f"at this band the fault needs more than {MOST_POINTS:,} point sources, which is "
                "the limit. Lower the band.",
                *("records", index, "band_hz"),
            )
        lines += gauss_lines(fault, segment, row, medium.top, sites, wavenumber, care.error)
    return lines
