"""A niching GA: each island is a deme, and keeps out of the niches of better demes.

After Koper, Wysession and Wiens (1999), as Pettenati and Sirovich (2007) use it. A niche is all
within `radius` of a deme's best model. Demes show each other those, and exchange no members.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.search.ga import GeneticAlgorithm, mutate
from parinv.search.problem import Bounds, Problem, Scorer


@runtime_checkable
class AmbiguousProblem(Problem, Protocol):
    """A problem that knows of look-alike solutions."""

    def counterpart(self, model: Array) -> Array:
        """Another model that may fit as well."""

    def differ(self, models: Array, other: Array) -> Array:
        """Which models are another solution than `other`, however near their numbers are."""


def niche_distance(bounds: Bounds, models: Array, other: Array) -> Array:
    """The mean over the parameters of the difference, as a share of the range."""
    shares = 1 / (np.where(bounds.span > 0, bounds.span, np.inf) * len(other))
    return np.einsum("...k,k->...", np.abs(bounds.difference(models, other)), shares)


@dataclass(frozen=True)
class NichingAlgorithm:
    """Both the algorithm of an island and the exchange between islands."""

    genetic: GeneticAlgorithm
    radius: float = 0.09
    interval: int = 10
    migrants: int = 1
    ring = False  # a deme must know every better one

    @property
    def cost(self) -> int:
        return self.genetic.cost

    def start(self, score: Scorer, rng: np.random.Generator) -> Part:
        state = self.genetic.start(score, rng)
        return {**state, "taken": state["models"][:0]}

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part:
        bounds = score.problem.bounds
        children = self.genetic.breed(state["models"], bounds, rng)
        if (niche_distance(bounds, state["taken"], state["models"][0]) < 1.2 * self.radius).any():
            # The deme leans on another's niche, and has no minimum of its own: look elsewhere too.
            scouts = children[3::4]
            scouts[:] = bounds.clip(bounds.lower + bounds.span * rng.random(scouts.shape))
        children = _uncrowded(children, state["models"], bounds, rng)
        return self._ranked(state, *self.genetic.with_elite(state, children, score), score.problem)

    def closing_rounds(self, islands: int) -> int:
        return min(islands, 16)  # a deme that gives way may land in yet another's niche

    def receive(self, state: Part, number: int, shown: list[Part], score: Scorer) -> Part:
        order = np.argsort([each["misfits"][0] for each in shown], kind="stable").tolist()
        bests = np.array([shown[n]["models"][0] for n in order])
        place, problem = order.index(number), score.problem
        models, misfits = state["models"], state["misfits"]
        if place == 1 and isinstance(problem, AmbiguousProblem):
            # A look-alike of the winner is the likeliest rival, so the runner-up is told of it.
            rival = problem.bounds.clip(problem.counterpart(bests[0]))[None]
            models, misfits = np.concatenate([rival, models]), np.append(score(rival), misfits)
        return self._ranked({**state, "taken": bests[:place]}, models, misfits, problem)

    def trespass(self, problem: Problem, models: Array, taken: Array) -> Array:
        """How deep each model lies in the niches of the models `taken`; 0 outside them."""
        depth, differ = np.zeros(len(models)), getattr(problem, "differ", None)
        for other in taken:
            inside = self.radius - niche_distance(problem.bounds, models, other)
            if (near := inside > 0).any() and differ:
                inside[near] *= ~differ(models[near], other)
            depth = np.maximum(depth, inside)
        return depth

    def _ranked(self, state: Part, models: Array, misfits: Array, problem: Problem) -> Part:
        """Trespassers come last, the deepest at the end, which leads a deme back out."""
        order = np.lexsort((misfits, self.trespass(problem, models, state["taken"])))
        order = order[: self.genetic.population]
        return {**state, "models": models[order], "misfits": misfits[order]}


def _uncrowded(children: Array, parents: Array, bounds: Bounds, rng: np.random.Generator) -> Array:
    """Crowding: a child that repeats another or a parent mutates, to keep the deme varied."""
    weights = np.sqrt(np.arange(2, 2 + len(bounds.names)) + np.pi) / np.where(
        bounds.span, bounds.span, 1
    )
    marks = np.einsum("mk,k->m", np.concatenate([parents, children]), weights)
    repeated, order = np.ones(len(marks), bool), np.argsort(marks)  # np.unique's sort is slower
    starts = np.flatnonzero(np.append(True, marks[order[1:]] != marks[order[:-1]]))
    repeated[np.minimum.reduceat(order, starts)] = False
    rows = np.flatnonzero(repeated[len(parents) :])
    if rows.size:
        mutate(children, rows, rng.integers(children.shape[1], size=len(rows)), bounds, rng)
        children[rows] = bounds.clip(children[rows])
    return children
