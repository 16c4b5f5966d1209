"""Subfaults, complete waves and wavelets, annealed: Ji, Wald and Helmberger (2002)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.earth.scaling import usual_rise_time
from parinv.figures.captions import shared
from parinv.inversion.balance import balanced, trial_work
from parinv.inversion.belief import usual_moment
from parinv.inversion.limits import MOST_BYTES, cut_into_subfaults
from parinv.inversion.plan import Answer, Stage
from parinv.inversion.problem import Problem
from parinv.inversion.slip_plan import SlipPlan
from parinv.inversion.slip_reading import Reading
from parinv.inversion.swept import problem as swept
from parinv.job.geometry import check_moment
from parinv.job.load import JobFile
from parinv.job.request import Estimate, Request
from parinv.job.schemas.wavelet import WaveletJob
from parinv.job.sections import fixed
from parinv.methods.base import Wording, slip_preset
from parinv.parallel.session import Session
from parinv.parallel.store import size_text
from parinv.propagators.parts import Limits
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.search.problem import Outcome
from parinv.sources.cells import Ruptures
from parinv.sources.known import Fixed
from parinv.sources.model import Given
from parinv.sources.subfault_model import FIELDS, RISE, SLIP, SPEED, Ranges, Subfaults, slip_of
from parinv.sources.subfaults import Fault
from parinv.terms.base import Link
from parinv.terms.channel_records import ChannelRecords
from parinv.trust.assessment import Assessment

_DEFAULT_SUBFAULTS = 200
# Published models and their events often disagree by kilometres, and each subfault has its own
# time, so the hypocentre need only be near a segment: within this share of its width.
_OFF_PLANE = 0.25
_RAKE_REACH = 30.0
MOST_POLISHED, _POLISHED_BY_DEFAULT = 2000, 500  # subfaults


@dataclass(frozen=True, kw_only=True)
class WaveletPlan(SlipPlan):
    def problem(self, source: Subfaults, links: Sequence[Link] | None = None) -> Problem:
        links = links or self.links
        return (swept.SweptProblem if swept.serves(links) else Problem)(source, links)

    def first_kernels(self) -> list[Callable[[], object]]:
        """The longest first. The sum shares kernels with the sweep, so it comes last."""
        misfits, sweep, total = swept.warm_ups(self.stages[0].source, self.links)
        return [sweep, misfits, *super().first_kernels(), total]

    def warm_up(self) -> None:
        for each in swept.warm_ups(self.stages[0].source, self.links):
            each()

    def weighed(self, session: Session) -> tuple[Self, dict[str, Outcome]]:
        return (self, {}) if self.belief else balanced(session, self, self.job.weights)

    def work(self, islands: int) -> int:
        return super().work(islands) + (0 if self.belief else trial_work(self))

    def cost_of(self, models: float) -> Estimate:
        """A sweep's model changes one subfault."""
        sweeps = self.job.search.algorithm == "annealing" and swept.serves(self.links)
        jacobian = bool(self.stages[0].polish_name) * _jacobian_bytes(self.fault, self.links)
        return super().cost_of(models / self.fault.size**sweeps) + Estimate(0, jacobian, 0)

    def describe(self) -> list[str]:
        source = self.stages[0].source
        terms = [t for t in self.records if isinstance(t, ChannelRecords)]
        free = np.count_nonzero(swept.with_lags(source.bounds, terms).span)
        spans = (
            "{} {:.3g} to {:.3g}".format(k, *source.ranges.limits(n)) for n, k in enumerate(FIELDS)
        )
        search = f"Search: {free:,} unknowns; {', '.join(spans)}."
        return super().describe() + [search] * self.inverts

    def write_source(self, out: Output, source: Given) -> None:
        super().write_source(out, source)
        out.summary["subfaults"] = [list(grid.shape[::-1]) for grid in self.fault.grids]
        for key in ("records", "offsets"):  # even where it has none
            out.arrays.setdefault(key, {})
        out.summary.setdefault("records", [])
        out.summary.setdefault("offsets", [])

    def write_answer(self, out: Output, answer: Answer, assessment: Assessment) -> None:
        slip = answer.rupture(self.fault)[0]
        out.summary["trial_misfits"] = {kind: trial.misfit for kind, trial in answer.trials.items()}
        columns = {"rupture_velocity_km_s": 1e-3 / slip.slowness}
        columns |= self.slip_errors(out, answer, assessment)
        for n, own in enumerate(
            self.fault.split(columns["slip_std_m"]) if "slip_std_m" in columns else (), 1
        ):
            out.add("model", n, {"slip_std": Measured(own, "m")})
        speed = float(np.average(1 / slip.slowness, weights=slip.slip + 1e-12))
        self.write_models(out, answer, speed, columns)
        session, ranges = out.session, self.stages[0].source.ranges
        moments = slip.slip * ranges.moments
        if moments.sum() < 1e-4 * ranges.upper[:, SLIP] @ ranges.moments:
            session.warn(
                "Next to nothing slips. Is the rake's range the wrong way, or slip_m far too wide?"
            )
        if ranges.moment and not 0.97 * ranges.moment[0] < moments.sum() < 1.03 * ranges.moment[1]:
            session.warn(
                f"The data pull the moment to {moments.sum():.3g} N m, outside source.moment_nm."
            )


def prepare(job: WaveletJob, request: Request) -> WaveletPlan:
    file = request.file
    read = Reading(job, request, _OFF_PLANE, "full", "wavelets", sums_rays=False)
    ruptures, inverts = read.known_ruptures(fixed(job.source.rise_time_s)), read.inverts
    # In the job's subfaults; or else a prediction's model's own cells; or else about 200 squares.
    side = np.sqrt(sum(each.area for each in read.segments) / _DEFAULT_SUBFAULTS)
    counts = [each.squares(side) for each in read.segments]
    if ruptures and not inverts:
        counts = [each.points.shape[::-1] for each in ruptures]
    fault = cut_into_subfaults(file, job, read.segments, counts)
    ranges = _ranges(file, job, fault, read.medium, inverts)
    source, given = Subfaults(fault, ranges, bool(job.records)), None
    if inverts and not (ranges.limits(SLIP)[1] and source.bounds.span.any()):
        raise file.error("there is nothing to search. Give slip_m a range.", "source")
    if inverts and ranges.moment:
        check_moment(file, ranges.moment, ranges.limits(SLIP), ranges.moments.sum())
    if ruptures:
        given = Fixed(fault.slip_of(ruptures, float(1e-3 / np.mean(ranges.limits(SPEED)))))
    elif request.purpose == "forward":
        given = Fixed(_homogeneous(file, job, fault, ranges.moments))
    elif job.synthetic:
        moment = ranges.moment and sum(ranges.moment) / 2
        given = Fixed(source.checkered(job.synthetic.checker_km, moment))
    if read.belief and fault.size > MOST_POLISHED:
        read.belief = None
        request.inputs.notes.append(
            f"The data cannot choose the weights of over {MOST_POLISHED:,} subfaults, so the "
            "paper's are used, without physical priors."
        )
    parts = read.assemble(fault, Limits(ranges.limits(SPEED), ranges.limits(RISE)[1]), given)

    # A small fault gets a slower cooling and a longer polish, which cost it little.
    sweeps = np.clip(10_000 / fault.size, 50, 300)
    if read.belief and job.search.polish is not False:  # the search then only checks the pilot
        sweeps /= 4
    cooling = job.search.cooling or 1e-3 ** (1 / sweeps)
    iterations = job.search.polish_iterations or int(np.clip(1500 / fault.size, 6, 40))
    search = job.search.model_copy(update={"cooling": cooling, "polish_iterations": iterations})
    polishes = inverts and _polishes(file, job, fault, parts["links"])
    if inverts and read.belief:
        source = replace(source, moment=read.belief.usual)
    stage = Stage("search", source, search, "polish" if polishes else None)
    return WaveletPlan(**parts, stages=[stage], fault=fault)


def _ranges(file: JobFile, job: WaveletJob, fault: Fault, medium: Medium, inverts: bool) -> Ranges:
    """For a mere prediction, the defaults only size the store."""
    source, moments = job.source, fault.moments(medium)
    area = sum(segment.area for segment in fault.segments)
    moment = np.mean(source.moment_nm) if source.moment_nm else usual_moment(area)
    rise_time = usual_rise_time(float(moment))
    shear = medium.vs[medium.layer_at(job.event.depth_km * 1e3)] / 1e3
    limits = [
        source.slip_m or (0.0, min(8 * moment / moments.sum(), 200.0)),
        source.rake or (fault.rakes - _RAKE_REACH, fault.rakes + _RAKE_REACH),
        source.rise_time_s or ((0.5 * rise_time, 4 * rise_time) if inverts else (0.0, 0.0)),
        source.rupture_velocity_km_s or shear * np.array((0.5, 0.95) if inverts else (0.7, 0.9)),
    ]
    if not job.records:  # offsets know no time
        limits[RISE:] = [(np.mean(each),) * 2 for each in limits[RISE:]]
    lower, upper = (
        np.column_stack([np.broadcast_to(each[end], fault.size) for each in limits]).astype(float)
        for end in (0, 1)
    )
    steps = np.array([getattr(source.steps, name) or 0.0 for name in FIELDS])
    for field in np.flatnonzero(steps):
        span = upper[:, field] - lower[:, field]
        count = np.floor(span / steps[field] + 1e-6)
        if span.all() and not count.all():
            cause = f"it is larger than the range of source.{FIELDS[field]}."
            raise file.error(cause, "source", "steps", FIELDS[field])
        upper[:, field] = lower[:, field] + count * steps[field]
    return Ranges(lower, upper, steps, moments, source.moment_nm)


def _homogeneous(file: JobFile, job: WaveletJob, fault: Fault, moments: Array) -> Ruptures:
    source = job.source
    slip, unit = fixed(source.slip_m), moments.sum()
    if slip is None and (moment := fixed(source.moment_nm)):
        slip = moment / unit
    low, high = source.moment_nm or (0, np.inf)
    if slip and not 0.99 * low <= slip * unit <= 1.01 * high:
        cause = f"slip_m = {slip:g} gives {slip * unit:.3g} N m on this fault. Give one of the two."
        raise file.error(cause, "source", "moment_nm")
    speed = fixed(source.rupture_velocity_km_s) if job.records else np.inf
    rise_time = fixed(source.rise_time_s) if job.records else 0.0
    if not slip or speed is None or rise_time is None or (source.rake and np.ptp(source.rake)):
        raise file.error(
            "forward needs one source. Give --model FILE, or single numbers for slip_m (or "
            "moment_nm), rupture_velocity_km_s, rise_time_s and any rake.",
            "source",
        )
    rake = fixed(source.rake)
    rakes = fault.rakes if rake is None else rake
    fields = np.broadcast_arrays(slip, rakes, rise_time, speed, moments)
    return slip_of(fault, np.column_stack(fields[:-1]))


def _jacobian_bytes(fault: Fault, links: list[Link]) -> int:
    terms = (link.term for link in links)
    return sum(
        fault.size * np.size(t.weights) * (32 if t.kind == "waveforms" else 16) for t in terms
    )


def _polishes(file: JobFile, job: WaveletJob, fault: Fault, links: list[Link]) -> bool:
    size, subfaults = _jacobian_bytes(fault, links), fault.size
    if job.search.polish is None and job.weights.form == "chosen":
        return subfaults <= MOST_POLISHED
    if job.search.polish is None:
        return subfaults <= _POLISHED_BY_DEFAULT and size <= MOST_BYTES / 5
    if job.search.polish and (subfaults > MOST_POLISHED or size > MOST_BYTES):
        raise file.error(
            f"its limits are {MOST_POLISHED:,} subfaults and {size_text(MOST_BYTES)} of "
            f"derivatives; this job has {subfaults:,} and {size_text(size)}. Set it to false.",
            *("search", "polish"),
        )
    return job.search.polish


WORDING = Wording(
    found="Finite-fault slip from waveforms or offsets",
    predicted="Waveforms or offsets",
    captions={
        **shared("slip", "slip-map", "planes", "rectangle", "seen", "smoothing", "trade-off"),
        **shared("uncertainty", "marginals", "bands", "chains"),
        **shared("left-out", "moment-rate"),
        "rise-time": (
            "Rise time and rupture velocity",
            "How long each part slipped, and the front's mean speed on its way there. Parts with "
            "little slip are blank, since the data say little of their timing.",
        ),
        **shared("stations", "waveforms", "offsets", "scales", "convergence"),
    },
)
METHOD = replace(
    slip_preset(WaveletJob, prepare, WORDING, "search.polish_iterations"), usual_greens="full"
)
