"""The master's part of sequential Monte Carlo: the next power, weights, resampling and moves.

Particle n belongs to group n modulo `GROUPS`, and is only ever resampled within it. Even groups
move by a proposal fitted to the odd ones, and odd by even: a proposal fitted to the particle that
it moves would bias the evidence, the more so the more parameters there are.
"""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from scipy.special import logsumexp, ndtri

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.parallel.checkpoint import Part
from parinv.search.agreement import agreement, most_r_hat
from parinv.search.particles import LIKELIHOOD, Moved, Moves
from parinv.search.proposal import STEPS, Proposal

GROUPS = 16
MOST_STAGES = 2000
_KEPT_SHARE = 0.5  # the effective share of the particles that a stage's weights leave
_DECORRELATED = 0.4, 0.25  # what moves leave of a correlation: in a stage, and at the last
_LONGEST_BURST = 10  # moves between two looks at the particles, and so between two pauses
_MOST_WEIGHT = 4.0  # of one point in a fit
_LEAST_MOVES = 3
_MOST_WARM_UPS, _CHANCE = 12, 2.5  # and the standard errors by which a settled mean may change


@dataclass
class Cloud:
    """All that the sampler carries from one burst of moves to the next."""

    points: Array  # [particle, free parameter], in the unit cube
    logs: Array  # [particle, prior or likelihood]
    leg: int  # the column that is being tempered
    power: float = 0.0
    first_power: float = 1.0
    bursts: int = 0
    stages: int = 0
    evaluations: int = 0
    log_evidence: float = 0.0  # from the weights
    group_evidences: Array = field(default_factory=lambda: np.zeros(GROUPS))
    # [leg, value or error]: ln of the integral of the density at that leg's end, by a bridge.
    integrals: Array = field(default_factory=lambda: np.zeros((2, 2)))
    warm_ups: int = 0
    drifting: bool = False  # whether the last of them changed the means
    unsettled: Array = field(default_factory=lambda: np.empty(0))  # before the last of those
    ends_leg: bool = False  # whether the particles have just settled at a power of 1
    jumps: Array = field(default_factory=lambda: np.ones((2, len(STEPS))))
    start: Array = field(default_factory=lambda: np.empty(0))  # `traits` before these moves
    moves: int = 0  # since then
    burst: int = 1  # the moves to make next
    worst_correlation: float = 0.0
    kept: Array = field(default_factory=lambda: np.empty(0))  # [round, particle, parameter]
    # The evaluations and the worst correlation at the end of each round.
    rounds: Array = field(default_factory=lambda: np.empty((0, 2)))
    proposals: list[Proposal] = field(default_factory=list)  # for even and odd groups

    def as_part(self) -> Part:
        part = {each.name: getattr(self, each.name) for each in fields(self)[:-1]}
        for half, proposal in enumerate(self.proposals):
            part |= proposal.as_part(f"{half}-")
        return part

    @classmethod
    def from_part(cls, part: Part) -> Self:
        cloud = cls(**{each.name: part[each.name] for each in fields(cls)[:-1]})
        cloud.proposals = [Proposal.from_part(part, f"{half}-") for half in range(2)]
        return cloud

    def next_moves(self) -> Moves:
        """Steps are chosen by the distance that they have lately made, and none is given up."""
        gains = (self.jumps[0] / np.maximum(self.jumps[1], 1) + 1e-12) ** 2
        odds = gains / gains.sum() + 0.015
        return Moves(int(self.burst), int(self.leg), float(self.power), odds / odds.sum())

    def take(self, groups: list[Moved]) -> None:
        self.points = np.stack([each.points for each in groups], 1).reshape(
            self.points.shape[0], -1
        )
        self.logs = np.stack([each.logs for each in groups], 1).reshape(-1, 2)
        self.evaluations += sum(each.evaluations for each in groups)
        self.jumps = self.jumps / 4 + sum(each.jumps for each in groups)

    def traits(self) -> Array:
        """What moves must decorrelate: the ranks of each parameter, and of the density."""
        cuts = self.proposals[0].chart.cuts
        values = np.vstack([((self.points - cuts) % 1).T, self.logs[:, self.leg]])
        ranks = np.empty(values.shape)
        for own, row in zip(ranks, values, strict=True):
            order = row.argsort()
            own[order] = np.searchsorted(row[order], row[order])
        return ranks.T

    def has_mixed(self, most_moves: int) -> bool:
        """After a burst. It plans the next, by how fast the particles forget where they were."""
        self.moves += self.burst
        before, now = (each - each.mean(axis=0) for each in (self.start, self.traits()))
        sizes = np.sqrt(np.sum(before**2, axis=0) * np.sum(now**2, axis=0))
        # A density may be level, but a parameter without any spread has collapsed.
        level = np.append(np.ones(len(sizes) - 1), 0.0)
        each = np.divide(np.sum(before * now, axis=0), sizes, out=level, where=sizes > 0)
        correlation, aim = float(each.max()), _DECORRELATED[int(self.power == 1)]
        needed = self.moves * np.log(aim) / np.log(np.clip(correlation, 1e-3, 0.999))
        enough = correlation <= aim and self.moves >= _LEAST_MOVES
        if mixed := enough or self.moves >= most_moves:
            self.worst_correlation = max(self.worst_correlation, correlation)
            self.moves = 0
        wanted = np.ceil(max(needed, _LEAST_MOVES) - self.moves)
        self.burst = int(np.clip(wanted, 1, min(_LONGEST_BURST, most_moves - self.moves)))
        return mixed

    def has_settled(self, periodic: Array) -> bool:
        """At a power of 1: whether the last moves changed nothing, and the groups agree.

        Until then, new proposals tell each half of the other's modes.
        """
        groups = np.arange(len(self.points)) % GROUPS
        r_hat = max(agreement(each, groups)[0] for each in self.traits().T)
        now = np.column_stack([self.points, self.logs[:, self.leg]])
        still = False
        if self.warm_ups:
            changes = now - self.unsettled
            chance = max(_CHANCE, -ndtri(0.05 / now.shape[1]))
            limits = chance * changes.std(axis=0) / np.sqrt(len(now))
            still = bool(np.all(np.abs(changes.mean(axis=0)) <= limits))
        self.unsettled, self.drifting = now, not still
        if self.warm_ups >= _MOST_WARM_UPS or (still and r_hat <= most_r_hat(groups)):
            self.warm_ups = 0
            return True
        self.warm_ups += 1
        self._fit(np.zeros(len(self.points)), periodic)
        self.start = self.traits()
        return False

    def keep_round(self) -> None:
        self.kept = np.concatenate([self.kept.reshape(-1, *self.points.shape), self.points[None]])
        self.rounds = np.vstack([self.rounds, (self.evaluations, self.worst_correlation)])
        self.start = self.traits()

    def temper(self, periodic: Array, rng: np.random.Generator) -> None:
        """Raise the power as far as the weights allow, and resample each group."""
        logs = self.logs[:, self.leg]
        if not np.isfinite(logs).any():
            raise InputError(
                f"The {('prior', 'likelihood')[self.leg]} is zero or NaN at all {len(logs)} "
                "models that were drawn. Check it, narrow the bounds, or use more particles."
            )
        if self.stages >= MOST_STAGES:
            raise InputError(
                f"After {MOST_STAGES} stages the power is only {self.power:.3g}. The likelihood "
                "is too sharp for these bounds, or has no upper limit."
            )
        rise = _rise(logs[np.isfinite(logs)], 1 - self.power)
        self.first_power = self.first_power if self.power else rise
        self.power = 1.0 if rise == 1 - self.power else self.power + rise
        self.stages += 1
        log_weights = rise * logs
        if self.leg == LIKELIHOOD:
            by_group = log_weights.reshape(-1, GROUPS)
            self.log_evidence += float(logsumexp(log_weights) - np.log(len(logs)))
            own = logsumexp(by_group, axis=0) - np.log(len(by_group))
            self.group_evidences = self.group_evidences + own
        self._fit(log_weights, periodic, np.sqrt(1 - rise / self.power) or 1.0)
        parents = np.empty(len(logs), int)
        for group in range(GROUPS):
            members = _living(log_weights, group, GROUPS)
            ends = np.cumsum(np.exp(log_weights[members] - log_weights[members].max()))
            count = len(logs) // GROUPS
            teeth = (np.arange(count) + rng.random()) / count * ends[-1]
            parents[group::GROUPS] = rng.permutation(members[np.searchsorted(ends, teeth)])
        self.points, self.logs = self.points[parents], self.logs[parents]
        self.start = self.traits()

    def _fit(self, log_weights: Array, periodic: Array, scale: float = 1.0) -> None:
        earlier: list[Proposal | None] = [*self.proposals] or [None, None]
        self.proposals = []
        for half, before in enumerate(earlier):
            others = _living(log_weights, 1 - half, 2)
            # Copies that have not moved apart are one point, or they would pass for a sharp mode.
            _, first, copies = np.unique(self.points[others, 0], True, True)
            weights = np.bincount(copies, np.exp(log_weights[others] - log_weights[others].max()))
            weights = np.minimum(weights * weights.sum() / np.sum(weights**2), _MOST_WEIGHT)
            fitted = Proposal.fitted(self.points[others[first]], weights, periodic, before, scale)
            self.proposals.append(Proposal.from_part(fitted.as_part(""), ""))  # laid out as saved


def _living(log_weights: Array, first: int, stride: int) -> Array:
    """Those of every `stride`th particle that are possible; or if none is, all that are."""
    possible = np.flatnonzero(np.isfinite(log_weights))
    own = possible[possible % stride == first]
    return own if len(own) else possible


def _rise(logs: Array, most: float) -> float:
    """The rise of the power whose weights w have (sum w)^2 / sum w^2 of `_KEPT_SHARE` of all."""
    below = logs - logs.max()

    def is_gentle(rise: float) -> bool:
        weights = np.exp(rise * below)
        return bool(weights.sum() ** 2 >= _KEPT_SHARE * len(logs) * (weights @ weights))

    if is_gentle(most):
        return most
    low, high = -700.0, float(np.log(most))
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if is_gentle(np.exp(middle)) else (low, middle)
    return float(np.exp(low))
