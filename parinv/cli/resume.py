"""parinv resume"""

from parinv.cli.options import Ranks, RunFolder, Settings, ranks_of


def resume(folder: RunFolder, settings: Settings = None, ranks: Ranks = None) -> None:
    """Go on with a run from its folder alone, on any number of ranks."""
    comm = ranks_of(ranks)
    from parinv.runs import flow, study

    flow.execute(comm, lambda: study.from_folder(folder, settings or []), folder, "run")
