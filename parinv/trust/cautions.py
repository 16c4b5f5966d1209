"""Warnings that need no error runs."""

from collections.abc import Iterator

import numpy as np

from parinv.trust.subject import Subject

_MOST_PINNED = 0.3
_RULING_SHARE = 0.5
_STILL_GAINING = 0.05  # of the misfit, in the last fifth of the last phase


def cautions(subject: Subject) -> Iterator[str]:
    for key, share in subject.pinned.items():
        if share > _MOST_PINNED:
            where = f" for {share:.0%} of the source" if share < 1 else ""
            yield f"source.{key} is at a limit of its range{where}. Widen it, or check the set-up."
    left, sizes = subject.answer.left, subject.sizes
    if left.sum() >= 0.98 * subject.trivial.sum():
        yield f"The answer fits no better than {subject.look.trivial_name}."
    if len(sizes) > 2 and (share := sizes.max() / max(sizes.sum(), 1e-300)) > _RULING_SHARE:
        code = subject.stations[int(sizes.argmax())]
        yield f"{code} has {share:.0%} of the data's weight, so it rules the fit."
    if budget := lacking_budget(subject):
        yield f"The search was still improving when it ended. Raise search.{budget} and run again."


def lacking_budget(subject: Subject) -> str | None:
    """The key to raise, if the search has not converged."""
    last = [phase for phase in subject.phases if phase][-1]
    history = np.min(np.reshape(last.history, (len(last.history), -1)), axis=1)
    gain = history[min(int(0.8 * len(history)), max(len(history) - 2, 0))] - history[-1]
    # Near a perfect fit, a large share of what is left is still nothing.
    matters = subject.answer.left.sum() > 0.02 * subject.sizes.sum()
    if matters and gain > _STILL_GAINING * history[-1]:
        return "generations" if last is subject.phases[0] else "polish_iterations"
    return None
