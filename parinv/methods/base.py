"""What a method gives the rest of parinv."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from parinv.figures.captions import Captions
from parinv.formats.text import Source
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.records import direct_arrival
from parinv.job.sections import Job
from parinv.job.stations import Station
from parinv.parallel.session import Session

J = TypeVar("J", bound=Job)
S = TypeVar("S")
Purpose = Literal["check", "greens", "forward", "run"]
Summary = dict[str, Any]


IDLE_RANK_BYTES = 280e6  # Python with numba, SciPy, h5py and matplotlib


@dataclass(frozen=True)
class Request:
    """A job to be prepared: its file, its inputs, what for, and forward's own flags."""

    file: JobFile
    inputs: Inputs
    purpose: Purpose
    model: Source | None = None
    realization: int | None = None

    def given_model(self, known: str | None) -> Source | None:
        """The file of --model, or else the one that `synthetic.model` names as `known`."""
        if self.model is None and known:
            return self.inputs.read(known, self.file.place("synthetic", "model"))
        return self.model


@dataclass(frozen=True)
class Estimate:
    """Rough costs of a run."""

    cpu_s: float
    rank_bytes: float
    store_bytes: float


@dataclass(frozen=True)
class Ensemble:
    """A job that has `section` draws many sources, and inverts nothing."""

    section: str
    title: str
    spread: list[str]  # what it covers and what not, in place of a verdict


@dataclass(frozen=True)
class Wording:
    """What the report says of a method's runs."""

    found: str = "The result of the run"  # the page's title
    predicted: str = "The prediction"  # "of one given source" follows, in forward's title
    default_source: str = "a test pattern"  # of synthetic data, where the job names no model
    ensemble: Ensemble | None = None
    # In the page's order, the answer first. Other figures follow.
    captions: Captions = field(default_factory=dict)


@dataclass(frozen=True)
class Method(Generic[J, S]):
    """`prepare` reads and checks everything on the master, and every rank gets its setup.

    Every rank calls `greens`, `forward` and `run`. The last two write their files into the
    session's folder, and return the method's part of the summary on the master.
    """

    schema: type[J]
    prepare: Callable[[J, Request], S]
    describe: Callable[[S], list[str]]
    estimate: Callable[[S, int], Estimate]  # on this many ranks
    draw_setup: Callable[[S, Path], None]
    greens: Callable[[Session, S], object]
    forward: Callable[[Session, S], Summary]
    run: Callable[[Session, S], Summary]
    wording: Wording = field(default_factory=Wording)
    # Keys, without indices, that may grow to extend a run; a list among them may get entries.
    budgets: tuple[str, ...] = ()
    has_realizations: bool = False  # whether forward takes --realization
    arrival: Callable[[float, Station, str], float] = direct_arrival  # that places its windows
    # Fills in the defaults that depend on other keys, so that the run folder keeps them.
    complete: Callable[[J, Request], J] = lambda job, _: job
    # Gives the job of an older run the keys that it lacks, with the values that it ran with.
    upgrade: Callable[[dict[str, Any]], dict[str, Any]] = lambda job: job
    # Keys whose default has changed. A job that leaves one out goes on with its folder's value.
    inherited: tuple[str, ...] = ()
