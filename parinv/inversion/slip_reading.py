"""From a job of slip to its data terms and propagators: any mix of records and offsets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parinv.arrays import fingerprint
from parinv.earth.coordinates import Frame
from parinv.earth.medium import Medium
from parinv.errors import InputError
from parinv.formats.model import read_model, read_models
from parinv.formats.text import Source
from parinv.greens.ray import FARTHEST_KM
from parinv.inversion import limits
from parinv.inversion.belief import belief_of, usual_moment
from parinv.inversion.plan import Known
from parinv.inversion.variants import Change, Variant, changes
from parinv.job.geometry import build_media, build_segments, speed_doubts, synthetic_medium
from parinv.job.request import TERMS, Request
from parinv.job.schemas.slip import SlipJob
from parinv.observations.amplitudes import RUPTURED_SHARE, amplitude_doubts
from parinv.observations.fitted import Channels, choose_channels
from parinv.observations.offsets import Offsets, read_offsets
from parinv.observations.quadtree import DENSE_POINTS, USUAL_POINTS, reduced
from parinv.observations.stations import Station, is_teleseismic, job_stations, perturbed_media
from parinv.observations.windows import Windows
from parinv.propagators.base import Propagator
from parinv.propagators.parts import (
    FITTING_CARE,
    FULL_CARE,
    Limits,
    Part,
    check_ranges,
    pace_of,
    plan_parts,
    read_windows,
)
from parinv.propagators.ray_doubts import doubts
from parinv.propagators.static import Static
from parinv.propagators.subfault_store import Responses, plan_packs
from parinv.propagators.waveforms import Waveforms
from parinv.sources.model import Given
from parinv.sources.rupture import Rupture
from parinv.sources.subfaults import Fault
from parinv.terms.base import DataTerm, Link
from parinv.terms.channel_records import ChannelRecords
from parinv.terms.offsets import OffsetsTerm
from parinv.terms.ray_records import RayRecords
from parinv.terms.records import Records

RayMaker = Callable[[Windows], Propagator]


@dataclass(frozen=True)
class Setting:
    """What a program's own data terms may build their propagators on.

    Attributes
    ----------
    frame : Frame
        Its ``to_geographic(north_m, east_m)`` gives degrees of latitude and longitude.
    fault : Fault
        The cells of `Ruptures`: their ``positions`` north, east and down in m, and ``areas`` in m².
    medium : Medium
        The layers' ``top`` in m, ``vp`` and ``vs`` in m/s, and ``density`` in kg/m³.

    Examples
    --------
    >>> def above_the_epicentre(setting):
    ...     return setting.static([setting.frame.latitude], [setting.frame.longitude])
    """

    frame: Frame
    fault: Fault  # its subfaults are the cells of `Ruptures`
    medium: Medium

    def static(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Propagator:
        """The permanent displacement at these places, as [model, site, north or east or up]."""
        places = (np.asarray(each, float) for each in (latitudes, longitudes))
        return Static(self.fault, self.medium, self.frame.all_to_local(*places))


class Reading:
    """`greens` and `misfit` are the method's own. If it `sums_rays`, groups of rays in the time
    domain get the fused sum over points, and stations without records are dropped."""

    def __init__(
        self,
        job: SlipJob,
        request: Request,
        off_plane: float,
        greens: str,
        misfit: str,
        sums_rays: bool,
    ) -> None:
        self.job, self.request, self.depth = job, request, job.event.depth_km * 1e3
        file, inputs, forward = request.file, request.inputs, request.purpose == "forward"
        self.frame = job.event.frame
        off_plane = np.inf if request.is_placed else off_plane
        self.segments = build_segments(file, job.segments, job.event, off_plane)
        self.media = build_media(file, job.media)
        self.medium = next(iter(self.media.values()))
        speeds = job.source.rupture_velocity_km_s
        inputs.notes += speed_doubts(file, speeds, self.segments, self.medium)
        self.offsets = [self._read_offsets(n) for n in range(len(job.offsets))]
        has_data = bool(job.synthetic) or any(section.has_data for section in job.records)
        has_data |= not job.records and any(np.isfinite(each.values).any() for each in self.offsets)
        self.inverts = request.purpose == "run" or (has_data and not forward)
        self.sections = [
            own.model_copy(update={"greens": own.greens or greens, "misfit": own.misfit or misfit})
            for own in job.records
        ]
        self.belief = belief_of(job, sum(each.area for each in self.segments))
        self.stations = self._read_stations()
        self.groups: list[Windows] = []
        self.summed, self._sums_rays = list[int](), sums_rays
        for index in range(len(job.records)):
            self._read_group(index)
        if sums_rays and self.groups:
            self._drop_idle_stations()
        self.whole = Fault(self.segments, [(1, 1)] * len(self.segments), self.depth)
        if rays := [g for n, g in enumerate(self.groups) if self.sections[n].greens == "ray"]:
            inputs.notes += doubts(self.whole, self.medium, self.stations, rays)
        if self.inverts:
            limits.check_data(request, job, self.offsets)

    def _read_offsets(self, index: int) -> Offsets:
        """A dense interferogram is reduced once, by the first fault that is tried."""
        job, request, section = self.job, self.request, self.job.offsets[index]

        def read() -> Offsets:
            source = request.inputs.read(section.file, request.file.place("offsets", index, "file"))
            sites = read_offsets(source, self.frame, section)
            by_default = job.weights.form == "chosen" and len(sites.codes) > DENSE_POINTS
            most = section.most_points or (USUAL_POINTS if by_default else np.inf)
            if section.kind == "gnss" or request.purpose == "forward" or job.synthetic:
                return sites
            return reduced(sites, self.segments, self.frame, most, source.note)

        return request.inputs.remembered(("offsets", index), read)

    def _read_stations(self) -> list[Station]:
        job, file = self.job, self.request.file
        if not (job.stations or all(section.files for section in job.records)):
            raise file.error("this is required, unless the records come from files.", "stations")
        # In a job that shows no sign of wanting teleseismic waves, a far station is a mistake.
        signs = (e.greens or e.stations or e.t_star_s or e.start == "p" for e in job.records)
        far = any(signs) or all(each.greens == "full" for each in self.sections)
        place = self.frame, self.media, self.request.inputs, np.inf if far else FARTHEST_KM
        stations = job_stations(file, job.stations, job.records, *place)
        check_ranges(self.request, stations)
        return stations

    def _read_group(self, index: int) -> None:
        file, section, stated = self.request.file, self.sections[index], self.job.records[index]
        limits.check_mix(file, index, section, stated)
        near = "NE" if section.greens == "ray" and self.inverts and not section.has_data else "NEZ"

        def read(*options: Any) -> Windows:
            own = partial(read_windows, self.request, index, section, self.stations, self.depth)
            return self.request.inputs.remembered((index, *options), partial(own, *options))

        in_time = section.misfit != "wavelets" and not section.weights
        summed = self._sums_rays and section.greens == "ray" and in_time
        windows = read(self.inverts and not summed, near)
        far = [is_teleseismic(self.stations[n]) for n in windows.stations]
        if section.greens == "ray" and any(far):
            if not all(far):
                cause = "it has both near and teleseismic stations, whose waves need other windows."
                mend = "List each kind in the key stations of its own group."
                raise file.error(f"{cause} {mend}", "records", index)
            summed, windows = False, read(self.inverts, near)
            self.sections[index] = section.model_copy(update={"greens": "full"})
        elif stated.greens == "ray":
            limits.check_rays(file, index, windows, self.stations, self.depth)
        if section.has_data and section.max_lag_s and not (self.inverts or summed):
            self.request.inputs.notes.append("Synthetics are compared with records without lags.")
        if section.has_data and not self.job.synthetic:
            self._doubt_amplitudes(index, windows)
        self.groups.append(windows)
        self.summed += [index] * summed

    def _doubt_amplitudes(self, index: int, windows: Windows) -> None:
        """Without a moment, that which is usual for the fault's area stands in."""
        job, place = self.job, self.request.file.place("records", index)
        usual = RUPTURED_SHARE * usual_moment(sum(each.area for each in self.segments))
        moment = job.event.moment or float(np.clip(usual, *(job.source.moment_nm or (0, np.inf))))
        own = windows, self.stations, self.segments, moment, self.sections[index].start
        self.request.inputs.notes += [f"{place}: {each}" for each in amplitude_doubts(*own)]

    def _drop_idle_stations(self) -> None:
        used = np.unique(np.concatenate([group.stations for group in self.groups]))
        if idle := [station.code for n, station in enumerate(self.stations) if n not in used]:
            cause = f"no record belongs to {', '.join(idle)}, so these stations are not used."
            self.request.inputs.notes.append(f"{self.request.file.place('stations')}: {cause}")
        self.stations = [self.stations[n] for n in used]
        self.groups = [replace(g, stations=np.searchsorted(used, g.stations)) for g in self.groups]

    @property
    def of_rays(self) -> bool:
        """Whether it has rays alone, under one misfit."""
        kinds = {(each.misfit, each.weight) for each in self.sections}
        alone = len(self.summed) == len(self.groups) and not (self.offsets or self.request.terms)
        return alone and len(kinds) == 1

    @property
    def pooled(self) -> bool:
        """Whether those share one sum, and so one level of noise."""
        return self.of_rays and not (self.belief and len(self.groups) > 1)

    def known_media(self) -> tuple[Medium, list[Station]]:
        """The default medium and the stations that a known source is predicted with."""
        section = self.job.synthetic if self.inverts else None
        if other := section and synthetic_medium(self.request.file, section, self.media):
            return other, [replace(station, medium=other) for station in self.stations]
        return self.medium, self.stations

    def known_ruptures(self, rise_time: float | None) -> list[Rupture] | None:
        section = self.job.synthetic
        if model := self.request.given_model(section.model if section else None):
            if self.summed and len(self.segments) == 1:
                return [read_model(model, self.segments[0], rise_time)]
            return read_models(model, self.segments, rise_time if self.job.records else 0.0)
        return None

    def assemble(
        self,
        fault: Fault,
        timing: Limits,
        given: Given | None,
        rays: Callable[[list[Station], Given | None, Change | None], RayMaker] | None = None,
    ) -> dict[str, Any]:
        """The fields of a `SlipPlan` that hold its data. `fault` has the propagators' subfaults."""
        job, request, subfaults = self.job, self.request, fault
        care = FITTING_CARE if self.inverts and job.weights.form == "chosen" else FULL_CARE
        spectral = {n: group for n, group in enumerate(self.groups) if n not in self.summed}
        fitted = {
            n: choose_channels(request.file, n, self.sections[n], group, self.stations)
            for n, group in (spectral.items() if self.inverts else ())
        }

        def links(medium: Medium, fault: Fault = fault) -> list[Link]:
            return list(request.terms(Setting(self.frame, fault, medium))) if request.terms else []

        def propagators(
            medium: Medium,
            stations: list[Station],
            source: Given | None,
            searched: bool = False,
            change: Change | None = None,
        ) -> list[Propagator]:
            fault = change.fault(subfaults) if change else subfaults
            rupture = source(fault)[0] if source and spectral else None
            place = stations, fault, self.depth, pace_of(fault, timing, self.inverts, rupture)
            parts: list[Part] = []
            for n, group in spectral.items():
                parts += plan_parts(request, n, self.sections[n], group, *place, care)
            packs = plan_packs(fault, timing, spectral, fitted, care) if searched else []
            shared = Responses(fault, spectral, fitted, packs, parts, care.short)
            limits.check_size(request, shared, self.offsets if self.inverts else [])
            own: dict[int, Propagator] = {}
            if rays and self.summed:
                summed = rays(stations, source, change)
                own = {n: summed(self.groups[n]) for n in self.summed}
            own |= {n: Waveforms(shared, n, group, timing.boxcar) for n, group in spectral.items()}
            statics = [Static(fault, medium, each.receivers) for each in self.offsets]
            added = [link.propagator for link in links(medium, fault)]
            return [*(own[n] for n in sorted(own)), *statics, *added]

        own = propagators(self.medium, self.stations, None if self.inverts else given, self.inverts)
        known = given and Known(
            given, propagators(*self.known_media(), given) if self.inverts else own
        )
        media = perturbed_media(job.seed, job.errors, self.medium, self.stations)
        sampled = self.inverts and job.posterior and job.posterior.samples
        variants = [
            Variant(
                e, propagators(e.medium(self.medium), e.stations(self.stations), None, False, e)
            )
            for e in (changes(job.posterior, self.segments) if job.posterior and sampled else ())
        ]
        extra = [(link.term, link.weight) for link in links(self.medium)]
        _register(request, extra)
        terms = [*self._terms(fitted), *extra]
        return {
            "job": job,
            "links": [Link(propagator, *term) for propagator, term in zip(own, terms, strict=True)],
            "known": known,
            "media": [propagators(*each, None) for each in media if self.inverts],
            "variants": variants,
            "frame": self.frame,
            "medium": self.medium,
            "stations": self.stations,
            "offsets": self.offsets,
            "inverts": self.inverts,
            "belief": self.belief,
            "known_medium": self.known_media()[0],
            "boxcar": timing.boxcar,
        }

    def _terms(self, fitted: dict[int, Channels]) -> Iterator[tuple[DataTerm, float]]:
        """Each with its share of its kind; or with its own weight, if the data choose the rest."""
        total = 1.0 if self.belief else sum(section.weight for section in self.sections)
        for n, (section, group) in enumerate(zip(self.sections, self.groups, strict=True)):
            common = n + 1, section, self.job.event, self.stations, group
            share = 1.0 if self.pooled else section.weight / total
            if not self.inverts:
                yield Records(*common), share
            elif n in fitted:
                yield ChannelRecords(*common, fitted[n]), share
            else:
                yield RayRecords(*common, str(section.misfit), self.pooled), share
        total = 1.0 if self.belief else sum(table.weight for table in self.job.offsets) or 1.0
        for n, (table, sites) in enumerate(zip(self.job.offsets, self.offsets, strict=True), 1):
            if self._sums_rays or self.belief:  # a threshold's step misleads Gauss-Newton
                table = table.model_copy(update={"threshold": table.threshold or 0.0})
            yield OffsetsTerm(n, table, sites, self.segments, self.frame), table.weight / total


def _register(request: Request, terms: list[tuple[DataTerm, float]]) -> None:
    """Check a program's own terms, and make them part of what tells its run from another."""
    lines = []
    for term, weight in terms:
        name, observed = type(term).__qualname__, np.atleast_1d(term.observed)
        if len(observed) != len(term.stations) or not np.isfinite(observed * term.weights).all():
            raise InputError(f"{name}: observed needs a finite row and weight for each station.")
        lines.append(f"{name} {fingerprint(term.stations, observed, term.weights, weight)}\n")
    if lines:
        request.inputs.sources[TERMS] = Source(TERMS, TERMS, "".join(lines).encode())
