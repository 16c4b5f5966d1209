"""Reading and checking all that an intensity job needs, before any long work."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame, cartesian_km
from parinv.formats.intensity import read_intensities
from parinv.formats.table import read_table
from parinv.formats.text import Source
from parinv.job.grid import grid_places
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.intensity import IntensityJob, SourceSection
from parinv.methods.intensity.synthetic import Place, known_source, synthetic_survey
from parinv.observations.survey import Survey, choose, coordinates, survey_around
from parinv.propagators.intensity import IntensityModel
from parinv.sources.line import Space, paper_magnitude

MOST_SITES = 200_000
_HALF_RANGES = {"latitude": 0.35, "longitude": 0.40}  # the paper's, in degrees
_FARTHEST_KM = 100.0  # where the paper trusts body waves
_MAGNITUDES = {"linear": (5.0, 7.1), "quadratic": (5.0, 7.5)}


@dataclass(frozen=True)
class Setup:
    """The sites are the observed ones in use, then any stations, then any grid."""

    job: IntensityJob
    frame: Frame
    space: Space
    survey: Survey | None
    codes: list[str]
    latitudes: Array
    longitudes: Array
    observed: Array  # of the first sites
    known: dict[str, float] | None = None  # the source of synthetic intensities

    def model(self, sites: Array | slice) -> IntensityModel:
        return IntensityModel(self.latitudes[sites], self.longitudes[sites], self.job.regression)

    def places_km(self) -> Array:
        return self.frame.places_km(self.latitudes, self.longitudes)


def prepare(job: IntensityJob, request: Request) -> Setup:
    file, notes = request.file, request.inputs.notes
    model = request.given_model(job.synthetic.model if job.synthetic else None)
    recovers = job.synthetic and request.purpose != "forward"
    source = _read_source(model, job.source) if model else job.source
    frame = _centre(job)
    survey, places, observed = None, [], np.empty(0)
    if job.intensities:
        data = request.inputs.read(job.intensities.file, file.place("intensities", "file"))
        kept, set_aside = choose(file, job.intensities, read_intensities(data))
        if not kept:
            raise data.error(f"no site has a degree of intensity: {_counts(set_aside)}.")
        frame = frame or _strongest(*coordinates(kept), np.array([each.intensity for each in kept]))
        survey = survey_around(frame, data, job.intensities, kept, set_aside)
        places = [(each.code, each.latitude, each.longitude) for each in survey.in_use]
        observed = survey.intensity[survey.used]
        if not places:
            nearest = kept[int(survey.distance_km.argmin())]
            raise data.error(
                f"no site is within max_distance_km of the event: the nearest, on {nearest.place}, "
                f"is {survey.distance_km.min():.0f} km away. Are latitude and longitude swapped?"
            )
        if unvalued := {
            k: n for k, n in set_aside.items() if k not in ("not selected", "excluded")
        }:
            data.note(f"sites without a degree are set aside: {_counts(unvalued)}.")
        if (survey.distance_km[survey.used] > _FARTHEST_KM).any():
            data.note(
                f"sites past {_FARTHEST_KM:.0f} km are used, outside the range of KF's body waves."
            )
    if frame is None:
        raise file.error("this is required where [source] has no latitude and longitude.", "event")
    places += _other_places(job, request, frame)
    codes, latitudes, longitudes = zip(*places, strict=True)

    space, known = _space(source, frame), None
    if recovers:
        space, known = _space(job.source, frame), known_source(space)
        survey = synthetic_survey(job, frame, known, survey, places)
        observed = survey.intensity
        if not np.ptp(observed):
            cause = f"the known source gives intensity {observed[0]:g} at every site. Is it near?"
            raise file.error(cause, "synthetic")
    sites = list(codes), np.array(latitudes), np.array(longitudes)
    setup = Setup(job, frame, space, survey, *sites, observed, known)
    _check(setup, request)
    notes += magnitude_doubts(job, *space.ranges["moment_nm"])
    return setup


def _space(source: SourceSection, frame: Frame) -> Space:
    ranges = {key: limits for key, limits in source if limits is not None}
    for key, half in _HALF_RANGES.items():
        middle = getattr(frame, key)
        highest = min(middle + half, 90 if key == "latitude" else 720)
        ranges.setdefault(key, (middle - half, highest))
    return Space({key: ranges[key] for key in SourceSection.model_fields if key in ranges}, frame)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in sorted(counts.items()) if count)


def _centre(job: IntensityJob) -> Frame | None:
    if job.event:
        return Frame(job.event.latitude, job.event.longitude)
    if job.source.latitude and job.source.longitude:
        return Frame(float(np.mean(job.source.latitude)), float(np.mean(job.source.longitude)))
    return None


def _strongest(latitudes: Array, longitudes: Array, intensity: Array) -> Frame:
    """The site nearest the middle of those within a degree of the highest intensity."""
    top = np.flatnonzero(intensity >= intensity.max() - 1)
    places = cartesian_km(latitudes[top], longitudes[top])
    middle = top[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()]
    return Frame(float(latitudes[middle]), float(longitudes[middle]))


def _other_places(job: IntensityJob, request: Request, frame: Frame) -> list[Place]:
    file = request.file
    places: list[Place] = []
    if job.stations:
        source = request.inputs.read(job.stations, file.place("stations"))
        table = read_table(source, ("code", "latitude", "longitude"), (), MOST_SITES)
        latitudes = table.numbers("latitude", None, (-90, 90), "Are the coordinates swapped?")
        longitudes = table.numbers("longitude", None, (-180, 360))
        for row in np.flatnonzero(np.hypot(*frame.places_km(latitudes, longitudes).T) > 1000)[:1]:
            raise table.error(int(row), "it is over 1000 km away. Are the coordinates swapped?")
        places += zip(table.texts("code"), latitudes.tolist(), longitudes.tolist(), strict=True)
    if job.grid:
        if job.grid.shape[0] * job.grid.shape[1] > MOST_SITES:
            raise file.error(f"the limit is {MOST_SITES:,} sites.", "grid", "shape")
        places += [
            (code, *at) for code, at in grid_places(file, job.grid, frame, np.zeros(2)).items()
        ]
    return places


def _read_source(model: Source, given: SourceSection) -> SourceSection:
    """`--model`: the summary.json of an inversion, or a table of one row with `[source]`'s keys."""
    keys = list(SourceSection.model_fields)
    if model.text().lstrip().startswith("{"):
        try:
            best = json.loads(model.text())["best"]
            values = {key: best[key] for key in keys if key in best}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise model.error("it is not the summary.json of an intensity inversion.") from None
    else:
        table = read_table(model, keys[:3], keys[3:], 1)
        values = {key: float(table.numbers(key)[0]) for key in table.columns}
    return JobFile(Path(model.name), {**given.model_dump(), **values}).validate(SourceSection)


def _check(setup: Setup, request: Request) -> None:
    job, file, names = setup.job, request.file, setup.space.names
    middle = [np.array([np.mean(setup.space.ranges[key])]) for key in _HALF_RANGES]
    if (away := np.hypot(*setup.frame.places_km(*middle)[0])) > 1000:
        cause = f"its latitude and longitude are {away:.0f} km from the event. Are they swapped?"
        raise file.error(cause, "source")
    if request.purpose == "forward":
        if names:
            raise file.error(
                f"forward needs one source, but {', '.join(names)} are ranges. Give each one "
                "number, or give --model FILE.",
                "source",
            )
    elif job.scenario is None and (request.purpose == "run" or (names and setup.survey)):
        if not setup.survey:
            cause = "this is required to invert; without it, add [scenario]."
            raise file.error(cause, "intensities")
        if not names:
            cause = "every value is fixed. Give ranges, or use `parinv forward`."
            raise file.error(cause, "source")
        count = len(setup.observed)
        left = count - round(job.errors.drop_fraction * count)
        if job.errors.drop_runs and left < len(names) <= count:
            cause = f"it leaves fewer sites ({left}) than unknowns ({len(names)})."
            raise file.error(cause, "errors", "drop_fraction")
        if count < len(names):
            raise file.error(
                f"there are fewer sites ({count}) than unknowns ({len(names)}). Left out: "
                f"{_counts(setup.survey.set_aside) or 'none'}. Add sites, raise max_distance_km, "
                "or fix values under [source].",
                *("intensities", "file"),
            )
        if job.search.polish:
            request.inputs.notes.append("Whole degrees have no gradient, so there is no polish.")


def magnitude_doubts(job: IntensityJob, lowest_nm: float, highest_nm: float) -> list[str]:
    low, high = paper_magnitude(np.array([lowest_nm, highest_nm]))
    least, most = _MAGNITUDES[job.regression.law]
    if job.regression.coefficients or least <= low <= high <= most:
        return []
    reach = f"{low:.1f}" if low == high else f"{low:.1f} to {high:.1f}"
    return [
        f"source.moment_nm means Mw {reach}, outside the range of the {job.regression.law} "
        f"regression, which is trusted from Mw {least:g} to {most:g}."
    ]
