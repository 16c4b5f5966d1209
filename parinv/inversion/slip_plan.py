"""An inversion of slip on a fault: what it says and writes, whichever its source model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any, cast

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import magnitude
from parinv.earth.medium import Medium
from parinv.figures import slip as figures
from parinv.formats.fsp import SlipFile, write_fsp
from parinv.formats.model import write_model
from parinv.inversion.belief import usual_moment
from parinv.inversion.geometry.planes import keys_of
from parinv.inversion.geometry.telling import write_choice
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.slip_doubts import edge_doubts, moment_doubts, window_doubts
from parinv.inversion.spread import linearised, onto
from parinv.inversion.variants import Change
from parinv.inversion.weights_report import write_weights
from parinv.job.sections import fixed
from parinv.observations.offsets import Offsets
from parinv.observations.stations import Station
from parinv.observations.windows import COMPONENTS
from parinv.propagators.base import Propagator
from parinv.propagators.rays import Rays
from parinv.propagators.waveforms import Waveforms
from parinv.results.files import rupture_arrays
from parinv.results.output import Output
from parinv.results.summary import Averages, Summary
from parinv.sources.cells import Ruptures
from parinv.sources.known import checker_side, recovery
from parinv.sources.measures import averages, measures, moment_rate
from parinv.sources.model import Given
from parinv.sources.points import regular_points
from parinv.sources.priors import Belief
from parinv.sources.subfaults import Fault
from parinv.terms.channel_records import ChannelRecords
from parinv.terms.records import Records
from parinv.trust.assessment import Assessment

_MOST_LIKELY = 8500  # unknowns, whose curvature a rank can hold
_MAPPED_M = 50e3  # a single segment that is shorter gains little from a map of its slip
_RATE_CELLS = 1000  # about; a moment rate needs no more


@dataclass(frozen=True, kw_only=True)
class SlipPlan(Plan):
    frame: Frame
    fault: Fault  # on whose cells results are given
    medium: Medium  # the default one, for offsets and moments
    known_medium: Medium
    stations: list[Station]
    offsets: list[Offsets]
    inverts: bool
    boxcar: bool
    open_fault: Any = None  # what makes the plans of other faults, while the choice is open
    choice: dict[str, Any] | None = None  # and how this one was chosen

    @property
    def records(self) -> list[Records]:
        return [link.term for link in self.links if isinstance(link.term, Records)]

    def describe(self) -> list[str]:
        fault, unit = self.fault, "cells" if self.fault.of_points else "subfaults"
        lines = [
            f"Segment {n}: {segment.extent_text()}, in {grid.shape[1]} x {grid.shape[0]} {unit} of "
            f"{grid.lengths.mean():.0f} x {grid.widths.mean():.0f} m."
            for n, (segment, grid) in enumerate(zip(fault.segments, fault.grids, strict=True), 1)
        ]
        if (section := self.job.synthetic) and self.inverts:
            side_km = checker_side(section.checker_km, fault.segments) / 1e3
            lines.append(
                "The data are synthetic, made from "
                + (section.model or f"a checkerboard of squares of about {side_km:.3g} km")
                + f" in the medium '{section.medium}'" * bool(section.medium)
                + f", with {section.noise * 100:g}% noise."
                + " They replace the real records' values, in the same channels and windows."
                * self.replaces_records
            )
        if self.open_fault:
            job = self.open_fault.job
            steps = {
                "a uniform rectangle within the ranges": any(e.has_ranges for e in job.segments),
                "the nodal plane": job.geometry.auxiliary_plane,
                "the fault's size": job.geometry.resize,
            }
            lines.append(
                f"The data first choose {', then '.join(compress(steps, steps.values()))}."
            )
        for link, term in zip(self.links, self.records, strict=False):
            lines += self._describe_records(link.propagator, term)
        tables = enumerate(self.offsets, 1)
        return lines + [f"Offsets {n}: {len(each.codes)} sites." for n, each in tables]

    def _describe_records(self, propagator: Propagator, term: Records) -> Iterator[str]:
        windows, start = term.windows, f"Records {term.number}:"
        yield (
            f"{start} {windows.fitted.sum()} channels of {windows.quantity}, "
            f"{windows.band_hz[0]:g}-{windows.band_hz[1]:g} Hz, {term.section.window_s:g} s each"
            + (f", fitted by {term.section.misfit}." if self.inverts else ".")
        )
        for part in propagator.parts if isinstance(propagator, Waveforms) else ():
            own, count = part.responses, len(part.members)
            yield (
                f"{start} {own.name} {windows.quantity} at {count} stations, from {part.points:,} "
                f"point sources and {own.clock.frequencies} frequencies."
            )
        if isinstance(term, ChannelRecords) and not (basis := term.channels.basis).sampled:
            pairs = zip(basis.scales_s, basis.is_long, strict=True)
            scales = ", ".join(f"{scale:.3g}" + "*" * (not long) for scale, long in pairs)
            yield f"{start} {len(term.weights)} channels at scales of {scales} s (* by shape)."
        for n, code in enumerate(term.stations if isinstance(propagator, Rays) else ()):
            real = windows.data is not None and not self.job.synthetic
            yield (
                f"  {code}: {self.stations[windows.stations[n]].distance / 1e3:.1f} km, "
                + "".join(compress(COMPONENTS, windows.fitted[n]))
                + f", from {windows.starts[n]:.2f} s"
                + (f", peak {np.abs(term.observed[n]).max():.3g} (SI)" if real else "")
            )

    @property
    def replaces_records(self) -> bool:
        return bool(self.job.synthetic) and any(each.has_data for each in self.job.records)

    def draw_setup(self, path: Path) -> None:
        figures.draw_setup(path, self.fault.segments, self.frame, self.stations, self.offsets)

    @property
    def takes_curvature(self) -> bool:
        """Subfaults in the paper's form may be too many for one."""
        return bool(self.belief) or self.fault.of_points

    def likely(self, answer: Answer) -> Belief | None:
        source = answer.problem.source
        if fixed(self.job.source.slip_m) is not None or len(answer.model) > _MOST_LIKELY:
            return None
        moment = source.portrait(answer.model)[1]["moment_nm"]
        return Belief(moment or usual_moment(self.fault.areas.sum()), None)

    def measures_under(self, change: Change, answer: Answer) -> dict[str, float]:
        source = answer.problem.source
        cells = change.fault(source.look.map)
        moments = source.portrait(answer.model)[0] * cells.moments(change.medium(self.medium))
        return measures(cells, moments, None, 0.0)

    def slip_errors(self, out: Output, answer: Answer, tested: Assessment) -> dict[str, Array]:
        """Columns of model.csv, from the best evidence that there is."""
        cells, maps = answer.problem.source.look.map, tested.maps
        if maps:
            out.summary["slip_std_from"] = "posterior" if answer.posterior else "error runs"
            error, resolved = (onto(maps[k], cells, self.fault) for k in ("error", "resolved"))
            return {"slip_std_m": np.maximum(error, 0), "resolved": 1 * (resolved > 0.5)}
        if (own := linearised(answer, self.fault)) is not None:
            out.summary["slip_std_from"] = "curvature"
            return {"slip_std_m": own}
        return {}

    def _averages(self, medium: Medium, slip: Ruptures) -> Averages:
        whole, *segments = averages(self.fault, medium, slip, bool(self.records))
        size = magnitude(whole["moment_nm"]) if whole["moment_nm"] else None
        return whole | {"magnitude": size, "segments": segments}

    def write_source(self, out: Output, source: Given) -> None:
        """Below the known source, if there is one."""
        fault, timed = self.fault, bool(self.records)
        sources = {"Inverted" if out.inverted else "Given": (source, self.medium)}
        if self.known and out.inverted:
            sources = {"Known": (self.known.source, self.known_medium), **sources}
        *_, slip = (slips := {name: own(fault)[0] for name, (own, _) in sources.items()}).values()
        out.summary.update(cast(Summary, self._averages(self.medium, slip)))
        for row, segment in zip(out.summary["segments"], fault.segments, strict=True):
            row.update(keys_of(segment, self.job.event))
        if self.choice:
            write_choice(out, self.choice, self.job)
        if "Known" in slips:
            known = out.summary["known_source"] = self._averages(self.known_medium, slips["Known"])
            ratio = (out.summary["moment_nm"] or 0) / (known["moment_nm"] or 1)
            out.summary["recovery"] = recovery(slip.slip, slips["Known"].slip, ratio)
        own = [e.propagator for e in self.links if isinstance(e.propagator, Waveforms)]
        out.summary["point_sources"] = [part.points for each in own for part in each.parts]
        for n, rupture in enumerate(fault.ruptures(slip), 1):
            out.add("model", n, rupture_arrays(rupture))
        self.draw_setup(out.figure("stations"))
        moments = [slips[name].slip @ fault.moments(own) for name, (_, own) in sources.items()]
        figures.draw_slip(out.figure("slip"), fault, slips, timed, moments)
        if len(fault.segments) > 1 or fault.segments[0].length > _MAPPED_M:
            figures.draw_slip_map(
                out.figure("slip-map"), fault, slip.slip, self.frame, self.stations
            )
        if timed:
            if fault.of_points:
                side = np.sqrt(fault.areas.sum() / _RATE_CELLS)
                fault = fault.sampled([regular_points(s, *s.squares(side)) for s in fault.segments])
            else:
                figures.draw_timing(out.figure("rise-time"), fault, slips)
            rates = {
                n: moment_rate(fault, m, s(fault)[0], self.boxcar) for n, (s, m) in sources.items()
            }
            figures.draw_moment_rate(out.figure("moment-rate"), rates)

    def write_models(
        self, out: Output, answer: Answer, speed: float, columns: dict[str, Array]
    ) -> None:
        """model.csv, with further columns of one value a cell; model.fsp; and what it rests on."""
        folder, fault, slip = out.session.folder, self.fault, answer.rupture(self.fault)[0]
        if answer.ladder:
            columns = {**columns, "seen": write_weights(out, answer, fault, self.medium)}
        self._warn_of(out, answer)
        common = fault.ruptures(slip), fault.segments, self.frame
        write_model(folder / "model.csv", *common, {k: fault.split(v) for k, v in columns.items()})
        bands = np.array([term.windows.band_hz for term in self.records])
        band = (bands.min(), bands.max()) if self.records else None
        rate, moment = ("boxcar", None) if self.boxcar else ("cosine", out.summary["moment_nm"])
        write_fsp(folder / "model.fsp", SlipFile(*common, self.medium, rate), speed, band, moment)
        out.summary["records_replaced"] = self.replaces_records

    def _warn_of(self, out: Output, answer: Answer) -> None:
        cells, event = answer.problem.source.look.map, self.job.event
        slip = answer.rupture(cells)[0]
        doubts = [*edge_doubts(cells, slip.slip)]
        doubts += moment_doubts(out.summary["moment_nm"] or 0, event.moment)
        if self.records:
            doubts += window_doubts(cells, slip, self.records, event.depth_km * 1e3)
        for doubt in doubts:
            out.session.warn(doubt)
