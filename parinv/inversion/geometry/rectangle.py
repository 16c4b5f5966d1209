"""The posterior of uniform rectangles, from offsets, interferograms and long-period waves.

A group with the misfit E, whose noise level is unknown, has the log-likelihood -n/2 ln E. A
rectangle's own errors are alike at neighbours, so n is well below the number of values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.medium import Medium
from parinv.earth.scaling import usual_rise_time
from parinv.greens.rectangle_sums import gauss_points
from parinv.inversion.belief import usual_moment
from parinv.inversion.slip_plan import SlipPlan
from parinv.job.request import Request
from parinv.job.schemas.slip import SlipSegment
from parinv.observations.fitted import choose_channels
from parinv.observations.offsets import Offsets
from parinv.observations.thinning import thinned
from parinv.propagators.base import Stores
from parinv.propagators.parts import Pace, plan_parts, read_windows
from parinv.propagators.rectangles import Reach, RectangleOffsets, RectangleWaves
from parinv.search import smc
from parinv.search.particles import Target
from parinv.sources.rectangles import DIP, EAST, LENGTH, NORTH, SLIP, TOP, WIDTH, Rectangles
from parinv.terms.base import Link
from parinv.terms.long_periods import LongPeriods
from parinv.terms.offsets import OffsetsTerm

MOST_RECTANGLES = 4
_RAKE_REACH = 30.0
_MOST_SITES, _MOST_INFORMATION, _OF_SCENE = 200, 60.0, 30.0
_LEAST_MISFIT = 1e-3  # no rectangle in flat layers is right to better than 3 %
_PERIODS_A_RUPTURE = 1.0  # in the time that the front needs for the length
_PARTICLES, _MOST_MOVES = 512, 60
_SIZE_DEVIATION = 0.4  # of log10 of the moment, about the event's


@dataclass(frozen=True)
class RectangleSearch:
    """A link's weight is its n."""

    source: Rectangles
    links: list[Link]
    medium: Medium
    moment: float | None  # the event's

    def moments(self, shapes: Array) -> Array:
        """In N m, by model."""
        heights = shapes[..., WIDTH] * np.sin(np.radians(shapes[..., DIP]))
        depths = shapes[..., TOP, None] + heights[..., None] * np.linspace(0.05, 0.95, 10)
        sizes = shapes[..., SLIP] * shapes[..., LENGTH] * shapes[..., WIDTH]
        return np.sum(sizes * self.medium.rigidity(depths).mean(axis=-1), axis=1)

    def misfits(self, models: Array) -> Array:
        """[link, model]."""
        shapes = self.source.shapes(models)
        return np.array([e.term.misfits(e.propagator.predict(shapes)) for e in self.links])

    def log_likelihood(self, models: Array) -> Array:
        weights = np.array([link.weight for link in self.links])
        value = -weights / 2 @ np.log(self.misfits(models) + _LEAST_MISFIT)
        if self.moment:
            excess = np.log10(self.moments(self.source.shapes(models)) / self.moment)
            value -= (excess / _SIZE_DEVIATION) ** 2 / 2
        return value

    def opened(self, stores: Stores) -> "RectangleSearch":
        links = [replace(each, propagator=each.propagator.open(stores)) for each in self.links]
        search, bounds = replace(self, links=links), self.source.bounds
        stores.session.compile("rectangles", lambda: search.misfits(bounds.upper[None]))
        return search

    def sample(self, session: Any, name: str, count: int) -> smc.Sampled:
        """Every rank calls this, on one that is opened."""
        target = Target(self.source.bounds, self.log_likelihood, batch=64)
        particles = _PARTICLES * len(self.source.placed_by)
        return smc.sample(session, name, target, count, particles, _MOST_MOVES)


def rectangle_search(
    plan: SlipPlan, sections: list[SlipSegment], request: Request
) -> RectangleSearch:
    """`plan` has the data, on the fault in the middle of the ranges."""
    job, depth = plan.job, plan.job.event.depth_km * 1e3
    usual = job.event.moment or usual_moment(plan.fault.areas.sum())
    slip = np.log10(usual / plan.fault.moments(plan.medium).sum()) + np.array([-2.0, 1.5])
    shear = plan.medium.vs[plan.medium.layer_at(depth)] / 1e3
    speeds = job.source.rupture_velocity_km_s or (0.45 * shear, 0.95 * shear)
    ways, limits = zip(*(_limits(each, plan, tuple(slip)) for each in sections), strict=True)
    source = Rectangles(ways, limits, (float(speeds[0]), float(speeds[bool(job.records)])), depth)
    reach = _reach(source)
    links = [*_wave_links(plan, request, source, reach, usual), *_offset_links(plan, reach)]
    return RectangleSearch(source, links, plan.medium, job.event.moment)


def _limits(section: SlipSegment, plan: SlipPlan, slip: Any) -> tuple[str, list[Pair]]:
    def pair(value: Any) -> Pair:
        return value if isinstance(value, tuple) else (value, value)

    rake = getattr(plan.job.source, "rake", None) or section.rake
    if not isinstance(rake, tuple):
        rake = rake - _RAKE_REACH, rake + _RAKE_REACH
    shape = [*map(pair, (section.strike, section.dip, rake, section.length_km, section.width_km))]
    if section.hypocenter_km:
        return "hypocenter_km", [*shape, *map(pair, section.hypocenter_km), slip]
    if not (top := section.top_center or section.top_center_km):
        return "shares", [*shape, (0, 1), (0, 1), slip]
    first, second, depths = (np.array(pair(each), float) for each in top)
    if section.top_center:
        north = plan.frame.all_to_local(first, np.full(2, second.mean()))[:, 0]
        east = plan.frame.all_to_local(np.full(2, first.mean()), second)[:, 1]
    else:
        north, east = plan.frame.from_xy(first, second)
    return "top", [*shape, *(tuple(sorted(e)) for e in (north / 1e3, east / 1e3, depths)), slip]


def _reach(source: Rectangles) -> Reach:
    """From the corners of the ranges."""
    bounds = source.bounds
    ends = np.random.default_rng(0).integers(0, 2, (4096, len(bounds.names)))
    own = source.shapes(bounds.lower + ends * bounds.span)
    bottoms = own[..., TOP] + own[..., WIDTH] * np.sin(np.radians(own[..., DIP]))
    radii = np.hypot(own[..., NORTH], own[..., EAST]) + np.hypot(own[..., LENGTH], own[..., WIDTH])
    return Reach((float(own[..., TOP].min()), float(bottoms.max())), float(radii.max()))


def _offset_links(plan: SlipPlan, reach: Reach) -> Iterator[Link]:
    for term in (link.term for link in plan.links if isinstance(link.term, OffsetsTerm)):
        whole, kept = term.sites, np.array(np.isfinite(term.sites.values).any(axis=1))
        near = thinned(whole.receivers[kept, :2] / 1e3, _MOST_SITES)
        kept[np.delete(np.flatnonzero(kept), near)] = False
        columns = "latitudes", "longitudes", "values", "sigmas", "directions", "receivers"
        sites = Offsets(
            whole.kind,
            list(compress(whole.codes, kept)),
            *(getattr(whole, name)[kept] for name in columns),
        )
        count = np.isfinite(sites.values).sum() / 2
        count = min(count, _OF_SCENE if whole.kind == "insar" else _MOST_INFORMATION)
        propagator = RectangleOffsets(plan.medium, sites.receivers, reach)
        if term.section.weight:
            own = replace(term, sites=sites).as_likelihood()
            yield Link(propagator, own, count * term.section.weight)


def _wave_links(
    plan: SlipPlan, request: Request, source: Rectangles, reach: Reach, moment: float
) -> Iterator[Link]:
    """Each group is read again, to the frequency at which slip's detail begins to show."""
    longest = plan.fault.segments[np.argmax([each.length for each in plan.fault.segments])]
    slowest, quickest = 1e-3 / np.array(source.speed_km_s)
    wanted_hz = _PERIODS_A_RUPTURE / (longest.length * (slowest + quickest) / 2)
    rise_time = float(np.mean(plan.job.source.rise_time_s or 2 * usual_rise_time(moment)))
    pace = Pace(0.0, reach.radius * slowest / 2 + rise_time, slowest, quickest)
    quiet = replace(request, inputs=request.inputs.quietly())
    for index, term in enumerate(plan.records):
        (low, high), depth = term.section.band_hz, source.depth
        top = min(high, max(wanted_hz, 2.5 * low, 3 / term.section.window_s))
        section = term.section.model_copy(
            update={"band_hz": (low, top), "greens": "full", "misfit": "l2", "weights": []}
            | {"scales_s": None, "critical_scale_s": None}
        )
        windows = read_windows(quiet, index, section, plan.stations, depth, margins=True)
        channels = choose_channels(request.file, index, section, windows, plan.stations)
        axes = channels.axes * channels.used[..., None]
        # Gauss's rule needs about a point for every three radians of phase.
        phase = 2 * np.pi * top * (slowest + 1 / plan.medium.vs[plan.medium.layer_at(depth)])
        counts = (int(np.clip(2 + phase * e / 3, 4, 12)) for e in (longest.length, longest.width))
        points = gauss_points(*counts)
        count = 2 * (top - low) * section.window_s * channels.used.sum() / 4
        count = min(count, _MOST_INFORMATION) * section.weight / len(windows.stations)
        place = windows, plan.stations, plan.fault, depth, pace
        for part in plan_parts(quiet, index, section, *place):
            codes = [plan.stations[n].code for n in windows.stations[part.members]]
            data = (axes @ windows.records)[part.members]
            own = LongPeriods(
                codes, data, axes[part.members], round(section.max_lag_s / windows.dt)
            )
            waves = RectangleWaves(part, windows, reach, depth, rise_time, points)
            yield Link(waves, own, count * len(codes))
