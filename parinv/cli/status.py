"""parinv status"""

from parinv.cli.options import RunFolder


def status(folder: RunFolder) -> None:
    """Say how far a run is; safe while it runs."""
    from parinv.runs.status import describe

    print("\n".join(describe(folder)))
