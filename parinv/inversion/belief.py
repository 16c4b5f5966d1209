"""Whether the data choose a slip job's weights, and what the job says of the moment."""

from typing import Any

import numpy as np

from parinv.job.request import Request
from parinv.job.schemas.slip import SlipJob
from parinv.job.sections import fixed
from parinv.sources.priors import Belief

_EVENT_DEVIATION, _LEAST_DEVIATION, _WIDEST_RANGE = 0.25, 0.03, 4.0
_OF_PAPER = ("offsets", "smoothing", "moment")


def upgrade(job: dict[str, Any]) -> dict[str, Any]:
    """A run from before `weights.form` has its paper's."""
    return {**job, "weights": {"form": "paper", **job.get("weights", {})}}


def complete(job: Any, request: Request) -> Any:
    weights, stated = job.weights, job.weights.model_fields_set
    usual = type(weights)()
    own = "weights" in job.model_fields_set and not stated & {"form", "strength"}
    form = weights.form or ("paper" if own else "chosen")
    for key in _OF_PAPER if form == "chosen" else ("strength",):
        if getattr(weights, key, None) != getattr(usual, key, None):
            other = "paper" if form == "chosen" else "chosen"
            raise request.file.error(f'this key goes with form = "{other}".', "weights", key)
    filled = {"weights": weights.model_copy(update={"form": form})}
    if form == "paper":  # an event's file may give a moment, of which that form knows nothing
        filled["event"] = job.event.model_copy(update={"moment_nm": None})
    return job.model_copy(update=filled)


def usual_moment(area_m2: float) -> float:
    """In N m, by Somerville and others (1999)."""
    return float((area_m2 / 1e6 / 2.23e-15) ** 1.5 / 1e7)


def belief_of(job: SlipJob, area_m2: float) -> Belief | None:
    """A narrow range of `source.moment_nm` counts as two deviations each way of its middle."""
    if job.weights.form != "chosen" or fixed(job.source.slip_m) is not None:
        return None
    (low, high), moment = job.source.moment_nm or (0, np.inf), None
    if high <= _WIDEST_RANGE * low:
        moment = (low + high) / 2, max((high - low) / 4, _LEAST_DEVIATION * high)
    elif job.event.moment:
        moment = job.event.moment, _EVENT_DEVIATION * job.event.moment
    usual = moment[0] if moment else float(np.clip(usual_moment(area_m2), low, high))
    return Belief(usual, moment, job.weights.strength)
