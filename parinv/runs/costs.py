"""How long a whole run takes on so many ranks, and how many are worth asking for."""

from parinv.job.request import Estimate
from parinv.runs.study import Study

_START_S = 2.0  # imports and loading kernels, which every rank does for itself
_ALONE_S = 1.5  # what the master does of reading and of the results
_FIGURE_S, _FIGURES = 0.5, 11
_MOST_RANKS = 4096


def whole_cost(study: Study, ranks: int) -> Estimate:
    """The method's, with what every run does before and after it."""
    around = Estimate(0, 0, 0, _ALONE_S, _FIGURES * study.job.figures.draw)
    return study.method.estimate(study.setup, ranks) + around


def wall_s(cost: Estimate, ranks: int) -> float:
    """Amdahl's law, with no more ranks at work than each part has pieces."""
    drawing = cost.figures * _FIGURE_S / min(ranks, max(cost.figures, 1))
    return _START_S + cost.serial_s + drawing + cost.cpu_s / min(ranks, cost.width or ranks)


def worthwhile_ranks(study: Study) -> int:
    """The most, of powers of 2, that would still be busy for half of the time."""
    # Where each rank would add an island, one island's work shows what more ranks hasten.
    ranks, cost = 1, whole_cost(study, 1)
    while ranks < _MOST_RANKS and wall_s(cost, 1) >= ranks * wall_s(cost, 2 * ranks):
        ranks *= 2
    return ranks
