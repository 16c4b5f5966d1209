"""From a job that leaves its fault open to the plan of one fault.

Each candidate's slip is fitted under the physical priors, without a search. The choice is saved
whole, so a resumed run needs none of the trials' stores, and they are deleted.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.inversion.geometry import planes
from parinv.inversion.geometry.planes import Keys
from parinv.inversion.geometry.rectangle import MOST_RECTANGLES, RectangleSearch, rectangle_search
from parinv.inversion.slip_plan import SlipPlan
from parinv.inversion.weighing import Weighing
from parinv.job.request import Request
from parinv.job.schemas.slip import SlipJob, SlipSegment
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import farm
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session, TaskSession
from parinv.propagators.base import Stores
from parinv.results.files import plain
from parinv.sources.rectangles import SLIP

_MOST_ENLARGEMENTS = 2
_MOST_KEPT = 0.85  # of the area: a smaller trim is not worth new stores
_ROOM = 0.3  # of a uniform rectangle's side, beyond each edge: real slip tapers
# A plane is preferred by very strong evidence (Kass and Raftery 1995), and a misfit this much less.
_CLEAR, _CLEAR_RATIO = 5.0, 1.05


class Trial(NamedTuple):
    """The slip that one fault's data give. Arrays are by group, but `slip` is by cell."""

    slip: Array
    misfits: Array
    information: Array
    cost: float  # what its priors and its freedom take from the logarithm of the evidence


@dataclass(frozen=True)
class OpenFault:
    """What makes a plan for any fault. Only the master's has the job's files."""

    job: SlipJob
    prepare: Callable[[Any, Request], SlipPlan]
    request: Request | None

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenFault, (self.job, self.prepare, None)

    def plan(self, keys: list[Keys], trial: bool = False) -> SlipPlan:
        """A trial has chosen weights, and nothing that only the answer needs."""
        assert self.request
        job, own = self.job, dict[str, Any](segments=[SlipSegment(**each) for each in keys])
        if trial:
            own |= {"posterior": None, "errors": type(job.errors)()}
            own |= {"weights": type(job.weights)(form="chosen")}
        request = replace(self.request, inputs=self.request.inputs.quietly(), is_placed=True)
        return self.prepare(job.model_copy(update=own), request)

    def search(self, sections: list[SlipSegment]) -> RectangleSearch:
        assert self.request
        middles = [planes.middle_of(each, self.job.event.depth_km) for each in sections]
        return rectangle_search(self.plan(middles, trial=True), sections, self.request)

    def keys(self, segments: list[Segment]) -> list[Keys]:
        """A job's own subfaults keep their size."""
        found = []
        for segment, section in zip(segments, self.job.segments, strict=True):
            keys = planes.keys_of(segment, self.job.event)
            if section.subfaults:
                ratios = [keys[e] / np.mean(getattr(section, e)) for e in ("length_km", "width_km")]
                counts = np.rint(np.multiply(section.subfaults, ratios))
                keys["subfaults"] = np.clip(counts, 1, 1000).astype(int).tolist()
            found.append(keys)
        return found


def prepared(prepare: Callable[[Any, Request], Any], job: SlipJob, request: Request) -> SlipPlan:
    """The plan of the job's own fault, with any ranges at their middles."""
    if not job.has_open_geometry:
        return prepare(job, request)
    file, ranged = request.file, any(each.has_ranges for each in job.segments)
    if job.geometry.auxiliary_plane and len(job.segments) > 1:
        raise file.error("it is for a fault of one segment.", "geometry", "auxiliary_plane")
    if job.geometry.auxiliary_plane and getattr(job.source, "rake", None):
        cause = "the other plane has another rake. Remove this key: the range follows each plane."
        raise file.error(cause, "source", "rake")
    if ranged and len(job.segments) > MOST_RECTANGLES:
        raise file.error(f"ranges are for up to {MOST_RECTANGLES} segments.", "segments")
    sections = [SlipSegment(**planes.middle_of(each, job.event.depth_km)) for each in job.segments]
    plan = prepare(
        job.model_copy(update={"segments": sections}), replace(request, is_placed=ranged)
    )
    if job.synthetic or not plan.inverts:
        request.inputs.notes.append(
            "A given or known source lies on the job's own plane, with any ranges at their "
            "middles, so no other fault is tried."
        )
        return plan
    own = OpenFault(job, prepare, request)
    trial = own.plan([each.model_dump() for each in sections], trial=True)
    if (job.geometry.auxiliary_plane or job.geometry.resize) and not trial.belief:
        cause = "faults are compared by their slip, which needs a range of source.slip_m."
        raise file.error(f"{cause} The limit is 2,000 subfaults.", "geometry")
    if ranged:
        own.search(job.segments)  # so that its errors come before any work
    return replace(plan, open_fault=own)


def settled(session: Session, plan: Any) -> Any:
    """The plan of the fault that the data choose. Every rank calls this."""
    if not (own := getattr(plan, "open_fault", None)):
        return plan
    comm, key = session.comm, session.begin("geometry", 0)
    if saved := comm.on_master(partial(session.checkpoint.get, "geometry", key)):
        text = saved["json"].tobytes()
    else:
        with session.aside(), session.computing("geometry"):
            text = comm.broadcast(json.dumps(plain(_Chooser(session, own).choose())).encode())
        if comm.is_master:
            session.checkpoint.put("geometry", key, {"json": np.frombuffer(text, np.uint8)})
        session.save()
    choice = json.loads(text)
    plan = replace(with_helpers(comm, partial(own.plan, choice["segments"])), choice=choice)
    if trials := comm.on_master(lambda: sorted(session.folder.glob("greens-trial*.h5"))):
        plan.opened(Stores(session, spares=trials))
        for path in trials if comm.is_master else ():
            path.unlink(missing_ok=True)
    return plan


@dataclass
class _Chooser:
    session: Session
    fault: OpenFault
    rounds: int = 0

    def choose(self) -> dict[str, Any]:
        job, found = self.fault.job, dict[str, Any]()
        candidates, rectangles = self._candidates()
        trials, best = [], 0
        if job.geometry.auxiliary_plane:
            trials = self._fit("nodal planes", candidates)
            best, found = compared([each[1] for each in trials])
            found["planes"] = [
                {**keys[0], **row, "slip": plan_cells(plan).split(trial.slip)[0]}
                for keys, row, (plan, trial) in zip(
                    candidates, found["planes"], trials, strict=True
                )
            ]
        keys, changes = candidates[best], list[str]()
        if job.geometry.resize:
            keys, changes = self._resized(
                keys, trials[best] if trials else self._fit("size", [keys])[0]
            )
        found |= {"rectangle": rectangles[best]} if rectangles else {}
        return found | {"segments": keys, "resized": changes}

    def _candidates(self) -> tuple[list[list[Keys]], list[dict[str, Any]]]:
        """The faults to try, and the rectangle that each is from."""
        job, depth = self.fault.job, self.fault.job.event.depth_km * 1e3
        if any(each.has_ranges for each in job.segments):
            ranges = [job.segments]
            if job.geometry.auxiliary_plane:
                ranges.append([SlipSegment(**planes.other_ranges(job.segments[0]))])
            found = [self._rectangle(n, each) for n, each in enumerate(ranges, 1)]
            return [each[0] for each in found], [each[1] for each in found]
        first = [each.model_dump(exclude_none=True) for each in job.segments]
        if not job.geometry.auxiliary_plane:
            return [first], []
        segment = self.session.comm.on_master(lambda: self.fault.plan(first).fault.segments[0])
        return [first, self.fault.keys([planes.other_plane(segment, depth)])], []

    def _stores(self, number: int) -> Stores:
        return Stores(self.session, stem=f"greens-trial-{self.rounds}-{number}")

    def _rectangle(self, number: int, sections: list[SlipSegment]) -> tuple[list[Keys], Keys]:
        """The likeliest sample, with room around it for slip that tapers."""
        session, job = self.session, self.fault.job
        search = with_helpers(session.comm, partial(self.fault.search, sections))
        search = search.opened(self._stores(number))
        sampled = search.sample(session, f"rectangle {number}", job.geometry.samples)
        samples, source = sampled.samples, search.source
        best = samples[session.comm.on_master(lambda: search.log_likelihood(samples).argmax())]
        segments, roomy = source.segments(best), []
        for segment, section in zip(segments, sections, strict=True):
            along = _ROOM * segment.length * isinstance(section.length_km, tuple)
            down = _ROOM * segment.width * isinstance(section.width_km, tuple)
            roomy.append(planes.grown(segment, along, along, down, down))
        columns = zip(source.bounds.names, samples.T, strict=True)
        draws = dict(compress(columns, source.bounds.span > 0))
        slips = source.shapes(best[None])[0, :, SLIP]
        return self.fault.keys(roomy), {
            "best": [
                planes.keys_of(each, job.event) | {"slip_m": slip}
                for each, slip in zip(segments, slips, strict=True)
            ],
            "misfits": search.misfits(best[None])[:, 0],
            "converged": sampled.convergence.converged,
            "reason": sampled.convergence.reason,
            "limits": dict(
                zip(
                    source.bounds.names,
                    np.c_[source.bounds.lower, source.bounds.upper],
                    strict=True,
                )
            ),
            "samples": draws | {"moment_nm": search.moments(source.shapes(samples))},
        }

    def _fit(self, name: str, faults: list[list[Keys]]) -> list[tuple[SlipPlan, Trial]]:
        """Several side by side, a rank each; or one, on all ranks."""
        session, self.rounds = self.session, self.rounds + 1
        plans = []
        for n, keys in enumerate(faults, 1):
            session.progress.say(f"Trying {'; '.join(map(fault_text, keys))}.")
            plan = with_helpers(session.comm, partial(self.fault.plan, keys, trial=True))
            session.compile(plan.job.method, *plan.first_kernels())
            plans.append(plan.opened(self._stores(n)))
        session.compile(self.fault.job.method, plans[0].warm_up)
        session.depends_on(name, self.rounds)
        if len(plans) == 1:
            return [(plans[0], session.comm.broadcast(_trial(session, plans[0])))]

        sizes = [plan_cells(plan).size for plan in plans]

        def task(number: int) -> Part:
            own = _trial(TaskSession(session, session.seed), plans[number])
            return own._replace(slip=np.resize(own.slip, max(sizes)))._asdict()

        harvest = farm(session, name, len(plans), task)
        fields = session.comm.on_master(lambda: [harvest.stack(key) for key in Trial._fields])
        rows = zip(plans, sizes, *fields, strict=True)
        return [(plan, Trial(slip[:size], *rest)) for plan, size, slip, *rest in rows]

    def _resized(
        self, keys: list[Keys], fitted: tuple[SlipPlan, Trial]
    ) -> tuple[list[Keys], list[str]]:
        changes = []
        for _ in range(_MOST_ENLARGEMENTS):
            if not (larger := planes.enlarged(plan_cells(fitted[0]), fitted[1].slip)):
                break
            changes.append(f"Slip reached an edge of {_sizes(fitted[0].fault.segments)}.")
            (fitted,) = self._fit("size", [keys := self.fault.keys(larger)])
        before = fitted[0].fault.segments
        after = list(planes.trimmed(plan_cells(fitted[0]), fitted[1].slip))
        if sum(each.area for each in after) > _MOST_KEPT * sum(each.area for each in before):
            after = before
        else:
            changes.append(f"{_sizes(before)} had edges without slip, and became {_sizes(after)}.")
        return keys if after is before else self.fault.keys(after), changes


def _sizes(segments: list[Segment]) -> str:
    return " and ".join(f"{s.length / 1e3:.3g} by {s.width / 1e3:.3g} km" for s in segments)


def fault_text(keys: Keys) -> str:
    size = "{length_km:.3g} by {width_km:.3g} km".format(**keys)
    return f"strike {keys['strike'] % 360:.0f}, dip {keys['dip']:.0f}, {size}"


def _weighing(plan: SlipPlan) -> Weighing:
    """Of the middle stage, with a likelihood of each term."""
    links = [replace(each, term=each.term.as_likelihood()) for each in plan.links]
    return Weighing(replace(plan, links=links), plan.stages[len(plan.stages) // 2])


def plan_cells(plan: SlipPlan) -> Any:
    return plan.stages[len(plan.stages) // 2].source.smooth_fields().cells


def _trial(session: Session, plan: SlipPlan) -> Trial:
    weighing = _weighing(plan)
    _, fit = weighing.pilot(session)
    own = np.sum(fit.weights * fit.misfits - xlogy(fit.information, fit.weights))
    alone = np.sum(fit.information - xlogy(fit.information, fit.information / weighing.units))
    slip = weighing.source.ruptures(fit.model[None], weighing.fields.cells).slip[0]
    misfits = fit.misfits / weighing.units
    return Trial(np.array(slip), misfits, fit.information, (alone - own) / 2 - fit.evidence)


def compared(trials: list[Trial]) -> tuple[int, dict[str, Any]]:
    """The better of two, and by how much. Both count each group by the mean information."""
    information = np.mean([each.information for each in trials], axis=0)
    logs = np.log([each.misfits for each in trials]) @ information
    evidence = -logs / 2 - [each.cost for each in trials]
    misfits = np.exp(logs / information.sum())
    # Evidence is the rougher figure of the two, so a near tie in it goes to a clearly better fit.
    by_fit = np.ptp(evidence) <= _CLEAR and misfits.max() > _CLEAR_RATIO * misfits.min()
    best = int(misfits.argmin() if by_fit else evidence.argmax())
    clear = np.ptp(evidence) > _CLEAR and misfits[1 - best] > _CLEAR_RATIO * misfits[best]
    rows = [
        {"misfit": misfit, "log_evidence": own - evidence.max(), "chosen": n == best}
        for n, (misfit, own) in enumerate(zip(misfits, evidence, strict=True))
    ]
    return best, {"planes": rows, "preferred": bool(clear)}
