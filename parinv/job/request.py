"""A job on its way to being prepared, and what running it would cost."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from typing import Any, Literal

from parinv.formats.text import Source
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile

TERMS = "--terms"  # among a run's inputs: what tells a program's own data terms from others
Purpose = Literal["check", "greens", "forward", "run"]
IDLE_RANK_BYTES = 280e6  # Python with numba, SciPy, h5py and matplotlib


@dataclass(frozen=True)
class Request:
    """A job to be prepared: its file, its inputs, what for, and forward's own flags."""

    file: JobFile
    inputs: Inputs
    purpose: Purpose
    model: Source | None = None
    realization: int | None = None
    terms: Callable[[Any], Sequence[Any]] | None = None  # a program's own, for the library
    is_placed: bool = False  # whether a search has put the fault where it is

    def given_model(self, known: str | None) -> Source | None:
        """The file of --model, or else the one that `synthetic.model` names as `known`."""
        if self.model is None and known:
            return self.inputs.read(known, self.file.place("synthetic", "model"))
        return self.model


@dataclass(frozen=True)
class Estimate:
    """Rough costs of a run."""

    cpu_s: float  # that ranks can share
    rank_bytes: float
    store_bytes: float
    serial_s: float = 0.0
    figures: float = 0
    width: float = 0  # how many ranks `cpu_s` can keep busy; 0 if there is no such limit

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
