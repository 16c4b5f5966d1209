"""Stages of ever finer control points, chosen by AICc, with the paper's errors of parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, cast

import numpy as np

from parinv.arrays import Array, Names
from parinv.greens import common_front
from parinv.inversion import statistics
from parinv.inversion.judge import Judge
from parinv.inversion.plan import Answer, Stage
from parinv.inversion.problem import Problem
from parinv.inversion.slip_plan import SlipPlan
from parinv.job.request import Estimate
from parinv.methods.multiscale import figures
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.summary import StageFit
from parinv.search.ga import Admit
from parinv.search.problem import Outcome
from parinv.search.profile import profiles
from parinv.sources.cells import joined
from parinv.sources.control_points import ControlPoints, sampler
from parinv.sources.model import Given
from parinv.sources.points import Points
from parinv.sources.rupture import resample
from parinv.terms.base import Link
from parinv.terms.ray_records import RayRecords
from parinv.terms.records import Records
from parinv.trust.assessment import Assessment
from parinv.trust.subject import left_over


@dataclass(frozen=True, kw_only=True)
class MultiscalePlan(SlipPlan):
    cell: tuple[float, float]  # m, of the first segment
    of_rays: bool
    shared_error = 0.2  # one rake and one rise time must serve the whole fault

    @property
    def independent_samples(self) -> float:
        return self._count(lambda windows: windows.independent_samples)

    @property
    def aicc_samples(self) -> float:
        """N of equation 6: as in the paper, the number of samples fitted."""
        stated = self.job.search.aicc_samples
        return stated or self._count(lambda own: own.fitted.sum() * own.samples)

    def _count(self, of_records: Callable[[Windows], float]) -> float:
        terms = (link.term for link in self.links)
        return sum(
            of_records(t.windows) if isinstance(t, Records) else t.observed.size for t in terms
        )

    def describe(self) -> list[str]:
        layouts = ", ".join("{} x {}".format(*stage.source.counts) for stage in self.stages)
        islands = self.job.search.islands
        where = f"{islands} islands" if islands else "one island; each rank adds an island"
        work = f"up to {self.work(islands or 1):,} models on {where}"
        return [*super().describe(), f"Stages: {layouts} control points; {work}."]

    def cost_of(self, models: float) -> Estimate:
        parameters = max(len(stage.source.bounds.names) for stage in self.stages)
        samples = self._count(lambda own: own.fitted.sum() * own.samples)
        jacobian = 30 * parameters * (samples + parameters)
        return super().cost_of(models) + Estimate(0, jacobian, 0)

    def first_kernels(self) -> list[Callable[[], object]]:
        source, parts = self.stages[0].source, super().first_kernels()
        own = partial(source.ruptures, source.uniform()[None], source.map_cells)
        return [*parts, own, *[common_front.warm_up] * self.of_rays]

    def weighed(self, session: Session) -> tuple[Self, dict[str, Outcome]]:
        session.depends_on(*(grid.shape for grid in self.links[0].propagator.cells.grids))
        factors = {"offsets": self.job.weights.offsets}
        links = [replace(e, weight=e.weight * factors.get(e.term.kind, 1)) for e in self.links]
        return replace(self, links=links), {}

    def _equation5(self, source: ControlPoints) -> Problem | None:
        """The paper's own misfit, which only a job of rays alone has."""
        terms = [cast(RayRecords, term) for term in self.records if self.of_rays]
        terms = [replace(term, misfit="equation5", pooled=True) for term in terms]
        links = [Link(link.propagator, term) for link, term in zip(self.links, terms, strict=False)]
        return Problem(source, links) if links else None

    def start(self) -> tuple[Array | None, Admit]:
        search, source = self.job.search, self.stages[0].source
        paper = self._equation5(source) if search.e_max else None
        admit = (lambda models: paper.misfits(models) <= search.e_max) if paper else None
        return source.uniform() if search.start else None, admit

    def reported(self, problem: Problem, model: Array) -> float:
        """Of the data alone, as AICc takes it."""
        return sum(value for name, value in problem.parts(model).items() if name != "smoothing")

    def score(self, session: Session, stage: Stage, best: Outcome, unknowns: float) -> float:
        aicc = statistics.aicc(best.misfit, self.aicc_samples, unknowns)
        points = "{} x {} control points".format(*stage.source.counts)
        name = stage.name.capitalize()
        session.progress.say(f"{name}, {points}: misfit {best.misfit:.5g}, AICc {aicc:.1f}.")
        return aicc

    def study(self, session: Session, answer: Answer) -> statistics.Errors | None:
        """Equations 7 to 9, on the master."""
        settings, best = self.job.errors, answer.phases.best
        reach = statistics.scan_reach(best.model, answer.problem.bounds.span, settings.span)
        values = best.model[:, None] + np.outer(reach, statistics.COMPUTED)
        problem = answer.problem.for_models_near(best.model, linear=False)
        # Each task fills its scan in, so that it keeps the shape that stored checkpoints have.
        misfits = profiles(session, "errors", problem, best.model, values, statistics.filled_scan)
        sigma0 = settings.sigma0 or statistics.default_sigma0(best.misfit, self.independent_samples)
        return statistics.parameter_errors(reach, misfits, sigma0) if misfits.size else None

    def tested(self, first: Names = ()) -> tuple[list[str], list[Array]]:
        return super().tested([station.code for station in self.stations if self.records])

    def write_source(self, out: Output, source: Given) -> None:
        super().write_source(out, source)
        out.summary |= {"cell_km": [size / 1e3 for size in self.cell], "slip_rate": "boxcar"}
        if len(self.fault.segments) == 1:
            out.arrays["model"] = out.arrays["model"]["1"]

    def _fit(self, source: ControlPoints, model: Array) -> tuple[float, Any]:
        """Its variance reduction, and equation 5."""
        products = Judge(self, source).products(model, self.links[0].term.kind)
        paper = self._equation5(source)
        equation5 = paper and paper.misfits(model[None])[0]
        return 1 - left_over(products).sum() / products[0].sum(), equation5

    def _row(self, answer: Answer, index: int, e_max: float | None) -> StageFit:
        source, phases = self.stages[index].source, answer.results[index]
        model, misfit = phases.best.model, phases.best.misfit
        (explained, equation5) = self._fit(source, model)
        slip = source.ruptures(model[None], self.fault)[0]
        return {
            "control_points": list(source.counts),
            "parameters": len(model),
            "evaluations": phases.evaluations,
            "misfit_before_polish": phases.searched.misfit,
            "misfit": misfit,
            "aicc": answer.scores[index],
            "aicc_independent": statistics.aicc(misfit, self.independent_samples, len(model)),
            "variance_reduction": explained,
            "equation5": equation5,
            "fitness": e_max and equation5 and statistics.fitness(equation5, e_max),
            "moment_nm": source.moment(model),
            "mean_slip_m": np.average(slip.slip, weights=self.fault.areas),
            "mean_rupture_velocity_km_s": source.spline(model, "speed", self.fault.grids).mean()
            / 1e3,
            "rise_time_s": slip.rise_time[0],
        }

    def write_answer(self, out: Output, answer: Answer, assessment: Assessment) -> None:
        source, errors, fault = self.stages[answer.selected].source, answer.studies, self.fault
        homogeneous, e_max = self._fit(source, source.uniform())
        e_max = self.job.search.e_max or e_max
        rows = [self._row(answer, n, e_max) for n in range(len(self.stages))]
        out.summary["evaluations"] += errors.sigma.size * statistics.COMPUTED.size
        out.summary |= {
            "misfit_kind": " and ".join(dict.fromkeys(str(t.section.misfit) for t in self.records)),
            "equation5": rows[answer.selected]["equation5"],
            "fitness": rows[answer.selected]["fitness"],
            "e_max": e_max,
            "homogeneous_variance_reduction": homogeneous,
            "aicc_samples": self.aicc_samples,
            "independent_samples": self.independent_samples,
            "selected_stage": answer.selected + 1,
            "stages": rows,
            "parameter_errors": {
                "span": self.job.errors.span,
                "sigma0": errors.sigma0,
                "cut_off": int(errors.cut_off.sum()),
            },
        }
        if self.of_rays:
            out.summary["variance_reduction"] = rows[answer.selected]["variance_reduction"]
        self._warn(out.session, answer)
        stages = list(zip(self.stages, answer.results, strict=True))
        for n, (stage, phases) in enumerate(stages, 1):
            out.add("stages", n, phases.arrays(stage.source.bounds))
        slips = [s.source.ruptures(own.best.model[None], fault)[0].slip for s, own in stages]
        speed = source.spline(answer.model, "speed", fault.grids)

        def spread(values: list[Array], grids: list[Points]) -> Array:
            """Over the cells, by straight lines."""
            return joined(map(partial(resample, degree=1), values, grids, fault.grids))

        sigmas = source.unpack(errors.sigma[None], 0.0)
        gains = {"slip": sampler(source, fault).gain[0], "speed": 1}
        bounds = {
            k: gain * spread(source.split(sigmas[k][0]), source.positions())
            for k, gain in gains.items()
        }
        columns = {"rupture_velocity_km_s": speed / 1e3, "slip_std_m": np.zeros(fault.size)}
        columns |= self.slip_errors(out, answer, assessment)
        self.write_models(out, answer, float(speed.mean()), columns)
        out.arrays["errors"] = {"sigma": errors.sigma, "cut_off": errors.cut_off}
        fields = speed, columns["slip_std_m"], bounds["speed"], bounds["slip"]
        for n, (own, slip_std, speed_std, bound) in enumerate(
            zip(*map(fault.split, fields), strict=True), 1
        ):
            model, scanned = out.arrays["model"], out.arrays["errors"]
            if len(fault.segments) > 1:
                model, scanned = model[str(n)], scanned.setdefault(str(n), {})
            model["rupture_velocity"] = Measured(own, "m/s")
            model["slip_std"] = Measured(slip_std, "m")
            model["rupture_velocity_std"] = Measured(speed_std, "m/s")
            scanned["slip_std"] = Measured(bound, "m")
        figures.draw_errors(out.figure("errors"), fault, speed, bounds)
        figures.draw_stages(out.figure("stages"), answer, slips)

    def _warn(self, session: Session, answer: Answer) -> None:
        if cut := int(answer.studies.cut_off.sum()):
            session.warn(
                f"The error density of {cut} of {len(answer.studies.sigma)} parameters is cut off "
                f"by errors.span = {self.job.errors.span:g}, so their errors are larger than given."
            )
        samples, bests = self.independent_samples, [stage.best for stage in answer.results]
        strict = int(np.argmin([statistics.aicc(b.misfit, samples, len(b.model)) for b in bests]))
        if strict < answer.selected and not self.belief:
            session.warn(
                f"AICc selects stage {answer.selected + 1}, but only about {samples:.0f} of the "
                f"{self.aicc_samples:.0f} samples are independent. Counting those, it selects "
                f"stage {strict + 1}: finer detail may be fitted noise."
            )
