"""Many ranks against one: the same bytes, and what each rank sends and holds.

The two nodes are simulated by MPICH.
"""

import common  # isort: skip

import json
import pickle
import sys
import time
from pathlib import Path

JOB = common.JOBS / "loma-prieta-synthetic" / "job.toml"
ISLANDS, GENERATIONS = 32, 20
SETTINGS = {
    "search.islands": ISLANDS,
    "search.generations": GENERATIONS,
    "search.population": 16,
    "search.polish": False,
    "stages": [{"control_points": [12, 6]}],
}


def one_rank(folder):
    """Runs the job, and counts what this rank unpickles and computes during the search."""
    import parinv
    from parinv.inversion import driver
    from parinv.parallel import comm

    counts, evolve = {"bytes": 0}, driver.evolve
    plain = {name: getattr(comm.MpiComm, name) for name in ("receive", "_gather", "least")}

    def counted(call):
        def wrapper(*arguments, **options):
            counts["bytes"] += len(pickle.dumps(value := call(*arguments, **options)))
            return value

        return wrapper

    def watched(session, *arguments, **options):
        for name, call in plain.items():
            setattr(comm.MpiComm, name, counted(call))
        start = time.process_time()
        outcome = evolve(session, *arguments, **options)
        counts["cpu_s"] = time.process_time() - start
        for name, call in plain.items():
            setattr(comm.MpiComm, name, call)
        start = time.process_time()
        session.save()
        counts["save_s"] = time.process_time() - start
        lines = Path("/proc/self/smaps_rollup").read_text().splitlines()
        counts["pss_mb"] = (
            next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1e3
        )
        return outcome

    driver.evolve = watched
    parinv.run(JOB, folder, settings=SETTINGS)
    node = comm.world().node()
    if everyone := comm.world().gather(counts | {"node_ranks": node.size}):
        (folder / "counts.json").write_text(json.dumps(everyone))


def main(root):
    for ranks, nodes in ((1, 1), (8, 2), (32, 1)):
        folder = root / f"{ranks}"
        common.on_ranks(
            ranks, __file__, folder, MPIR_CVAR_NUM_CLIQUES=str(nodes), UCX_TLS="self,sm"
        )
        counts = json.loads((folder / "counts.json").read_text())
        assert (folder / "result.h5").read_bytes() == (root / "1" / "result.h5").read_bytes()
        assert ranks // counts[0]["node_ranks"] == nodes
        cpu_s, memory = [each["cpu_s"] for each in counts], sum(each["pss_mb"] for each in counts)
        if ranks > 1:
            common.row(
                f"{ranks} ranks on {'two simulated nodes' if nodes > 1 else 'one node'}",
                f"The bytes of one rank. The master receives {counts[0]['bytes'] / 1e3:.0f} kB "
                f"and the last rank {counts[-1]['bytes'] / 1e3:.0f} kB. The master computes "
                f"{cpu_s[0] * ranks / sum(cpu_s):.2f} times the mean, and saves in "
                f"{counts[0]['save_s'] * 1e3:.0f} CPU ms. {memory / nodes / 1e3:.1f} GB a node",
            )


if __name__ == "__main__":
    if sys.argv[1:]:
        one_rank(Path(sys.argv[1]))
    else:
        common.in_scratch(main)
