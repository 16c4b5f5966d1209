"""The inversion: a search and a polish at each stage, the choice among stages, and errors."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.greens.ray_store import ray_contents
from parinv.inversion import statistics
from parinv.inversion.search import Phases, configure
from parinv.methods.multiscale.prepare import Setup
from parinv.parallel.checkpoint import Part
from parinv.parallel.session import Session
from parinv.parallel.store import open_store
from parinv.search.ga import ADMISSION_ROUNDS
from parinv.search.islands import evolve
from parinv.search.polish import polish, polish_cost
from parinv.search.profile import profiles
from parinv.sources.control_points import Layout
from parinv.sources.rupture import moment_per_slip
from parinv.terms.ray_records import WaveformProblem


@dataclass(frozen=True)
class StageResult(Phases):
    layout: Layout
    aicc: float


@dataclass(frozen=True)
class Inversion:
    islands: int
    stages: list[StageResult]
    selected: int  # from 0
    errors: statistics.Errors | None  # on the master
    evaluations: int


def search_rays(session: Session, setup: Setup, name: str = "greens.h5") -> Array:
    rake = np.array(setup.segment.rake)
    contents = ray_contents(setup.segment, setup.grid.points, rake, setup.paths)
    return open_store(session, session.folder / name, contents)


def homogeneous_model(setup: Setup, layout: Layout) -> Array:
    """The job's starting model, or else the middle of its ranges."""
    ranges, start = setup.ranges, setup.job.search.start
    slip, speed = float(np.mean(ranges.slip)), float(np.mean(ranges.speed))
    if start:
        slip, speed = start.slip_m, start.rupture_velocity_km_s * 1e3
    elif setup.job.source.moment_nm:
        slip = float(np.mean(ranges.moment)) / moment_per_slip(setup.segment, setup.medium)
    rise_time = float(np.mean(ranges.rise_time))
    return layout.bounds.clip(layout.pack(slip=slip, speed=speed, rise_time=rise_time))


def planned_evaluations(setup: Setup, islands: int) -> int:
    """With every polish running to its end."""
    steps = setup.job.search.polish_iterations
    return sum(
        islands * stage.population * stage.generations
        + stage.polish * steps * polish_cost(stage.layout.bounds)
        for stage in setup.stages
    )


def invert(session: Session, setup: Setup, rays: Array) -> Inversion:
    """Every rank calls this. The master's refined model and choice of stage hold for all."""
    comm, search = session.comm, setup.job.search
    islands = search.islands or session.first_ranks
    session.depends_on(setup.grid.points.shape)
    session.progress.expected_work = planned_evaluations(setup, islands)
    results = search_stages(session, setup, rays, islands)
    selected = comm.broadcast(int(np.argmin([result.aicc for result in results])))
    errors, scanned = _errors(session, setup, rays, results[selected])
    evaluations = sum(result.evaluations for result in results) + scanned
    return Inversion(islands, results, selected, errors, evaluations)


def search_stages(session: Session, setup: Setup, rays: Array, islands: int) -> list[StageResult]:
    comm, search = session.comm, setup.job.search
    results: list[StageResult] = []
    centre = homogeneous_model(setup, setup.stages[0].layout) if search.start else None
    for index, stage in enumerate(setup.stages):
        name = f"stage {index + 1}"
        problem = WaveformProblem(setup, rays, stage.layout)
        if index and centre is not None:
            problem.bounds = problem.bounds.narrowed(centre, search.narrowing**index)
        e_max = None if index else search.e_max
        size = len(problem.bounds.names)
        admit = partial(_within, problem, e_max) if e_max else None
        algorithm, exchange = configure(search, stage.population, size, centre, admit)
        on_start = partial(_warn_of_refusals, session) if e_max else None
        searched = evolve(
            session, name, problem, algorithm, islands, stage.generations, exchange, on_start
        )
        polished = None
        if stage.polish:
            # Narrow ranges focus a random search; they would only hold back a local one.
            problem.bounds = stage.layout.bounds
            polished = polish(
                session, f"{name} polish", problem, searched, search.polish_iterations
            )
        best = polished or searched
        aicc = statistics.aicc(best.misfit, setup.aicc_samples, len(best.model))
        results.append(StageResult(searched, polished, stage.layout, aicc))
        session.progress.say(
            "Stage {}, {} x {} control points: ".format(index + 1, *stage.layout.control_points)
            + f"misfit {best.misfit:.5g}, AICc {aicc:.1f}."
        )
        if index + 1 < len(setup.stages):
            finer = setup.stages[index + 1].layout
            centre = comm.on_master(partial(problem.ruptures.refined, best.model, finer))
    return results


def _within(problem: WaveformProblem, e_max: float, models: Array) -> Array:
    return problem.scores(models)["equation5"] <= e_max


def _warn_of_refusals(session: Session, islands: list[Part]) -> None:
    if count := sum(island["not_admitted"] for island in islands):
        session.warn(
            f"{count} members of the first population exceed search.e_max: {ADMISSION_ROUNDS} "
            "more draws did not find enough below it."
        )


def _errors(
    session: Session, setup: Setup, rays: Array, stage: StageResult
) -> tuple[statistics.Errors | None, int]:
    settings, best = setup.job.errors, stage.best
    reach = statistics.scan_reach(best.model, stage.layout.bounds.span, settings.span)
    values = best.model[:, None] + np.outer(reach, statistics.SCAN)
    problem = WaveformProblem(setup, rays, stage.layout)
    misfits = profiles(session, "errors", problem, best.model, values)
    if not session.comm.is_master:
        return None, values.size
    sigma0 = settings.sigma0 or statistics.default_sigma0(best.misfit, setup.independent_samples)
    return statistics.parameter_errors(reach, misfits, sigma0), values.size
