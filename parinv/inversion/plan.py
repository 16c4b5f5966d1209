"""An inversion put together from parts. A method is a subclass that makes its paper's choices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from parinv.arrays import Array, Names
from parinv.inversion.problem import Problem, propagator_for
from parinv.inversion.search import Phases, configure
from parinv.inversion.variants import Change, Variant
from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.job.sections import SearchSection
from parinv.parallel.session import Session
from parinv.propagators.base import Propagator, Stores
from parinv.results.output import Output
from parinv.results.posterior import Posterior
from parinv.search.ga import Admit
from parinv.search.islands import planned_steps
from parinv.search.polish import polish_cost
from parinv.search.problem import Outcome
from parinv.sources.model import Given
from parinv.sources.priors import Belief
from parinv.terms.base import Link
from parinv.trust.assessment import Assessment
from parinv.trust.subject import best_scaled

_WEIGHT_STEPS, _LADDER_STEPS = 15, 35  # of Gauss-Newton, about: on each stage, and on one of them
_SECONDS_A_STEP, _SECONDS_A_SOLUTION, _SECONDS_A_CUBE = 0.07, 0.012, 4e-11  # on an AMD EPYC


@dataclass(frozen=True)
class Stage:
    """A search of one source model, and its polish."""

    name: str  # of its phase in the checkpoint
    source: Any
    search: SearchSection
    polish_name: str | None = None  # if it has a polish
    reach: float | None = None  # if it refines the stage before: the share of the ranges it gets
    aside: bool = False  # whether later phases outlast a change of its budget

    def work(self, islands: int) -> int:
        """In models, with the polish running to its end."""
        search, bounds = self.search, self.source.bounds
        algorithm = configure(search, len(bounds.names))[0]
        polish = bool(self.polish_name) * search.polish_iterations * polish_cost(bounds)
        return islands * planned_steps(algorithm, search.generations) * algorithm.cost + polish


@dataclass(frozen=True)
class Known:
    """The source of `forward` or of synthetic data, and a propagator for each link."""

    source: Given
    propagators: list[Propagator]


@dataclass(frozen=True)
class Answer:
    plan: Any  # with its data and stores, and the job's own weights
    islands: int
    results: list[Phases]  # one a stage
    scores: list[float]
    selected: int  # from 0
    problem: Problem  # of the selected stage, as it was weighted
    trials: dict[str, Outcome]  # that set the weights
    ladder: list[Any]  # of the selected stage, if the data chose its smoothing
    belief: Belief | None  # with the moment that they gave
    studies: Any = None  # what `Plan.study` found
    posterior: Posterior | None = None
    curved: Any = None  # the fit whose curvature gives errors of slip, or the least of them

    @property
    def phases(self) -> Phases:
        return self.results[self.selected]

    @property
    def model(self) -> Array:
        return self.phases.best.model

    def rupture(self, cells: Any) -> Any:
        """The answer as a `Given`."""
        return self.problem.source.ruptures(self.model[None], cells)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that an inversion or a prediction needs, read and checked. Every rank gets it."""

    job: Any
    stages: list[Stage]
    links: list[Link]
    known: Known | None = None
    media: list[list[Propagator]] = field(default_factory=list)  # those of error runs
    variants: list[Variant] = field(default_factory=list)  # those of a posterior
    belief: Belief | None = None  # if it has physical priors, and the data choose its weights
    shared_error: ClassVar[float] = 0.0  # of the logarithm of all slip, that no re-inversion shows
    judges_polish: ClassVar[bool] = True  # whether a polish shows that a search has converged

    def describe(self) -> list[str]:
        """What `check` says of it."""
        raise NotImplementedError

    def draw_setup(self, path: Path) -> None:
        raise NotImplementedError

    def write_source(self, out: Output, source: Given) -> None:
        """The files and figures of the source of a prediction, or of an answer."""
        raise NotImplementedError

    def write_answer(self, out: Output, answer: Answer, assessment: Assessment) -> None:
        """What only an inversion has."""
        raise NotImplementedError

    def opened(self, stores: Stores) -> Self:
        links = [replace(each, propagator=each.propagator.open(stores)) for each in self.links]
        return replace(self, links=links)

    def problem(self, source: Any, links: Sequence[Link] | None = None) -> Problem:
        """A subclass may have a fused one for its parts."""
        return Problem(source, links or self.links)

    def first_kernels(self) -> list[Callable[[], object]]:
        """What can be compiled before the stores are open, in parts for ranks to share."""
        parts = (e for link in self.links for e in getattr(link.propagator, "kernels", list)())
        return list(dict.fromkeys(parts))

    def last_kernels(self) -> list[Callable[[], object]]:
        """Likewise, once they are open."""
        return [self.warm_up]

    def warm_up(self) -> None:
        """Every kernel of the search."""
        source = self.stages[0].source
        self.problem(source).misfits(source.uniform()[None])

    def weighed(self, session: Session) -> tuple[Self, dict[str, Outcome]]:
        """With the weights of its links and priors settled; and any searches that this took."""
        return self, {}

    def start(self) -> tuple[Array | None, Admit]:
        """The model around which the first stage starts, and which other starts it admits."""
        return None, None

    def reported(self, problem: Problem, model: Array) -> float:
        """The misfit of a model under chosen weights, as results give it."""
        return float(problem.misfits(model[None])[0])

    def score(self, session: Session, stage: Stage, best: Outcome, unknowns: float) -> float:
        """The stage with the least is the answer. Priors leave fewer `unknowns` than it has."""
        session.progress.say(f"{stage.name.capitalize()}: misfit {best.misfit:.4g}.")
        return best.misfit

    def study(self, session: Session, answer: Answer) -> Any:
        """The paper's own analysis of an answer. Every rank calls this."""

    def posterior(
        self, session: Session, answer: Answer, reinvert: Callable[[], Posterior | None]
    ) -> Posterior | None:
        """Every rank calls this, if the job has `posterior.samples` above 0."""
        return reinvert()

    def likely(self, answer: Answer) -> Belief | None:
        """What gives the answer physical priors, if its source model can take them."""
        return None

    @property
    def takes_curvature(self) -> bool:
        """Whether its results have errors even without error runs or a posterior."""
        return False

    def with_shared_error(self, model: Array, rng: np.random.Generator) -> Array:
        """A whole search's model, with a draw of what all such searches get wrong alike."""
        return model

    def measures_under(self, change: Change, answer: Answer) -> dict[str, float]:
        """Those of the answer's `portrait` that another medium or plane would alter."""
        return {}

    def work(self, islands: int) -> int:
        """The models of one inversion."""
        costs = [polish_cost(stage.source.bounds) for stage in self.stages]
        fits = _WEIGHT_STEPS * sum(costs) + _LADDER_STEPS * costs[-1]
        return sum(stage.work(islands) for stage in self.stages) + bool(self.belief) * fits

    def whole_work(self, islands: int) -> float:
        """With those of `study`."""
        return self.work(islands)

    def again(self, selected: int) -> Self:
        """What an error run repeats."""
        first = 0 if self.stages[selected].reach else selected
        return replace(self, stages=self.stages[first : selected + 1])

    def error_runs(self, ranks: int) -> tuple[int, int]:
        """Their number, and the islands of each."""
        return self.job.errors.runs, self.job.errors.islands

    def tested(self, first: Names = ()) -> tuple[list[str], list[Array]]:
        """The stations that error runs leave out, and whose each row of each term is."""
        names = dict.fromkeys([*first, *(name for own in self.links for name in own.term.stations)])
        places = {name: n for n, name in enumerate(names)}
        return list(names), [np.array([places[s] for s in own.term.stations]) for own in self.links]

    def trivial(self, uniform: Array) -> Array:
        """What the model to beat leaves at each station, from the products of a uniform one."""
        return best_scaled(uniform)

    def baseline(self, out: Output) -> tuple[str, float] | None:
        """A misfit to draw beside the search's."""
        return None

    def estimate(self, ranks: int) -> Estimate:
        runs, islands = self.error_runs(ranks)
        models = self.whole_work(self.job.search.islands or ranks)
        cost = self.cost_of(models + runs * self.again(len(self.stages) - 1).work(islands))
        # Each Gauss-Newton step forms its equations on all ranks, and solves them on the master.
        steps = (_WEIGHT_STEPS + _LADDER_STEPS) * bool(self.belief)
        unknowns = len(self.stages[-1].source.bounds.names)
        solving_s = steps * (_SECONDS_A_SOLUTION + _SECONDS_A_CUBE * unknowns**3)
        width = (self.job.search.islands or 0) * max(runs, 1)
        return cost + Estimate(steps * _SECONDS_A_STEP, 0, 0, solving_s, 0, width)

    def cost_of(self, models: float) -> Estimate:
        costs = (propagator_for(each).estimate(models) for each in self.links)
        return sum(costs, Estimate(0, IDLE_RANK_BYTES, 0))
