"""The share of a run's time that checkpoints take at the default interval. Run it under mpiexec."""

import common  # isort: skip

import tempfile
import time
from pathlib import Path

from parinv.methods.multiscale import driver
from parinv.methods.multiscale.synthetic import with_synthetic_records
from parinv.parallel.comm import world
from parinv.parallel.session import Session
from parinv.runs.study import from_job


class TimedSession(Session):
    saves, saving_s = 0, 0.0

    def save(self):
        start = time.perf_counter()
        saved = super().save()
        self.saves, self.saving_s = self.saves + 1, self.saving_s + time.perf_counter() - start
        return saved


def main(comm, folder):
    # Every stage's population is there from the start, so each save is the job's largest.
    settings = ["stages.generations=0", "stages.5.generations=400", "search.polish=false"]
    setup = from_job(common.LOMA_PRIETA, [*common.WITHOUT_RECORDS, *settings], "run").setup
    session = TimedSession(comm, folder, every_s=setup.job.checkpoint.every_s)
    setup = with_synthetic_records(session, setup)
    rays = driver.search_rays(session, setup)
    start = time.perf_counter()
    driver.invert(session, setup, rays)
    session.save()
    whole_s = time.perf_counter() - start
    if comm.is_master:
        print(
            f"{session.saves} checkpoints of {session.checkpoint.path.stat().st_size / 1e6:.1f} MB "
            f"took {session.saving_s:.3f} s of {whole_s:.0f} s on {comm.size} ranks: "
            f"{session.saving_s / whole_s:.2%}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(world(), Path(world().broadcast(scratch)))
        world().barrier()
