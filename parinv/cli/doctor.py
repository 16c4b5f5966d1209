"""parinv doctor"""

import platform
import sys

from parinv import __version__


def doctor() -> None:
    """Say which MPI, HDF5 and SLURM are here, and what is mismatched."""
    from parinv.compiled.jit import cache_folder
    from parinv.parallel.survey import findings

    print(f"parinv {__version__} on Python {platform.python_version()} ({sys.executable})")
    cache = (
        cache_folder() or "no folder can be written, so every run compiles; set PARINV_CACHE_DIR"
    )
    print(f"{'ok' if cache_folder() else 'note':8}Kernel cache: {cache}")
    problems = 0
    for finding in findings():
        print(f"{finding.grade:8}{finding.topic}: {finding.text}", flush=True)
        problems += finding.grade == "problem"
    if problems:
        raise SystemExit(1)
