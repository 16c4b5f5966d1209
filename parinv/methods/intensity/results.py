"""The files and the summary of an intensity job."""

from itertools import combinations
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import magnitude
from parinv.earth.mechanism import auxiliary_plane, kagan_angle, plane_angle
from parinv.formats.table import write_table
from parinv.inversion.plan import Answer
from parinv.methods.intensity import figures, synthetic
from parinv.methods.intensity.prepare import Setup, magnitude_doubts
from parinv.observations import screening
from parinv.observations.screening import HIGHEST, LOWEST
from parinv.parallel.farm import Harvest
from parinv.parallel.session import Session
from parinv.results.files import Measured, write_result
from parinv.results.output import Output
from parinv.results.summary import Summary
from parinv.search.monte_carlo import failures, standard_deviation
from parinv.sources.line import (
    PERIODS,
    Source,
    length_km,
    mechanism,
    nearest_description,
    normalised,
    width_km,
)

RAKE_AMBIGUITY = "Intensities cannot tell a rake from that rake turned by 180 degrees."
_PERCENTILES = (16, 50, 84)
_ALIKE = 30.0  # degrees, between two mechanisms or two planes


def _site_columns(setup: Setup) -> dict[str, Any]:
    """What is known of the sites whatever the source."""
    count, columns = len(setup.codes), {}
    if survey := setup.survey:
        rest = count - len(setup.observed)
        columns = {
            "name": [each.name for each in survey.in_use] + [""] * rest,
            "outlier": np.pad(survey.outlying[survey.used], (0, rest)).astype(int),
        }
    return {
        "code": setup.codes,
        "latitude": setup.latitudes,
        "longitude": setup.longitudes,
        "distance_km": np.hypot(*setup.places_km().T),
        **columns,
        "observed": np.append(setup.observed, np.full(count - len(setup.observed), np.nan)),
    }


def write_source(out: Output, setup: Setup, source: Source) -> None:
    """sites.csv and the figures of one source."""
    session, summary = out.session, out.summary
    sources = {key: np.array([value]) for key, value in source.items()}
    count = len(setup.observed)
    # The near-source rule borrows from other sites, so the fitted ones are kept to themselves.
    groups = [slice(0, count), slice(count, len(setup.codes))]
    parts = [setup.model(own)(sources) for own in groups if own.stop > own.start]
    kf = np.concatenate([part.kf[0] for part in parts])
    predicted = np.concatenate([part.intensity[0] for part in parts])
    columns = {**_site_columns(setup), "predicted": predicted, "kf": kf}
    write_table(session.folder / "sites.csv", columns, digits=8)

    summary |= {
        "sites": count or len(setup.codes),
        "moment_nm": source["moment_nm"],
        "magnitude": magnitude(source["moment_nm"]),
        "length_km": length_km(source),
        "width_km": float(width_km(source["moment_nm"])),
        "rake_ambiguity": RAKE_AMBIGUITY,
    }
    pictures = session.folder / "figures"
    if survey := setup.survey:
        places = setup.places_km()[:count]
        decay = screening.fit_plain_decay(places, setup.observed)
        soil = np.array([each.soil for each in survey.observations])
        soils = screening.soil_regressions(soil, survey.intensity, survey.distance_km)
        summary |= {
            "misfit": np.sum((predicted[:count] - setup.observed) ** 2),
            "plain_decay_misfit": decay.squares(places, setup.observed).sum(),
            "set_aside": survey.set_aside,
            "outliers": [
                {key: getattr(each, key) for key in ("code", "name", "intensity")}
                | {"distance_km": survey.distance_km[n], "used": survey.used[n]}
                for n, each in enumerate(survey.observations)
                if survey.outlying[n]
            ],
            "soil_classes": {
                name: {"sites": len(fit.logs)}
                | {key: getattr(fit, key) for key in ("intercept", "slope", "scatter")}
                for name, fit in soils.items()
            },
        }
        figures.draw_setup(setup, pictures / "voronoi.png")
        figures.draw_residuals(pictures / "residuals.png", setup, predicted[:count], decay, summary)
        if soils:
            figures.draw_soils(pictures / "soils.png", survey, soils)
    figures.draw_isoseismals(pictures / "isoseismals.png", setup, source, predicted)
    units = {"latitude": "degree", "longitude": "degree", "distance_km": "km", "kf": "1/s"}
    sites = {key: Measured(v, units[key]) if key in units else v for key, v in columns.items()}
    out.arrays["sites"] = sites
    if not out.inverted:
        summary["source"] = normalised(source)


def write_answer(out: Output, setup: Setup, answer: Answer) -> None:
    session, summary, arrays = out.session, out.summary, out.arrays
    outcome, space, best = answer.phases.best, setup.space, setup.space.source(answer.model)
    # Islands of the plain GA may all end on one model.
    leaders = {model.tobytes(): (space.source(model), misfit) for model, misfit in outcome.leaders}
    niches = _niche_rows(setup, list(leaders.values()))
    repeats = {}
    for kind, harvest in answer.studies.items():
        for number, why in list((failed := failures(harvest)).items())[:10]:
            session.warn(f"Error run {number + 1} ({kind}) failed, and is left out: {why}")
        if len(failed) < harvest.count:
            repeats[kind] = _repeat_errors(setup, best, harvest)
    errors = [each["errors"] for kind, each in repeats.items() if kind != "dropped"]
    summary["evaluations"] += sum(each["evaluations"] for each in repeats.values())
    summary |= {
        "best": normalised(best),
        "niches": niches,
        "errors": errors[0] if errors else {},
        "repeats": repeats,
    }
    if setup.known:
        summary["known_source"] = normalised(setup.known)
        summary["recovery"] = synthetic.recovery(best, setup.known)
    _tell(session, setup, summary)
    arrays["search"]["history"] = outcome.history
    arrays["repeats"] = {
        kind: {"parameters": harvest.stack("model"), "misfit": harvest.stack("misfit")}
        for kind, harvest in answer.studies.items()
    }
    pictures = session.folder / "figures"
    figures.draw_niches(pictures / "niches.png", setup, niches, summary["plain_decay_misfit"])
    figures.draw_slices(pictures / "misfit.png", answer.problem, outcome.model)


def _tell(session: Session, setup: Setup, summary: Summary) -> None:
    for number, niche in enumerate(summary["niches"][:10], 1):
        other = niche["auxiliary_of"]
        text = "misfit {misfit:g}, strike {strike:g}, dip {dip:g}, rake {rake:g}".format(**niche)
        text += f": the auxiliary plane of niche {other}." if other else "."
        session.progress.say(f"Niche {number}: {text}")
    session.progress.say(RAKE_AMBIGUITY)
    for doubt in magnitude_doubts(setup.job, *[summary["best"]["moment_nm"]] * 2):
        session.warn(f"For the best source, {doubt}")


def write_scenario(session: Session, setup: Setup, counts: Array) -> Summary:
    """From `counts[site, degree - 1]`. On the master."""
    degrees, sources = np.arange(LOWEST, HIGHEST + 1), int(counts[0].sum())
    shares, below = counts / sources, np.cumsum(counts, axis=1)
    mean = shares @ degrees
    statistics = {
        "intensity_mean": mean,
        "intensity_std": np.sqrt(np.sum(shares * (degrees - mean[:, None]) ** 2, axis=1)),
        "intensity_min": degrees[np.argmax(below > 0, axis=1)],
        "intensity_max": degrees[np.argmax(below == sources, axis=1)],
        **{
            f"intensity_p{rank}": degrees[np.argmax(100 * below >= rank * sources, axis=1)]
            for rank in _PERCENTILES
        },
        **{f"at_least_{degree}": 1 - below[:, degree - 2] / sources for degree in degrees[3:]},
    }
    columns = {**_site_columns(setup), **statistics}
    write_table(session.folder / "sites.csv", columns, digits=8)
    summary: Summary = {
        "sources": sources,
        "sites": len(setup.codes),
        "highest_mean_intensity": mean.max(),
    }
    write_result(session, {"sites": {**columns, "counts": counts}}, summary)
    figures.draw_scenario(session.folder / "figures" / "scenario.png", setup, statistics, sources)
    return summary


def _niche_rows(setup: Setup, leaders: list[tuple[Source, float]]) -> list[dict[str, Any]]:
    """Best first. `auxiliary_of` counts niches from 1."""
    planes, reference = [mechanism(source) for source, _ in leaders], setup.job.reference
    niches: list[dict[str, Any]] = []
    for (source, misfit), plane in zip(leaders, planes, strict=True):
        angle = kagan_angle(plane, planes[0], either_polarity=True)
        niches.append(normalised(source) | {"misfit": misfit, "kagan_to_best": angle})
        niches[-1]["auxiliary_of"] = None
    for first, second in combinations(range(len(planes)), 2):
        a, b = planes[first], planes[second]
        alike = kagan_angle(a, b, either_polarity=True) < _ALIKE
        swapped = alike and plane_angle(auxiliary_plane(a), b) < _ALIKE
        if swapped and not niches[second]["auxiliary_of"]:
            niches[second]["auxiliary_of"] = first + 1
    if reference:
        known = reference.strike, reference.dip, reference.rake
        for niche, plane in zip(niches, planes, strict=True):
            niche["kagan_to_reference"] = kagan_angle(plane, known, either_polarity=True)
    return niches


def _repeat_errors(setup: Setup, best: Source, harvest: Harvest) -> dict[str, Any]:
    """Two standard deviations of the repeats and the best source together, as in the paper."""
    sound = np.isfinite(harvest.stack("misfit"))
    found = [setup.space.source(model) for model in harvest.stack("model")[sound]]
    described = [nearest_description(source, best) for source in found]
    sources = [best, *(source for source, _ in described)]
    errors = {
        key: 2 * standard_deviation(np.array([each[key] for each in sources]), PERIODS.get(key, 0))
        for key in best
    }
    errors["length_km"] = 2 * standard_deviation(np.array([length_km(each) for each in sources]))
    angles = [kagan_angle(mechanism(each), mechanism(best), either_polarity=True) for each in found]
    return {
        "runs": len(found),
        "evaluations": int(harvest.stack("evaluations").sum()),
        "sites_altered": harvest.stack("altered")[sound].mean() / len(setup.observed),
        "errors": errors,
        "on_auxiliary_plane": sum(switched for _, switched in described),
        "median_kagan_to_best": np.median(angles),
        "within_30_degrees": int(np.sum(np.array(angles) < _ALIKE)),
    }
