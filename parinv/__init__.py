"""Earthquake source inversion and ground-motion simulation on MPI islands.

The public interface is the command line, the job file and the run folder. Of the Python
names, only those in `__all__` are public; docs/library.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from parinv.errors import InputError, ParinvError, Stopped

__version__ = "0.1.0"
__all__ = [
    "DataTerm",
    "InputError",
    "Link",
    "Minimum",
    "ParinvError",
    "Propagator",
    "Result",
    "Ruptures",
    "Samples",
    "Setting",
    "SourceModel",
    "Stopped",
    "__version__",
    "forward",
    "load_job",
    "minimize",
    "open_result",
    "run",
    "sample",
]

if TYPE_CHECKING:
    from parinv.library.jobs import forward, load_job, run
    from parinv.library.parts import DataTerm, Link, Propagator, Ruptures, Setting, SourceModel
    from parinv.library.results import Result, open_result
    from parinv.library.sampling import Samples, sample
    from parinv.library.search import Minimum, minimize
else:
    # Every command passes through this file, so these load only when they are first used.
    _MODULES = {
        **dict.fromkeys(("forward", "load_job", "run"), "jobs"),
        **dict.fromkeys(("Result", "open_result"), "results"),
        **dict.fromkeys(("Minimum", "minimize"), "search"),
        **dict.fromkeys(("Samples", "sample"), "sampling"),
        **dict.fromkeys(
            ("DataTerm", "Link", "Propagator", "Ruptures", "Setting", "SourceModel"), "parts"
        ),
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'parinv' has no attribute '{name}'")
        return getattr(import_module(f"parinv.library.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
