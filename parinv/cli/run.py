"""parinv run"""

from parinv.cli.options import JobPath, Output, Ranks, Settings, execute_job


def run(
    job: JobPath, output: Output = None, settings: Settings = None, ranks: Ranks = None
) -> None:
    """Run a job to its end, going on from its checkpoint if it has one."""
    execute_job("run", job, output, settings, ranks)
