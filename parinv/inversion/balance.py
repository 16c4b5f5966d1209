"""The inversion: trials that normalise the weights, the search, and the polish."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array
from parinv.inversion.search import Phases, configure, search_islands
from parinv.inversion.swept import misfit
from parinv.inversion.swept.packing import static_term, wave_term
from parinv.inversion.swept.problem import SlipProblem, constraints_of
from parinv.job.sections import SearchSection
from parinv.methods.wavelet.prepare import Setup
from parinv.parallel.session import Session, random_stream
from parinv.search.annealing import HeatBath
from parinv.search.islands import evolve, planned_steps
from parinv.search.polish import polish
from parinv.search.problem import Outcome, random_models

_TRIAL_SWEEPS, _TRIAL_COOLING, _MOST_MOMENT_TRIALS = 12, 0.6, 4
_STARTS = 8  # random ones, whose mean is the paper's initial model
_LEAST_IMPROVEMENT = 0.05  # of data that no model fits, lest their weight be endless


@dataclass(frozen=True)
class Inversion(Phases):
    problem: SlipProblem
    islands: int
    trials: dict[str, Outcome]

    @property
    def evaluations(self) -> int:
        return super().evaluations + sum(trial.evaluations for trial in self.trials.values())


def settled_search(setup: Setup) -> SearchSection:
    """A small fault gets a slower cooling and a longer polish, which cost it little."""
    search, size = setup.job.search, setup.fault.size
    cooling = search.cooling or 1e-3 ** (1 / np.clip(10_000 / size, 50, 300))
    iterations = search.polish_iterations or int(np.clip(1500 / size, 6, 40))
    return search.model_copy(update={"cooling": cooling, "polish_iterations": iterations})


def planned_evaluations(setup: Setup, islands: int) -> int:
    search, size = settled_search(setup), len(setup.unknowns.bounds.names)
    algorithm = configure(search, search.population, size)[0]
    island = planned_steps(algorithm, search.generations) * algorithm.cost
    trials = (bool(setup.groups) + bool(setup.offsets) + 1) * _TRIAL_SWEEPS * HeatBath(size).cost
    return trials + islands * island + search.polish_iterations * size


def invert(
    session: Session, setup: Setup, spectra: Array | None, statics: list[Array]
) -> Inversion:
    """Every rank calls this."""
    search = settled_search(setup)
    islands = search.islands or session.first_ranks
    session.progress.expected_work = planned_evaluations(setup, islands)
    problem, trials = _normalised(session, setup, spectra, statics)
    searched = search_islands(session, "search", problem, search, islands)
    polished = None
    if setup.polishes:
        polished = polish(session, "polish", problem, searched, search.polish_iterations)
    return Inversion(searched, polished, problem, islands, trials)


def _normalised(
    session: Session, setup: Setup, spectra: Array | None, stores: list[Array]
) -> tuple[SlipProblem, dict[str, Outcome]]:
    """The problem of equation 17, and the trial inversions that its weights come from."""
    unknowns, free = setup.unknowns, constraints_of(setup.unknowns)
    term, statics = wave_term(setup, spectra), static_term(setup, stores)
    moment = float(np.mean(unknowns.ranges.moment)) if unknowns.ranges.moment else None
    plain, alone = SlipProblem(unknowns, term, statics, free, moment), {}
    if any(each.weights.any() for each in setup.fitted):
        alone["waveforms"] = SlipProblem(unknowns, term, static_term(setup, []), free, moment)
    if statics.observed.any():
        alone["offsets"] = SlipProblem(unknowns, wave_term(setup, None), statics, free, moment)
    bath = HeatBath(len(unknowns.bounds.names), cooling=_TRIAL_COOLING)

    def trial(name: str, problem: SlipProblem) -> Outcome:
        return evolve(session, name, problem, bath, 1, _TRIAL_SWEEPS, bath)

    trials = {kind: trial(f"{kind} alone", problem) for kind, problem in alone.items()}
    least = {kind: outcome.misfit for kind, outcome in trials.items()}
    for kind in (kind for kind, best in least.items() if best > 1 - _LEAST_IMPROVEMENT):
        session.warn(f"Even alone, the {kind} are hardly fitted. Check their sign, unit and times.")
    low, high = free.least_moment, free.most_moment
    if moment is None or high > 2 * low:
        # Slip that no datum sees inflates the moment, until the constraints clear it away.
        moment = max(plain.moment_of(trials[min(least, key=least.__getitem__)].model), low)
        for number in range(1, _MOST_MOMENT_TRIALS + 1):
            name = f"moment {number}"
            trials[name] = trial(name, _weighted(session, setup, plain, least, moment))
            moment, before = min(max(plain.moment_of(trials[name].model), low), high), moment
            if moment > 0.8 * before:
                break
    return _weighted(session, setup, plain, least, moment), trials


def _weighted(
    session: Session, setup: Setup, plain: SlipProblem, least: dict[str, float], moment: float
) -> SlipProblem:
    """Each kind of data is divided by what an inversion of it alone gains on random starts of
    this moment, and each constraint by its value for those starts."""
    unknowns, weights, free = plain.unknowns, setup.job.weights, plain.constraints
    plain = SlipProblem(unknowns, plain.term, plain.statics, free, moment)
    starts = random_models(plain, _STARTS, random_stream(session.seed, "starts"))
    parts, gains = [plain.parts(model) for model in starts], {"waveforms": 1.0, "offsets": 1.0}
    for kind, best in least.items():
        # No slip at all scores 1, so a start that is worse than that says nothing of the data.
        initial = min(float(np.mean([each[kind] for each in parts])), 1.0)
        gains[kind] = max(initial - best, _LEAST_IMPROVEMENT)
    rough = np.mean([misfit.roughness(free, unknowns.slip(m).components()) for m in starts])
    return SlipProblem(
        unknowns,
        replace(plain.term, waves=plain.term.waves._replace(weight=1 / gains["waveforms"])),
        plain.statics._replace(weight=weights.offsets / gains["offsets"]),
        free._replace(
            smoothing=float(weights.smoothing / rough) if rough else 0.0,
            moment_weight=weights.moment / max(moment, 1.0),
        ),
        moment,
    )
