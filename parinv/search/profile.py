"""The misfit along each parameter's axis through one model, by the task farm."""

from collections.abc import Callable

import numpy as np

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.search.problem import Problem, Scorer


def profiles(
    session: Session,
    name: str,
    problem: Problem,
    model: Array,
    values: Array,
    finish: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Misfits with one parameter at a time set to `values[parameter, step]`, on the master.

    `finish` is applied to each parameter's.
    """

    def scan(parameter: int) -> Part:
        models = np.tile(model, (values.shape[1], 1))
        models[:, parameter] = values[parameter]
        return {"misfits": finish(Scorer(problem, Comm())(models))}

    harvest = farm(session, name, len(model), scan, cost=values.shape[1])
    return harvest.stack("misfits") if session.comm.is_master else np.empty(0)
