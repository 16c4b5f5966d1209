"""The earthquakes of an ensemble. Each depends on the job's seed and its own number alone."""

from dataclasses import dataclass, replace
from itertools import product
from statistics import NormalDist

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment, magnitude
from parinv.job.schemas.ensemble import BroadbandSection, VariationSection
from parinv.parallel.session import random_stream
from parinv.shaking.setup import Setup
from parinv.sources.cells import Cells, Ruptures, cell_counts
from parinv.sources.rough import LONGEST_RISE, Roughness, RoughRuptures

# Each quantity steps round the unit interval by its own irrational share, from a random start.
# So a few dozen realizations cover its range evenly, however many follow.
_STEPS = np.array([(np.sqrt(5) - 1) / 2, *np.sqrt([2, 3, 7, 11, 13, 17, 19, 23])]) % 1
_MOST_DEVIATIONS = 3.0  # of stress
# Weibull's scale and shape of a hypocentre's place down dip (Mai, Spudich and Boatwright 2005).
_DOWN_SCALE, _DOWN_SHAPE = 0.612, 3.353
_FLATTEST = 5.0  # degrees; variation makes no dip smaller
_SURFACE_M = 100.0  # a fault that reaches this depth is as wide as it can be


@dataclass(frozen=True)
class Draw:
    """What makes a realization, apart from its roughness."""

    segments: list[Segment]
    first: int  # the segment that holds the nucleation point
    nucleation: tuple[float, float]  # m along and down it
    moment: float
    stress: float  # Pa at a depth of 10 km
    speed: float  # over the medium's S speed, or in m/s if the job gives a velocity
    rise_time: float  # the mean

    @property
    def hypocenter(self) -> Array:
        return self.segments[self.first].position(*self.nucleation)


def mean_rise_time(constants: BroadbandSection, moment_nm: float) -> float:
    """In s: the coefficient times 1e-9 (M0 / dyne cm)^(1/3) (Somerville and others 1999)."""
    return float(constants.rise_time_coefficient * 1e-9 * (1e7 * moment_nm) ** (1 / 3))


def median_stress(constants: BroadbandSection, moment_nm: float) -> float:
    """In Pa at a depth of 10 km: stress_mpa exp(slope (Mw - 6.5)), with Mw held in 5.5 to 7.5."""
    larger = np.clip(magnitude(moment_nm) - 6.5, -1, 1)
    return float(1e6 * constants.stress_mpa * np.exp(constants.stress_magnitude_slope * larger))


class Scenario:
    """Numbers count from 1. `cell` is the cells' largest side in m."""

    def __init__(self, setup: Setup, cell: float) -> None:
        job, self._setup, self._cell = setup.job, setup, cell
        self._constants = constants = job.broadband or BroadbandSection()
        self._variation = own = job.variation or VariationSection()
        self.moves = bool(
            own.strike or own.dip or own.depth_km or (own.magnitude and own.size_follows_magnitude)
        )
        self._roughness = Roughness(
            constants.slip_cov,
            constants.rake_std,
            constants.onset_scatter,
            job.source.taper_fraction,
            job.source.corner_km and 1e3 * job.source.corner_km,
            (1e3 * constants.shallow_km[0], 1e3 * constants.shallow_km[1]),
            constants.shallow_speed_factor,
            constants.shallow_rise_factor,
        )
        written = job.source.rupture_velocity_km_s
        self._speeds = 1e3 * np.array(written) if written else constants.rupture_speed_ratio
        focus = np.array([0, 0, 1e3 * job.event.depth_km])
        away = [np.linalg.norm(each.position(*each.hypocenter) - focus) for each in setup.segments]
        self._first = int(np.argmin(away))
        self._starts = random_stream(job.seed, "scenario").random(len(_STEPS))
        self._usual: RoughRuptures | None = None

    def draw(self, number: int) -> Draw:
        own, shares = self._variation, (self._starts + number * _STEPS) % 1
        stress, along, down, speed = shares[:4]
        size, strike, dip, rake, depth = 2 * shares[4:] - 1
        segments = self._placed(size, strike, dip, depth)
        segments = [replace(each, rake=each.rake + rake * own.rake) for each in segments]
        first, nucleation = self._first, segments[self._first].hypocenter
        if self._setup.job.ensemble.nucleation == "random":
            first, nucleation = _nucleation(segments, along, down)
        moment = self._setup.moment * 10 ** (1.5 * size * own.magnitude)
        deviations = NormalDist().inv_cdf(min(max(stress, 1e-9), 1 - 1e-9))
        gain = np.exp(own.stress_ln_std * np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))
        return Draw(
            segments,
            first,
            nucleation,
            moment,
            median_stress(self._constants, moment) * gain,
            self._speeds[0] + speed * (self._speeds[1] - self._speeds[0]),
            self._rise_time(moment, gain),
        )

    def _rise_time(self, moment: float, stress_gain: float) -> float:
        """As a corner frequency does, it follows the cube root of moment over stress."""
        written = self._setup.job.source.rise_time_s
        usual = mean_rise_time(self._constants, moment / stress_gain)
        return usual if written is None else written

    def _placed(self, size: float, strike: float, dip: float, depth: float) -> list[Segment]:
        """Each is a share, from -1 to 1, of the job's variation."""
        own, segments = self._variation, self._setup.segments
        if not self.moves:
            return segments
        area = 10 ** (size * own.magnitude * own.size_follows_magnitude)
        changes = strike * own.strike, dip * own.dip, 1e3 * depth * own.depth_km
        return moved(segments, self._first, area, *changes)

    def extremes(self) -> list[list[Segment]]:
        """Faults whose depths and distances from the epicentre bound those of all realizations."""
        ends = product((-1, 1), repeat=3) if self.moves else [(0, 0, 0)]
        return [self._placed(size, 0, dip, depth) for size, dip, depth in ends]

    def maker(self, segments: list[Segment]) -> RoughRuptures:
        if self.moves or self._usual is None:
            own = segments if self.moves else self._setup.segments
            follows_medium = self._setup.job.source.rupture_velocity_km_s is None
            cells = Cells(own, cell_counts(own, self._cell))
            self._usual = RoughRuptures(cells, self._setup.medium, self._roughness, follows_medium)
        return self._usual

    def rupture(self, number: int) -> tuple[Draw, RoughRuptures, Ruptures]:
        draw, rng = self.draw(number), random_stream(self._setup.job.seed, "roughness", number)
        maker = self.maker(draw.segments)
        rupture = maker.draw(rng, draw.moment, draw.hypocenter, draw.speed, draw.rise_time)
        turn = draw.segments[0].rake - maker.cells.segments[0].rake
        return draw, maker, replace(rupture, rake=rupture.rake + turn)

    def longest_s(self) -> float:
        """By then a rupture has ended, but for the tail of the rarest."""
        own, longest = self._variation, 0.0
        for segments in self.extremes():
            fronts, first = self.maker(segments).fronts, segments[self._first]
            if self._setup.job.ensemble.nucleation == "fixed":
                longest = max(longest, fronts.times(first.position(*first.hypocenter)).max())
            else:
                longest = max(longest, fronts.longest())
        moment = self._setup.moment * 10 ** (1.5 * own.magnitude)
        rise_time = self._rise_time(moment, np.exp(-own.stress_ln_std))
        return float(longest / self._speeds[0] + LONGEST_RISE * rise_time)


def _nucleation(segments: list[Segment], along: float, down: float) -> tuple[int, Pair]:
    """From two shares: evenly along the whole fault, and mostly in its lower part."""
    ends = np.cumsum([0, *(each.area for each in segments)])
    number, share = divmod(np.interp(along * ends[-1], ends, np.arange(len(ends))), 1)
    on_fault = -np.expm1(-(_DOWN_SCALE**-_DOWN_SHAPE))
    place = _DOWN_SCALE * (-np.log1p(-down * on_fault)) ** (1 / _DOWN_SHAPE)
    segment = segments[int(number)]
    return int(number), (float(share * segment.length), float(place * segment.width))


def moved(
    segments: list[Segment], first: int, area: float, strike: float, dip: float, depth: float
) -> list[Segment]:
    """The fault with `area` times its area, turned by `strike` and tilted by `dip` degrees, with
    its hypocentre `depth` m deeper. Where that would lift it out of the ground, it is lowered."""
    top = min(each.corner[2] for each in segments)
    wider = 1.0 if top <= _SURFACE_M else float(np.sqrt(area))
    longer, cos, sin = area / wider, np.cos(np.radians(strike)), np.sin(np.radians(strike))
    turn = np.array(
        [[longer * cos, -longer * sin, 0], [longer * sin, longer * cos, 0], [0, 0, wider]]
    )
    changed = [
        Segment(
            each.strike + strike,
            float(np.clip(each.dip + dip, min(each.dip, _FLATTEST), 90)),
            each.rake,
            each.length * longer,
            each.width * wider,
            tuple(turn @ each.corner),
            (each.hypocenter[0] * longer, each.hypocenter[1] * wider),
        )
        for each in segments
    ]
    before, after = (own[first].position(*own[first].hypocenter) for own in (segments, changed))
    shift = before + np.array([0, 0, depth]) - after
    shift[2] = max(shift[2], -min(each.corner[2] for each in changed))
    return [replace(each, corner=tuple((each.corner + shift).tolist())) for each in changed]
