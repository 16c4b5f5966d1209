"""What a method gives the rest of parinv."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from parinv.figures.captions import Captions
from parinv.inversion import belief, driver
from parinv.inversion.geometry import choice
from parinv.inversion.plan import Plan
from parinv.inversion.search import idle_keys
from parinv.job.request import Estimate, Request
from parinv.job.sections import Job
from parinv.parallel.session import Session
from parinv.propagators.base import Stores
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
    usual_greens: str = "ray"  # of its records, whose first arrival places their windows
    # Fills in the defaults that depend on other keys, so that the run folder keeps them.
    complete: Callable[[J, Request], J] = lambda job, _: job
    # Gives the job of an older run the keys that it lacks, with the values that it ran with.
    upgrade: Callable[[dict[str, Any]], dict[str, Any]] = lambda job: job
    # Keys whose default has changed. A job that leaves one out goes on with its folder's value.
    inherited: tuple[str, ...] = ()


def preset(
    schema: type[J], prepare: Callable[[J, Request], Plan], wording: Wording, *budgets: str
) -> Method[J, Plan]:
    """The method of an inversion, from what makes its plan. One driver does the rest."""

    def checked(job: J, request: Request) -> Plan:
        plan = prepare(job, request)
        request.inputs.notes += idle_keys(request.file, plan.job.search)
        return plan

    return Method(
        schema,
        checked,
        describe=lambda plan: plan.describe(),
        estimate=lambda plan, ranks: plan.estimate(ranks),
        draw_setup=lambda plan, path: plan.draw_setup(path),
        greens=lambda session, plan: plan.opened(Stores(session)),
        forward=driver.forward,
        run=driver.run,
        wording=wording,
        budgets=("search.generations", "errors.runs", "posterior.samples", *budgets),
    )


def slip_preset(
    schema: type[J], prepare: Callable[[J, Request], Plan], wording: Wording, *budgets: str
) -> Method[J, Plan]:
    """Likewise for slip, whose weights the data choose unless the job or its folder has others."""
    method = preset(schema, partial(choice.prepared, prepare), wording, *budgets)
    return replace(
        method,
        run=lambda session, plan: driver.run(session, choice.settled(session, plan)),
        complete=belief.complete,
        upgrade=belief.upgrade,
        inherited=("weights.form",),
    )
