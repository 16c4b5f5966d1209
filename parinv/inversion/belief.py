"""Whether the data choose a slip job's weights, and what the job says of the moment."""

from typing import Any

import numpy as np

from parinv.job.request import Request
from parinv.job.schemas.slip import SlipJob
from parinv.job.sections import fixed
from parinv.sources.priors import Belief

_EVENT_DEVIATION, _FIT_DEVIATION = 0.2, 0.05  # of the logarithm of a moment
_AREA_DEVIATION = 1.1  # a factor of 3, since a job's fault is only roughly the rupture
_HELD, _WIDEST_RANGE = 0.03, 4.0  # a moment's least deviation; and a range that says nothing of it
_LEAST_LOUDNESS, _FULL_LOUDNESS = 0.2, 0.95
_OF_PAPER = ("offsets", "smoothing", "moment")


def upgrade(job: dict[str, Any]) -> dict[str, Any]:
    """A run from before `weights.form` has its paper's."""
    return {**job, "weights": {"form": "paper", **job.get("weights", {})}}


def complete(job: Any, request: Request) -> Any:
    weights, stated = job.weights, job.weights.model_fields_set
    usual = type(weights)()
    own = "weights" in job.model_fields_set and not stated & {"form", "strength"}
    usual_misfit = getattr(job.search, "misfit", None)
    # Equation 5 is no likelihood: a synthetic can lower it by being silent.
    own |= any((each.misfit or usual_misfit) == "equation5" for each in job.records)
    form = weights.form or ("paper" if own and "strength" not in stated else "chosen")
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
    low, high = limits = job.source.moment_nm or (0, np.inf)
    if high <= _WIDEST_RANGE * low:
        moment = (low + high) / 2, max((high - low) / 4, _HELD * high)
        return Belief(moment[0], moment, job.weights.strength)
    usual = float(np.clip(usual_moment(area_m2), low, high))
    return Belief(usual, None, job.weights.strength, job.event.moment, limits)


def with_moment(belief: Belief, fitted_nm: float, loudness: float) -> Belief:
    """From a free fit, whose synthetics have `loudness` times the RMS of the data.

    A wrong medium dims the best fit, as errors in a regressor flatten a line. The fit's moment over
    its loudness undoes that (the reduced major axis; Ricker 1973). That is in doubt by as much as
    it changes, and is averaged in the logarithm with the event's moment, or else with the area's.
    A fit that is hardly dimmed keeps its moment free, but for a loose pull toward the event's.
    """
    fitted_nm, loudness = max(fitted_nm, 1e-6 * belief.usual), max(loudness, 1e-6)
    if loudness > _FULL_LOUDNESS:
        event = belief.event
        loose = (event, _EVENT_DEVIATION * max(event, fitted_nm)) if event else None
        return belief._replace(usual=fitted_nm, moment=loose)
    estimates = [(fitted_nm / max(loudness, _LEAST_LOUDNESS), _FIT_DEVIATION - np.log(loudness))]
    estimates.append(
        (belief.event, _EVENT_DEVIATION) if belief.event else (belief.usual, _AREA_DEVIATION)
    )
    moments, deviations = np.transpose(estimates)
    mean = np.exp(np.average(np.log(moments), weights=deviations**-2))
    moment = float(np.clip(mean, *belief.limits))
    doubt = float(np.sum(deviations**-2) ** -0.5)
    return belief._replace(usual=moment, moment=(moment, _HELD * moment), doubt=doubt)
