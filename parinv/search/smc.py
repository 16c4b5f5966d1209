"""Sequential Monte Carlo with adaptive tempering (Del Moral, Doucet and Jasra 2006), on ranks.

Particles start uniform within the bounds. The power of the prior, and then of the likelihood,
rises from 0 to 1 in stages, each of which weighs, resamples and moves them. The product of the
likelihood's mean weights is the evidence. Bridge sampling gives it again, and the more precise of
the two counts. Further rounds of moves then give the samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from parinv.arrays import Array
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, random_stream
from parinv.search.agreement import Convergence, judge_chains
from parinv.search.bridge import bridge
from parinv.search.particles import LIKELIHOOD, PRIOR, Moved, Moves, Ratios, Target, ratios_to
from parinv.search.proposal import STEPS, Proposal
from parinv.search.tempering import GROUPS, Cloud

T = TypeVar("T")
METHOD = "sequential Monte Carlo"
MOST_MOVES = 200
MOST_CORRELATION = 0.6
MOST_EVIDENCE_ERROR = 0.5
_TEMPERING_PERCENT = 80  # of the progress that is shown


@dataclass(frozen=True)
class Sampled:
    """Equally weighted samples of a posterior."""

    samples: Array  # [sample, parameter]
    groups: Array  # [sample]: the group of particles that it is from
    log_evidence: float  # ln of the likelihood's mean over the prior
    convergence: Convergence


def usual_particles(unknowns: int) -> int:
    """Enough for half of them to give a covariance."""
    return max(2048, 48 * unknowns)


def sample(
    session: Session,
    name: str,
    target: Target,
    samples: int,
    particles: int | None = None,
    most_moves: int = MOST_MOVES,
) -> Sampled:
    """Every rank calls this, and gets the same. It goes on from the checkpoint.

    Ranks share out the groups, and ranks beyond their number share a group's evaluations. More
    `samples` add rounds to a finished phase. `most_moves` limits those of a stage or a round.
    """
    size = -(-(particles or usual_particles(len(target.free))) // GROUPS)
    session.depends_on(size, most_moves)
    key, comm = session.begin(name, samples), session.comm
    team = comm.split(comm.rank % GROUPS) if comm.size > GROUPS else Comm()
    sampler = _Sampler(session, name, target, team, most_moves, -(-samples // (size * GROUPS)))
    saved = comm.on_master(partial(session.checkpoint.get, name, key))
    cloud = Cloud.from_part(saved) if saved else sampler.first_cloud(size * GROUPS)

    def put_state() -> None:
        if comm.is_master:
            session.checkpoint.put(name, key, cloud.as_part())

    with session.progress.phase(name, 100, sampler.percent(cloud)):
        while len(cloud.rounds) < sampler.rounds:
            session.pause(put_state)
            cloud = sampler.after_burst(cloud)
            session.progress.advance(sampler.percent(cloud))
    put_state()
    team.close()
    return comm.on_master(partial(_result, target, cloud, samples, sampler.rounds))


@dataclass(frozen=True)
class _Sampler:
    """Only the master decides, so ranks on unlike processors cannot part ways."""

    session: Session
    name: str
    target: Target
    team: Comm
    most_moves: int
    rounds: int

    def first_cloud(self, count: int) -> Cloud:
        rng = random_stream(self.session.seed, self.name, 0)
        points = rng.random((count, len(self.target.free)))
        leg = PRIOR if self.target.log_prior else LIKELIHOOD
        return self._begin_leg(Cloud(points, np.empty(0), leg))

    def after_burst(self, cloud: Cloud) -> Cloud:
        cloud.bursts += 1
        cloud.take(self._by_group(partial(self._move, cloud, cloud.next_moves(), cloud.proposals)))
        cloud = self._decided(cloud, self._go_on)
        if not cloud.ends_leg:
            return cloud
        cloud = self._decided(
            cloud, partial(self._end_leg, self._by_group(partial(self._ratios, cloud)))
        )
        return cloud if cloud.power else self._begin_leg(cloud)

    def percent(self, cloud: Cloud) -> int:
        """The power grows by about one factor at every stage."""
        if cloud.leg == PRIOR:
            return 0
        left = np.log(cloud.power) / np.log(cloud.first_power) if cloud.power < 1 else 0
        sampled = (100 - _TEMPERING_PERCENT) * min(len(cloud.rounds) / self.rounds, 1)
        return int(_TEMPERING_PERCENT * (1 - left) + sampled)

    def _begin_leg(self, cloud: Cloud) -> Cloud:
        def weigh(group: int) -> Moved:
            points = cloud.points[group::GROUPS]
            logs, count = self.target.logs(self.team, points, np.ones(len(points), bool), cloud.leg)
            return Moved(points, logs, count, np.zeros((2, len(STEPS))))

        cloud.take(self._by_group(weigh))
        return self._decided(cloud, self._temper)

    def _move(self, cloud: Cloud, moves: Moves, proposals: list[Proposal], group: int) -> Moved:
        rng = random_stream(self.session.seed, self.name, 1, int(cloud.bursts), group)
        start = cloud.points[group::GROUPS], cloud.logs[group::GROUPS]
        return moves.make(self.target, self.team, proposals[group % 2], start, rng)

    def _temper(self, cloud: Cloud) -> None:
        rng = random_stream(self.session.seed, self.name, 2, int(cloud.stages))
        cloud.temper(self.target.periods > 0, rng)

    def _go_on(self, cloud: Cloud) -> None:
        if not cloud.has_mixed(self.most_moves):
            return
        if cloud.power < 1:
            self._temper(cloud)
        elif len(cloud.rounds):
            cloud.keep_round()
        else:
            cloud.ends_leg = cloud.has_settled(self.target.periods > 0)

    def _ratios(self, cloud: Cloud, group: int) -> Ratios:
        rng = random_stream(self.session.seed, self.name, 3, int(cloud.leg), group)
        start = cloud.points[group::GROUPS], cloud.logs[group::GROUPS]
        return ratios_to(self.target, self.team, cloud.proposals[group % 2], start, cloud.leg, rng)

    def _end_leg(self, ratios: list[Ratios], cloud: Cloud) -> None:
        own, fresh, counts = map(np.array, zip(*ratios, strict=True))
        cloud.integrals, cloud.ends_leg = cloud.integrals.copy(), False
        cloud.integrals[cloud.leg] = bridge(own, fresh)
        cloud.evaluations += int(counts.sum())
        if cloud.leg == PRIOR:
            cloud.leg, cloud.power = LIKELIHOOD, 0.0
        else:
            cloud.keep_round()

    def _decided(self, cloud: Cloud, decide: Callable[[Cloud], None]) -> Cloud:
        """The master's cloud after `decide`; for the others, without what only it needs."""

        def on_master() -> Cloud:
            decide(cloud)
            return replace(cloud, kept=np.empty(0), start=np.empty(0), unsettled=np.empty(0))

        shared = self.session.comm.on_master(on_master)
        return cloud if self.session.comm.is_master else shared

    def _by_group(self, work: Callable[[int], T]) -> list[T]:
        comm = self.session.comm
        mine = {group: work(group) for group in range(comm.rank % GROUPS, GROUPS, comm.size)}
        shares = comm.allgather(mine if self.team.is_master else {})
        return [shares[group % comm.size][group] for group in range(GROUPS)]


def _result(target: Target, cloud: Cloud, samples: int, rounds: int) -> Sampled:
    models = target.models(cloud.kept.reshape(-1, len(target.free))[:samples])
    groups, names = np.arange(samples) % GROUPS, [target.bounds.names[k] for k in target.free]
    chains = judge_chains(names, models[:, target.free], groups, target.periods)
    evaluations, correlation = cloud.rounds[rounds - 1]
    alive = np.isfinite(cloud.group_evidences).all()
    scatter = float(cloud.group_evidences.std(ddof=1) / np.sqrt(GROUPS)) if alive else np.inf
    bridged = float(cloud.integrals[LIKELIHOOD, 0] - cloud.integrals[PRIOR, 0])
    estimates = (
        (scatter, float(cloud.log_evidence)),
        (float(np.hypot(*cloud.integrals[:, 1])), bridged),
    )
    error, log_evidence = min(estimates, key=lambda each: each[0])
    gap = bridged - float(cloud.log_evidence)
    diagnostics = chains.diagnostics | {
        "log_evidence_error": error,
        "log_evidence_gap": gap,
        "move_correlation": float(correlation),
        "stages": int(cloud.stages),
        "evaluations": int(evaluations),
    }
    doubts = [] if chains.converged else [chains.reason]
    if correlation > MOST_CORRELATION:
        doubts.append(
            f"The moves left particles near where they began (correlation {correlation:.2f}, "
            f"above {MOST_CORRELATION})."
        )
    if error > MOST_EVIDENCE_ERROR:
        doubts.append(
            f"The chains disagree on the evidence (its logarithm's error is {error:.2f}, above "
            f"{MOST_EVIDENCE_ERROR})."
        )
    # A gap above 0 is a mode that was found late, which the last moves fill.
    if -gap > MOST_EVIDENCE_ERROR + 4 * np.hypot(estimates[0][0], estimates[1][0]):
        doubts.append(
            f"The samples lack evidence that tempering saw ({-gap:.2f} of its logarithm)."
        )
    if cloud.drifting:
        doubts.append("The particles were still drifting after the last stage.")
    convergence = Convergence(not doubts, " ".join(doubts) or chains.reason, diagnostics)
    return Sampled(models, groups, log_evidence, convergence)
