"""Islands: populations that evolve apart and exchange their best members now and then."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, random_stream
from parinv.search.problem import Outcome, Problem, Scorer


class Algorithm(Protocol):
    """What happens on one island.

    Its state is a dictionary of arrays, which is saved as it is. It holds at least `models`
    and their `misfits`, the best first. A step makes new arrays, and leaves the old as they are.
    """

    @property
    def cost(self) -> int:
        """Evaluations a step."""

    def start(self, score: Scorer, rng: np.random.Generator) -> Part: ...

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part: ...


@dataclass(frozen=True)
class Migration:
    """Every `interval` steps, an island's worst members give way to others' best."""

    interval: int = 10
    migrants: int = 2
    topology: Literal["ring", "all"] = "ring"


def best_first(models: Array, misfits: Array, keep: int | None = None) -> Part:
    order = np.argsort(misfits, kind="stable")[:keep]
    return {"models": models[order], "misfits": misfits[order]}


@dataclass
class _Island:
    number: int
    score: Scorer
    state: Part
    history: list[float]

    def saved(self) -> Part:
        return {**self.state, "history": self.history[:], "evaluations": self.score.evaluations}


def evolve(
    session: Session,
    name: str,
    problem: Problem,
    algorithm: Algorithm,
    islands: int,
    generations: int,
    migration: Migration,
    on_start: Callable[[list[Part]], None] | None = None,
) -> Outcome:
    """Search for `generations` steps in all, going on from the checkpoint. Every rank calls this.

    Ranks share out the islands. Ranks beyond their number each mirror an island, and take a
    share of its evaluations. `on_start` is shown the single numbers in every island's state.
    """
    comm, key = session.comm, session.begin(name, generations)
    team = comm.split(comm.rank % islands) if comm.size > islands else Comm()
    numbers = range(comm.rank % islands, islands, comm.size)
    saved = session.restore([f"{name}.island-{number}" for number in numbers], key)
    mine = []
    for number in numbers:
        if state := saved.get(f"{name}.island-{number}"):
            score = Scorer(problem, team, int(state.pop("evaluations")))
            history = list(state.pop("history"))
        else:
            score = Scorer(problem, team)
            state = algorithm.start(score, random_stream(session.seed, name, number, 0))
            history = [state["misfits"][0]]
        mine.append(_Island(number, score, state, history))
    led = mine if team.is_master else []

    def survey(question: Callable[[_Island], Part]) -> list[Part]:
        answers = comm.allgather({island.number: question(island) for island in led})
        return [answers[number % comm.size][number] for number in range(islands)]

    def put_state() -> None:
        for island in led:
            session.checkpoint.put(f"{name}.island-{island.number}", key, island.saved())

    if on_start:
        on_start(survey(lambda i: {k: v for k, v in i.state.items() if np.ndim(v) == 0}))
    done = len(mine[0].history) - 1
    with session.progress.phase(name, generations, done, islands * algorithm.cost):
        for generation in range(done + 1, generations + 1):
            session.pause(put_state)
            for island in mine:
                rng = random_stream(session.seed, name, island.number, generation)
                island.state = algorithm.step(island.state, island.score, rng)
            if islands > 1 and migration.migrants and generation % migration.interval == 0:
                leaving = survey(lambda i: _best(i.state, migration.migrants))
                for island in mine:
                    arriving = _arrivals(leaving, island.number, migration)
                    island.state = _settle(island.state, arriving)
            for island in mine:
                island.history.append(island.state["misfits"][0])
            bests = comm.gather(float(min(island.history[-1] for island in mine)))
            session.progress.advance(generation, min(bests, default=None))
    if done < generations or not saved:
        put_state()
    team.close()

    ends = survey(lambda island: {**island.saved(), **_best(island.state, 1)})
    winner = min(ends, key=lambda end: end["misfits"][0])
    return Outcome(
        winner["models"][0],
        float(winner["misfits"][0]),
        sum(end["evaluations"] for end in ends),
        np.column_stack([end["history"] for end in ends]),
    )


def _best(state: Part, count: int) -> Part:
    return {field: state[field][:count] for field in ("models", "misfits")}


def _fittest(groups: list[Part], count: int) -> Part:
    models = np.concatenate([group["models"] for group in groups])
    return best_first(models, np.concatenate([group["misfits"] for group in groups]), count)


def _arrivals(leaving: list[Part], number: int, migration: Migration) -> Part:
    if migration.topology == "ring":
        return leaving[number - 1]
    return _fittest(leaving[:number] + leaving[number + 1 :], migration.migrants)


def _settle(state: Part, arriving: Part) -> Part:
    return {**state, **_fittest([state, arriving], len(state["misfits"]))}
