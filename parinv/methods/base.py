"""What a method gives the rest of parinv."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from parinv.figures.captions import Captions
from parinv.job.request import Estimate, Request
from parinv.job.sections import Job
from parinv.observations.records import direct_arrival
from parinv.observations.stations import Station
from parinv.parallel.session import Session
from parinv.results.summary import Summary

J = TypeVar("J", bound=Job)
S = TypeVar("S")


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
