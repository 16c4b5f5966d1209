"""A multiscale inversion, put to the test."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.job.sections import SyntheticSection
from parinv.methods.multiscale import driver, synthetic
from parinv.methods.multiscale.given import Checkers
from parinv.methods.multiscale.prepare import Setup
from parinv.observations.stations import perturbed_media
from parinv.observations.synthetic import checker_side
from parinv.parallel.session import Session
from parinv.sources.control_points import Ruptures
from parinv.sources.rupture import Rupture
from parinv.sources.subfaults import Fault
from parinv.terms import noise
from parinv.terms.ray_records import WaveformProblem
from parinv.trust.assessment import Assessment, assess
from parinv.trust.rupture import measures
from parinv.trust.subject import (
    Data,
    Group,
    Solution,
    Subject,
    Trials,
    at_limits,
    best_scaled,
    left_over,
    slip_at_limits,
)

_CELLS = 1000  # about, of the maps


class _Judge:
    """Solutions of the selected stage's layout, against the job's own data."""

    def __init__(self, setup: Setup, rays: Array, stage: driver.StageResult) -> None:
        self.setup, segment = setup, setup.segment
        counts = segment.squares(np.sqrt(segment.area / _CELLS), least=2)
        self.cells = Fault([segment], [counts], setup.job.event.depth_km * 1e3)
        self.moments = self.cells.moments(setup.medium)
        self.fine = Ruptures(stage.layout, setup.cells, setup.medium, min(setup.grid.cell))
        self.problem = WaveformProblem(setup, rays, stage.layout)
        self.ruptures = Ruptures(
            stage.layout, self.cells.grids[0], setup.medium, min(setup.grid.cell)
        )

    def products(self, model: Array) -> Array:
        """[data and data, data and synthetics, synthetics and synthetics; station], weighted."""
        self.problem.scores(model[None])
        sums = np.zeros((3, len(self.setup.stations)))
        for fit in self.problem.fits:
            o, y = (
                each * fit.weights[..., None].astype(float)
                for each in (fit.data, fit.waveforms[..., 0])
            )
            sums[:, fit.windows.stations] += np.sum([o * o, o * y, y * y], axis=(2, 3))
        return sums

    def solution(self, model: Array) -> Solution:
        rupture = self.ruptures.rupture(model)
        slip, time, rise_time = (
            each.ravel() for each in (rupture.slip, rupture.time, rupture.rise_time)
        )
        found = measures(self.cells, slip * self.moments, time, rise_time)
        found["moment_nm"] = self.fine.rupture(model).moment(self.fine.rigidity)  # as reported
        return Solution(slip, found, left_over(self.products(model)))


def assess_inversion(
    session: Session, setup: Setup, rays: Array, inversion: driver.Inversion
) -> Assessment:
    """Every rank calls this."""
    stage, ranges = inversion.stages[inversion.selected], setup.ranges
    judge, model = _Judge(setup, rays, stage), stage.best.model
    uniform = judge.products(driver.homogeneous_model(setup, stage.layout))
    answer, fields = judge.solution(model), stage.layout.unpack(model[None])
    slip = fields["slip"].ravel()
    pinned = {
        "slip_m": slip_at_limits(slip, *ranges.slip, slip),
        "rupture_velocity_km_s": at_limits(fields["speed"].ravel(), *ranges.speed, slip),
        "rise_time_s": at_limits(fields["rise_time"], *ranges.rise_time),
    }
    if setup.job.source.moment_nm:
        pinned["moment_nm"] = at_limits(np.array(answer.measures["moment_nm"]), *ranges.moment)
    subject = Subject(
        [station.code for station in setup.stations],
        answer,
        uniform[0],
        best_scaled(uniform),
        "a uniform rupture",
        "slip",
        (stage.searched, stage.polished),
        pinned,
        judge.cells,
        highest=ranges.slip[1],
    )
    return assess(
        session, subject, setup.job.errors.runs, lambda: _trials(session, rays, inversion, judge)
    )


def _trials(session: Session, rays: Array, inversion: driver.Inversion, judge: _Judge) -> Trials:
    setup, job, model = (
        judge.setup,
        judge.setup.job,
        inversion.stages[inversion.selected].best.model,
    )
    judge.products(model)
    groups = [
        Group(
            fit.windows.stations,
            fit.windows.records,
            _padded(fit.synthetics(fit.windows.dt), fit.windows.fitted),
            noise.like_series,
        )
        for fit in judge.problem.fits
    ]
    answer = judge.problem.ruptures.rupture(model)

    def predict(rupture: Rupture, own: Array) -> Data:
        return [_padded(synthetic.predict(g, own, rupture, g.dt), g.fitted) for g in setup.groups]

    others, plain = [], predict(answer, rays)
    for n, (_, stations) in enumerate(
        perturbed_media(job.seed, job.errors, setup.medium, setup.stations), 1
    ):
        changed = predict(
            answer,
            driver.search_rays(session, replace(setup, stations=stations), f"greens-medium-{n}.h5"),
        )
        others.append([g.predicted + a - b for g, a, b in zip(groups, changed, plain, strict=True)])
    board = None
    if np.ptp(setup.ranges.slip):
        moment = answer.moment(judge.problem.ruptures.rigidity)
        side = checker_side(SyntheticSection(), [setup.segment])
        checkers = Checkers(side, replace(setup.ranges, moment=(moment, moment)), setup.medium)
        known = checkers.resampled(setup.segment, judge.cells.grids[0]).slip.ravel()
        board = known, predict(checkers.resampled(setup.segment, setup.grid.points), rays)
    fewer = replace(setup, stages=setup.stages[: inversion.selected + 1])

    def solve(own: Session, data: Data, kept: Array) -> Solution:
        altered = [
            replace(g, data=each).at(kept[g.stations])
            for g, each in zip(setup.groups, data, strict=True)
        ]
        altered = [each for each in altered if len(each.stations)]
        stages = driver.search_stages(own, replace(fewer, groups=altered), rays, job.errors.islands)
        return judge.solution(stages[-1].best.model)

    return Trials(
        groups, solve, driver.planned_evaluations(fewer, job.errors.islands), board, others
    )


def _padded(waveforms: Array, fitted: Array) -> Array:
    """Synthetics lack the vertical where no station has it fitted."""
    return np.pad(waveforms, ((0, 0), (0, 3 - waveforms.shape[1]), (0, 0))) * fitted[..., None]
