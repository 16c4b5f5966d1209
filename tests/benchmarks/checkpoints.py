"""The share of a run's time that checkpoints take at the default interval."""

import common  # isort: skip

import sys
import tempfile
from pathlib import Path

from parinv.parallel.comm import world
from parinv.parallel.session import Session
from parinv.runs.study import from_job


def measure(comm, folder):
    """Every stage's population is in the file, and the last is written anew: the largest save."""
    settings = ["stages.generations=0", "search.polish=false"]
    setup = from_job(common.LOMA_PRIETA, [*common.WITHOUT_RECORDS, *settings], "run").setup
    session = Session(comm, folder)
    setup = with_synthetic_records(session, setup)
    driver.search_stages(session, setup, driver.search_rays(session, setup), comm.size)
    parts = session.checkpoint.unsaved
    last = {name: part for name, part in parts.items() if f"stage {len(setup.stages)}" in name}

    def save():
        session.checkpoint.unsaved |= last
        assert session.save()

    seconds = common.seconds_in_turn(5, save=save)["save"]
    if comm.is_master:
        size_mb = session.checkpoint.path.stat().st_size / 1e6
        common.row(
            f"Loma Prieta's largest checkpoint, of {size_mb:.1f} MB",
            f"{seconds * 1e3:.0f} ms, or {seconds / session.every_s * 100:.2f} % of a run",
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(world(), Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            print(common.on_ranks(2, __file__, scratch))
