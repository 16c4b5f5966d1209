"""An envelope inversion, put to the test."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.job.errors import perturbed_media
from parinv.job.records import direct_arrival
from parinv.job.stations import Station
from parinv.methods.envelope import driver
from parinv.methods.envelope.blocks import Pattern
from parinv.methods.envelope.prepare import Setup
from parinv.methods.envelope.problem import EnvelopeProblem, channel_gains
from parinv.methods.envelope.responses import BlockResponses, waveforms
from parinv.parallel.session import Session
from parinv.signal.envelopes import envelopes
from parinv.trust import noise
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
    slip_at_limits,
)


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
    job, windows, layout, fault = setup.job, inversion.windows, setup.layout, setup.fault
    owners, observed = (
        np.nonzero(windows.fitted)[0],
        envelopes(windows.records[windows.fitted], setup.width),
    )
    gains, best, ones = channel_gains(windows, observed), inversion.best, np.ones(layout.size)

    def predict(pattern: Pattern, own: Setup = setup) -> Array:
        return envelopes(waveforms(own, layout.on_elements(pattern))[windows.fitted], setup.width)

    def products(pattern: Pattern) -> Array:
        o, y = observed * gains[:, None], predict(pattern) * gains[:, None]
        return np.array([np.bincount(owners, each.sum(axis=1)) for each in (o * o, o * y, y * y)])

    def solution(pattern: Pattern) -> Solution:
        own, small, sums = layout.on_elements(pattern), job.small_events[0].moment, setup.scaling
        moments, times = (
            own.weights * (small or 1) * sums.c * sums.repeats,
            fault.distances / setup.speed + own.delays,
        )
        found = measures(fault, moments, times, sums.rise_time)
        if not small:
            del found["moment_nm"]
        return Solution(own.weights, found, [1, -2, 1] @ products(pattern))

    def trials() -> Trials:
        table, store = BlockResponses(setup, layout), driver.open_responses(session, setup, layout)

        def solve(own: Session, data: Data, kept: Array) -> Solution:
            weights = gains * kept[owners]
            weights /= np.linalg.norm(weights[:, None] * observed)
            problem = EnvelopeProblem(table, store, np.abs(data[0]), weights)
            return solution(
                driver.search(own, setup, problem, "search", job.errors.islands).pattern
            )

        media = perturbed_media(job.seed, job.errors, setup.stations[0].medium, setup.stations)
        board = Pattern(
            layout.checkerboard() * np.sqrt(2 * np.mean(best.pattern.weights**2)),
            best.pattern.delays,
        )
        return Trials(
            [Group(owners, observed, predict(best.pattern), noise.like_series)],
            solve,
            driver.planned_evaluations(setup, layout, job.errors.islands) / job.search.trials,
            (board.weights[layout.blocks], [predict(board)]),
            [[predict(best.pattern, _in_medium(setup, stations))] for _, stations in media],
        )

    uniform, weights, highest = (
        products(Pattern(ones, 0 * ones)),
        best.pattern.weights,
        job.source.weight[1],
    )
    pinned = {
        "weight": slip_at_limits(weights, *job.source.weight, weights),
        "delay_s": at_limits(best.pattern.delays, *job.source.delay_s, weights),
    }
    subject = Subject(
        [setup.stations[n].code for n in windows.stations],
        solution(best.pattern),
        uniform[0],
        best_scaled(uniform),
        "a uniform source",
        "pattern of radiation",
        (best.searched,),  # the polish leaves the delays as they are
        pinned,
        fault,
        "Weight of high-frequency radiation",
        highest,
    )
    return assess(session, subject, job.errors.runs, trials)
