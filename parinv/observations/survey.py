"""Choosing the sites to invert, and accounting for each one that is left out."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.errors import suggest
from parinv.formats.observation import Observation
from parinv.formats.text import Source, parse_number, shown
from parinv.job.load import JobFile
from parinv.job.schemas.intensity import IntensitiesSection
from parinv.observations.screening import chauvenet_outliers

_STRAY_KM = 500.0


@dataclass(frozen=True)
class Survey:
    """The observations with a degree that the job selects, near and far."""

    observations: list[Observation]
    distance_km: Array
    outlying: Array
    used: Array
    set_aside: dict[str, int]  # how many, by reason

    @property
    def in_use(self) -> list[Observation]:
        return list(compress(self.observations, self.used))

    @property
    def intensity(self) -> Array:
        return np.array([each.intensity for each in self.observations], float)


def coordinates(observations: list[Observation]) -> tuple[Array, Array]:
    latitudes = np.array([each.latitude for each in observations])
    return latitudes, np.array([each.longitude for each in observations])


def choose(
    file: JobFile, section: IntensitiesSection, everything: list[Observation]
) -> tuple[list[Observation], Counter[str]]:
    """Apply `select` and `exclude`, and set aside what has no degree."""
    chosen = everything
    for key, wanted in section.select.items():
        keys = {name for each in chosen for name in each.attributes}
        if key.lower() not in keys:
            cause = f"no site has this attribute. {suggest(key, sorted(keys))}"
            raise file.error(cause, "intensities", "select", key)
        values = [each.attributes.get(key.lower(), "") for each in chosen]
        accepted = {_comparable(v) for v in (wanted if isinstance(wanted, list) else [wanted])}
        chosen = [
            each for each, v in zip(chosen, values, strict=True) if _comparable(v) in accepted
        ]
        if not chosen:
            cause = f"no site has this value. {suggest(str(wanted), sorted(set(values)))}"
            raise file.error(cause, "intensities", "select", key)
    set_aside = Counter({"not selected": len(everything) - len(chosen)})

    excluded = {_comparable(name): str(name) for name in section.exclude}
    known = {_comparable(name): name for each in everything for name in (each.code, each.name)}
    for plain, name in excluded.items():
        if plain not in known:
            cause = f"no site has the code or name {shown(name)}. {suggest(name, known.values())}"
            raise file.error(cause, "intensities", "exclude")
    kept = []
    for each in chosen:
        if _comparable(each.code) in excluded or _comparable(each.name) in excluded:
            set_aside["excluded"] += 1
        elif each.intensity is None:
            set_aside[each.label] += 1
        else:
            kept.append(each)
    return kept, set_aside


def _comparable(value: str | float) -> str | float:
    """So that 640001 is "640001.0", and letter case and spacing do not matter."""
    number = parse_number(str(value))
    return " ".join(str(value).lower().split()) if number is None else number


def survey_around(
    frame: Frame,
    source: Source,
    section: IntensitiesSection,
    observations: list[Observation],
    set_aside: Counter[str],
) -> Survey:
    latitudes, longitudes = coordinates(observations)
    distance = np.hypot(*frame.places_km(latitudes, longitudes).T)
    limit = section.max_distance_km
    for what, (latitude, longitude) in (
        ("latitude and longitude swapped", (np.clip(longitudes, -90, 90), latitudes)),
        ("the longitude's sign lost", (latitudes, -longitudes)),
    ):
        mended = np.hypot(*frame.places_km(latitude, longitude).T)
        for n in np.flatnonzero((mended < limit) & (distance > max(_STRAY_KM, 2 * limit)))[:1]:
            raise source.error(
                f"{observations[n].place}: {shown(observations[n].code)} is {distance[n]:.0f} km "
                f"from the event, and would be {mended[n]:.0f} km from it but for {what}."
            )
    outlying = chauvenet_outliers(np.array([each.intensity for each in observations]), distance)
    near = distance <= limit
    used = near & ~(outlying & (section.outliers == "drop"))
    counts = set_aside + Counter(
        {"too far": int(np.sum(~near)), "outlier": int(np.sum(near & ~used))}
    )
    return Survey(observations, distance, outlying, used, dict(sorted(counts.items())))
