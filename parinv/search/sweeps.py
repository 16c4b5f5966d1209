"""Chains of sweeps that the problem makes itself: first of a finer misfit, then of its own."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, cast

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.search.problem import Problem, Scorer


class Round(NamedTuple):
    """Sweeps of one kind. They end early once `calm` in a row have moved next to nothing."""

    fine: bool  # whether they fit the finer misfit
    held: bool  # whether sizes stay near a common one, so that they cannot fit chance
    heat: float  # in units of the scatter that one datum gives the misfit
    cooling: float
    most: int
    calm: int = 1


_CALM = 0.02


class SelfSweeping(Problem, Protocol):
    @property
    def first(self) -> Array:
        """The model that chains start from."""

    @property
    def offers(self) -> int:
        """The models that a sweep compares."""

    def swept(
        self, model: Array, fine: bool, held: bool, heat: float, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The model after a sweep, and the share of it that has moved."""


@dataclass(frozen=True)
class Sweeps:
    """A chain an island. Chains exchange nothing, since each is another chance."""

    parameters: int
    cost = 300  # a sweep takes about as long as so many whole models

    @property
    def rounds(self) -> tuple[Round, ...]:
        """The more parts there are, the longer it takes until a few agree and the rest follow."""
        return (
            Round(True, True, 4.5, 0.99, min(max(self.parameters // 6, 8), 48)),
            Round(True, False, 3.0, 0.9, 8, 2),
            Round(False, False, 7.0, 0.92, 28),
            Round(False, False, 0.0, 1.0, 8, 2),
        )

    @property
    def most_steps(self) -> int:
        return sum(each.most for each in self.rounds)

    def start(self, score: Scorer, rng: np.random.Generator) -> Part:
        model = cast(SelfSweeping, score.problem).first
        chain = {"current": model, "round": 0, "sweeps": 0, "calm": 0, "finished": False}
        return {"models": model[None], "misfits": score(model[None]), **chain}

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part:
        if state["finished"]:
            return state
        problem, number = cast(SelfSweeping, score.problem), int(state["round"])
        own, sweeps = self.rounds[number], int(state["sweeps"])
        asked = state["current"], own.fine, own.held, own.heat * own.cooling**sweeps, rng
        # A sweep cannot be shared, so spare ranks of an island wait instead of repeating it.
        model, moved = score.comm.on_master(lambda: problem.swept(*asked))
        score.evaluations += problem.offers
        sweeps, calm = sweeps + 1, int(state["calm"]) + 1 if moved < _CALM else 0
        if calm == own.calm or sweeps == own.most:
            number, sweeps, calm = number + 1, 0, 0
        state = {**state, "current": model, "round": number, "sweeps": sweeps, "calm": calm}
        if (misfits := score(model[None]))[0] < state["misfits"][0]:
            state |= {"models": model[None], "misfits": misfits}
        return state | {"finished": number == len(self.rounds)}
