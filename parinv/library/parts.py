"""The three protocols of an inversion, and what a program needs to add a part of its own."""

from parinv.inversion.slip_reading import Setting
from parinv.propagators.base import Propagator
from parinv.sources.cells import Ruptures
from parinv.sources.model import SourceModel
from parinv.terms.base import DataTerm, Link

__all__ = ["DataTerm", "Link", "Propagator", "Ruptures", "Setting", "SourceModel"]
