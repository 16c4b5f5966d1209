"""What each command does for a multiscale job."""

from dataclasses import replace
from itertools import compress

import numpy as np

from parinv.compiled.simd import LANES
from parinv.greens import ray_store
from parinv.greens.ray import COLUMNS
from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.job.schemas.multiscale import MultiscaleJob
from parinv.job.sections import SyntheticSection
from parinv.methods.base import Method
from parinv.methods.multiscale import driver, figures, results, synthetic, trust
from parinv.methods.multiscale.prepare import Setup, prepare
from parinv.methods.multiscale.wording import WORDING
from parinv.observations.synthetic import checker_side
from parinv.observations.windows import COMPONENTS
from parinv.parallel.session import Session
from parinv.propagators.ray_grid import Grid
from parinv.results.files import (
    predicted_groups,
)
from parinv.results.summary import Summary
from parinv.sources.control_points import Layout, Ranges
from parinv.sources.points import regular_points
from parinv.terms.ray_records import WaveformProblem

# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_POINT_AND_STATION = 4.5e-9


def describe(setup: Setup) -> list[str]:
    segment, (down, along) = setup.segment, setup.grid.points.shape
    lines = [
        f"Fault: {segment.extent_text()}, in {along} x {down} cells of {setup.grid.cell[0]:.0f} x "
        f"{setup.grid.cell[1]:.0f} m."
    ]
    if section := setup.job.synthetic:
        lines.append(_describe_synthetic(setup, section))
    for number, windows in enumerate(setup.groups, 1):
        lines.append(
            f"Records {number}: {windows.fitted.sum()} channels of {windows.quantity}, "
            f"{windows.band_hz[0]:g}-{windows.band_hz[1]:g} Hz, {windows.duration_s:g} s each."
        )
        for n, (index, fitted) in enumerate(zip(windows.stations, windows.fitted, strict=True)):
            station = setup.stations[index]
            peak = ""
            if windows.data is not None and not setup.job.synthetic:
                peak = f", peak {np.abs(windows.data[n]).max():.3g} (SI)"
            lines.append(
                f"  {station.code}: {station.distance / 1e3:.1f} km, "
                f"{''.join(compress(COMPONENTS, fitted))}, from {windows.starts[n]:.2f} s{peak}"
            )
    layouts = ", ".join("{} x {}".format(*stage.layout.control_points) for stage in setup.stages)
    islands = setup.job.search.islands
    lines.append(
        f"Stages: {layouts} control points; up to "
        f"{driver.planned_evaluations(setup, islands or 1):,} models"
        + (f" on {islands} islands." if islands else " on one island; each rank adds an island.")
    )
    return lines


def _describe_synthetic(setup: Setup, section: SyntheticSection) -> str:
    side_km = checker_side(section, [setup.segment]) / 1e3
    source = section.model or f"a checkerboard of squares of about {side_km:.3g} km"
    return (
        f"The records are synthetic, made from {source}"
        + (f" in the medium '{section.medium}'" if section.medium else "")
        + f", with {section.noise * 100:g}% noise."
        + " They replace the real records' values, at the same stations, channels and windows."
        * setup.replaces_records
    )


def estimate(setup: Setup, ranks: int) -> Estimate:
    size = setup.grid.points.size
    passes = sum(len(g.stations) * (1 + g.fitted[:, 2].any()) for g in setup.groups)
    models = driver.planned_evaluations(setup, setup.job.search.islands or ranks)
    models += setup.job.errors.runs * driver.planned_evaluations(setup, setup.job.errors.islands)
    parameters = max(len(stage.layout.bounds.names) for stage in setup.stages)
    samples = sum(group.fitted.sum() * group.samples for group in setup.groups)
    return Estimate(
        models * size * passes * _SECONDS_A_POINT_AND_STATION,
        IDLE_RANK_BYTES + 4 * 4 * LANES * size + 30 * parameters * (samples + parameters),
        4 * len(COLUMNS) * size * len(setup.stations),
    )


def _warm_up(setup: Setup) -> None:
    """Every kernel, on a tiny copy of the problem."""
    ray_store.warm_up()
    points = regular_points(setup.segment, 2, 2)
    first = setup.groups[0]
    windows = replace(
        first,
        max_lag_s=first.dt,
        stations=np.zeros(1, int),
        starts=first.starts[:1],
        fitted=np.ones((1, 3), bool),
        data=np.ones((1, 3, first.samples)),
    )
    ranges = Ranges((0.0, 1.0), setup.ranges.speed, setup.ranges.rise_time, (0.0, 1.0))
    tiny = replace(setup, groups=[windows], ranges=ranges, grid=Grid(points, (np.inf, np.inf)))
    rays = np.ones((1, *points.shape, len(COLUMNS)), np.float32)
    rays.flags.writeable = False  # as the store's are
    problem = WaveformProblem(tiny, rays, Layout(setup.segment, ranges, (1, 1)))
    problem.misfits(problem.bounds.upper[None])


def greens(session: Session, setup: Setup) -> None:
    session.compile("rays", ray_store.warm_up)
    driver.search_rays(session, setup)


def forward(session: Session, setup: Setup) -> Summary:
    session.compile("multiscale", lambda: _warm_up(setup))
    rupture, rays = synthetic.given_rays(session, setup, session.folder / "greens.h5")
    groups = predicted_groups(setup.groups, setup.job.records)

    def predict_and_write() -> Summary:
        with session.computing():
            traces = [synthetic.predict(group, rays, rupture, group.output_dt) for group in groups]
        return results.write_forward(session, setup, rupture, groups, traces)

    return session.comm.on_master(predict_and_write)


def run(session: Session, setup: Setup) -> Summary:
    session.compile("multiscale", lambda: _warm_up(setup))
    rays = driver.search_rays(session, setup)
    if setup.job.synthetic:
        setup = synthetic.with_synthetic_records(session, setup)
    with session.computing():
        inversion = driver.invert(session, setup, rays)
    session.save()
    assessment = trust.assess_inversion(session, setup, rays, inversion)
    return session.comm.on_master(
        lambda: results.write_inversion(session, setup, rays, inversion, assessment)
    )


METHOD = Method(
    schema=MultiscaleJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=(
        "stages",
        "stages.generations",
        "search.generations",
        "search.polish_iterations",
        "errors.runs",
    ),
)
