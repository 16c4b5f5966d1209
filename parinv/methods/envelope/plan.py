"""Independent searches of blocks, and the test of resolution over block sizes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise, takewhile
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.figures.slip import draw_setup
from parinv.formats.pattern import write_pattern
from parinv.inversion.driver import invert, with_synthetic_data
from parinv.inversion.plan import Answer, Plan
from parinv.inversion.problem import Problem
from parinv.methods.envelope import figures
from parinv.methods.envelope.sweeps import BlockSweeps
from parinv.observations.small_ratio import Ratios
from parinv.parallel.session import Session
from parinv.parallel.store import let_go
from parinv.propagators.base import Stores
from parinv.propagators.empirical import Empirical
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.summary import Recovery
from parinv.search.sweeps import Sweeps
from parinv.sources.blocks import Blocks, Pattern
from parinv.sources.known import recovery
from parinv.sources.model import Given
from parinv.terms.base import Link
from parinv.terms.envelopes import Envelopes
from parinv.trust.assessment import Assessment

RESOLVED = 0.85  # the correlation of weights at which a layout counts as resolved
_BLOCK_ERROR = 0.2  # of its weight and of the mean one; docs/posterior.md has the calibration
_LAYOUT = (
    "Blocks of {block_km:.1f} km, {parameters} parameters: misfit {misfit:.3g} (the known source's "
    "{known_misfit:.3g}), correlation {weight_correlation:.2f}."
)


@dataclass(frozen=True, kw_only=True)
class EnvelopePlan(Plan):
    frame: Frame
    n: float
    ratios: Ratios | None  # if N or c was estimated
    others: list["EnvelopePlan"] = field(default_factory=list)  # of a test of resolution

    @property
    def judges_polish(self) -> bool:  # type: ignore[override]
        """No polish takes a delay out of its minimum. But sweeps that have ended cannot go on."""
        search, sweeps = self.job.search, Sweeps(2 * self.empirical.layout.size)
        return bool(
            search.algorithm == "sweeps"
            and search.polish
            and search.generations >= sweeps.most_steps
        )

    @property
    def empirical(self) -> Empirical:
        return cast(Empirical, self.links[0].propagator)

    @property
    def term(self) -> Envelopes:
        return cast(Envelopes, self.links[0].term)

    def describe(self) -> list[str]:
        own = self.empirical
        windows, sums = own.windows, own.scaling
        lines = [
            f"Fault: {own.fault.size} elements in {own.layout.name} blocks, "
            f"{2 * own.layout.size} parameters.",
            f"Summation: N = {self.n:.3g} and c = {sums.c:.3g}"
            + ", from the spectral ratio" * bool(self.ratios)
            + f"; rise time {sums.rise_time:.2g} s, rupture velocity {own.speed / 1e3:.2f} km/s.",
            f"Records: {windows.fitted.sum()} channels of {windows.quantity}, "
            f"{windows.band_hz[0]:g}-{windows.band_hz[1]:g} Hz, {windows.duration_s:g} s each"
            + (", synthetic." if own.job.synthetic else "."),
        ]
        if any(event.invented for event in own.events):
            lines.append("The small events' records are synthetic.")
        for n, chosen in zip(windows.stations, own.chosen, strict=True):
            code, events = own.stations[n].code, [own.events[k] for k in chosen]
            named = (
                e.name + f" (signal-to-noise {e.snr[code]:.1f})" * (e.snr[code] > 0) for e in events
            )
            lines.append(f"  {code}: {', '.join(named)}")
        return lines

    def draw_setup(self, path: Path) -> None:
        own = self.empirical
        stations = [own.stations[n] for n in own.windows.stations]
        places = [e.position for e in own.events]
        draw_setup(path, own.fault.segments, self.frame, stations, small_events=places)

    def opened(self, stores: Stores) -> Self:
        return replace(super().opened(stores), others=[each.opened(stores) for each in self.others])

    def problem(self, source: Blocks, links: Sequence[Link] | None = None) -> Problem:
        return (Problem if source.whole else BlockSweeps)(source, links or self.links)

    def last_kernels(self) -> list[Callable[[], object]]:
        problem = self.problem(self.stages[0].source)
        sweeps = [problem.warm_up] if isinstance(problem, BlockSweeps) else []
        return [self.warm_up, *sweeps]

    def with_shared_error(self, model: Array, rng: np.random.Generator) -> Array:
        """Every search has the same small events, whose waves are not quite the blocks' own."""
        weights, delays = np.split(model, 2)
        sizes = _BLOCK_ERROR * np.hypot(weights, weights.mean())
        return self.stages[0].source.bounds.clip(np.append(rng.normal(weights, sizes), delays))

    def whole_work(self, islands: int) -> float:
        return sum(each.work(islands) for each in (self, *self.others))

    def study(self, session: Session, answer: Answer) -> list[Answer]:
        others = []
        for before, each in pairwise([self, *self.others]):
            let_go(before.empirical.store)
            plan = with_synthetic_data(each, Stores(session))
            others.append(invert(session, plan, answer.islands))
        # Trials stand aside from one another, but what tests their best depends on them all.
        search = self.job.search
        session.depends_on(answer.rupture(None)[0], search.generations, search.polish_iterations)
        return others

    def write_source(self, out: Output, source: Given) -> None:
        own = self.empirical
        ones = np.ones(self.empirical.fault.size)
        small = self.stages[0].source.moment
        pattern = own.layout.on_elements(source(own.layout)[0])
        out.summary |= {
            "n": self.n,
            "c": own.scaling.c,
            "n_and_c_estimated": self.ratios is not None,
            "elements": own.fault.size,
            "rise_time_s": own.scaling.rise_time,
            "rupture_velocity_km_s": own.speed / 1e3,
            "moment_nm": small and small * pattern.weights.sum(),
            "synthetic_small_events": any(event.invented for event in own.events),
            "small_events": [{"name": e.name, "scale": e.scale, "snr": e.snr} for e in own.events],
        }
        for row, chosen in zip(out.summary["stations"], own.chosen, strict=True):
            row["small_events"] = [own.events[n].name for n in chosen]
        if "misfit" in out.summary:
            uniform = own.waveforms(Pattern(ones, 0 * ones))
            out.summary["uniform_misfit"] = self.term.misfit_of(uniform, rescaled=True)
        model = {"weight": pattern.weights, "delay": Measured(pattern.delays, "s")}
        out.arrays["model"] = model | {"segment_shapes": [grid.shape for grid in own.fault.grids]}
        patterns = {"Inverted" if out.inverted else "Given": pattern}
        if self.known and out.inverted:
            patterns = {"Known": self.known.source(own.layout)[0], **patterns}
        figures.draw_source(out.session.folder / "figures", own.fault, own.front, patterns)
        self.draw_setup(out.figure("stations"))
        if self.ratios:
            figures.draw_ratios(out.figure("spectral-ratio"), self.ratios)

    def write_answer(self, out: Output, answer: Answer, assessment: Assessment) -> None:
        layout, maps = self.empirical.layout, assessment.maps
        found = self.stages[0].source.ruptures(
            np.array([each.best.model for each in answer.results])
        )
        pairs = [recovery(*pair, 1)["slip_correlation"] for pair in combinations(found.weights, 2)]
        out.summary["evaluations"] += sum(each.phases.evaluations for each in answer.studies)
        out.summary |= {
            "blocks": [list(count) for count in layout.counts],
            "parameters": 2 * layout.size,
            "trial_misfits": answer.scores,
            "least_trial_correlation": min((e for e in pairs if e is not None), default=None),
        }
        out.arrays["model"]["block"] = layout.blocks + 1
        out.arrays["trials"] = {
            "weight": found.weights,
            "delay": Measured(found.delays, "s"),
            "history": {str(n): each.searched.history for n, each in enumerate(answer.results, 1)},
        }
        extra = {"weight_std": found.weights.std(axis=0, ddof=1)[layout.blocks]} if pairs else {}
        if maps:
            extra = {"weight_std": maps["error"], "resolved": 1 * maps["resolved"]}
        path, speed = out.session.folder / "model.csv", self.empirical.speed
        write_pattern(path, layout, self.frame, speed, found[answer.selected], extra)
        figures.draw_trials(out.figure("trials"), layout, found.weights, answer.scores)
        if self.known:
            out.summary["recovery"] = _recovery(answer)
            self._write_resolution(out, [answer, *answer.studies])

    def _write_resolution(self, out: Output, answers: list[Answer]) -> None:
        """From the coarsest layout. The finest that counts has only resolved ones before it."""
        answers, session = sorted(answers, key=lambda each: len(each.model)), out.session
        rows: list[dict[str, Any]] = [
            {
                "blocks": [list(count) for count in own.layout.counts],
                "parameters": 2 * own.layout.size,
                "block_km": own.layout.block_km,
                "misfit": each.phases.best.misfit,
                "known_misfit": each.plan.term.misfit_of(
                    own.waveforms(each.plan.known.source(None)[0])
                ),
                "weight_correlation": _recovery(each)["slip_correlation"],
            }
            for each in answers
            for own in [each.plan.empirical]
        ]
        tested = [row for row in rows if row["weight_correlation"] is not None]
        *_, finest = None, *takewhile(lambda row: row["weight_correlation"] >= RESOLVED, tested)
        out.summary["resolution"] = {
            "least_correlation": RESOLVED,
            "layouts": rows,
            "finest_resolved": finest,
        }
        figures.draw_resolution(out.figure("resolution"), answers, rows)
        for row in tested:
            session.progress.say(_LAYOUT.format(**row))
        if finest:
            session.progress.say(
                "The finest layout resolved has {parameters} parameters: blocks = {blocks}.".format(
                    **finest
                )
            )
            if self.job.search.algorithm == "sweeps":
                session.progress.say("That holds for exact small events; real ones resolve less.")
        else:
            session.warn(
                "Not even the coarsest layout is resolved. Try a larger synthetic.block_km."
            )


def _recovery(answer: Answer) -> Recovery:
    layout = answer.plan.empirical.layout
    found, known = (each(layout).weights[0] for each in (answer.rupture, answer.plan.known.source))
    return recovery(found, layout.mean(known), found[layout.blocks].sum() / known.sum())
