"""Many ranks against one: the same bytes, and what each rank sends and holds.

Run it where launchers may listen, or through .ci/isolated. The two nodes are simulated by MPICH.
"""

import common  # isort: skip

import json
import os
import pickle
import subprocess
import sys
import tempfile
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
    from parinv.methods.multiscale import driver
    from parinv.parallel import comm

    counts, evolve = {"bytes": 0}, driver.evolve
    receive, gather = comm.MpiComm.receive, comm.MpiComm._gather

    def counted(call):
        def wrapper(*arguments, **options):
            counts["bytes"] += len(pickle.dumps(value := call(*arguments, **options)))
            return value

        return wrapper

    def watched(*arguments):
        comm.MpiComm.receive, comm.MpiComm._gather = counted(receive), counted(gather)
        start = time.process_time()
        outcome = evolve(*arguments)
        counts["cpu_s"] = time.process_time() - start
        comm.MpiComm.receive, comm.MpiComm._gather = receive, gather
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
    from parinv.parallel.launch import find_mpiexec

    for ranks, nodes in ((1, 1), (8, 2), (32, 1)):
        folder = root / f"{ranks}"
        launcher = [find_mpiexec(), "-n", str(ranks)] * (ranks > 1)
        environment = os.environ | {"MPIR_CVAR_NUM_CLIQUES": str(nodes), "UCX_TLS": "self,sm"}
        command = [*launcher, sys.executable, __file__, folder]
        subprocess.run(
            command, env=environment, check=True, stdout=subprocess.DEVNULL, timeout=1500
        )
        counts = json.loads((folder / "counts.json").read_text())
        same = (folder / "result.h5").read_bytes() == (root / "1" / "result.h5").read_bytes()
        cpu_s = [each["cpu_s"] for each in counts]
        print(
            f"{ranks} ranks on {ranks // counts[0]['node_ranks']} node(s): the same bytes: {same}; "
            f"the master received {counts[0]['bytes'] / 1e3:.0f} kB and the last rank "
            f"{counts[-1]['bytes'] / 1e3:.0f} kB; the master's processor time is "
            f"{cpu_s[0] * ranks / sum(cpu_s):.2f} of the mean; "
            f"{sum(each['pss_mb'] for each in counts) / ranks:.0f} MB a rank",
            flush=True,
        )
        assert same


if __name__ == "__main__":
    if sys.argv[1:]:
        one_rank(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
