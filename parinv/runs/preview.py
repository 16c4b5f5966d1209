"""What `parinv check` shows of a job's records, whether or not the job can be run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Names
from parinv.figures.records import MOST_ROWS, draw_records
from parinv.job.geometry import build_media
from parinv.job.inputs import Inputs
from parinv.job.load import read_job, section_of
from parinv.job.references import expand_references
from parinv.job.sections import RecordsSection
from parinv.observations.previews import Preview, preview_group
from parinv.observations.stations import job_stations
from parinv.propagators.parts import first_arrival
from parinv.runs.study import method_of

Group = tuple[RecordsSection, list[Preview]]


def show_records(path: Path, settings: Names, inputs: Inputs, folder: Path) -> Iterator[str]:
    """Draws them into `folder`, and yields the lines to print."""
    groups = read_previews(path, settings, inputs)
    yield from _suggestions([preview for _, previews in groups for preview in previews])
    if pages := draw_records(folder, groups):
        more = f" and {len(pages) - 1} more, up to {pages[-1].name}" * (len(pages) > 1)
        yield f"The records and their windows are drawn in {pages[0]}{more}."
    if any(len(previews) > MOST_ROWS for _, previews in groups):
        yield f"Only the first {MOST_ROWS} sensors of a group are drawn."


def read_previews(path: Path, settings: Names, inputs: Inputs) -> list[Group]:
    """Of the groups that have data."""
    file = read_job(path, settings)
    method = method_of(file)
    field = method.schema.model_fields.get("records")
    kind = field and section_of(field.annotation)
    if not (kind and issubclass(kind, RecordsSection)):  # an ensemble's have no windows
        return []
    file = expand_references(file, method.schema, inputs)
    job: Any = file.validate(method.schema)
    frame, media = job.event.frame, build_media(file, job.media)
    stations = job_stations(file, job.stations, job.records, frame, media, inputs, np.inf)
    groups = []
    for index, section in enumerate(job.records):
        if section.has_data:
            named = {code.lower() for code in getattr(section, "stations", None) or ()}
            own = [each for each in stations if not named or each.code.lower() in named]
            rays = (getattr(section, "greens", None) or method.usual_greens) == "ray"
            arrival = partial(first_arrival, job.event.depth_km * 1e3, rays=rays)
            previews = preview_group(file, ("records", index), section, own, arrival, inputs)
            groups.append((section, previews))
    return groups


def _suggestions(previews: list[Preview]) -> Iterator[str]:
    """A station has one clock, so its first suggestion stands for all its sensors."""
    by_code: dict[str, Preview] = {}
    for preview in previews:
        known = by_code.get(code := preview.station.code)
        if preview.needs_pick and (known is None or known.suggested_s is None):
            by_code[code] = preview
    if not by_code:
        return
    yield (
        "For records without absolute time, energy and polarization suggest these S arrivals. "
        "Judge them in the figure, then put them in the table of stations, or set s_arrivals = "
        '"auto" under [[records]]:'
    )
    width = max(map(len, ["code", *by_code]))
    yield f"  {'code':{width}}  s_arrival_s  in the job"
    for code, preview in by_code.items():
        found = "not found" if preview.suggested_s is None else f"{preview.suggested_s:.2f}"
        now = f"{preview.timing.s:.2f}"
        if preview.station.s_arrival_s is None:
            now = f"none; a clock that starts at the origin time puts S at {now}"
        if preview.rival_s is not None:
            now += f"  (stronger motion from {preview.rival_s:.2f})"
        yield f"  {code:{width}}  {found:>11}  {now}"
