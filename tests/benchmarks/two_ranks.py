"""Two ranks against one, for islands and for farmed tasks. They take turns in one launch.

Shared cores slow each other down, so two ranks that work apart, and never meet, show the most
that this machine allows.
"""

import common  # isort: skip


from multiscale import last_stage

from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.search.ga import GeneticAlgorithm
from parinv.search.islands import Migration, evolve
from parinv.shaking.direct.waves import DirectSimulation

ROUNDS, GENERATIONS, TASKS = 9, 60, 40


def measure(comm, root):
    own = root / str(comm.rank)
    (own / "rays").mkdir(parents=True)
    problem = last_stage(own)[2]
    setup = from_job(common.JOBS / "umbria-marche" / "job.toml", [], "run").setup
    simulation = DirectSimulation(Session(Comm(), own / "rays"), setup)

    def islands(group, halves):
        search = GeneticAlgorithm(64), halves, GENERATIONS, Migration()
        evolve(Session(group, own), "search", problem, *search)

    def tasks(group, halves):
        def task(number):
            return {"measures": simulation.measures(0, range(number % 16, 128, 16), 8)}

        farm(Session(group, own), "tasks", halves * TASKS // 2, task)

    def timed(work, group, halves, working=True):
        if working:
            work(group, halves)
        comm.barrier()

    for name, work in (("Two islands", islands), ("Farmed ruptures", tasks)):
        seconds = common.seconds_in_turn(
            ROUNDS,
            # Either core may be the slower one, so each does the whole once.
            first=lambda work=work: timed(work, Comm(), 2, comm.rank == 0),
            two=lambda work=work: timed(work, comm, 2),
            second=lambda work=work: timed(work, Comm(), 2, comm.rank == 1),
            apart=lambda work=work: timed(work, Comm(), 1),
        )
        one = (seconds["first"] + seconds["second"]) / 2
        if comm.is_master:
            common.row(
                f"{name}, on two ranks against one",
                f"**{one / seconds['two']:.2f} times** as fast; two processes that never meet, "
                f"{one / seconds['apart']:.2f}",
            )


if __name__ == "__main__":
    common.on_two_ranks(__file__, measure)
