"""The defaults that depend on the rest of a job. A run keeps them as if they had been written."""

from typing import Any

import numpy as np

from parinv.earth import generic_rock, scaling
from parinv.earth.fault import magnitude
from parinv.job.request import Request
from parinv.job.schemas.ensemble import (
    BroadbandSection,
    EnsembleJob,
    ScenarioSegment,
    VariationSection,
)
from parinv.job.sections import PLACE_ONCE, GridSection, MediumSection
from parinv.shaking.sites import station_columns
from parinv.signal.filters import round_step

_OF_DIRECT_S = ("rise_time_s", "cell_km", "corner_km", "rupture_velocity_km_s")
_HYPOCENTRE_DOWN = 0.6  # of the width (Mai, Spudich and Boatwright 2005)
_GRID_MARGIN_KM, _GRID_STEPS = 30.0, 12


def upgrade(job: dict[str, Any]) -> dict[str, Any]:
    """A run from before `ensemble.waves` is of direct S."""
    return {**job, "ensemble": {"waves": "direct-s", **job["ensemble"]}}


def complete(job: EnsembleJob, request: Request) -> EnsembleJob:
    file, moment = request.file, job.source.moment
    if request.model is not None and request.realization is not None:
        raise request.model.error("give --model or --realization, not both.")
    if moment is None and request.model is None:
        cause = "this is required, but is missing. Give it, or source.magnitude."
        raise file.error(cause, "source", "moment_nm")

    settings = job.ensemble.model_copy(update={"waves": _waves(job, request)})
    settings = settings.model_copy(update={"lowpass_hz": settings.top_hz})
    filled: dict[str, Any] = {"segments": _segments(job, request)}
    if not job.media:
        filled["media"] = [MediumSection(layers=list(map(list, generic_rock.LAYERS)))]
    if settings.waves == "direct-s":
        for name in ("broadband", "variation"):
            if getattr(job, name):
                raise file.error('this section needs ensemble.waves = "broadband".', name)
    else:
        filled["broadband"] = job.broadband or BroadbandSection()
        filled["variation"] = job.variation or VariationSection()
        if job.stations is None and job.grid is None:
            span = sum(each.length_km for each in filled["segments"]) + 2 * _GRID_MARGIN_KM
            spacing = round_step(span / _GRID_STEPS)
            filled["grid"] = GridSection(shape=(int(span / spacing) + 2,) * 2, spacing_km=spacing)
        if "periods_s" not in job.ensemble.model_fields_set:
            columns = station_columns(job, request)
            seen = {t for _, t in (columns.observed if columns else ()) if t and 0.001 <= t <= 30}
            settings = settings.model_copy(
                update={"periods_s": (*sorted({*settings.periods_s, *seen}),)}
            )
    return job.model_copy(update={**filled, "ensemble": settings})


def _waves(job: EnsembleJob, request: Request) -> str:
    if job.ensemble.waves:
        return job.ensemble.waves
    if not (keys := [key for key in _OF_DIRECT_S if getattr(job.source, key) is not None]):
        return "broadband"
    request.inputs.notes.append(
        f'This job sets source.{keys[0]} and no ensemble.waves, so it means waves = "direct-s". '
        "Direct S is far too strong near the fault and too weak beyond 30 km: it is no basis for "
        'design. Set ensemble.waves = "broadband", or "direct-s" to keep the paper\'s method.'
    )
    return "direct-s"


def _segments(job: EnsembleJob, request: Request) -> list[ScenarioSegment]:
    """Only a fault of one plane has a usual size and place."""
    for index, each in enumerate(job.segments):
        lacking = [key for key in ("length_km", "width_km") if getattr(each, key) is None]
        if lacking and (len(job.segments) > 1 or job.source.moment is None):
            cause = "this is required, unless the job has one segment and a magnitude or moment."
            raise request.file.error(cause, "segments", index, lacking[0])
        if len(job.segments) > 1 and not each.placed_by:
            raise request.file.error(f"{PLACE_ONCE}.", "segments", index)
    own, *others = job.segments
    length, width = own.length_km, own.width_km
    if length is None or width is None:
        size = magnitude(job.source.moment or 0.0)
        area, usual = scaling.usual_area(size) / 1e6, scaling.usual_width(size, own.dip) / 1e3
        width = width or float(f"{area / length if length else usual:.3g}")
        length = length or float(f"{area / width:.3g}")
    filled: dict[str, Any] = {"length_km": length, "width_km": width}
    if not own.placed_by:
        to_surface = job.event.depth_km / max(float(np.sin(np.radians(own.dip))), 1e-9)
        filled["hypocenter_km"] = length / 2, round(min(_HYPOCENTRE_DOWN * width, to_surface), 3)
    return [own.model_copy(update=filled), *others]
