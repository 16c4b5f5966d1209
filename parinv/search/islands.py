"""Islands: populations that evolve apart and exchange their best members now and then."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.pace import Pace
from parinv.parallel.session import Session, random_stream
from parinv.search.problem import Outcome, Problem, Scorer

_RING_TAG = 5


class Algorithm(Protocol):
    """What happens on one island.

    Its state is a dictionary of arrays, which is saved as it is. It holds at least `models`
    and their `misfits`, the best first. A step makes new arrays, and leaves the old as they are.
    The search ends early once every island's state says that it is `finished`.
    """

    @property
    def cost(self) -> int:
        """Evaluations a step."""

    def start(self, score: Scorer, rng: np.random.Generator) -> Part: ...

    def step(self, state: Part, score: Scorer, rng: np.random.Generator) -> Part: ...


class Exchange(Protocol):
    """What passes between islands every `interval` steps: each shows its `migrants` best."""

    @property
    def interval(self) -> int: ...

    @property
    def migrants(self) -> int: ...

    @property
    def ring(self) -> bool:
        """Whether an island is shown only the one before it, and not all."""

    def closing_rounds(self, islands: int) -> int:
        """How many more exchanges settle the result after the last step."""

    def receive(self, state: Part, number: int, shown: list[Part], score: Scorer) -> Part:
        """The new state of island `number`, from the best of the islands shown to it."""


@dataclass(frozen=True)
class Migration:
    """An island's worst members give way to others' best."""

    interval: int = 10
    migrants: int = 2
    topology: Literal["ring", "all"] = "ring"

    @property
    def ring(self) -> bool:
        return self.topology == "ring"

    def closing_rounds(self, islands: int) -> int:
        return 0

    def receive(self, state: Part, number: int, shown: list[Part], score: Scorer) -> Part:
        arriving = shown[0]
        if not self.ring:
            arriving = _fittest(shown[:number] + shown[number + 1 :], self.migrants)
        return {**state, **_fittest([state, arriving], len(state["misfits"]))}


def planned_steps(algorithm: Algorithm, generations: int) -> int:
    """An algorithm may say after how many steps it is finished at the latest."""
    return int(min(generations, getattr(algorithm, "most_steps", generations)))


def best_first(models: Array, misfits: Array, keep: int | None = None) -> Part:
    order = misfits.argsort(kind="stable")[:keep]
    return {"models": models.take(order, axis=0), "misfits": misfits[order]}


@dataclass
class _Island:
    number: int
    score: Scorer
    state: Part
    history: list[float]

    def record(self) -> Part:
        return {"history": self.history[:], "evaluations": self.score.evaluations}


def evolve(
    session: Session,
    name: str,
    problem: Problem,
    algorithm: Algorithm,
    islands: int,
    generations: int,
    exchange: Exchange,
    on_start: Callable[[list[Part]], None] | None = None,
) -> Outcome:
    """Search for `generations` steps in all, going on from the checkpoint. Every rank calls this.

    Ranks share out the islands. Ranks beyond their number each mirror an island, and take a
    share of its evaluations. `on_start` is shown the single numbers in every island's state.
    Only the master, which writes it, gets the history of other ranks' islands.
    """
    comm, key = session.comm, session.begin(name, generations)
    team = comm.split(comm.rank % islands) if comm.size > islands else Comm()
    numbers = range(comm.rank % islands, islands, comm.size)
    saved = session.restore([f"{name}.island-{number}" for number in numbers], key)
    mine = []
    for number in numbers:
        # A search cannot be wound back, so one past a lowered budget starts again.
        state = saved.get(f"{name}.island-{number}")
        if state and len(state["history"]) <= generations + 1:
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

    def meet() -> None:
        if islands > 1 and exchange.migrants:
            if exchange.ring:
                bests = {each.number: _best(each.state, exchange.migrants) for each in led}
                shown = [[each] for each in team.broadcast(_pass_on(comm, islands, bests))]
            else:
                shown = [survey(lambda island: _best(island.state, exchange.migrants))] * len(mine)
            for island, own in zip(mine, shown, strict=True):
                island.state = exchange.receive(island.state, island.number, own, island.score)

    def put_state() -> None:
        for island in led:
            part = island.state | island.record()
            session.checkpoint.put(f"{name}.island-{island.number}", key, part)

    if on_start:
        on_start(survey(lambda i: {k: v for k, v in i.state.items() if np.ndim(v) == 0}))
    done = len(mine[0].history) - 1
    can_finish = "finished" in mine[0].state
    expected = planned_steps(algorithm, generations)
    pace, lowest = Pace(session, done, exchange.interval), np.inf
    with session.progress.phase(name, expected, done, islands * algorithm.cost):
        for generation in range(done + 1, generations + 1):
            if can_finish and comm.unanimous(all(each.state["finished"] for each in mine)):
                break
            if pace.pauses_after(generation - 1):
                (lowest,) = comm.least(lowest)
                session.pause(put_state)
            for island in mine:
                rng = random_stream(session.seed, name, island.number, generation)
                island.state = algorithm.step(island.state, island.score, rng)
            if generation % exchange.interval == 0:
                meet()
            for island in mine:
                island.history.append(island.state["misfits"][0])
                lowest = min(lowest, float(island.history[-1]))
            session.progress.advance(generation, lowest)
        session.progress.advance(len(mine[0].history) - 1, *comm.least(lowest))
    put_state()
    # After the state is put: a larger budget must go on as if the search had never ended.
    for _ in range(exchange.closing_rounds(islands)):
        meet()
    team.close()

    ends = survey(lambda own: {"evaluations": own.score.evaluations, **_best(own.state, 1)})
    bests = ((end["models"][0], float(end["misfits"][0])) for end in ends)
    leaders = tuple(sorted(bests, key=lambda leader: leader[1]))
    courses = [np.array(each.history) for each in mine]
    if shares := comm.gather({each.number: np.array(each.history) for each in led}):
        courses = [shares[number % comm.size][number] for number in range(islands)]
    evaluations = sum(end["evaluations"] for end in ends)
    return Outcome(*leaders[0], evaluations, np.column_stack(courses), leaders)


def _pass_on(comm: Comm, islands: int, bests: dict[int, Part]) -> list[Part]:
    """What each of this rank's islands gets from the one before it. Only neighbours talk."""
    for number, best in bests.items():
        if (rank := (number + 1) % islands % comm.size) != comm.rank:
            comm.post(best, rank, _RING_TAG)
    sources, arrived = [(number - 1) % islands for number in bests], dict(bests)
    for source in sorted(set(sources) - set(bests)):  # in the order that they were sent
        arrived[source] = comm.receive(source % comm.size, _RING_TAG)
    comm.flush()
    return [arrived[source] for source in sources]


def _best(state: Part, count: int) -> Part:
    return {field: state[field][:count] for field in ("models", "misfits")}


def _fittest(groups: list[Part], count: int) -> Part:
    models = np.concatenate([group["models"] for group in groups])
    return best_first(models, np.concatenate([group["misfits"] for group in groups]), count)
