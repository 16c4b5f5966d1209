"""What `minimize` and `sample` share: their arguments, the user's functions and their folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.job.sections import FIXED_OR_RANGE, NonNegative, Number, Section, Whole
from parinv.library.ranks import all_ranks
from parinv.parallel.claim import Claim
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, random_stream
from parinv.runs.own_problem import are_alike, register_problem
from parinv.runs.study import make_folder
from parinv.search.problem import Bounds

_PROBES = 3


class Arguments(Section):
    bounds: Annotated[
        dict[str, Annotated[tuple[Number, Number], *FIXED_OR_RANGE]], Field(min_length=1)
    ]
    seed: Annotated[Whole, Field(ge=0)]
    batch: Annotated[Whole, Field(ge=1)]
    every_s: NonNegative

    def box(self) -> Bounds:
        lower, upper = np.array(list(self.bounds.values())).T
        return Bounds(tuple(self.bounds), lower, upper)

    def settings(self) -> dict[str, Any]:
        """All that decides the result."""
        settings = self.model_dump(mode="json", exclude={"every_s"})
        return {**settings, "the order of bounds": list(self.bounds)}


def checked_call(name: str, function: Any, axes: int, models: Array) -> Array:
    # Copies both ways: the function may write into its argument, or reuse its result.
    values = np.array(function(models.copy()), float)
    if values.ndim != axes or len(values) != len(models):
        raise InputError(
            f"{name} returned the shape {values.shape} for models of the shape "
            f"{models.shape}. It must return one {'number' if axes == 1 else 'row'} for each "
            "row of models[model, parameter]."
        )
    return values


def _agreed(
    comm: Comm, probe: Callable[[], dict[str, Array]], settings: object
) -> dict[str, Array]:
    """Every rank tries the user's functions, so that all meet a mistake, or differ."""
    (wanted, first), *others = comm.on_all(lambda: (settings, probe()))
    for rank, (own, values) in enumerate(others, 1):
        if own != wanted or values.keys() != first.keys():
            raise comm.fail_together(InputError(f"Rank {rank} has other arguments than rank 0."))
        if not all(are_alike(values[name], first[name]) for name in first):
            cause = f"Rank {rank} gets other values than rank 0 for the same models."
            mend = "Every rank needs the same data, and functions that draw no random numbers."
            raise comm.fail_together(InputError(f"{cause} {mend}"))
    return first


@contextmanager
def own_session(
    folder: str | PathLike[str],
    given: Any,
    arguments: Arguments,
    probe: Callable[[Array], dict[str, Array]],
) -> Iterator[Session]:
    """With the folder claimed for this problem, and its checkpoint saved at the end.

    `probe` gives the values of some fixed models, which stand for the user's functions.
    """
    path, box = Path(folder), arguments.box()
    shares = random_stream(0, "probes").random((_PROBES, len(box.names)))
    with all_ranks(given) as comm, ExitStack() as cleanup:
        models = box.clip(box.lower + box.span * shares)
        probes = _agreed(comm, partial(probe, models), arguments.settings())

        def enter() -> None:
            make_folder(path)
            cleanup.callback(Claim(path).release)
            register_problem(path, arguments.settings(), probes)

        comm.on_master(enter)
        session = Session(comm, path, arguments.seed, arguments.every_s)
        session.watch_deadline()
        session.recover()
        yield session
        session.save()
