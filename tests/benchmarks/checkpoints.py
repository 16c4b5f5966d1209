"""The share of a run's time that checkpoints take at the default interval."""

import common  # isort: skip


from parinv.inversion.driver import invert
from parinv.parallel.session import Session


def measure(comm, folder):
    """Every stage's population is in the file, and the last is written anew: the largest save."""
    settings = ["stages.generations=0", "search.polish=false"]
    session = Session(comm, folder)
    plan = common.opened(session, common.LOMA_PRIETA, *common.WITHOUT_RECORDS, *settings)
    invert(session, plan, comm.size)
    parts = session.checkpoint.unsaved
    last = {name: part for name, part in parts.items() if f"stage {len(plan.stages)}" in name}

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
    common.on_two_ranks(__file__, measure)
