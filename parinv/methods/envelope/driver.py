"""The inversion in repeated trials, and the test of resolution over block sizes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parinv.arrays import Array
from parinv.inversion.search import Phases, configure, search_islands
from parinv.methods.envelope.prepare import Setup
from parinv.observations.synthetic import fault_checkerboard, noisy_records
from parinv.observations.windows import Windows
from parinv.parallel.session import Session, random_stream
from parinv.parallel.store import open_store
from parinv.propagators.empirical import BlockResponses, waveforms
from parinv.search.polish import polish
from parinv.sources.blocks import Layout, Pattern
from parinv.terms.envelopes import EnvelopeProblem, misfit_of, problem_of


@dataclass(frozen=True)
class Trial(Phases):
    pattern: Pattern

    @property
    def misfit(self) -> float:
        return self.best.misfit


@dataclass(frozen=True)
class Inversion:
    """On one layout."""

    layout: Layout
    windows: Windows  # with the data
    known: Pattern | None  # on the elements, if the data are synthetic
    known_misfit: float | None
    trials: list[Trial]

    @property
    def best(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.misfit)


def open_responses(session: Session, setup: Setup, layout: Layout) -> Array:
    name = "greens.h5" if layout is setup.layout else f"greens-{setup.others.index(layout) + 2}.h5"
    return open_store(session, session.folder / name, BlockResponses(setup, layout).contents())


def planned_evaluations(setup: Setup, layout: Layout, islands: int) -> int:
    search = setup.job.search
    step = configure(search, search.population, 2 * layout.size)[0].cost
    return (search.trials if layout is setup.layout else 1) * islands * search.generations * step


def invert(session: Session, setup: Setup) -> list[Inversion]:
    """On the job's layout, and then on the others. Every rank calls this."""
    settings, layouts, inversions = setup.job.search, [setup.layout, *setup.others], []
    islands = settings.islands or session.first_ranks
    session.progress.expected_work = sum(
        planned_evaluations(setup, each, islands) for each in layouts
    )
    for number, layout in enumerate(layouts):
        store, windows, known = open_responses(session, setup, layout), setup.windows, None
        floor = None
        if setup.job.synthetic:
            known = _known(session, setup, layout)
            windows, floor = session.comm.on_master(partial(_record, session, setup, known))
        problem, trials = problem_of(BlockResponses(setup, layout), store, windows), []
        for trial in range(1 if number else settings.trials):
            name = f"layout {number + 1}" if number else f"trial {trial + 1}"
            with session.computing(), session.aside():
                trials.append(search(session, setup, problem, name, islands))
            session.progress.say(f"{name.capitalize()}: misfit {trials[-1].misfit:.4g}.")
        inversions.append(Inversion(layout, windows, known, floor, trials))
    return inversions


def search(
    session: Session, setup: Setup, problem: EnvelopeProblem, name: str, islands: int
) -> Trial:
    settings, polished = setup.job.search, None
    searched = search_islands(session, name, problem, settings, islands)
    if settings.polish:
        polished = polish(session, f"{name} polish", problem, searched, settings.polish_iterations)
    return Trial(searched, polished, problem.pattern((polished or searched).model))


def _known(session: Session, setup: Setup, layout: Layout) -> Pattern:
    """The job's model on its own layout. Else a checkerboard of single blocks, whose delays are
    random in the middle half of their range."""
    section, source, fault = setup.job.synthetic, setup.job.source, setup.fault
    if setup.given and layout is setup.layout:
        return setup.given
    board = layout.checkerboard()[layout.blocks]
    if section and section.checker_km and layout is setup.layout:
        board = fault_checkerboard(fault, 1e3 * section.checker_km)
    shares = random_stream(session.seed, "delays", layout.size).uniform(0.25, 0.75, layout.size)
    return Pattern(
        np.interp(board, [0, 2], source.weight),
        np.interp(shares, [0, 1], source.delay_s)[layout.blocks],
    )


def _record(session: Session, setup: Setup, known: Pattern) -> tuple[Windows, float]:
    assert setup.job.synthetic is not None
    clean, noise = waveforms(setup, known), setup.job.synthetic.noise
    windows = noisy_records(session, 0, setup.windows, clean, setup.stations, noise)
    return windows, misfit_of(windows, clean, setup.width)
