"""An envelope inversion, put to the test."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.methods.envelope import driver
from parinv.methods.envelope.prepare import Setup
from parinv.observations.records import direct_arrival
from parinv.observations.stations import Station, perturbed_media
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators.empirical import BlockResponses, waveforms
from parinv.signal.envelopes import envelopes
from parinv.sources.blocks import Pattern
from parinv.terms import noise
from parinv.terms.envelopes import EnvelopeProblem, channel_gains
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


class _Judge:
    """Patterns on the job's blocks, against its own envelopes [channel, time]."""

    def __init__(self, setup: Setup, windows: Windows) -> None:
        self.setup, self.fitted = setup, windows.fitted
        self.owners = np.nonzero(windows.fitted)[0]
        self.observed = envelopes(windows.records[windows.fitted], setup.width)
        self.gains = channel_gains(windows, self.observed)

    def predict(self, pattern: Pattern, other: Setup | None = None) -> Array:
        motion = waveforms(other or self.setup, self.setup.layout.on_elements(pattern))
        return envelopes(motion[self.fitted], self.setup.width)

    def products(self, predicted: Array) -> Array:
        """[data and data, data and synthetics, synthetics and synthetics; station], weighted."""
        o, y = self.observed * self.gains[:, None], predicted * self.gains[:, None]
        return np.array(
            [np.bincount(self.owners, each.sum(axis=1)) for each in (o * o, o * y, y * y)]
        )

    def solution(self, pattern: Pattern, predicted: Array) -> Solution:
        setup, sums = self.setup, self.setup.scaling
        own, small = setup.layout.on_elements(pattern), setup.job.small_events[0].moment
        moments = own.weights * (small or 1) * sums.c * sums.repeats
        found = measures(setup.fault, moments, setup.front + own.delays, sums.rise_time)
        if not small:
            del found["moment_nm"]
        return Solution(own.weights, found, left_over(self.products(predicted)))


def _in_medium(setup: Setup, stations: list[Station]) -> Setup:
    """The windows move with the hypocentre's S, since the small events share that error."""
    depth, windows = setup.job.event.depth_km * 1e3, setup.windows
    before, after = (
        np.array([direct_arrival(depth, own[n], "s") for n in windows.stations])
        for own in (setup.stations, stations)
    )
    moved = replace(windows, starts=windows.starts + after - before)
    return replace(setup, stations=stations, windows=moved)


def assess_inversion(session: Session, setup: Setup, inversion: driver.Inversion) -> Assessment:
    """Every rank calls this."""
    source, best, ones = setup.job.source, inversion.best.pattern, np.ones(setup.layout.size)
    judge = _Judge(setup, inversion.windows)
    predicted, uniform = judge.predict(best), judge.products(judge.predict(Pattern(ones, 0 * ones)))
    pinned = {
        "weight": slip_at_limits(best.weights, *source.weight, best.weights),
        "delay_s": at_limits(best.delays, *source.delay_s, best.weights),
    }
    subject = Subject(
        [setup.stations[n].code for n in inversion.windows.stations],
        judge.solution(best, predicted),
        uniform[0],
        best_scaled(uniform),
        "a uniform source",
        "pattern of radiation",
        (inversion.best.searched,),  # the polish leaves the delays as they are
        pinned,
        setup.fault,
        "Weight of high-frequency radiation",
        source.weight[1],
    )
    return assess(
        session, subject, setup.job.errors.runs, lambda: _trials(session, judge, best, predicted)
    )


def _trials(session: Session, judge: _Judge, best: Pattern, predicted: Array) -> Trials:
    setup, job, layout = judge.setup, judge.setup.job, judge.setup.layout
    responses, store = BlockResponses(setup, layout), driver.open_responses(session, setup, layout)

    def solve(own: Session, data: Data, kept: Array) -> Solution:
        gains = judge.gains * kept[judge.owners]
        gains /= np.linalg.norm(gains[:, None] * judge.observed)
        problem = EnvelopeProblem(responses, store, np.abs(data[0]), gains)
        found = driver.search(own, setup, problem, "search", job.errors.islands).pattern
        return judge.solution(found, judge.predict(found))

    media = perturbed_media(job.seed, job.errors, setup.stations[0].medium, setup.stations)
    board = Pattern(layout.checkerboard() * np.sqrt(2 * np.mean(best.weights**2)), best.delays)
    return Trials(
        [Group(judge.owners, judge.observed, predicted, noise.like_series)],
        solve,
        driver.planned_evaluations(setup, layout, job.errors.islands) / job.search.trials,
        (board.weights[layout.blocks], [judge.predict(board)]),
        [[judge.predict(best, _in_medium(setup, stations))] for _, stations in media],
    )
