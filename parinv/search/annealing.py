"""Heat-bath annealing (Rothman 1986): a chain an island, one parameter at a time.

A step is a sweep. Each parameter in turn is offered a few values, its own among them, and takes
one with a probability proportional to exp(-misfit / temperature).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.search.ga import ADMISSION_ROUNDS, Admit
from parinv.search.problem import Bounds, Problem, Scorer, random_models

_FINEST_COMB = 1 / 16  # of the spacing that covers a whole range


class Offers(NamedTuple):
    """A sweep, drawn beforehand. A parameter takes the value of least misfit plus handicap.

    With handicaps of Gumbel's distribution, that choice is exactly the heat bath's.
    """

    values: Array  # [parameter, offer]; the first is the one that it has
    handicaps: Array  # likewise
    counts: Array  # [parameter]: how many of the offers count
    order: Array  # of the blocks


@runtime_checkable
class SweepingProblem(Problem, Protocol):
    """A problem that changes one block of parameters for far less than a whole model costs."""

    @property
    def blocks(self) -> int: ...

    def sweep(self, model: Array, offers: Offers) -> tuple[Array, float, Array]:
        """The model after all choices, its misfit, and what each offer would have added to it."""


def draw_offers(
    bounds: Bounds, model: Array, most: int, blocks: int, heat: float, rng: np.random.Generator
) -> Offers:
    """A comb of equally spaced values for each parameter, wrapped around its range.

    Each tooth is as likely to be the present value, so the chain keeps detailed balance.
    """
    steps = np.zeros(len(model)) if bounds.steps is None else bounds.steps
    stepped, unit = steps > 0, np.where(steps > 0, steps, 1)
    first = np.where(stepped, np.ceil(bounds.lower / unit - 1e-9) * unit, bounds.lower)
    levels = np.maximum(np.floor((bounds.upper - first) / unit + 1e-9) + 1, 1)
    circle = np.where(stepped, levels * unit, np.where(bounds.span > 0, bounds.span, 1))
    counts = np.where(stepped, np.minimum(levels, most), np.where(bounds.span > 0, most, 1))
    spacing = circle / counts * _FINEST_COMB ** rng.random(len(model))
    spacing = np.where(stepped, np.maximum(np.floor(spacing / unit), 1) * unit, spacing)
    place = np.floor(counts * rng.random(len(model)))[:, None]
    teeth = (np.arange(most) + place) % counts[:, None] - place
    half = np.where(stepped, unit / 2, 0)[:, None]  # so that rounding cannot wrap a level
    values = ((model - first)[:, None] + teeth * spacing[:, None] + half) % circle[:, None]
    values = bounds.clip((first[:, None] + values - half).T).T.copy()
    values[:, 0] = model
    handicaps = -heat * rng.gumbel(size=values.shape)
    return Offers(values, handicaps, counts.astype(np.int64), rng.permutation(blocks))


def sweep_whole_models(score: Scorer, model: Array, offers: Offers) -> tuple[Array, float, Array]:
    """A sweep for any problem. Each parameter is a block."""
    model, misfits, misfit = model.copy(), np.full(offers.values.shape, np.nan), None
    for k in offers.order[offers.counts[offers.order] > 1]:
        count = offers.counts[k]
        models = np.tile(model, (count, 1))
        models[:, k] = offers.values[k, :count]
        misfits[k, :count] = score(models)
        chosen = np.argmin(misfits[k, :count] + offers.handicaps[k, :count])
        model[k], misfit = offers.values[k, chosen], misfits[k, chosen]
    with np.errstate(invalid="ignore"):
        changes = misfits - misfits[:, :1]
    return model, float(score(model[None])[0] if misfit is None else misfit), changes


@dataclass(frozen=True)
class HeatBath:
    """Both the algorithm of an island and the exchange between islands.

    Without a `temperature`, a chain starts at the median spread of its offers' misfits. It is
    finished once its misfit has kept within `least_improvement` for `patience` sweeps, or its
    temperature has fallen to the share `coldest` of the first.
    """

    parameters: int
    candidates: int = 6
    temperature: float | None = None
    cooling: float = 0.93
    least_improvement: float = 5e-4
    patience: int = 20
    coldest: float = 0.0
    interval: int = 10
    migrants: int = 1
    ring: bool = True
    centre: Array | None = None
    admit: Admit = None  # of the start, as in the GA

    @property
    def cost(self) -> int:
        return self.parameters * self.candidates

    @property
    def most_steps(self) -> float:
        cools = self.coldest and self.cooling < 1
        return 1 + int(np.log(self.coldest) / np.log(self.cooling)) if cools else np.inf

    def start(self, score: Scorer, rng: np.random.Generator) -> Part:
        problem, heat = score.problem, self.temperature
        model = random_models(problem, 1, rng)[0]
        if self.centre is not None:
            model = problem.bounds.clip(self.centre)
        refused = {}
        if self.admit:
            drawn = np.vstack([model, random_models(problem, ADMISSION_ROUNDS, rng)])
            admitted = score.apply(self.admit, drawn)
            model, refused = drawn[admitted.argmax()], {"not_admitted": int(not admitted.any())}
        if heat is None:
            # An endless handicap on all other values lets the sweep look without moving.
            offers = self._offers(problem, model, 0.0, rng)
            offers.handicaps[:, 1:] = np.inf
            changes = np.ma.masked_invalid(self._sweep(score, model, offers)[2])
            spreads = changes.std(axis=1).compressed()
            heat = float(np.median(spreads[spreads > 0])) if spreads.any() else 1.0
        misfit = score(model[None])
        chain = {"current": model, "recent": misfit, "temperature": heat}
        chain |= {"sweeps": 0, "finished": False}
        return {"models": model[None], "misfits": misfit, **chain, **refused}

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part:
        offers = self._offers(score.problem, state["current"], state["temperature"], rng)
        model, misfit, _ = self._sweep(score, state["current"], offers)
        recent = np.append(state["recent"], misfit)[-self.patience - 1 :]
        calm = np.isfinite(recent).all() and np.ptp(recent) <= self.least_improvement * abs(misfit)
        cold = state["sweeps"] + 1 >= self.most_steps
        state = {
            **state,
            "sweeps": state["sweeps"] + 1,
            "current": model,
            "recent": recent,
            "temperature": state["temperature"] * self.cooling,
            "finished": bool(cold or (calm and len(recent) > self.patience)),
        }
        if misfit < state["misfits"][0]:
            state |= {"models": model[None], "misfits": np.array([misfit])}
        return state

    def closing_rounds(self, islands: int) -> int:
        return 0

    def receive(self, state: Part, number: int, shown: list[Part], score: Scorer) -> Part:
        """A chain goes on from another's best state, if that beats its own."""
        other = min(shown, key=lambda s: s["misfits"][0])
        if other["misfits"][0] < state["misfits"][0]:
            return {**state, **other, "current": other["models"][0]}
        return state

    def _offers(
        self, problem: Problem, model: Array, heat: float, rng: np.random.Generator
    ) -> Offers:
        blocks = problem.blocks if isinstance(problem, SweepingProblem) else len(model)
        return draw_offers(problem.bounds, model, self.candidates, blocks, heat, rng)

    def _sweep(self, score: Scorer, model: Array, offers: Offers) -> tuple[Array, float, Array]:
        if not isinstance(score.problem, SweepingProblem):
            return sweep_whole_models(score, model, offers)
        score.evaluations += int(offers.counts[offers.counts > 1].sum())
        # A sweep cannot be shared, so spare ranks of an island wait instead of repeating it.
        swept: Any = score.problem.sweep(model, offers) if score.comm.is_master else None
        return score.comm.broadcast(swept)
