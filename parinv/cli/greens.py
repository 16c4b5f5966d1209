"""parinv greens"""

from parinv.cli.options import JobPath, Output, Ranks, Settings, execute_job


def greens(
    job: JobPath, output: Output = None, settings: Settings = None, ranks: Ranks = None
) -> None:
    """Build the store of Green's functions alone."""
    execute_job("greens", job, output, settings, ranks)
