"""Earthquake source inversion and ground-motion simulation on MPI islands.

The public interface is the command line, the job file and the run folder. Of the Python
names, only those in `__all__` are public.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
